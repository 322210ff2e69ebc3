"""A rhythm in the rates of top events and of the background."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._checks import as_parameter
from ._component import Component

# Factors that were written by hand may be rounded.
_MEAN_TOLERANCE = 0.01


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Cycle(Component):
    """A period, cut into equal bins, with a factor on each base rate in each bin.

    For datetimes, the first bin begins on Monday, 1 January 2001, at 00:00 on the wall
    clock. For numbers it begins at time 0. A cycle is immutable.

    Parameters
    ----------
    period : float
        Its length, in the model's unit of time.
    top : array-like of shape (n_top_processes, n_bins)
        The factors on each top rate. Each row has a mean of 1.
    background : array-like of shape (n_types, n_bins)
        Likewise for each type's background.

    Examples
    --------
    >>> from sklearn_dnsp import Cycle
    >>> Cycle(period=24, top=[[0.5, 1.5]], background=[[0.2, 1.8]])
    Cycle(period=24, n_bins=2)
    """

    period: float
    top: NDArray[np.float64]
    background: NDArray[np.float64]

    def __init__(self, period: float, top: ArrayLike, background: ArrayLike) -> None:
        rows = as_parameter(background, "background", ndim=2)
        tops = as_parameter(top, "top", ndim=2, empty=True)
        vars(self).update(
            period=float(as_parameter(period, "period", ndim=0, positive=True)),
            top=tops if len(tops) else tops.reshape(0, rows.shape[1]),
            background=rows,
        )
        if self.top.shape[1] != self.n_bins:
            raise ValueError(
                "top and background must have the same number of bins, got "
                f"{self.top.shape[1]} and {self.n_bins}."
            )
        for name in "top", "background":
            means = getattr(self, name).mean(axis=1)
            if len(off := np.flatnonzero(np.abs(means - 1) > _MEAN_TOLERANCE)):
                raise ValueError(
                    f"{name}[{off[0]}] must have a mean of 1, got {means[off[0]]:.4g}. "
                    "Divide the factors by their mean, and multiply the rate by it."
                )

    @property
    def n_bins(self) -> int:
        """Number of bins in a period."""
        return self.background.shape[1]

    def _bins(self, wall_times: np.ndarray) -> np.ndarray:
        whole = np.floor(wall_times * (self.n_bins / self.period))
        return (whole % self.n_bins).astype(np.intp)

    def __repr__(self) -> str:
        return f"Cycle(period={self.period:.10g}, n_bins={self.n_bins})"


def factors_at(
    cycles: Sequence[Cycle], part: str, rows: np.ndarray, wall_times: np.ndarray
) -> np.ndarray:
    """Return the product of the cycles' factors, in rows of "top" or "background"."""
    product = np.ones(np.broadcast_shapes(rows.shape, wall_times.shape))
    for cycle in cycles:
        product *= getattr(cycle, part)[rows, cycle._bins(wall_times)]
    return product


def peak_factors(cycles: Sequence[Cycle], part: str) -> np.ndarray | float:
    """Return a bound on `factors_at`, for each row."""
    return np.prod([getattr(cycle, part).max(axis=1) for cycle in cycles], axis=0)
