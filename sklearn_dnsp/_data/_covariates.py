"""What is known beside the events, and may explain their rate."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import narwhals as nw
import numpy as np
import pandas as pd

from ._bounds import check_same_kind, describe_window
from ._gaps import without_gaps
from ._time import Axis, as_times, localize

EXPOSURE = "exposure"


class Covariates(NamedTuple):
    """Columns of floats or of text, whose rows hold from one of `edges` to the next."""

    edges: np.ndarray  # on a sequence's axis. Those of constants are infinite.
    columns: dict[str, np.ndarray]

    @classmethod
    def of(cls, given: Any, axis: Axis, gaps: np.ndarray) -> Self | None:
        """Check a user's table, or a mapping of constants."""
        if given is None:
            return None
        table = as_table(given)
        edges = np.array([-np.inf, np.inf])
        if len(table) > 1:
            times = _on_axis(table.index, axis)
            order = np.argsort(times, kind="stable")
            table, times = table.iloc[order], times[order]
            for time in times[1:][np.diff(times) == 0]:
                raise ValueError(
                    f"covariates has two rows for {axis.to_original(time)}."
                )
            edges = np.append(times, _one_step_on(table.index, times, axis))
        matters = np.diff(without_gaps(edges, gaps)) > 0
        names = table.columns
        return cls(edges, {n: as_column(n, table[n], matters) for n in names})

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> Self:
        """Return the same rows, on another axis."""
        is_constant = np.isinf(self.edges[0])
        return self if is_constant else self._replace(edges=move(self.edges))

    def then(self, later: Self, since: float) -> Self:
        """Let a later table take over at `since`, for as long as it reaches."""
        if later is self:
            return self
        if set(later.columns) != set(self.columns):
            raise ValueError(
                f"The covariates have the columns {list(later.columns)}, but the "
                f"earlier ones have {list(self.columns)}."
            )
        first = max(since, later.edges[0])
        if first >= later.edges[-1]:
            return self
        if first - self.edges[-1] > 1e-9 * abs(first):
            raise ValueError(
                "The covariates leave a time uncovered, between the earlier table's "
                "end and the later one's start."
            )
        after = self.edges[self.edges > later.edges[-1]]
        own = later.edges[later.edges > first]
        edges = np.concatenate([self.edges[self.edges < first], [first], own, after])
        starts = edges[:-1]
        is_later = (starts >= first) & (starts < later.edges[-1])
        ours, theirs = self.rows_at(starts), later.rows_at(starts)
        columns = {}
        for name, column in self.columns.items():
            if column.dtype.kind != later.columns[name].dtype.kind:
                raise ValueError(
                    f"The covariate {name!r} mixes numbers and categories."
                )
            columns[name] = np.where(
                is_later, later.columns[name][theirs], column[ours]
            )
        return type(self)(edges, columns)

    def rows_at(self, times: np.ndarray) -> np.ndarray:
        """Return the row at each time. The first and last hold beyond the table."""
        return self.edges[1:-1].searchsorted(times, "right")

    def check_covers(
        self, start: float, end: float, slack: float, axis: Axis, what: str
    ) -> None:
        """Refuse a stretch that reaches beyond the table by more than `slack`."""
        slack += 1e-9 * (end - start)
        if start < self.edges[0] - slack or end > self.edges[-1] + slack:
            raise ValueError(
                f"The covariates cover {describe_window(axis, *self.edges[[0, -1]])}, "
                f"and not {what}, {describe_window(axis, start, end)}. Pass a table "
                "that does, as covariates=."
            )

    def to_frame(self, axis: Axis) -> pd.DataFrame:
        """Return a table that `of` would take."""
        if np.isinf(self.edges[0]) and len(self.edges) == 2:
            return pd.DataFrame(self.columns)
        return pd.DataFrame(self.columns, axis.to_original(self.edges[:-1]))

    def equals(self, other: Covariates | None) -> bool:
        """Tell whether another has the same rows."""
        return other is self or (
            other is not None
            and np.array_equal(self.edges, other.edges)
            and pd.DataFrame(self.columns).equals(pd.DataFrame(other.columns))
        )


def as_table(given: Any) -> pd.DataFrame:
    """Return a pandas table, indexed by its column "time" if it has one."""
    if isinstance(given, pd.Series):
        by_time = given.index.dtype.kind in "iufMm"
        given = given.to_frame() if by_time else given.to_dict()
    if isinstance(given, Mapping):
        constant = all(np.ndim(value) == 0 for value in given.values())
        given = pd.DataFrame([dict(given)] if constant else given)
    elif not isinstance(given, pd.DataFrame):
        try:
            table = nw.from_native(given, eager_only=True)
        except TypeError:
            raise ValueError(
                "covariates must be a pandas or polars table, or a dict of constants, "
                f"not a {type(given).__name__}."
            ) from None
        given = pd.DataFrame(table.to_dict(as_series=False))
        if len(given) > 1 and not {"time", "sequence"} & set(given.columns):
            raise ValueError(
                "A table of covariates with no index needs a column 'time'."
            )
    table = given.set_index("time") if "time" in given.columns else given
    table = table.rename(columns=str)
    if table.empty or table.columns.has_duplicates:
        raise ValueError("covariates needs a row, and columns with distinct names.")
    return table


def _on_axis(index: pd.Index, axis: Axis) -> np.ndarray:
    try:
        times = as_times(index)
    except ValueError as error:
        raise ValueError(f"covariates must be indexed by time. {error}") from None
    if isinstance(times, pd.DatetimeIndex) and times.tz is None:
        times = localize(times, getattr(axis.origin, "tz", None))
    first = times[0] if isinstance(times, pd.DatetimeIndex) else None
    try:
        check_same_kind(Axis(origin=first), axis, "the events")
    except ValueError as error:
        raise ValueError(
            f"covariates must be indexed as the events are. {error}"
        ) from None
    if isinstance(times, pd.TimedeltaIndex) and axis.unit is None:
        raise ValueError(
            "covariates is indexed by timedeltas, but the events have no unit."
        )
    return axis.to_floats(times)


def _one_step_on(index: pd.Index, times: np.ndarray, axis: Axis) -> float:
    """Return where the last row ends. The calendar's steps may differ in length."""
    if isinstance(index, pd.DatetimeIndex) and len(index) > 2:
        with_zone = index if index.tz else localize(index, axis.origin.tz)  # type: ignore[union-attr]
        step = pd.DatetimeIndex(with_zone[-3:], freq="infer").freq
        if step is not None and not step.freqstr.startswith("B"):
            return axis.to_float(with_zone[-1] + step)
    return float(2 * times[-1] - times[-2])


def as_column(name: str, column: pd.Series, matters: np.ndarray) -> np.ndarray:
    """Return floats or text. A row within a gap may lack its value."""
    column = column.infer_objects()
    for row in column.index[column.isna().to_numpy() & matters]:
        raise ValueError(f"The covariate {name!r} is missing in the row {row}.")
    column = column.ffill().bfill()
    if column.dtype.kind in "Mm":
        raise ValueError(
            f"The covariate {name!r} holds times. If they say when each row begins, "
            "make them the table's index."
        )
    if column.dtype.kind not in "biuf" and name != EXPOSURE:
        return column.astype(str).to_numpy(dtype=object)
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    for row in column.index[~(np.abs(values) < 1e100)]:
        raise ValueError(f"The covariate {name!r} is not finite in the row {row}.")
    for row in column.index[values < 0] if name == EXPOSURE else ():
        raise ValueError(f"The exposure is negative in the row {row}.")
    return values
