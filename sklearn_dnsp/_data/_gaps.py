"""Stretches in which nothing was recorded. Model time leaves them out.

Gaps are sorted rows of (start, end), on a sequence's axis, and do not touch.
"""

from typing import Any

import numpy as np

from ._bounds import as_moment, describe_window
from ._columns import BadValue
from ._time import Axis

NO_GAPS = np.empty((0, 2))


def as_gaps(given: Any, axis: Axis) -> np.ndarray:
    """Check a user's pairs, or a table with two columns."""
    if given is None:
        return NO_GAPS
    try:
        rows = given.to_numpy() if hasattr(given, "to_numpy") else given
        pairs = [(start, end) for start, end in rows]
    except TypeError, ValueError:
        raise ValueError(
            f"gaps must be a list of (start, end) pairs, got {given!r:.60}."
        ) from None
    gaps = np.reshape(
        [[as_moment(t, axis, "a gap's bound") for t in p] for p in pairs], (-1, 2)
    )
    for start, end in gaps[gaps[:, 1] < gaps[:, 0]]:
        raise ValueError(
            f"The gap {describe_window(axis, start, end)} ends before it starts."
        )
    return merged(gaps)


def merged(*parts: np.ndarray) -> np.ndarray:
    """Return the union of any stretches."""
    gaps = np.concatenate(parts)
    gaps = gaps[gaps[:, 1] > gaps[:, 0]]
    if len(gaps) == 0:
        return NO_GAPS
    starts, ends = gaps[np.argsort(gaps[:, 0])].T
    ends = np.maximum.accumulate(ends)
    apart = starts[1:] > ends[:-1]
    return np.column_stack(
        [starts[np.append(True, apart)], ends[np.append(apart, True)]]
    )


def refuse_events_in(
    gaps: np.ndarray, times: np.ndarray, rows: np.ndarray, axis: Axis
) -> None:
    """Refuse sorted times inside a gap. One may lie on its edge."""
    firsts = times.searchsorted(gaps[:, 0], "right")
    for i in np.flatnonzero(firsts < times.searchsorted(gaps[:, 1])):
        raise BadValue(
            int(rows[firsts[i]]),
            f"the event at {axis.to_original(times[firsts[i]])} lies inside the gap "
            f"{describe_window(axis, *gaps[i])}, in which nothing was recorded.",
        )


def without_gaps(times: Any, gaps: np.ndarray) -> Any:
    """Take from each time the gaps before it."""
    if len(gaps) == 0:
        return times
    starts, lengths = gaps[:, 0], gaps[:, 1] - gaps[:, 0]
    lost = np.append(0, np.cumsum(lengths))
    n_over = gaps[:, 1].searchsorted(times, "right")
    return np.minimum(times, np.append(starts, np.inf)[n_over]) - lost[n_over]


def with_gaps(times: Any, gaps: np.ndarray) -> Any:
    """Undo `without_gaps`. The moment of a gap becomes its end."""
    if len(gaps) == 0:
        return times
    lost = np.append(0, np.cumsum(gaps[:, 1] - gaps[:, 0]))
    return times + lost[(gaps[:, 0] - lost[:-1]).searchsorted(times, "right")]
