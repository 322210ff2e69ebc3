"""The ends of a window: their defaults, their checks, and how one follows another."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from ._columns import BadValue
from ._time import Axis, Times, as_bound, begins_with_year, is_number


def no_times_like(bound: Any) -> Times:
    """Return no times, of the kind of `bound`."""
    if bound is None or is_number(bound):
        return np.empty(0)
    undated = isinstance(bound, str) and not begins_with_year(bound)
    if undated or isinstance(bound, dt.timedelta | np.timedelta64):
        return pd.TimedeltaIndex([])
    return pd.DatetimeIndex([], tz=pd.Timestamp(bound).tz)


def check_window(
    axis: Axis,
    times: np.ndarray,
    rows: np.ndarray,
    start: float | None,
    end: float | None,
) -> tuple[float, float]:
    """Fill in the window's open ends, and refuse sorted times outside it."""
    if start is not None and end is not None and end < start:
        window = describe_window(axis, start, end)
        raise ValueError(f"The window {window} ends before it starts.")
    if len(times) == 0:
        start = (end or 0.0) if start is None else start
        return float(start), float(start if end is None else end)
    start = float(times[0] if start is None else start)
    end = float(times[-1] if end is None else end)
    if times[0] < start or times[-1] > end:
        index, side, bound = (
            (0, "before the window's start", start)
            if times[0] < start
            else (-1, "after the window's end", end)
        )
        raise BadValue(
            int(rows[index]),
            f"the event at {axis.to_original(times[index])} is outside its window: "
            f"it comes {side}, {axis.to_original(bound)}.",
        )
    if not end - start < np.inf:
        raise ValueError(f"The window [{start}, {end}] must have a finite length.")
    return start, end


def describe_window(axis: Axis, start: float, end: float) -> str:
    """Write a window as the user gave its times."""
    if axis.origin is None:
        return f"[{start:.12g}, {end:.12g}]"
    return f"[{axis.to_original(start)}, {axis.to_original(end)}]"


def as_moment(value: Any, axis: Axis, keyword: str) -> float:
    """Place a number, a datetime or a timedelta on an axis."""
    if is_number(value):
        moment = as_bound(value, np.empty(0), keyword)
        return axis.to_float(moment) if isinstance(axis.origin, int) else float(moment)
    if axis.is_calendar:
        return axis.to_float(as_bound(value, axis.to_datetime(np.empty(0)), keyword))
    if isinstance(value, dt.date | np.datetime64) or value is None:
        raise ValueError(
            f"The times are numbers, so {keyword} must be a number; got {value!r}."
        )
    return axis.length(value, keyword)


def check_same_kind(axis: Axis, earlier: Axis, owner: str) -> None:
    """Refuse times that cannot go on from the `owner`'s, which lie on `earlier`."""
    ours, theirs = _kind(axis), _kind(earlier)
    if ours != theirs:
        raise ValueError(f"The times are {ours}, but those of {owner} are {theirs}.")


def check_continues(axis: Axis | None, unit: str | None, history: Axis) -> None:
    """Refuse times on `axis`, if there are any, or a `unit`, that the history lacks."""
    if axis is not None:
        check_same_kind(axis, history, "history")
        unit = unit or (None if history.unit else axis.unit)
    if unit not in (None, history.unit):
        raise ValueError(
            f"The unit is {unit!r}, but that of history is {history.unit!r}. Give both "
            "the same."
        )


def is_same_moment(axis: Axis, one: float, other: float) -> bool:
    """Allow for rounding, which is coarser for a bound that has been a datetime."""
    return abs(one - other) <= (64 if axis.is_calendar else 2) * float(
        np.spacing(abs(other))
    )


def check_follows(axis: Axis, start: float, earlier_end: float, owner: str) -> None:
    """Refuse a window that does not start where the `owner` ends, within rounding."""
    if is_same_moment(axis, start, earlier_end):
        return
    where = (
        f"The window starts at {axis.to_original(start)}, and {owner} ends at "
        f"{axis.to_original(earlier_end)}."
    )
    if start < earlier_end:
        raise ValueError(f"{where} They overlap, or are out of order.")
    raise ValueError(
        f"{where} Nothing is known of the gap between them. If no event came in it, "
        "start the window earlier."
    )


def _kind(axis: Axis) -> str:
    if not isinstance(axis.origin, pd.Timestamp):
        return "numbers"
    return f"datetimes {'without' if axis.origin.tz is None else 'with'} a time zone"
