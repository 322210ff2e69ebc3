"""Dates in a form that the user has given, as `date_format`."""

import re
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from sklearn_dnsp._data._columns import refuse_first
from sklearn_dnsp._utils._warnings import warn_user

from ._years import DEFAULT_YEAR, LEAP_YEAR, add_centuries, add_years
from ._zones import MIXED_OFFSETS

_DIGITS = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "M": 2, "S": 2}


def has_date(date_format: str) -> bool:
    """Tell whether a format holds a year or a month."""
    return _has(date_format, "YyGcxmbBj")


def has_clock(date_format: str) -> bool:
    """Tell whether a format holds a time of day."""
    return _has(date_format, "HIMScX")


def _has(date_format: str, directives: str) -> bool:
    return not set(directives).isdisjoint(re.findall("%(.)", date_format))


def with_leading_zeros(texts: list[str], date_format: str) -> list[str]:
    """Restore the zeros that 000001 loses as a number, if the format is all digits."""
    if not re.fullmatch(f"(%[{''.join(_DIGITS)}])+", date_format):
        return texts
    width = sum(_DIGITS[directive] for directive in date_format[1::2])
    return [text.zfill(width) if text.isdigit() else text for text in texts]


def parse_with_format(
    texts: np.ndarray, date_format: str, year: int | None
) -> pd.DatetimeIndex:
    """Parse dates of a given form. Offsets that differ give times in UTC."""
    if not has_date(date_format):
        stamps = match_format(texts, date_format)
        warn_user(
            f"date_format={date_format!r} holds no full date, so all events are put in "
            f"January {DEFAULT_YEAR}. If they span several days, name the column of "
            "dates too, as in time=['Date', 'Time']."
        )
        return stamps
    if not _has(date_format, "YyGcx"):
        # Which date the hundredth day is depends on the year.
        trial = (year or DEFAULT_YEAR) if _has(date_format, "j") else LEAP_YEAR
        return add_years(match_format(texts, date_format, trial), texts, year)
    stamps = match_format(texts, date_format)
    if _has(date_format, "y"):
        return add_centuries(stamps, np.ones(len(texts), bool), texts, year)
    return stamps


def match_format(
    texts: np.ndarray, date_format: str, year: int | None = None
) -> pd.DatetimeIndex:
    """Parse as pandas does, in a `year` that the texts lack. Refuse what fails."""
    stripped = with_leading_zeros([text.strip() for text in texts], date_format)
    if year is None:
        stamps = _to_datetime(stripped, date_format)
    else:
        stamps = _to_datetime([f"{year} {t}" for t in stripped], f"%Y {date_format}")
    # pandas reads these two words as the present moment, whatever the format.
    bad = stamps.isna() | pd.Index(stripped).isin(["now", "today"])
    refuse_first(bad, texts, f"{{}} does not match date_format={date_format!r}.")
    return stamps


def _to_datetime(texts: list[str], form: str) -> pd.DatetimeIndex:
    # pandas tells of offsets that differ by an error, or before 3.0 by a warning.
    with warnings.catch_warnings(), suppress(ValueError, FutureWarning):
        warnings.simplefilter("error", FutureWarning)
        return pd.to_datetime(texts, format=form, errors="coerce")
    return pd.to_datetime(texts, format=form, errors="coerce", utc=True).tz_convert(
        MIXED_OFFSETS
    )
