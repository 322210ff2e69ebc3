"""Observed events that bring further observed events."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._checks import as_numbers, as_parameter
from ._component import Component
from ._map import as_spreads

MOST_SCATTER = 2.0


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Triggering(Component):
    """How observed events trigger later ones, as in a Hawkes process.

    For each ``j``, an event of type ``a`` has a Poisson number of children of type
    ``b``, with mean ``mass[j, a, b]``. Each follows it after an exponential lag, with
    mean ``1 / rate[j]``, and may have children of its own. It is immutable.

    Parameters
    ----------
    rate : array-like of shape (n_rates,)
        The rates of the lags, positive, per unit of time.
    mass : array-like of shape (n_rates, n_types, n_types)
        Mean number of children, by rate, the parent's type and the child's type.
    spread : array-like of shape (n_rates,), default=None
        For events with locations: the standard deviation, on each axis, with which
        those children fall around their parent. Rates may repeat, with other spreads.
    mark_effect : array-like of shape (n_rates,), default=None
        For events with marks: the change in the log of each mass for one unit of the
        parent's mark. `mass` stays the mean, over the marks of the parent's type.
    spread_effect : float, default=None
        Likewise, the change in the log of all spreads. `spread` holds at the mean mark.
    mark_scatter : float, default=None
        How far events with the same mark differ in their number of children, as a
        standard deviation in the log. It only widens forecasts after a large mark.

    Examples
    --------
    >>> from sklearn_dnsp import Triggering
    >>> Triggering(rate=[10, 0.5], mass=[[[0.25]], [[0.5]]]).branching_ratio
    0.75
    """

    rate: NDArray[np.float64]
    mass: NDArray[np.float64]
    spread: NDArray[np.float64] | None = None
    mark_effect: NDArray[np.float64] | None = None
    spread_effect: float | None = None
    mark_scatter: float | None = None

    def __init__(
        self,
        rate: ArrayLike,
        mass: ArrayLike,
        spread: ArrayLike | None = None,
        mark_effect: ArrayLike | None = None,
        spread_effect: float | None = None,
        mark_scatter: float | None = None,
    ) -> None:
        vars(self).update(
            rate=as_parameter(rate, "rate", ndim=1, positive=True),
            mass=as_parameter(mass, "mass", ndim=3),
            spread=None if spread is None else as_spreads(spread, "spread"),
        )
        if mark_effect is not None:
            vars(self).update(
                mark_effect=as_numbers(mark_effect, "mark_effect", ndim=1)
            )
        if spread_effect is not None:
            if spread is None or mark_effect is None:
                raise ValueError("spread_effect needs a spread and a mark_effect.")
            effect = as_numbers(spread_effect, "spread_effect", ndim=0)
            vars(self).update(spread_effect=float(effect))
        if mark_scatter is not None:
            scatter = float(as_parameter(mark_scatter, "mark_scatter", ndim=0))
            if mark_effect is None or scatter > MOST_SCATTER:
                raise ValueError(
                    f"mark_scatter needs a mark_effect, and is {MOST_SCATTER} at most."
                )
            vars(self).update(mark_scatter=scatter)
        for name, own in ("spread", self.spread), ("mark_effect", self.mark_effect):
            if own is not None and len(own) != len(self.rate):
                raise ValueError(
                    f"{name} must have a value for each of the {len(self.rate)} rates, "
                    f"got {len(own)}."
                )
        if self.mass.shape != (len(self.rate), self.n_types, self.n_types):
            raise ValueError(
                f"mass must hold a square matrix for each of the {len(self.rate)} "
                f"rates, got shape {self.mass.shape}."
            )

    @property
    def n_types(self) -> int:
        """Number of event types."""
        return self.mass.shape[1]

    @property
    def branching_ratio(self) -> float:
        """The mean growth from one generation of a cascade to the next.

        Below 1, every cascade dies out.
        """
        return float(np.abs(np.linalg.eigvals(self.mass.sum(axis=0))).max())

    def __repr__(self) -> str:
        return f"Triggering(n_rates={len(self.rate)}, n_types={self.n_types})"
