"""Each sequence's start and end, from one value or from a table's column."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._data._columns import refuse_first
from sklearn_dnsp._data._time import Times, as_bound, as_times, is_number, localize
from sklearn_dnsp._utils._warnings import warn_user

from ._request import Request
from ._table import Table, find_column

_SAMPLE_SIZE = 2000  # rows, by which an unused column is judged


def bound_column(table: Table, bound: Any) -> int | None:
    """Return the column that `start` or `end` names, if it names one."""
    return find_column(table.names, bound) if isinstance(bound, str) else None


def find_bounds(
    table: Table,
    request: Request,
    keyword: str,
    times: Times,
    rows: np.ndarray,
    owners: np.ndarray,
) -> Times | None:
    """Return the start or the end of each of the sequences that own `rows`."""
    bound = request.bound(keyword)
    if bound is None:
        return None
    column = bound_column(table, bound)
    if column is not None:
        return _from_column(table, request, column, keyword, times, rows, owners)
    if isinstance(bound, str) and not bound.strip()[:1].isdigit():
        table.require(bound, keyword)
    if request.parser.epoch and is_number(bound):
        bound = request.parser.parse([bound])[0]
    return as_times([as_bound(bound, times, keyword)]).repeat(owners.max() + 1)


def _from_column(
    table: Table,
    request: Request,
    column: int,
    keyword: str,
    times: Times,
    rows: np.ndarray,
    owners: np.ndarray,
) -> Times:
    with table.blame([column], rows):
        values = request.parser.parse(table.column(column).iloc[rows])
        bounds = values[np.unique(owners, return_index=True)[1]]
        problem = f"{{}} differs from the {keyword} in an earlier row of its sequence."
        refuse_first(values != bounds[owners], values, problem)
    if type(bounds) is not type(times):
        raise ValueError(
            f"The column {table.names[column]!r} must hold the same kind of values as "
            "the times: numbers, datetimes or timedeltas."
        )
    if not isinstance(times, pd.DatetimeIndex):
        return bounds
    if bounds.tz is None:
        return localize(bounds, times.tz)
    if times.tz is None:
        raise ValueError(f"{keyword} has a time zone, but the times have none.")
    return bounds.tz_convert(times.tz)


def warn_of_unused_bounds(
    table: Table, request: Request, times: Times, rows: np.ndarray, owners: np.ndarray
) -> None:
    """Warn of columns "start" and "end" that hold wider windows than the events'."""
    unused = {
        keyword: name
        for keyword in ("start", "end")
        for name in table.names
        if getattr(request, keyword) is None
        and str(name).strip().lower() == keyword
        and _holds_bounds(table, request, name, keyword, times, rows, owners)
    }
    if unused:
        use = ", ".join(f"{keyword}={name!r}" for keyword, name in unused.items())
        ignore = ", ".join(f"{keyword}=False" for keyword in unused)
        warn_user(
            "The table seems to hold its sequences' windows. Unused, these shrink to "
            f"the events, and rates come out too high. Pass {use}, or else {ignore}. "
            "to_frame writes a window with no events only with keep_empty=True."
        )


def _holds_bounds(
    table: Table,
    request: Request,
    name: Any,
    keyword: str,
    times: Times,
    rows: np.ndarray,
    owners: np.ndarray,
) -> bool:
    if len(rows) == 0:
        return False
    step = len(rows) // _SAMPLE_SIZE + 1
    present, numbers = np.unique(owners[::step], return_inverse=True)
    extremes = (
        pd.Series(times).groupby(owners).agg("max" if keyword == "end" else "min")
    )
    try:
        column = table.names.index(name)
        bounds = _from_column(
            table, request, column, keyword, times, rows[::step], numbers
        )
    except ValueError:
        return False
    ours, theirs = extremes.loc[present].reset_index(drop=True), pd.Series(bounds)
    earlier, later = (ours, theirs) if keyword == "end" else (theirs, ours)
    return bool((earlier <= later).all() and (earlier < later).any())
