"""The law of the events' marks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._utils._warnings import warn_user

from ._checks import as_amounts, as_numbers, as_parameter
from ._component import Component

# A mark counts as so many typical distances from the median, at most. An exponential
# law leaves one mark in 1e8 beyond that.
FARTHEST = 40


class Scale(NamedTuple):
    """Where marks lie. *Standard* marks count from `centre`, in units of `width`."""

    centre: float
    width: float  # 0 if all marks are the same
    lowest: float
    highest: float


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Marks(Component):
    """The law from which simulated events get their marks.

    An event draws one of `values`, and triggers as an event with that mark does. The
    mark that it is listed with may then be changed by the tail, and by the gap before
    it. :doc:`/marks` explains both. Marks are immutable.

    Parameters
    ----------
    values : array-like of shape (n_values,)
        The marks that can be drawn, in rising order.
    counts : array-like of shape (n_types, n_values)
        How often each type has each value. A type with none follows all the others.
    tail_start : float, default=None
        Marks above this follow an exponential law, and can pass all `values`.
    tail_mean : float, default=None
        Their mean excess over `tail_start`.
    gaps : array-like of shape (n_bins - 1,), default=None
        Rising lengths, in the model's unit, that part the time since the last event
        into bins.
    odds : array-like of shape (n_bins,), default=None
        After a gap in each bin, the factor on the odds of passing any given mark.

    Examples
    --------
    >>> from sklearn_dnsp import Marks
    >>> Marks(values=[1, 2, 3], counts=[[70, 25, 5]]).mean
    1.35
    """

    values: NDArray[np.float64]
    counts: NDArray[np.float64]
    tail_start: float | None
    tail_mean: float | None
    gaps: NDArray[np.float64] | None
    odds: NDArray[np.float64] | None

    def __init__(
        self,
        values: ArrayLike,
        counts: ArrayLike,
        tail_start: float | None = None,
        tail_mean: float | None = None,
        gaps: ArrayLike | None = None,
        odds: ArrayLike | None = None,
    ) -> None:
        vars(self).update(
            dict.fromkeys(["tail_start", "tail_mean", "gaps", "odds"]),
            values=as_numbers(values, "values", ndim=1),
            counts=as_parameter(counts, "counts", ndim=2),
        )
        as_parameter(np.abs(self.values), "The size of values", ndim=1)
        if (np.diff(self.values) <= 0).any():
            raise ValueError("values must rise, with each mark listed once.")
        if self.counts.shape[1] != len(self.values) or not self.counts.any():
            raise ValueError(
                f"counts must have a column for each of the {len(self.values)} values, "
                "and not be all zero."
            )
        if tail_start is not None or tail_mean is not None:
            mean = as_amounts(tail_mean, "tail_mean", ndim=0, positive=True)
            start = as_numbers(tail_start, "tail_start", ndim=0)
            vars(self).update(tail_start=float(start), tail_mean=float(mean))
        if gaps is not None or odds is not None:
            gaps = as_parameter(gaps, "gaps", ndim=1)
            odds = as_parameter(odds, "odds", ndim=1, positive=True)
            if len(gaps) != len(odds) - 1 or (np.diff(gaps) < 0).any():
                raise ValueError("gaps must rise, and be one fewer than odds.")
            vars(self).update(gaps=gaps, odds=odds)

    @property
    def mean(self) -> float:
        """The mean of `values`, over all types."""
        return float(self.values @ self.counts.sum(axis=0) / self.counts.sum())

    def __repr__(self) -> str:
        return f"Marks(n_values={len(self.values)}, n_types={len(self.counts)})"

    @cached_property
    def _pooled(self) -> np.ndarray:
        return self.counts.sum(axis=0) / self.counts.sum()

    @cached_property
    def _shares(self) -> np.ndarray:
        counts = np.where(self.counts.any(1, keepdims=True), self.counts, self._pooled)
        return counts / counts.sum(axis=1, keepdims=True)

    @cached_property
    def _cumulative(self) -> np.ndarray:
        """By type, the ranks at which each value begins and ends, from 0 to 1."""
        sums = np.pad(self._shares.cumsum(axis=1), [(0, 0), (1, 0)])
        return sums / sums[:, -1:]

    @cached_property
    def _scale(self) -> Scale:
        median = _median(self.values, self._pooled)
        weights = self._pooled * (self.values != median)
        if not weights.any():
            return Scale(median, 0.0, median, median)
        typical = _median(np.abs(self.values - median), weights)
        limits = median - FARTHEST * typical, median + FARTHEST * typical
        near = (self.values.clip(*limits) - median) / typical
        mean = self._pooled @ near
        width = max(np.sqrt(self._pooled @ (near - mean) ** 2), 1)
        return Scale(median + typical * mean, typical * width, *limits)

    def _standard(self, marks: np.ndarray) -> np.ndarray:
        centre, width, lowest, highest = self._scale
        return (np.clip(marks, lowest, highest) - centre) / (width or 1)

    def _warn_if_far(self, sequences: Sequence[Encoded]) -> None:
        parts = [
            events.marks for own in sequences for events in (own, own.earlier) if events
        ]
        marks = np.concatenate([[], *(own for own in parts if own is not None)])
        _, width, lowest, highest = self._scale
        if width and (far := (marks < lowest) | (marks > highest)).any():
            warn_user(
                f"{far.sum():,} mark(s), such as {marks[far][0]:g}, lie far from the "
                f"usual ones. They trigger as the nearer of {lowest:.4g} and "
                f"{highest:.4g} would. If marks span many powers of ten, pass their "
                "logarithms. If these stand for missing values, replace them."
            )

    def _positions(self, codes: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """Return the position in `values` of each rank from 0 to 1, within its type."""
        positions, order = np.empty(len(codes), np.intp), np.argsort(codes)
        bounds = codes[order].searchsorted(np.arange(1, len(self.counts)))
        for sums, own in zip(self._cumulative, np.split(order, bounds), strict=True):
            positions[own] = sums[1:-1].searchsorted(ranks[own], "right")
        return positions

    def _listed(
        self, codes: np.ndarray, ranks: np.ndarray, gaps: np.ndarray
    ) -> np.ndarray:
        """Return the marks of simulated events, which follow these gaps."""
        if self.gaps is not None and self.odds is not None:
            odds = self.odds[self.gaps.searchsorted(gaps, "right")]
            ranks = np.minimum(expit(logit(ranks) + np.log(odds)), np.nextafter(1, 0))
        positions = self._positions(codes, ranks)
        marks = self.values[positions]
        if self.tail_start is not None:
            own = marks > self.tail_start
            marks[own] = self._in_tail(codes[own], ranks[own], positions[own])
        return marks

    def _in_tail(
        self, codes: np.ndarray, ranks: np.ndarray, positions: np.ndarray
    ) -> np.ndarray:
        """Keep the events' order, and any grid to which marks are rounded."""
        assert self.tail_start is not None
        assert self.tail_mean is not None
        low, high = (self._cumulative[codes, positions + end] for end in (0, 1))
        from_top = self._pooled[::-1].cumsum()[::-1]
        passed = (
            from_top[positions] - (ranks - low) / (high - low) * self._pooled[positions]
        )
        passed /= self._pooled[self.values > self.tail_start].sum()
        excess = -np.log(passed.clip(1e-300, 1))
        step = np.diff(self.values).min(initial=self.tail_mean)
        if not 1e-6 < step / self.tail_mean < 1:
            return self.tail_start + self.tail_mean * excess
        n_steps = 1 + excess // -np.log1p(-step / self.tail_mean)
        # So that 3 + 20 * 0.1 is not below 5.
        return np.round(self.tail_start + step * n_steps, 8 - int(np.log10(step)))


def gaps_before(owners: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the time since each owner's last event, or infinity. Any order will do."""
    order, gaps = np.lexsort((times, owners)), np.full(len(times), np.inf)
    follows = np.diff(owners[order]) == 0
    gaps[order[1:][follows]] = np.diff(times[order])[follows]
    return gaps


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
