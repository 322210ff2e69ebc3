"""What the training data could tell a fit, and so how far a forecast is a guess."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sklearn_dnsp._data._encoding import Encoded

COUNTS = np.unique(np.round(2 ** np.arange(0, 32, 0.25)).astype(np.int64))


class Future(NamedTuple):
    """The events of one simulated future, unsorted."""

    waits: np.ndarray
    codes: np.ndarray
    places: np.ndarray  # with no column if the model has no map
    marks: np.ndarray = np.empty(0)  # empty if the model has none


class Record(NamedTuple):
    """The shortest time in which each of `COUNTS` events came, or inf.

    A burst that its window cuts off does not count.
    """

    spans: np.ndarray
    longest: float  # window

    @classmethod
    def of(cls, sequences: Sequence[Encoded], earlier: Self | None = None) -> Self:
        """Measure sequences, and keep what an `earlier` record has beyond them."""
        parts = [_without_last_burst(sequence) for sequence in sequences]
        times = np.concatenate(parts)
        owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        spans = (
            np.full(len(COUNTS), np.inf) if earlier is None else earlier.spans.copy()
        )
        for i, count in enumerate(COUNTS[np.bincount(owners).max(initial=0) >= COUNTS]):
            firsts, lasts = slice(len(times) - count + 1), slice(count - 1, None)
            own = (times[lasts] - times[firsts])[owners[lasts] == owners[firsts]]
            spans[i] = min(spans[i], own.min())
        longest = max(sequence.duration for sequence in sequences)
        return cls(spans, max(longest, earlier.longest if earlier else 0.0))

    def most_within(self, length: float) -> float:
        """Return about the most events in so long a time. Windows repeat if need be."""
        return COUNTS[self.spans <= length].max() * max(length / self.longest, 1)


def _without_last_burst(sequence: Encoded) -> np.ndarray:
    """Return the times up to the first event after the last gap that is not short."""
    gaps = np.diff(sequence.times, prepend=0, append=sequence.duration)
    return sequence.times[: np.flatnonzero(gaps >= gaps.mean() / 2)[-1] + 1]
