"""The events that alarms count, of known types and of others."""

from typing import NamedTuple, Self

import numpy as np

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._encoded_history import Encoding
from sklearn_dnsp._data._labels import find_labels, join_labels

# A tracker has room for so many rows, and so takes the same memory at any time.
N_ROWS = 2**14


class EventCounts(NamedTuple):
    """Rows of `counts` events, in order of time on a sequence's axis.

    Events before `merged_until` were merged by type, into windows of length `window`.
    """

    since: float  # No event is missing from here on.
    labels: np.ndarray  # the model's types, and then any others
    times: np.ndarray = np.empty(0)
    codes: np.ndarray = np.empty(0, np.int32)
    counts: np.ndarray = np.empty(0, np.int32)
    window: float = 0.0  # the last that was asked for
    merged_until: float = -np.inf

    def extended(self, piece: EventSequence, encoding: Encoding) -> Self:
        """Add the next events. Rounded times are spread over their cells."""
        unknown = np.unique(piece.types[find_labels(piece.types, self.labels) < 0])
        labels = join_labels([self.labels, unknown])
        times = piece.times
        if encoding.resolution:
            widths = encoding.grid(piece, piece.start).cells.widths(times)
            room = np.minimum(widths, piece.end - times)
            times = times + room * np.random.default_rng(0).random(len(times))
        columns = (
            np.append(self.times, times),
            np.append(self.codes, find_labels(piece.types, labels)),
            np.append(self.counts, np.ones(len(times), np.int32)),
        )
        order = np.argsort(columns[0], kind="stable")
        return self._with_rows(*(own[order] for own in columns))._replace(labels=labels)

    def for_window(self, window: float) -> Self:
        """Forget the events that were merged for another length of window."""
        if window == self.window:
            return self
        since = max(self.since, self.merged_until)
        return self._replace(since=since, window=window, merged_until=-np.inf)

    def compacted(self, zero: float) -> Self:
        """Keep `N_ROWS`: merge rows by windows from `zero`, or else drop the oldest."""
        if self.window and np.count_nonzero(self.counts) > N_ROWS:
            windows = np.floor((self.times - zero) / self.window)
            keys = (windows - windows[0]) * len(self.labels) + self.codes
            _, firsts, back = np.unique(keys, return_index=True, return_inverse=True)
            counts = np.zeros_like(self.counts)
            counts[firsts] = np.bincount(back, self.counts)
            self = self._replace(counts=counts, merged_until=self.times[-1])
        rows = np.flatnonzero(self.counts)
        if len(rows) > N_ROWS:
            lost = np.nextafter(self.times[rows[-N_ROWS - 1]], np.inf)
            self, rows = self._replace(since=max(self.since, lost)), rows[-N_ROWS:]
        free = N_ROWS - len(rows), 0
        return self._with_rows(
            np.pad(self.times[rows], free, constant_values=self.since),
            np.pad(self.codes[rows], free),
            np.pad(self.counts[rows], free),
        )

    def by_window(self, edges: np.ndarray) -> np.ndarray:
        """Return the counts by label and window."""
        windows, n_windows = (
            edges[:-1].searchsorted(self.times, "right") - 1,
            len(edges) - 1,
        )
        cells = self.codes.astype(np.int64) * n_windows + windows
        size, inside = len(self.labels) * n_windows, windows >= 0
        return np.bincount(cells[inside], self.counts[inside], size).reshape(
            -1, n_windows
        )

    def _with_rows(
        self, times: np.ndarray, codes: np.ndarray, counts: np.ndarray
    ) -> Self:
        return self._replace(times=times, codes=codes, counts=counts)
