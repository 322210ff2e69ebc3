"""From the rows of a long table to sequences."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._data._cells import Cells
from sklearn_dnsp._data._columns import refuse_first
from sklearn_dnsp._data._gaps import merged
from sklearn_dnsp._data._labels import as_labels
from sklearn_dnsp._data._marks import as_marks
from sklearn_dnsp._data._places import Space
from sklearn_dnsp._data._sequence import EventSequence
from sklearn_dnsp._data._ties import find_calendar_grid, find_grid
from sklearn_dnsp._data._time import (
    Axis,
    Times,
    as_bound,
    as_exact,
    elapsed,
    unit_ratio,
)
from sklearn_dnsp._utils._warnings import warn_user

from ._counts import MISSING, as_counts, repeat_rows, warn_of_unused_counts
from ._epochs import warn_if_digits_are_dates, warn_if_placeholder, warn_if_wrong_epoch
from ._request import Request
from ._sieve import Sieve
from ._table import Table, find_column
from ._table_bounds import bound_column, find_bounds, warn_of_unused_bounds
from ._table_covariates import given_gaps, missing_cells, with_covariates
from ._table_places import found_places, read_places
from ._text import is_blank
from ._time_columns import find_time_columns, parse_time
from ._zones import MIXED_OFFSETS, in_zone


def to_sequences(table: Table, request: Request) -> list[EventSequence]:
    """Return the table's sequences, sorted by name and cut into windows."""
    table = table.with_fields(request.columns)
    time = find_time_columns(table, request)
    type = _optional_column(table, request.type, "type")
    sequence = _optional_column(table, request.sequence, "sequence")
    mark = None if request.mark is None else table.require(request.mark, "mark")
    parts = [table.column(column) for column in time]
    if len(parts[0]) == 0:
        return _without_rows(request, sequence)
    empty = _stands_for_empty_sequence(table, request, parts[0], type, sequence)

    sieve = Sieve(table, np.flatnonzero(~empty), skip=request.on_bad_rows == "skip")
    sieve.read("time", time, parts, partial(_as_times, request))
    if sequence is not None:
        sieve.read_column("sequence", sequence, partial(_check_names, table))
    if request.count is None:
        warn_of_unused_counts(table, {*time, type, sequence, mark})
    elif request.count is not False:
        count = table.require(request.count, "count")
        # A row that is left out would be read as a count of 0.
        convert = partial(as_counts, request.parser)
        sieve.read_column("count", count, convert, harmless=False)
    in_degrees = read_places(sieve, table, request.places, request.parser)
    if mark is not None:
        sieve.read_column("marks", mark, partial(_as_marks, request))
    # The labels come last, so that a skipped row cannot turn integers into text.
    if type is not None:
        sieve.read_column("type", type, partial(_as_types, table, request.fill_type))
    sieve.report()

    rows, times = sieve.rows, sieve.values["time"]
    mixed_offsets = getattr(times, "tz", None) is MIXED_OFFSETS
    times = times.tz_convert("UTC") if mixed_offsets else times
    types = sieve.values.get("type", np.zeros(len(rows), dtype=np.int64))
    if len(rows) == 0:
        times = _as_times(request, table.column(table.require(request.end, "end")))[:0]
    else:
        _warn_if_implausible(times, request)
    kept = np.union1d(rows, np.flatnonzero(empty)) if empty.any() else rows
    owners, names = _find_owners(table, sequence, kept)
    starts, ends = (
        find_bounds(table, request, keyword, times, kept, owners)
        for keyword in ("start", "end")
    )
    owners = owners[~empty[kept]]
    warn_of_unused_bounds(table, request, times, rows, owners)
    space, coordinates = found_places(sieve, table, request.places, in_degrees)
    columns = {"types": types, "rows": table.locate(rows)}
    if coordinates is not None:
        columns["coordinates"] = coordinates
    if mark is not None:
        columns["marks"] = sieve.values["marks"]
    with table.blame(time):
        axis = Axis(request.unit, mixed_offsets=mixed_offsets)
        sequences = _split(times, columns, owners, names, starts, ends, axis, space)
    counts = sieve.values.get("count")
    step = _find_step(sequences, counted=counts is not None)
    if ends is None and step:
        sequences = [_to_end_of_cell(own, step) for own in sequences]
    gaps = [given_gaps(own, request.gaps) for own in sequences]
    if counts is not None and (counts == MISSING).any():
        unknown = columns["rows"][counts == MISSING]
        gaps = [
            merged(given, missing_cells(own, np.isin(own.rows, unknown), step))
            for own, given in zip(sequences, gaps, strict=True)
        ]
    if request.covariates is not None:
        sequences = with_covariates(sequences, table, request.covariates, gaps)
    if counts is not None:
        sequences = repeat_rows(
            sequences, columns["rows"], np.maximum(counts, 0), types
        )
    with table.blame(time):
        sequences = [
            own._take(gaps=given, in_order=True) if len(given) else own
            for own, given in zip(sequences, gaps, strict=True)
        ]
    return request.cut(sequences)


