"""Reading a table's columns while bad rows are refused, or skipped and counted."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_dnsp._data._columns import BadValue
from sklearn_dnsp._utils._warnings import warn_user

from ._table import Table

_SKIP = "on_bad_rows='skip'"
_MOST_CAUSES = 8  # that a message lists


class _Cause(NamedTuple):
    """Why some rows are bad."""

    n_rows: int
    reason: str  # It names the first of them.
    harmless: bool  # Leaving them out says nothing false about the others.


class Sieve:
    """The rows that are still taken for events, and the values read from them.

    Bad rows are set aside even if they are not to be skipped, so that the error can
    count them all.
    """

    def __init__(self, table: Table, rows: np.ndarray, *, skip: bool) -> None:
        self.rows = rows
        self.values: dict[str, Any] = {}
        self._table = table
        self._skip = skip
        self._n_given = len(rows)
        self._causes: list[_Cause] = []
        self._suspicions: list[tuple[int, str]] = []
        for fault in table.faults:
            self.screen(fault.rows[self.rows], fault.problem, certain=fault.certain)

    def screen(self, bad: np.ndarray, problem: str, *, certain: bool) -> None:
        """Set aside some of `rows`. Doubtful ones are kept unless bad ones are not."""
        if not bad.any():
            return
        row = self._table.describe_row(int(self._table.locate(self.rows[bad.argmax()])))
        if certain or self._skip:
            self._drop(bad, f"In {row} {problem}")
        else:
            self._suspicions.append((int(bad.sum()), f"In {row} {problem}"))

    def read(
        self,
        key: str,
        columns: Sequence[int],
        data: Sequence[pd.Series],
        convert: Callable[..., Any],
        harmless: bool = True,
    ) -> None:
        """Store `convert(*data)` for the rows that it accepts."""
        while key not in self.values:
            whole = len(self.rows) == len(data[0])
            try:
                parts = [part if whole else part.iloc[self.rows] for part in data]
                self.values[key] = convert(*parts)
            except BadValue as error:
                position = self._table.locate(self.rows[error.position])
                cell = self._table.describe_cell(position, columns)
                if error.bad is None:
                    raise ValueError(f"In {cell}: {error.problem}") from None
                self._drop(error.bad, f"In {cell}: {error.problem}", harmless)

    def read_column(
        self, key: str, column: int, convert: Callable[..., Any], harmless: bool = True
    ) -> None:
        """Do as `read` does, for one column of the table."""
        self.read(key, [column], [self._table.column(column)], convert, harmless)

    def _drop(self, bad: np.ndarray, reason: str, harmless: bool = True) -> None:
        self._causes.append(_Cause(int(bad.sum()), reason, harmless))
        self.rows = self.rows[~bad]
        if len(self.rows) == 0:
            raise ValueError(self._reasons()) from None
        self.values = {key: values[~bad] for key, values in self.values.items()}

    def _reasons(self) -> str:
        if len(self._causes) == 1:
            return self._causes[0].reason
        return " ".join(
            f"{cause.reason} That holds for {cause.n_rows:,} of {self._n_given:,} rows."
            for cause in self._causes[:_MOST_CAUSES]
        )

    def report(self) -> None:
        """Refuse bad rows or warn that they were skipped, and name doubtful ones."""
        n_bad = self._n_given - len(self.rows)
        n_unfit = n_bad + sum(n_rows for n_rows, _ in self._suspicions)
        # If most rows are bad, the fault more likely lies in the keywords.
        advisable = 2 * n_unfit <= self._n_given
        if n_bad and not self._skip:
            advice = f" In all, {n_bad:,} of {self._n_given:,} rows are bad."
            if advisable and all(cause.harmless for cause in self._causes):
                advice = f" To leave out such rows ({n_unfit:,} here), pass {_SKIP}."
            raise ValueError(self._reasons() + advice)
        for n_rows, reason in self._suspicions:
            warn_user(
                f"{reason} Such rows ({n_rows:,} here) are read as events."
                + f" To leave them out, pass {_SKIP}." * advisable
            )
        if n_bad:
            warn_user(f"Skipped {n_bad:,} of {self._n_given:,} rows. {self._reasons()}")
