"""Long tables, with one row per event."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._data._encoding import check_sequences, common_unit
from sklearn_dnsp._data._event_columns import join_given
from sklearn_dnsp._data._labels import join_labels
from sklearn_dnsp._data._sequence import EventSequence
from sklearn_dnsp._data._spaces import are_marked, common_space
from sklearn_dnsp._data._time import as_exact, unit_ratio

from ._grouping import to_sequences
from ._request import Request
from ._table import Table
from ._text import TimeParser


def from_frame(
    frame: Any,
    *,
    time: str | int | Sequence[str | int] = "time",
    type: str | int | None = None,
    sequence: str | int | None = None,
    count: str | int | None = None,
    location: str | int | Sequence[str | int] | None = None,
    latitude: str | int | None = None,
    longitude: str | int | None = None,
    mark: str | int | None = None,
    covariates: Any = None,
    gaps: Any = None,
    start: Any = None,
    end: Any = None,
    window: Any = None,
    history: Any = None,
    unit: str | None = None,
    time_zone: str | dt.tzinfo | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    epoch: str | None = None,
    year: int | None = None,
    on_bad_rows: str = "error",
    fill_type: str | int | None = None,
) -> list[EventSequence]:
    """Make sequences from a table with one row per event.

    Columns are given by name, in any case, or by position. "a.b" is the field b of
    the nested values in the column a, and "a.0" the first item of its lists.

    Parameters
    ----------
    frame : pandas, polars or pyarrow table
        The events, in any order. A named pandas index counts as a column.
    time : str, int or list, default="time"
        The column of times: numbers, datetimes, timedeltas, or dates as text. Or a
        list of columns, such as ``["Date", "Time"]``, or year, month, day and so on.
        If the one column holds times of day, the dates beside it are joined to it.
    type : str, int or False, default=None
        The column of labels. By default "type", if there is one. With False, or
        with no such column, all events have type 0.
    sequence : str, int or False, default=None
        The column that names each event's sequence. By default "sequence", if
        there is one. With False, or with no such column, there is one sequence.
    count : str, int or False, default=None
        The column that says how many events each row stands for. By default each is
        one, and a column with a name such as "count" warns unless this is False.
    location : str, int or list, default=None
        One to three columns of coordinates, which share a unit of length. Or one
        column of points: GeoJSON, WKT, WKB or shapely's. Those in degrees become km.
    latitude, longitude : str or int, default=None
        Columns of degrees, instead of `location`. They become km.
    mark : str or int, default=None
        The column of each event's mark: a number, such as a magnitude or a severity.
    covariates : table, dict or list of columns, default=None
        As for :class:`EventSequence`. A table with a column "sequence" gives each
        sequence its own rows. Listed columns of `frame` hold from their row's time on.
    gaps : list of (start, end), or dict of those, default=None
        Stretches in which nothing was recorded. A dict gives them by sequence. A row
        whose count is missing is a gap too.
    start, end : value, str or False, default=None
        The window of observation: one value for all sequences, or the name of a
        column. By default a sequence's first event opens its window, and is not
        modelled, and its last event ends it. With dates or counts, the whole of the
        last day or interval is included. Columns "start" and "end" that seem to
        hold the windows warn, unless these are False.
    window : float, str or timedelta, default=None
        Cut each sequence into windows of this length, such as "7D" or 3600. Empty
        windows are kept. The last one stops at `end`, so it may be shorter.
    history : "all", float, str or timedelta, default=None
        Give each window the events before it as its `history`: all of them, or those
        within a length such as "28D". By default each window stands alone.
    unit : {"D", "h", "min", "s", "ms", "us", "ns"}, default=None
        Datetimes and timedeltas become floats in this unit, days by default. For
        numbers, it says what they count.
    time_zone : str or tzinfo, default=None
        The zone on whose clock the events happened, such as "Europe/Paris". Times
        with an offset are converted to it, and others are read on its clock.
    dayfirst : bool, default=None
        Whether 01/02/2024 is in February. Needed only if no row settles it.
    date_format : str, default=None
        The form of dates that are not recognised, such as "%Y%m%d %H%M". The
        values of several columns are first joined by spaces.
    epoch : {"D", "h", "min", "s", "ms", "us", "ns", "excel"}, default=None
        Read numbers as datetimes: so many of this unit since 1970, in UTC. With
        "excel" they are a spreadsheet's serial days.
    year : int, default=None
        The year of the earliest event, for dates with no year or only two digits of
        it. The order of the rows shows where a new year begins.
    on_bad_rows : {"error", "skip"}, default="error"
        What to do with a row whose values are missing or unreadable. A warning counts
        the rows that are skipped.
    fill_type : str or int, default=None
        The label for rows with a blank type, which are otherwise bad rows.

    Returns
    -------
    list of EventSequence
        Sorted by name, and windows by time.

    See Also
    --------
    read_events : The same, from a file.
    to_frame : The way back.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_dnsp import from_frame
    >>> log = pd.DataFrame({"time": [1, 4, 25], "type": ["a", "b", "a"]})
    >>> [len(window) for window in from_frame(log, start=0, end=30, window=10)]
    [2, 0, 1]
    """
    table = Table.from_frame(frame)
    request = Request(
        # pandas names a column by a tuple if its header has several levels.
        time=[time] if isinstance(time, tuple) and time in table.names else time,
        type=type,
        sequence=sequence,
        count=count,
        location=location,
        latitude=latitude,
        longitude=longitude,
        mark=mark,
        covariates=covariates,
        gaps=gaps,
        start=start,
        end=end,
        window=window,
        history=history,
        unit=unit,
        time_zone=time_zone,
        on_bad_rows=on_bad_rows,
        fill_type=fill_type,
        parser=TimeParser(dayfirst, date_format, epoch, year),
    )
    return to_sequences(table, request)


def to_frame(
    sequences: list[EventSequence], *, keep_empty: bool = False
) -> pd.DataFrame:
    """Put sequences in a table with one row per event.

    Parameters
    ----------
    sequences : list of EventSequence
        The sequences, or a single one.
    keep_empty : bool, default=False
        Give a sequence with no events one row, with neither a time nor a type.
        `from_frame` reads such a row back if `end` names a column.

    Returns
    -------
    pandas.DataFrame
        The columns are ``sequence``, ``time``, ``type``, ``start`` and ``end``.
        Places add ``x``, ``y`` and ``z``, or ``latitude`` and ``longitude``.
        Marks add ``mark``.
        ``sequence`` holds the names if they are all given and distinct, and
        otherwise positions. Times that came as datetimes are datetimes again.
        Numbers in different units are converted to the longest.

    Examples
    --------
    >>> from sklearn_dnsp import EventSequence, to_frame
    >>> to_frame([EventSequence([1, 4], ["a", "b"], start=0, end=5)])
       sequence  time type  start  end
    0         0   1.0    a    0.0  5.0
    1         0   4.0    b    0.0  5.0
    """
    single = isinstance(sequences, EventSequence)
    sequences = check_sequences([sequences] if single else sequences)
    names: list[Any] = [sequence.name for sequence in sequences]
    if None in names or len(set(names)) < len(names):
        names = list(range(len(names)))
    lengths = np.array([len(sequence) for sequence in sequences])
    owners = np.repeat(np.arange(len(names)), np.maximum(lengths, int(keep_empty)))

    times, starts, ends = _restore_times(sequences)
    types = join_labels([sequence.types for sequence in sequences])
    events = pd.DataFrame({"time": times, "type": types})
    space = common_space(sequences)
    if space.n_dims:
        coordinates: Any = join_given([own._coordinates for own in sequences])
        events = events.assign(**space.columns(coordinates))
    extras = list(space.names)
    if are_marked(sequences):
        events["mark"] = join_given([own.marks for own in sequences])
        extras.append("mark")
    if len(owners) > len(events):
        integers = events.select_dtypes("integer", exclude="timedelta").columns
        events = events.astype(dict.fromkeys(integers, "Int64"))
        events = events.set_axis(np.flatnonzero(lengths[owners]))
        events = events.reindex(range(len(owners)))
    windows = pd.DataFrame({"sequence": pd.Series(names), "start": starts, "end": ends})
    table = windows.iloc[owners].reset_index(drop=True).join(events)
    return table[["sequence", "time", "type", "start", "end", *extras]]


def _restore_times(sequences: list[EventSequence]) -> tuple[Any, Any, Any]:
    """Return all times, and each sequence's start and end, as the user gave them."""
    origins = [s.origin for s in sequences if s._axis.is_calendar]
    if origins:
        zoned = {pd.Timestamp(origin).tz is not None for origin in origins}
        if len(zoned) > 1 or len(origins) < len(sequences):
            raise ValueError(
                "One table cannot mix numbers, datetimes with a zone and datetimes "
                "without. Call to_frame on each kind of sequence."
            )
        return _restore_datetimes(sequences)
    unit = common_unit(sequences)
    times, bounds = [], []
    for s in sequences:
        ratio = 1 if s.unit == unit else unit_ratio(s.unit, unit)
        own = s._axis.to_original(s.times) if s._original is None else s._original
        times.append(own * ratio)
        bounds.append(
            [s._axis.to_original(bound) * ratio for bound in (s.start, s.end)]
        )
    starts, ends = zip(*bounds, strict=True)
    return np.concatenate([own for own in times if len(own)] or times), starts, ends


def _restore_datetimes(sequences: list[EventSequence]) -> tuple[Any, Any, Any]:
    times, starts, ends = [], [], []
    for s in sequences:
        own = as_exact(s.to_datetime(s.times)) if s._original is None else s._original
        start, end = as_exact(s.to_datetime([s.start, s.end]))
        times.append(own)
        # A bound at an event is that event's time, whose every digit is known.
        starts.append(own.min() if len(s) and s.times[0] == s.start else start)
        ends.append(own.max() if len(s) and s.times[-1] == s.end else end)
    zone = pd.Timestamp(sequences[0].origin).tz

    def in_zone(parts: list) -> pd.DatetimeIndex:
        values = np.hstack(parts)
        # In nanoseconds, NumPy lets a date before 1678 wrap around.
        coarse = np.hstack(parts, dtype="M8[us]", casting="unsafe")
        stamps = pd.DatetimeIndex(
            values if (values.astype("M8[us]") == coarse).all() else coarse
        )
        return stamps if zone is None else stamps.tz_localize("UTC").tz_convert(zone)

    return in_zone(times), in_zone(starts), in_zone(ends)