def _find_step(sequences: list[EventSequence], counted: bool) -> float:
    """Return the rows' spacing, if they are dates or count intervals, and else 0.

    A finer grid is left to the estimator, whose `time_resolution` may overrule it.
    """
    unit = sequences[0].unit
    if counted:
        return find_grid(sequences, unit, rounded=True)
    step = find_calendar_grid(sequences, unit)
    return step if step and step * unit_ratio(unit, "D") > 0.99 else 0.0


def _to_end_of_cell(sequence: EventSequence, step: float) -> EventSequence:
    end = Cells.of(sequence, step, sequence.unit).end_of(sequence.end)
    return sequence._within(sequence.start, end, open_end=True)


def _as_times(request: Request, *parts: pd.Series) -> Times:
    return in_zone(parse_time(request.parser, *parts), request.time_zone)


def _as_marks(request: Request, column: pd.Series) -> np.ndarray | None:
    return as_marks(request.parser.parse_numbers(column, "the mark"))


def _optional_column(table: Table, column: Any, keyword: str) -> int | None:
    if column is None:
        return find_column(table.names, keyword)
    return None if column is False else table.require(column, keyword)


def _without_rows(request: Request, sequence: int | None) -> list[EventSequence]:
    start, end = request.bound("start"), request.bound("end")
    if sequence is not None or start is None or end is None:
        raise ValueError(
            "The table has no rows. For one window with no events, give start and end."
        )
    if request.time_zone is not None:
        like = pd.DatetimeIndex([], tz=request.time_zone)
        start, end = as_bound(start, like, "start"), as_bound(end, like, "end")
    known = {"covariates": request.covariates, "gaps": request.gaps}
    return request.cut(
        [EventSequence([], start=start, end=end, unit=request.unit, **known)]
    )


def _as_types(table: Table, fill: str | int | None, column: pd.Series) -> np.ndarray:
    labels = table.labels(column)
    if fill is None:
        problem = (
            "the label is missing. To keep such rows, pass fill_type='unknown', or "
            "type=False to ignore the column."
        )
        refuse_first(labels.isna(), labels, problem)
        return as_labels(labels)
    blank = is_blank(labels)
    types = as_labels(
        labels.astype(object).mask(blank, fill) if blank.any() else labels
    )
    if blank.any():
        warn_user(
            f"{blank.sum():,} of {len(blank):,} rows have no type, and are kept as "
            f"{fill!r}."
        )
    return types


def _warn_if_implausible(times: Times, request: Request) -> None:
    if request.parser.epoch:
        warn_if_wrong_epoch(times, request.parser.epoch)
    if isinstance(times, pd.DatetimeIndex):
        warn_if_placeholder(times)
    elif request.unit is None and not isinstance(times, pd.Index):
        warn_if_digits_are_dates(times)


