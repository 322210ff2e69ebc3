"""Weighs every stretch of windows against what was expected before it began.

Counts are by sequence, *series* and window. A series is one type, or all together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import kl_div

SURGE, SILENCE = 1, -1
# The recent level is that of so many times a stretch's length, just before it.
LOOK_BACK = 8
# The ends of a stretch and its ratio are fitted in turn, so often.
N_REFITS = 3


class Stretch(NamedTuple):
    """Windows from `first` up to `stop`, with too many events or too few."""

    series: int
    first: int
    stop: int
    n_events: float
    expected: float
    evidence: float


def stretch_lengths(longest: int) -> np.ndarray:
    """Return numbers of windows that grow by about a factor of 1.4."""
    exponents = np.arange(0, np.log2(longest) + 0.01, 0.5)
    return np.unique(np.round(2**exponents)).astype(int)


class Scan:
    """`usual` is what the model expects, knowing no event, by series and window."""

    def __init__(self, counts: np.ndarray, usual: np.ndarray) -> None:
        self._counts, self._usual = counts, usual
        self._sums = [
            np.insert(own.cumsum(axis=-1), 0, 0, axis=-1) for own in (counts, usual)
        ]

    def dispersion(self, length: int) -> np.ndarray:
        """Return each series' variance over its mean, and at least a Poisson's."""
        n_events, usual, level = self._totals(length)
        squares = [np.square(n_events - usual * f).sum(axis=(0, 2)) for f in (1, level)]
        return np.maximum(np.minimum(*squares) / (n_events.sum(axis=(0, 2)) + 1), 1)

    def stretches(
        self, sign: int, dispersions: dict[int, np.ndarray], least: float
    ) -> Iterator[Stretch]:
        """Yield those with more than `least` evidence, the strongest first.

        None overlaps an earlier one of its series. The evidence is the Poisson gain in
        log-likelihood, over the dispersion at that length. A stretch must depart both
        from the usual rate and from the recent level, so that the end of a surge is no
        silence.
        """
        n_series, n_windows = self._counts.shape[1:]
        found = []
        for length in (own for own in dispersions if own <= n_windows):
            n_events, usual, level = self._totals(length)
            level = sign * np.maximum(sign * level, sign)
            gains = (
                kl_div(n_events, usual * level + 1e-300) / dispersions[length][:, None]
            )
            cells = np.nonzero(
                (gains > least) & (sign * (n_events - usual * level) > 0)
            )
            rows, firsts = cells[0] * n_series + cells[1], cells[2]
            found.append([rows, firsts, firsts + length, level[cells], gains[cells]])
        left = np.hstack(found)
        left = left[:, np.argsort(-left[-1], kind="stable")]
        taken = np.zeros(self._counts.shape, bool).reshape(-1, n_windows)
        while left.size:
            row, first, stop = map(int, left[:3, 0])
            level, evidence = left[3:, 0]
            own = self._fitted(row, first, stop, level, evidence, taken[row])
            taken[row, min(first, own.first) : max(stop, own.stop)] = True
            yield own
            before = np.append(0, taken[row].cumsum())
            overlaps = before[left[1].astype(int)] < before[left[2].astype(int)]
            left = left[:, ~(overlaps & (left[0] == row))]

    def _totals(self, length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return by first window a stretch's events, its usual ones, and the level."""
        firsts = np.arange(self._counts.shape[-1] - length + 1)
        since = np.maximum(firsts - LOOK_BACK * length, 0)
        n_events, usual = (own[..., length:] - own[..., :-length] for own in self._sums)
        seen, due = (own[..., firsts] - own[..., since] + 1 for own in self._sums)
        return n_events, usual, seen / due

    def _fitted(
        self,
        row: int,
        first: int,
        stop: int,
        level: float,
        evidence: float,
        taken: np.ndarray,
    ) -> Stretch:
        """Move a stretch's ends to where its ratio fits best, among free windows."""
        sequence, series = divmod(row, self._counts.shape[1])
        counts, expected = self._counts[sequence, series], level * self._usual[series]
        barred = np.concatenate([[-1], np.flatnonzero(taken), [len(taken)]])
        low, high = barred[barred.searchsorted(first) - np.array([1, 0])]
        for _ in range(N_REFITS):
            ratio = (counts[first:stop].sum() + 0.1) / (
                expected[first:stop].sum() + 0.1
            )
            gains = counts * np.log(ratio) - (ratio - 1) * expected
            sums = np.append(0, gains.cumsum())
            # The best run within the stretch ends here, and may then grow either way.
            within = sums[first : stop + 1]
            best = first + (within - np.minimum.accumulate(within))[1:].argmax()
            first = best - sums[low + 1 : best + 1][::-1].argmin()
            stop = best + 1 + sums[best + 1 : high + 1].argmax()
        totals = counts[first:stop].sum(), expected[first:stop].sum()
        return Stretch(series, int(first), int(stop), *totals, evidence)
