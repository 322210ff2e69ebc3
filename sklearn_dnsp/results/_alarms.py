"""From a event_counts of events to the table of alarms."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._encoded_history import Encoding
from sklearn_dnsp._detection.alarms._scan import LOOK_BACK, SILENCE, SURGE, Scan
from sklearn_dnsp._detection.alarms._thresholds import (
    MOST_WINDOWS,
    find_thresholds,
    has_no_mean,
    usual_counts,
    with_total,
)
from sklearn_dnsp._model import DNSPModel

from ._bursts import rounded
from ._event_counts import EventCounts

KINDS = {SURGE: "surge", SILENCE: "silence"}
# The types times the windows, for the sake of memory.
MOST_CELLS = 3 * 10**7


class AlarmRequest(NamedTuple):
    """The checked arguments, on a sequence's axis."""

    window: float
    false_alarm_every: float

    @classmethod
    def of(cls, sequence: EventSequence, window: Any, false_alarm_every: Any) -> Self:
        """Refuse lengths that make no sense."""
        lengths = []
        for name, given in zip(cls._fields, (window, false_alarm_every), strict=True):
            lengths.append(sequence._axis.length(given, name))
            if not 0 < lengths[-1] < np.inf:
                raise ValueError(f"{name} must be positive and finite; got {given!r}.")
        if lengths[1] < lengths[0]:
            raise ValueError(
                f"false_alarm_every={false_alarm_every!r} must not be shorter than "
                f"window={window!r}."
            )
        return cls(*lengths)

    def answer(
        self,
        model: DNSPModel,
        encoding: Encoding,
        event_counts: EventCounts,
        frame: EventSequence,
        origin: float,
    ) -> pd.DataFrame:
        """Return the alarms in the window of `frame`, with times on its axis.

        The frame has the covariates and gaps from `origin` on, and no events.
        """
        edges = self._edges(frame, event_counts)
        rows: list[tuple[Any, ...]] = []
        if len(edges) > 1:
            counts, n_types = event_counts.by_window(edges), model.n_types
            empty = encoding.unspread(frame, origin)
            times = frame._recorded(edges, origin) * empty.scale
            span = empty._replace(
                duration=times[-1] - times[0], clock=empty.clock.since(times[0])
            )
            usual = usual_counts(model, span, times - times[0])
            between = self.false_alarm_every / self.window
            factors, dispersions, needed = find_thresholds(
                model, usual, self.window * empty.scale, between, encoding.seed
            )
            if has_no_mean(model):
                factors = (counts[:n_types].sum(axis=1) + 1) / (usual.sum(axis=1) + 1)
            scan = Scan(
                with_total(counts[:n_types], counts[n_types:].sum(axis=0))[None],
                with_total(factors[:, None] * usual),
            )
            labels = [*model.event_types.tolist()[: n_types * (n_types > 1)], None]
            for sign, kind in KINDS.items():
                rows += [
                    (
                        edges[own.first],
                        edges[own.stop],
                        labels[own.series],
                        kind,
                        own.n_events,
                        own.expected,
                    )
                    for own in scan.stretches(sign, dispersions, needed[sign])
                ]
            for label, own in zip(
                event_counts.labels.tolist()[n_types:], counts[n_types:], strict=True
            ):
                own = own * (edges[:-1] >= frame.start)
                if len(seen := np.flatnonzero(own)):
                    ends = edges[seen[0]], edges[seen[-1] + 1]
                    rows.append((*ends, label, "new type", own.sum(), 0))
        columns = {"start": float, "end": float, "type": object, "kind": str}
        columns |= {"n_events": np.int64, "expected": float}
        table = pd.DataFrame(rows, columns=[*columns], dtype=object).astype(columns)
        table = table[table["end"] > frame.start]
        return table.sort_values("start", kind="stable", ignore_index=True)

    def _edges(self, frame: EventSequence, event_counts: EventCounts) -> np.ndarray:
        """Count windows from the frame's start, and back as far as evidence reaches."""
        since = (event_counts.since - frame.start) / self.window
        until = (frame.end - frame.start) / self.window
        first = max(float(np.ceil(since - 1e-9)), -(LOOK_BACK + 1) * MOST_WINDOWS)
        stop = float(np.ceil(until - 1e-9))
        n_types = len(event_counts.labels)
        if (stop - first) * n_types > MOST_CELLS:
            raise ValueError(
                f"{stop - first:,.0f} windows are too many for {n_types:,} "
                "types. Choose a longer window. A plain number is in the times' unit."
            )
        edges = frame.start + self.window * np.arange(first, stop + 1)
        return np.minimum(edges, frame.end)


def displayed(
    alarms: pd.DataFrame, sequence: EventSequence, times: np.ndarray
) -> pd.DataFrame:
    """Put in the `times` of the starts and ends, as the sequence shows times."""
    starts, ends = (sequence._display(own) for own in times.T)
    if sequence._axis.is_calendar:
        starts, ends = rounded(starts, "us"), rounded(ends, "us")
    return alarms.assign(start=starts, end=ends)
