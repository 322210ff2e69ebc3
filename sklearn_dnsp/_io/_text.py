"""Times and numbers written as text."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._data._columns import as_vector, refuse_first
from sklearn_dnsp._data._time import UNITS, Times, as_times
from sklearn_dnsp._utils._checks import as_choice, as_count

from ._date_formats import parse_with_format
from ._dates import looks_like_date, parse_dates
from ._epochs import SERIAL_DAYS, from_epoch

_GROUPING = " '\u00a0\u202f"
_MINUS = "\u2212"
_NUMBER = re.compile(
    rf"\s*[-+{_MINUS}]?[.,]?\d[\d.,{_GROUPING}]*([eE][-+{_MINUS}]?\d+)?\s*"
)
_ELAPSED = re.compile(r"\s*-?\d+ days?,? \+?\d+:\d\d:\d\d(\.\d+)?\s*")


def looks_like_number(text: str) -> bool:
    """Tell whether `text` is a number, whatever its decimal mark."""
    return _NUMBER.fullmatch(text) is not None and not looks_like_date(text)


def looks_like_time(text: str) -> bool:
    """Tell whether `text` is a number, a date or an elapsed time."""
    return bool(_NUMBER.fullmatch(text) or _ELAPSED.fullmatch(text)) or looks_like_date(
        text
    )


@dataclass(frozen=True)
class TimeParser:
    """The user's word on how a column of times is written."""

    dayfirst: bool | None = None
    date_format: str | None = None
    epoch: str | None = None
    year: int | None = None
    decimal: str | None = None
    usual_decimal: str = "."  # The mark that goes with the file's separator.

    def __post_init__(self) -> None:
        if self.epoch is not None:
            as_choice(self.epoch, "epoch", [*UNITS, SERIAL_DAYS])
        if self.year is not None:
            as_count(self.year, "year", low=1000, high=9000)
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ','; got {self.decimal!r}.")
        if self.date_format is not None and "%" not in self.date_format:
            raise ValueError(
                f"date_format must be like '%d.%m.%Y %H:%M'; got {self.date_format!r}."
            )

    def parse(self, column: Any) -> Times:
        """Return the times in a column of numbers, datetimes or text."""
        values = as_vector(column, "times")
        kind = values.dtype.kind
        if len(values) and kind == "S":
            values = parse_dates(values, self.dayfirst, self.year)
        elif len(values) and (kind in "OUT" or (self.date_format and kind in "iuf")):
            values = self._parse_objects(values.astype(object, copy=False))
        times = as_times(values)
        return times if self.epoch is None else from_epoch(times, self.epoch)

    def parse_numbers(self, column: pd.Series, what: str = "the value") -> np.ndarray:
        """Return the finite floats in a column of numbers or text."""
        refuse_first(is_blank(column), column, f"{what} is missing.")
        values = column.to_numpy()
        if len(values) and values.dtype.kind not in "iuf":
            values = self._parse_numbers(np.array(as_texts(column), dtype=object))
        values = values.astype(np.float64)
        refuse_first(~np.isfinite(values), column, "{} is not a finite number.")
        return values

    def _parse_objects(self, values: np.ndarray) -> Any:
        kind = pd.api.types.infer_dtype(values, skipna=False)
        if kind == "bytes":
            return parse_dates(values, self.dayfirst, self.year)
        if kind != "string":
            refuse_first(pd.isna(values), values, "the time is missing.")
            if not self.date_format and not any(isinstance(v, str) for v in values):
                return values
            values = np.array(as_texts(values), dtype=object)
        if self.date_format is not None:
            return parse_with_format(values, self.date_format, self.year)
        # The majority decides, so that a bad first entry gets the blame.
        sample = values[:25].tolist()
        if 2 * sum(map(looks_like_number, sample)) >= len(sample):
            return self._parse_numbers(values)
        if _ELAPSED.fullmatch(values[0]):
            bad = np.array([not _ELAPSED.fullmatch(text) for text in values])
            refuse_first(bad, values, "{} is not an elapsed time like the first.")
            return pd.to_timedelta(values)
        return parse_dates(values, self.dayfirst, self.year)

    def _parse_numbers(self, values: np.ndarray) -> np.ndarray:
        texts = [text.strip().replace(_MINUS, "-") for text in values.tolist()]
        refuse_first(np.array([not t for t in texts]), values, "the time is missing.")
        mark = self.decimal or self._find_decimal(texts, values)
        grouping = _GROUPING + ("," if mark == "." else ".")
        number = re.compile(
            rf"[-+]?(?=[.,]?\d)(\d*|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+)"
            rf"([{mark}]\d*)?([eE][-+]?\d+)?"
        )
        bad = np.array([number.fullmatch(text) is None for text in texts])
        refuse_first(
            bad, values, f"{{}} is not a number with {mark!r} as decimal mark."
        )
        plain = "\n".join(texts).translate(str.maketrans(mark, ".", grouping))
        if re.search("[.eE]", plain):
            return np.array(list(map(float, plain.split("\n"))))
        return np.array(list(map(int, plain.split("\n"))), dtype=object)

    def _find_decimal(self, texts: list[str], values: np.ndarray) -> str:
        """Find the mark from an entry that reads only one way, unlike 1,234."""
        grouped = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
        doubtful = np.zeros(len(texts), dtype=bool)
        for row, text in enumerate(texts):
            last = max(text.rfind("."), text.rfind(","))
            if grouped.fullmatch(text):
                doubtful[row] = True
            elif last >= 0 and looks_like_number(text):
                repeated = text.count(text[last]) > 1
                return {".": ",", ",": "."}[text[last]] if repeated else text[last]
        marks = {texts[row][-4] for row in np.flatnonzero(doubtful)}
        if marks <= {self.usual_decimal}:
            return self.usual_decimal
        # As thousands, a column with a point in every entry would be a coincidence.
        if marks != {"."} or not doubtful.all():
            refuse_first(
                doubtful,
                values,
                "{} may have a decimal mark or a thousands separator. Pass "
                "decimal=',' or decimal='.' to read_events.",
                doubt=True,
            )
        return "."


