"""Gibbs steps for the background and the trigger weights, which share their events."""

from collections.abc import Sequence

import numpy as np

from sklearn_dnsp._baseline._events import Events
from sklearn_dnsp._baseline._sums import count_events
from sklearn_dnsp._baseline._triggers import ParentTable
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._inference.mcmc._states import States

from ._priors import GammaPrior

# Neighbouring rates trade events slowly, and a step costs less than a sweep.
N_STEPS = 4


class TriggerSampler:
    """Draws them given which events have no hidden parent.

    A step puts each such event down to the background or to one weight, after which
    all are conjugate. `exposure` is that of each type's background.
    """

    def __init__(
        self,
        sequences: Sequence[Encoded],
        config: SweepConfig,
        prior: GammaPrior,
        exposure: np.ndarray,
    ) -> None:
        self._types, triggers = (
            config.graph.part("background"),
            config.baseline.triggers,
        )
        group = np.arange(len(exposure)) if triggers is None else triggers.group
        self._events, own = Events(sequences, group), prior.table[self._types]
        if config.baseline.beyond_core:
            exposure = np.asarray(config.baseline.exposures(self._events)[0])
        self._background_prior = own["gamma_shape"], own["gamma_rate"] + exposure
        self._weight_prior = np.empty(0), np.empty(0)
        if triggers is not None:
            table = ParentTable.of(sequences, triggers)
            parents = triggers.by_source(table.exposure(triggers, table.ends))
            by_source = np.repeat(
                prior.trigger_masses, [parents.shape[1] - 1, 1], axis=0
            )
            self._weight_prior = by_source[:, :1], by_source[:, 1:] + parents

    def update(
        self, config: SweepConfig, states: States, rng: np.random.Generator
    ) -> tuple[SweepConfig, States]:
        """Return a config with new values, and the states as those leave them."""
        events, baseline = self._events, config.baseline
        values, (shape, rate) = config.parameters.copy(), self._weight_prior
        parentless = events.in_time(states.parentless(config.graph))
        n_events = np.bincount(events.codes, parentless, len(self._types))
        for _ in range(N_STEPS):
            background = values[self._types]
            sums = count_events(events, baseline, background, parentless, rng)[0]
            drawn = _conjugate(*self._background_prior, n_events - sums.by_type, rng)
            values[self._types] = np.where(background > 0, drawn, 0)
            weights = _conjugate(shape, rate, sums.by_weight.reshape(rate.shape), rng)
            baseline = baseline.with_weights(weights)
        added = baseline.for_core(events)[0]
        return (
            config._replace(baseline=baseline).restarted(values),
            states._replace(triggered=added[events.order] if len(added) else added),
        )


def _conjugate(
    shape: np.ndarray,
    rate: np.ndarray,
    counts: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """A draw that underflowed to zero would switch its parameter off."""
    return np.maximum(rng.gamma(shape + counts) / rate, 1e-150)
