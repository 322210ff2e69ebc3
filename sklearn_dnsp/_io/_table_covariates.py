"""The covariates and the gaps of a table's sequences."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._data._cells import Cells
from sklearn_dnsp._data._covariates import Covariates, as_table
from sklearn_dnsp._data._gaps import as_gaps, merged
from sklearn_dnsp._data._sequence import EventSequence
from sklearn_dnsp._data._time import Axis

from ._table import Table
from ._text import is_blank


def with_covariates(
    sequences: list[EventSequence],
    table: Table,
    covariates: Any,
    gaps: list[np.ndarray],
) -> list[EventSequence]:
    """Add them to sequences that have an event for each row, and are to get `gaps`."""
    pairs = list(zip(sequences, gaps, strict=True))
    if isinstance(covariates, str | list | tuple):
        names = [covariates] if isinstance(covariates, str) else covariates
        positions = [table.require(name, "covariates") for name in names]
        rows = pd.DataFrame(
            {str(table.names[i]): _as_values(table.column(i)) for i in positions}
        )
        rows = rows.set_axis(table.locate(np.arange(len(rows))))
        found = [_from_rows(own, rows.loc[own.rows], given) for own, given in pairs]
    else:
        tables = _by_sequence(as_table(covariates), [own.name for own in sequences])
        found = [
            Covariates.of(rows, own._axis, given)
            for rows, (own, given) in zip(tables, pairs, strict=True)
        ]
    return [
        own._take(covariates=known, in_order=True)
        for own, known in zip(sequences, found, strict=True)
    ]


def given_gaps(sequence: EventSequence, gaps: Any) -> np.ndarray:
    """Return one sequence's, from those of all or from a dict by name."""
    own = gaps.get(sequence.name) if isinstance(gaps, Mapping) else gaps
    return as_gaps(own, sequence._axis)


def missing_cells(
    sequence: EventSequence, missing: np.ndarray, step: float
) -> np.ndarray:
    """Return the intervals of the rows that have no count, as gaps."""
    times = sequence.times
    if missing.any() and not step:
        raise ValueError(
            "A missing count is a gap, but the times lie on no grid that says how long "
            "it is. Leave such rows out, and pass gaps=."
        )
    for time in np.intersect1d(times[missing], times[~missing]):
        raise ValueError(
            f"At {sequence._axis.to_original(time)}, some counts are missing and "
            "others are not. A missing count is a gap, which holds for all types."
        )
    starts = times[missing]
    ends = starts + Cells.of(sequence, step, sequence.unit).widths(starts)
    # Rounding must not carry a gap over the next row.
    following = np.append(times, np.inf)[times.searchsorted(starts, "right")]
    ends = np.where(following < ends + 1e-6 * step, following, ends)
    return merged(np.column_stack([starts, ends]))


def _by_sequence(table: pd.DataFrame, names: list) -> list[pd.DataFrame]:
    if table.index.name == "sequence":
        table = table.reset_index()
    if "sequence" not in table.columns:
        return [table] * len(names)
    groups = dict(iter(table.groupby("sequence", observed=True)))
    for name in (name for name in names if name not in groups):
        raise ValueError(f"covariates has no row for the sequence {name!r}.")
    return [groups[name].drop(columns="sequence") for name in names]


def _as_values(column: pd.Series) -> Any:
    """A file's blank cell turns its column of numbers into text."""
    if column.dtype.kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype):
        column = column.mask(is_blank(column))
        numbers = pd.to_numeric(column, errors="coerce")
        column = numbers if numbers.count() == column.count() else column
    return column.array


def _from_rows(
    sequence: EventSequence, rows: pd.DataFrame, gaps: np.ndarray
) -> Covariates | None:
    """Let each row's values hold until the next row. A sequence may have constants."""
    distinct = rows.assign(_time=sequence.times).drop_duplicates()
    times = distinct.pop("_time").to_numpy()
    if len(distinct.drop_duplicates()) == 1:
        return Covariates.of(distinct[:1], sequence._axis, gaps)
    for time in times[1:][np.diff(times) == 0]:
        raise ValueError(
            f"The rows at {sequence._axis.to_original(time)} differ in their "
            "covariates. A covariate describes a time, and not an event."
        )
    found = Covariates.of(distinct.set_axis(times), Axis(sequence.unit), gaps)
    if found is not None and np.isfinite(found.edges[-1]):
        found.edges[-1] = max(found.edges[-1], sequence.end)
    return found
