"""One-dimensional input, and the error for a bad entry in it."""

from typing import Any

import numpy as np
import pandas as pd


class BadValue(ValueError):
    """A bad entry, with its position so that a caller can name its row.

    `bad` marks all entries with this fault. It is None if the trouble is how to read
    the whole column, which skipping rows would not mend.
    """

    def __init__(
        self, position: int, problem: str, bad: np.ndarray | None = None
    ) -> None:
        super().__init__(position, problem)
        self.position = position
        self.problem = problem
        self.bad = bad

    def __str__(self) -> str:
        return f"At position {self.position}: {self.problem}"


def refuse_first(bad: Any, values: Any, problem: str, *, doubt: bool = False) -> None:
    """Raise for the first entry where `bad` holds. It fills the {} of `problem`.

    `doubt` says that the entries may be sound, and only their reading is open.
    """
    if bad.any():
        position = int(np.argmax(np.asarray(bad)))
        value = getattr(values, "iloc", values)[position]
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        shown = repr(value) if isinstance(value, str) else str(value)
        problem = problem.replace("{}", shown[:80], 1)
        raise BadValue(position, problem, None if doubt else np.asarray(bad))


def as_vector(values: Any, what: str) -> Any:
    """Return a NumPy vector, or a pandas index if the values have a time zone."""
    if not isinstance(values, np.ndarray):
        if isinstance(getattr(values, "dtype", None), pd.DatetimeTZDtype):
            return pd.DatetimeIndex(values)
        values = _to_array(values)
    elif np.ma.isMaskedArray(values):
        refuse_first(
            np.ma.getmaskarray(values), values, f"one of the {what} is masked."
        )
    if values.ndim != 1:
        raise ValueError(
            f"The {what} must be one-dimensional, but have shape {values.shape}."
        )
    return np.asarray(values)


def as_floats(values: Any, name: str) -> np.ndarray:
    """Return floats, with NaN for what is missing."""
    if hasattr(values, "isna"):  # pandas' own missing value is no float.
        values = values.astype(object).where(~values.isna(), np.nan)
    try:
        return np.ma.filled(np.ma.array(values, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers alone: {error}.") from None


def _to_array(values: Any) -> np.ndarray:
    if isinstance(values, list | tuple) and not all(
        isinstance(value, int | float | np.number) for value in values
    ):
        # NumPy would turn a NaN among strings into the text "nan".
        return np.fromiter(values, dtype=object, count=len(values))
    return np.asarray(values)
