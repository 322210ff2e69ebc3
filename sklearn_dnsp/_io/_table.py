"""One view of a table from any library or file, for finding columns and rows."""

import unicodedata
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from sklearn_dnsp._data._columns import BadValue

from ._label_cleaning import keep_labels
from ._nested import dig, field_names


def plain_name(name: Hashable) -> str:
    """Return a column's name without its case and stray spaces."""
    return unicodedata.normalize("NFC", " ".join(str(name).split())).casefold()


def is_position(column: Any) -> bool:
    """Tell whether a column is asked for by number."""
    return isinstance(column, int | np.integer) and not isinstance(column, bool)


def find_column(names: Sequence[Hashable], column: Any) -> int | None:
    """Return the position of a column given by name or position, if it exists."""
    found = [i for i, name in enumerate(names) if name == column]
    if not found and is_position(column):
        return int(column) % len(names) if -len(names) <= column < len(names) else None
    if not found:
        found = [i for i, n in enumerate(names) if plain_name(n) == plain_name(column)]
    if len(found) > 1:
        raise ValueError(
            f"The columns at positions {found} are all named {column!r}. Give the "
            "position of the one you mean."
        )
    return found[0] if found else None


class Fault(NamedTuple):
    """Rows that a file's reader finds unfit, whatever their times and labels."""

    rows: np.ndarray  # a mask
    problem: str  # It follows "In row 3 ".
    certain: bool = True  # If not, the rows are read with a warning.


@dataclass(frozen=True)
class Table:
    """Columns that are fetched on demand, and words for where a value stands.

    A file's empty rows are left out. `positions` then says where pandas would put each
    of the others, and `describe_row` takes such a position.
    """

    names: Sequence[Hashable]
    column: Callable[[int], pd.Series]
    describe_row: Callable[[int], str]
    labels: Callable[[pd.Series], pd.Series] = keep_labels  # Cleans a column of labels.
    positions: np.ndarray | None = None
    faults: Sequence[Fault] = ()

    @classmethod
    def from_frame(cls, frame: Any) -> Table:
        """Wrap a pandas, polars or pyarrow table, or a dict of columns."""
        if isinstance(frame, Mapping):
            frame = pd.DataFrame(frame)
        if isinstance(frame, pd.DataFrame):
            return cls._from_pandas(frame)
        try:
            table = nw.from_native(frame, eager_only=True)
        except TypeError:
            raise ValueError(
                "from_frame takes a pandas, polars or pyarrow table that is in "
                f"memory, not a {type(frame).__name__}. Collect a lazy table first. "
                "For a file use read_events, and for arrays EventSequence."
            ) from None
        return cls(
            table.columns,
            lambda i: _to_pandas(table.get_column(table.columns[i])),
            "row {}".format,
        )

    @classmethod
    def _from_pandas(cls, frame: pd.DataFrame) -> Table:
        width, index = frame.shape[1], frame.index
        levels = [n for n in index.names if n is not None and n not in frame.columns]

        def column(i: int) -> pd.Series:
            if i < width:
                return frame.iloc[:, i]
            return pd.Series(index.get_level_values(levels[i - width]))

        def describe_row(row: int) -> str:
            same = str(index[row]) == str(row)
            return f"row {row}" if same else f"row {row} (index {index[row]})"

        return cls([*frame.columns, *levels], column, describe_row)

    def with_fields(self, wanted: Sequence[Any]) -> Table:
        """Add a column for each name such as "a.b" that leads into nested values."""
        fields = {}
        for name in (name for name in wanted if isinstance(name, str)):
            head, *path = name.split(".")
            if path and find_column(self.names, name) is None:
                outer = find_column(self.names, head)
                values = None if outer is None else dig(self.column(outer), path)
                if values is not None and values.notna().any():
                    fields[name] = values
        added, width = list(fields.values()), len(self.names)
        return replace(
            self,
            names=[*self.names, *fields],
            column=lambda i: self.column(i) if i < width else added[i - width],
        )

    def require(self, column: Any, keyword: str) -> int:
        """Return a column's position, or list the columns that exist."""
        position = find_column(self.names, column)
        if position is None:
            names = [
                field
                for i, name in enumerate(self.names[:100])
                for field in field_names(name, next(iter(self.column(i)), None))
            ]
            listed = ", ".join(repr(name)[:60] for name in names[:100])
            raise ValueError(
                f"There is no column {column!r}. The columns are: {listed}. Pass "
                f"{keyword}= with the name or position of the right one."
            )
        return position

    def locate(self, rows: Any) -> Any:
        """Return the positions of `rows` in the user's own table."""
        return rows if self.positions is None else self.positions[rows]

    def describe_cell(self, position: int, columns: Sequence[int]) -> str:
        """Name a position's row, and the columns that make up one value."""
        names = " and ".join(repr(self.names[column]) for column in columns)
        plural = "s" if len(columns) > 1 else ""
        return f"{self.describe_row(int(position))}, column{plural} {names}"

    @contextmanager
    def blame(
        self, columns: Sequence[int], rows: np.ndarray | None = None
    ) -> Iterator[None]:
        """Name the cell of a bad value among `rows`, or one that has its position."""
        try:
            yield
        except BadValue as error:
            at = error.position if rows is None else self.locate(rows[error.position])
            cell = self.describe_cell(at, columns)
            raise ValueError(f"In {cell}: {error.problem}") from None


def _to_pandas(column: nw.Series) -> pd.Series:
    """Convert by way of NumPy, since polars would need pyarrow to do it directly."""
    dtype = column.dtype
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(pd.DatetimeIndex(utc, tz="UTC").tz_convert(dtype.time_zone))
    # With a null, NumPy would turn integers into floats. But a list has no nanoseconds.
    if dtype in (nw.Categorical, nw.Enum, nw.Struct, nw.List, nw.Array) or (
        column.null_count() and dtype not in (nw.Datetime, nw.Duration)
    ):
        return pd.Series(column.to_list(), dtype=object)
    return pd.Series(column.to_numpy())