def as_texts(values: Any) -> list[str]:
    """Write each entry as text, and a whole number with no decimals."""
    return [v if isinstance(v, str) else _as_text(v) for v in values.tolist()]


def _as_text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return str(int(value) if whole else value)


def sample_texts(column: pd.Series) -> list[str]:
    """Return the first few entries that are not blank, by which to judge a column."""
    head = column.iloc[:25]
    return [text.strip() for text in as_texts(head[~is_blank(head)])]


def mostly(holds: Callable[[str], Any], texts: list[str]) -> bool:
    """Tell whether a test holds for more than half of the texts."""
    return 2 * sum(bool(holds(text)) for text in texts) > len(texts)


def is_blank(column: pd.Series) -> np.ndarray:
    """Find the entries that are missing, or hold nothing but spaces."""
    missing = False if column.dtype.kind == "S" else column.isna().to_numpy()
    return missing | find_text(column, lambda cell: not cell.strip())


def find_text(column: pd.Series, holds: Callable[[str], bool]) -> np.ndarray:
    """Find the texts for which a test holds, of those that begin with no digit."""
    found = np.zeros(len(column), dtype=bool)
    if column.dtype.kind not in "OS":
        return found
    if not isinstance(column.dtype, np.dtype):
        codes, distinct = pd.factorize(column)
        among = find_text(pd.Series(np.asarray(distinct, object), dtype=object), holds)
        return np.append(among, False)[codes]
    cells = column.to_numpy()
    try:
        tried = ~np.strings.isdigit(
            cells.astype("S1" if cells.dtype.kind == "S" else "U1")
        )
    except ValueError:  # A cell holds a list.
        tried = ~found
    found[tried] = [
        isinstance(cell, str | bytes) and holds(_as_text(cell))
        for cell in cells[tried].tolist()
    ]
    return found
