"""A filter that takes a log in pieces, and always stands where a batch would."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from sklearn_dnsp._data._encoded_history import Encoding, Grid
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._data._event_columns import sort_events
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._state import State, check_lengths

from ._filter import Filter
from ._trace import Trace


class Stream:
    """Filters events whose times are not yet spread over their cells.

    The latest events are *pending*. Their cells are still open, so where they fall, and
    in which order, depends on what comes next. They are filtered on a copy, and again
    with the next piece. A stream never changes: `extended` returns another.

    Attributes
    ----------
    filter : Filter
        At the end of the latest piece.
    log_likelihood, hazard : float
        Since the window's start: log p(x), and the integral of the intensity.
    """

    def __init__(self, filter: Filter, encoding: Encoding, window: Encoded) -> None:
        """`filter` stands at the start of `window`."""
        self.filter = self._settled = filter
        self.log_likelihood = self._settled_log_likelihood = 0.0
        self.hazard = self._settled_hazard = 0.0
        self._encoding, self._n_events = encoding, filter.n_events
        self._pending = window.take(slice(0), window.start)._replace(past=None)
        self._ranks = np.empty(0, np.int64)  # of the pending events, in the whole log

    def to_state(self) -> State:
        """Return plain data, without the models and the encoding."""
        return {
            "filter": self.filter.to_state(),
            "log_likelihood": self.log_likelihood,
            "hazard": self.hazard,
            "settled_filter": self._settled.to_state(),
            "settled_log_likelihood": self._settled_log_likelihood,
            "settled_hazard": self._settled_hazard,
            "n_events": self._n_events,
            "pending_events": self._pending.to_state(),
            "pending_ranks": self._ranks,
        }

    @classmethod
    def from_state(
        cls, state: State, models: Sequence[DNSPModel], encoding: Encoding
    ) -> Self:
        """Restore the result of `to_state`."""
        stream = object.__new__(cls)
        stream.filter = Filter.from_state(state["filter"], models)
        stream.log_likelihood, stream.hazard = state["log_likelihood"], state["hazard"]
        stream._settled = Filter.from_state(state["settled_filter"], models)
        stream._settled_log_likelihood = state["settled_log_likelihood"]
        stream._settled_hazard = state["settled_hazard"]
        stream._encoding, stream._n_events = encoding, state["n_events"]
        stream._pending = Encoded.from_state(state["pending_events"])
        stream._ranks = state["pending_ranks"]
        check_lengths(len(stream._pending.times), pending_ranks=stream._ranks)
        return stream

    def extended(
        self, piece: Encoded, grid: Grid, closed: float
    ) -> tuple[Self, Encoded, Trace]:
        """Return the stream after a piece, the events filtered, and their trace.

        Those from earlier pieces have the position -1. The trace has a probe at each.
        The piece's window holds whole cells, but more events may come from `closed` on.
        """
        raw, ranks = self._after_pending(piece)
        indexed = raw._replace(positions=np.arange(len(ranks)))
        events = self._encoding.spread(indexed, grid, ranks)
        # A history may have taken the cell of the first events.
        events = events._replace(times=np.maximum(events.times, self._settled.end))
        n = int(events.times.searchsorted(closed))

        stream = copy(self)
        stream._settled = self._settled.copy()
        settled = events.take(slice(n), events.times[n - 1] if n else self._settled.end)
        first = stream._settled.advance(settled, settled.times)
        stream.filter = stream._settled.copy()
        pending = events.take(slice(n, None), events.duration)
        second = stream.filter.advance(pending, pending.times)

        stream._settled_log_likelihood += first.log_likelihood
        stream._settled_hazard -= first.log_gap.sum()
        stream.log_likelihood = stream._settled_log_likelihood + second.log_likelihood
        stream.hazard = stream._settled_hazard - second.log_gap.sum()
        waiting = np.sort(pending.positions)
        stream._pending, stream._ranks = raw.take(waiting, raw.duration), ranks[waiting]
        stream._n_events += len(piece.times)
        events = events._replace(positions=raw.positions[events.positions])
        return stream, events, first.then(second)

    def _after_pending(self, piece: Encoded) -> tuple[Encoded, np.ndarray]:
        """Join the pending events to a piece's, in the order of one sequence."""
        joined, n_new = piece.after(self._pending), len(piece.times)
        joined = joined._replace(start=self._pending.start, past=None)
        # Tied events go by label and then by mark, and a cut may have parted them.
        labels = np.argsort(np.argsort(self._encoding.event_types))[joined.codes]
        marks = joined.marks if joined.places is None else None
        order = sort_events(joined.times, labels, marks)
        return (
            joined.take(order, piece.duration),
            np.append(self._ranks, self._n_events + np.arange(n_new)),
        )
