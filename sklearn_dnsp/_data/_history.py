"""Sequences that follow one another: joining them, and carrying a history along."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ._bounds import check_follows, check_same_kind, is_same_moment
from ._clock import time_at_zero
from ._event_columns import join_rows
from ._sequence import EventSequence
from ._time import Axis, unit_ratio


def concatenate(pieces: Sequence[EventSequence]) -> EventSequence:
    """Return consecutive sequences on one axis as one, with no history."""
    first, last = pieces[0], pieces[-1]
    if len(pieces) == 1 and first.history is None:
        return first
    return EventSequence._on_axis(
        first._axis,
        **join_rows([piece._columns for piece in pieces]),
        start=None if first._opened else first.start,
        end=last.end,
        name=first.name,
        in_order=True,  # so that each piece stays a stretch of the whole
        space=last._space,
        covariates=last._covariates,
        gaps=last._gaps,
    )


def join_windows(sequences: Sequence[EventSequence]) -> list[EventSequence]:
    """Join each sequence to another, if its history ends with that one."""
    if all(sequence.history is None for sequence in sequences):
        return list(sequences)
    runs: dict[int, list[EventSequence]] = {}  # by the position of their first
    by_end: dict[tuple[Axis, float], list[list[EventSequence]]] = {}
    for i, own in sorted(enumerate(sequences), key=lambda p: (p[1].start, p[1].end)):
        waiting = by_end.get((own._axis, own.start), [])
        found = (k for k, run in enumerate(waiting) if _continues(own, run[-1]))
        k = next(found, None)
        run = runs.setdefault(i, []) if k is None else waiting.pop(k)
        run.append(own)
        by_end.setdefault((own._axis, own.end), []).append(run)
    return [r[0] if len(r) == 1 else concatenate(r) for _, r in sorted(runs.items())]


def _continues(sequence: EventSequence, earlier: EventSequence) -> bool:
    """Say whether a sequence's history ends with one that ends where it starts."""
    history = sequence.history
    if history is None:
        return False
    since = max(history.start, earlier.start)
    ours, theirs = (s.times[s.times.searchsorted(since) :] for s in (history, earlier))
    if len(ours) or len(theirs):
        return np.array_equal(ours, theirs)
    # Any two logs may share a silence. A window has its log's name, and a number.
    name = earlier.name
    if history._source is None:
        return name == history.name
    return (name[0] if isinstance(name, tuple) else None) == history.name


def transform_with_history(
    function: Callable[[EventSequence], EventSequence],
    sequences: Sequence[EventSequence],
) -> list[EventSequence]:
    """Apply a change of types or of scale to the sequences and to their histories.

    Histories that were shared stay shared, so the windows of a log cost one pass.
    """
    done: dict[int, EventSequence] = {}

    def transformed(piece: EventSequence) -> EventSequence:
        if piece._source is None:
            changed = function(piece)
            if piece.history is None:
                return changed
            return changed._take(history=done[id(piece.history)])
        source = piece._source[0]
        if id(source) not in done:
            done[id(source)] = function(source)
        window = function(piece._take(slice(0), start=piece.start))
        return done[id(source)]._excerpt(window.start, window.end)

    for sequence in sequences:
        waiting = [sequence]
        while (earlier := waiting[-1].history) is not None and id(earlier) not in done:
            waiting.append(earlier)
        for piece in reversed(waiting):
            done[id(piece)] = transformed(piece)
    return [done[id(sequence)] for sequence in sequences]


def place_after(
    piece: EventSequence, earlier: EventSequence, reach: float, owner: str
) -> EventSequence:
    """Return `piece` on the axis of `earlier`, in a window that starts at its end.

    A piece that was given no start is taken to start there. It may also start up to
    `reach`, where the cell of the last event ends.
    """
    axis = earlier._axis
    check_same_kind(piece._axis, axis, owner)
    times, (start, end) = _on_axis(piece, axis)
    if start < earlier.end and not is_same_moment(axis, start, earlier.end):
        earlier = earlier._reopened()
    # With no start, a window opens at its first event, or else at its end.
    unstated = piece._opened or (len(piece) == 0 and start == end)
    if unstated or start < reach or is_same_moment(axis, start, reach):
        start = min(start, earlier.end)
    check_follows(axis, start, earlier.end, owner)
    if len(piece):
        end = times[-1] if piece.end == piece.times[-1] else max(end, times[-1])
    known = piece._moved(lambda own: _moved(own, piece._axis, axis))
    return piece._take(
        **earlier._followed_by(**known),
        axis=axis,
        times=np.maximum(times, earlier.end),
        start=earlier.end,
        end=max(end, earlier.end),
        open_end=piece._open_end,
        name=earlier.name,
        history=None,
        cut_off=earlier._cut_off,
        space=earlier._space_of_next(piece._space, len(piece), owner),
        marks=earlier._marks_of_next(piece.marks, len(piece), owner),
    )


def _on_axis(piece: EventSequence, axis: Axis) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and the bounds. Events go by their digits, if those are kept."""
    own, bounds = piece._axis, np.array([piece.start, piece.end])
    times = _moved(piece.times, own, axis)
    if own != axis and axis.is_calendar and piece._original is not None and len(piece):
        zone = getattr(axis.origin, "tz", None) and "UTC"
        times = axis.to_floats(pd.DatetimeIndex(piece._original, tz=zone))
    return times, _moved(bounds, own, axis)


def _moved(times: np.ndarray, own: Axis, axis: Axis) -> np.ndarray:
    """Convert times from their `own` axis."""
    if own.source and axis.source and axis.origin is None:
        # Rescaled numbers count from their own former origins.
        ratio = unit_ratio(own.unit, axis.unit)
        return times * ratio + (time_at_zero(own) * ratio - time_at_zero(axis))
    if own == axis:
        return times
    if isinstance(axis.origin, pd.Timestamp):
        return axis.to_floats(own.to_datetime(times))
    ratio = unit_ratio(own.unit, axis.unit)
    shift = (own.origin or 0) * (1 if ratio == 1 else ratio) - (axis.origin or 0)
    return times * ratio + shift
