"""Says how far what is still to be triggered rests on a few strong events."""

from typing import NamedTuple, Self

import numpy as np

from sklearn_dnsp._baseline._triggers import strengths
from sklearn_dnsp._data._encoding import Earlier, Encoded
from sklearn_dnsp._model import Triggering
from sklearn_dnsp._model._mark_effect import MarkEffect


class Concentration(NamedTuple):
    """By rate, the sums of the past events' children to come, and of the squares."""

    rate: np.ndarray
    mass: np.ndarray  # by rate and parent
    effect: MarkEffect
    sums: np.ndarray
    time: float

    @classmethod
    def of(
        cls,
        triggering: Triggering | None,
        effect: MarkEffect | None,
        earlier: Earlier | None,
    ) -> Self | None:
        """Start at time 0, if the model has any scatter."""
        if triggering is None or effect is None or not effect.scatter:
            return None
        sums = np.zeros((2, len(triggering.rate)))
        empty = cls(triggering.rate, triggering.mass.sum(axis=2), effect, sums, 0.0)
        if earlier is None:
            return empty
        return empty.then(earlier._replace(times=earlier.times - earlier.zero), 0.0)

    def then(self, events: Earlier | Encoded, time: float) -> Self:
        """Add the events up to a later time."""
        sums = self.sums * np.exp(np.outer([1, 2], (self.time - time) * self.rate))
        for j, rate in enumerate(self.rate):
            own = self.mass[j, events.codes] * strengths(self.effect, events, j)
            own *= np.exp(rate * np.minimum(events.times - time, 0))
            sums[:, j] += own.sum(), own @ own
        return self._replace(sums=sums, time=time)

    def scatter(self, horizon: float) -> float:
        """Return that of all their children within a horizon. Many events even out."""
        within = -np.expm1(-self.rate * horizon)
        total, deviation = self.sums[0] @ within, np.sqrt(self.sums[1]) @ within
        return self.effect.scatter * float(min(deviation / (total + 1e-300), 1))