def _check_names(table: Table, column: pd.Series) -> np.ndarray:
    missing = table.labels(column).isna().to_numpy()
    refuse_first(missing, column, "the sequence's name is missing.")
    return ~missing


def _find_owners(
    table: Table, column: int | None, rows: np.ndarray
) -> tuple[np.ndarray, list]:
    """Return the sequence number of each of `rows`, and the sequences' names."""
    if column is None:
        return np.zeros(len(rows), dtype=np.intp), [None]
    try:
        values = table.labels(table.column(column).iloc[rows])
        owners, names = pd.factorize(values, sort=True)
    except TypeError as error:
        raise ValueError(
            f"The column {table.names[column]!r} cannot name sequences: {error}."
        ) from None
    return owners, names.tolist()


def _stands_for_empty_sequence(
    table: Table,
    request: Request,
    times: pd.Series,
    type: int | None,
    sequence: int | None,
) -> np.ndarray:
    """Find rows that are alone in their sequence, with neither a time nor a type."""
    if type is None or bound_column(table, request.end) is None:
        return np.zeros(len(times), dtype=bool)
    alone = is_blank(table.column(type))
    if alone.any():
        owners = _find_owners(table, sequence, np.arange(len(times)))[0] + 1
        alone = alone & (np.bincount(owners)[owners] == 1) & (owners > 0)
        alone[alone] = is_blank(times[alone])
    return alone


def _split(
    times: Times,
    columns: dict[str, np.ndarray],
    owners: np.ndarray,
    names: list,
    starts: Times | None,
    ends: Times | None,
    common: Axis,
    space: Space,
) -> list[EventSequence]:
    """Make a sequence for each name. pandas is slow per call, so it acts on all."""
    exact, unit = as_exact(times), common.unit
    axes = None
    if isinstance(times, pd.Index):
        unit = unit or "D"
        axes = [Axis(unit)] * len(names)
        if isinstance(times, pd.DatetimeIndex):
            origins = _first_times(times, owners, ends) if starts is None else starts
            axes = [replace(common, unit=unit, origin=origin) for origin in origins]
            times = elapsed(times, origins[owners])
            starts, ends = (
                b if b is None else elapsed(b, origins) for b in (starts, ends)
            )
        times, starts, ends = (
            t if t is None else Axis(unit).to_floats(t) for t in (times, starts, ends)
        )
    lows, highs = (
        [None] * len(names) if b is None else b.tolist() for b in (starts, ends)
    )

    # NumPy sorts short integers in linear time.
    order = np.argsort(owners.astype(np.min_scalar_type(len(names))), kind="stable")
    edges = [0, *np.cumsum(np.bincount(owners, minlength=len(names))).tolist()]
    if len(names) > 1:  # One pass over each column is faster than one a sequence.
        times, exact = times[order], exact[order]
        columns = {key: column[order] for key, column in columns.items()}
    sequences = []
    for k, (name, start, end) in enumerate(zip(names, lows, highs, strict=True)):
        events = slice(edges[k], edges[k + 1])
        own = times[events]
        axis = Axis.choose(own, start, end, unit) if axes is None else axes[k]
        if axes is None:
            own = axis.to_floats(own)
            start, end = (b if b is None else axis.to_float(b) for b in (start, end))
        sequences.append(
            EventSequence._on_axis(
                axis,
                own,
                start=start,
                end=end,
                name=name,
                original=None if axis.origin is None else exact[events],
                space=space,
                **{key: column[events] for key, column in columns.items()},
            )
        )
    return sequences


def _first_times(
    times: pd.DatetimeIndex, owners: np.ndarray, ends: Times | None
) -> pd.DatetimeIndex:
    """Return each sequence's first time, or its end if it has no events."""
    firsts = pd.Series(times).groupby(owners).min()
    if ends is not None and len(firsts) < len(ends):
        firsts = firsts.reindex(range(len(ends))).fillna(pd.Series(ends))
    return pd.DatetimeIndex(firsts)
