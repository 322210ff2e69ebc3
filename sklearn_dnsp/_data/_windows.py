"""Cutting sequences into windows of equal length."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._utils._warnings import warn_user

from ._sequence import EventSequence
from ._time import is_number, localize, unit_ratio

MAX_WINDOWS = 1_000_000


def cut_windows(
    sequences: list[EventSequence], window: Any, history: Any = None
) -> list[EventSequence]:
    """Cut each sequence from its start. Its last window may be shorter.

    `history` says how much of what precedes a window it carries: "all", or a length.
    """
    lengths = np.array([s._axis.length(window, "window") for s in sequences])
    if not ((lengths > 0) & (lengths < np.inf)).all():
        raise ValueError(f"window must be positive and finite; got {window!r}.")
    spans = np.array([s.end - s.start - _rounding(s) for s in sequences])
    with np.errstate(over="ignore"):
        counts = np.maximum(np.ceil(spans / lengths), 1)
    if counts.sum() > MAX_WINDOWS:
        raise ValueError(
            f"window={window!r} would give {counts.sum():,.10g} windows, and the limit "
            f"is {MAX_WINDOWS:,}. A plain number is in the unit of the times."
        )
    if (lengths > 1.001 * spans).all() and spans.max() > 0:
        _warn_of_long_window(window, sequences[spans.argmax()])
    return [
        piece
        for sequence, length, count in zip(sequences, lengths, counts, strict=True)
        for piece in _cut(
            sequence, length, int(count), _history_length(sequence, history)
        )
    ]


def _warn_of_long_window(window: Any, longest: EventSequence) -> None:
    unit = "" if longest.unit is None else f" {longest.unit}"
    remedy = "Give a shorter one, or none."
    if is_number(window) and unit:
        remedy = f"A plain number has that unit. Give its own, as in '{window:g}s'."
    warn_user(
        f"window={window!r} is longer than the log, which lasts "
        f"{longest.end - longest.start:.4g}{unit}, so nothing is cut. {remedy}"
    )


def _history_length(sequence: EventSequence, history: Any) -> float | None:
    if history is None:
        return None
    if isinstance(history, str) and history == "all":
        return np.inf
    try:
        length = sequence._axis.length(history, "history")
    except ValueError as error:
        raise ValueError(
            f'{error} For all earlier events, pass history="all".'
        ) from None
    if not length > 0:
        raise ValueError(
            f'history must be "all" or a positive length; got {history!r}.'
        )
    return length


def _rounding(sequence: EventSequence) -> float:
    return 2 * float(np.spacing(max(abs(sequence.start), abs(sequence.end))))


def _edges(sequence: EventSequence, length: float, count: int) -> np.ndarray:
    """Return those between windows. Whole days keep their hour as clocks change."""
    zone = getattr(sequence.origin, "tz", None)
    days = 0.0 if zone is None else length * unit_ratio(sequence.unit, "D")
    if days < 1 or days % 1 or count == 1:
        return sequence.start + length * np.arange(1, count)
    first = sequence.to_datetime(sequence.start).tz_localize(None)
    wall = pd.date_range(first, periods=count + 1, freq=f"{days:.0f}D", unit="us")[1:]
    edges = sequence._axis.to_floats(localize(wall, zone))
    return edges[edges < sequence.end - _rounding(sequence)]


def _cut(
    sequence: EventSequence, length: float, count: int, history: float | None
) -> list[EventSequence]:
    times = sequence.times
    inner = _edges(sequence, length, count)
    # An event on an edge begins the later window, even though 3 * 0.1 > 0.3.
    cuts = np.searchsorted(times, inner - _rounding(sequence))
    inner = np.minimum(inner, np.append(times, np.inf)[cuts])
    starts = [None if sequence._opened else sequence.start, *inner.tolist()]
    ends = [*inner.tolist(), sequence.end]
    parts = map(slice, [0, *cuts.tolist()], [*cuts.tolist(), len(times)], strict=True)

    def before(start: float | None) -> EventSequence | None:
        if history is None or start is None or start == sequence.start:
            return None
        return sequence._excerpt(max(start - history, sequence.start), start)

    return [
        sequence._take(
            part,
            start=start,
            end=end,
            name=index if sequence.name is None else (sequence.name, index),
            history=before(start),
            cut_off=history is None and part.start > 0,
        )
        for index, (part, start, end) in enumerate(
            zip(parts, starts, ends, strict=True)
        )
    ]
