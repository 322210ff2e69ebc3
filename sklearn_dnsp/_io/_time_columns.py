"""A time that is spread over several columns: finding them, and joining them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sklearn_dnsp._data._columns import BadValue, refuse_first
from sklearn_dnsp._data._time import Times
from sklearn_dnsp._utils._warnings import warn_user

from ._date_formats import has_clock, has_date, match_format, with_leading_zeros
from ._dates import as_date_bytes, looks_like_clock, looks_like_day, parse_dates
from ._epochs import SERIAL_DAYS
from ._request import Request
from ._table import Table, find_column, plain_name
from ._text import (
    TimeParser,
    as_texts,
    is_blank,
    looks_like_number,
    mostly,
    sample_texts,
)

_DATE_NAMES = "date", "day", "datum", "fecha"
_CLOCK_NAME = re.compile("time|hour|^hr$|clock|hhmm|hora|heure|zeit")
_CLOCK_DIGITS = re.compile(r"([01]\d|2[0-3])[0-5]\d[0-5]\d")
# Each part of a time of day, with its length in seconds and the value that it is below.
_CLOCK_PARTS = ("an hour", 3600, 24.001), ("a minute", 60, 60), ("a second", 1, 61)
_ANY_DAY = pd.Timestamp("1900-01-01").as_unit("s")


def find_time_columns(table: Table, request: Request) -> list[int]:
    """Return the columns asked for, and the date's if those hold only a clock."""
    columns = [table.require(column, "time") for column in request.time_columns]
    parser = request.parser
    if request.lists_time or parser.epoch:
        return columns
    [time] = columns
    labels = {find_column(table.names, column) for column in request.label_columns}
    sample, form = sample_texts(table.column(time)), parser.date_format
    if not has_date(form) if form else mostly(looks_like_clock, sample):
        # With each day as a sequence, a format for the clock alone is enough.
        return [*_date_column(table, time, labels if form else set(), form), time]
    if mostly(looks_like_day, sample):
        _warn_of_clock_beside(table, time, labels)
    elif not form and mostly(looks_like_number, sample):
        for date in set(_named_dates(table, time)) - labels:
            _check_numbers_beside_dates(table, date, time)
    return columns


def _named_dates(table: Table, time: int) -> list[int]:
    """Find the columns named "date", or "start_date" for a "start_time"."""
    names = {*_DATE_NAMES, plain_name(table.names[time]).replace("time", "date")}
    found = (i for i, name in enumerate(table.names) if plain_name(name) in names)
    return [i for i in found if i != time]


def _beside(table: Table, column: int) -> list[int]:
    return [i for i in (column - 1, column + 1) if 0 <= i < len(table.names)]


def _date_column(table: Table, clock: int, taken: set, form: str | None) -> list[int]:
    named = [i for i in _named_dates(table, clock) if i not in taken]
    for candidates in (named, [i for i in _beside(table, clock) if i not in taken]):
        dates = [
            i
            for i in candidates
            if mostly(looks_like_day, sample_texts(table.column(i)))
        ]
        if len(dates) == 1:
            return dates
        if dates:
            break
    if form and not (named or dates):
        return []
    date = table.names[(dates or named)[0]] if dates or named else "Date"
    raise ValueError(
        f"The column {table.names[clock]!r} holds times of day with no date. List all "
        f"the columns of the time, as in time={[date, table.names[clock]]}. If all "
        "events fall on one day, list that one alone, and give a date_format such as "
        "'%H:%M:%S'."
    )


def _warn_of_clock_beside(table: Table, date: int, taken: set) -> None:
    names = dict(enumerate(map(plain_name, table.names)))
    named = [i for i, name in names.items() if name in ("time", "hour")]
    for i in [*named, *_beside(table, date)[::-1]]:
        form = (
            None if i in taken else _clock_form(names[i], sample_texts(table.column(i)))
        )
        if form is not None:
            both = [table.names[date], table.names[i]]
            joined = f"time={both}" + f", date_format={form!r}" * bool(form)
            warn_user(
                f"The column {both[0]!r} holds whole days, and {both[1]!r} holds times "
                f"of day. Pass {joined} to join them, or time={both[:1]} not to."
            )
            return


def _clock_form(name: str, sample: list[str]) -> str | None:
    """Return the date_format of times of day, "" if they need none, or else None."""
    if mostly(looks_like_clock, sample):
        return ""
    if not (sample and _CLOCK_NAME.search(name) and all(map(str.isdecimal, sample))):
        return None
    width = max(map(len, sample))
    if width <= 2:
        return "" if name in ("hour", "hr") and max(map(int, sample)) < 24 else None
    digits = [text.zfill(6) if width > 4 else text.zfill(4) + "00" for text in sample]
    form = "%H%M%S" if width > 4 else "%H%M"
    return form if all(map(_CLOCK_DIGITS.fullmatch, digits)) else None


def _check_numbers_beside_dates(table: Table, date: int, time: int) -> None:
    """Object to a number that starts anew each day, as if it were the whole time."""
    both = [table.names[date], table.names[time]]
    sample, dates = (sample_texts(table.column(i)) for i in (time, date))
    if max(map(len, sample)) > 4 and all(
        _CLOCK_DIGITS.fullmatch(text.zfill(6)) for text in sample
    ):
        form = "%H%M%S"
        if mostly(str.isdigit, dates):
            form = f"{'%Y' if len(dates[0]) == 8 else '%y'}%m%d {form}"
        raise ValueError(
            f"The column {both[1]!r} holds digits such as {sample[0]}, which look like "
            f"times of day. To join them to their dates, pass time={both} and their "
            f"form, such as date_format={form!r}. If they are plain numbers, pass "
            f"time={both[1:]}."
        )
    numbers = pd.to_numeric(table.column(time), errors="coerce").to_numpy()
    days = as_texts(table.column(date))
    spans = pd.Series(numbers).groupby(days).agg(["min", "max"]).sort_values("min")
    overlap = spans["max"].to_numpy()[:-1] > spans["min"].to_numpy()[1:]
    if len(overlap) and overlap.mean() >= 0.5:
        warn_user(
            f"The numbers in {both[1]!r} start anew with each {both[0]!r}, so the days "
            f"lie on top of each other. If they are hours, pass time={both}. For a "
            f"sequence a day, pass sequence={both[0]!r}. To keep them so, pass "
            f"time={both[1:]}."
        )


def parse_time(parser: TimeParser, *parts: pd.Series) -> Times:
    """Return the times in one column, or in several that go from year to second."""
    if len(parts) == 1 or len(parts[0]) == 0:
        return parser.parse(parts[0])
    for part in parts:
        refuse_first(is_blank(part), part, "a part of the time is missing.")
    if parser.epoch == SERIAL_DAYS:
        return parser.parse(sum(map(parser.parse_numbers, parts)))
    if parser.epoch:
        raise ValueError("epoch is for a time in one column.")
    form = parser.date_format or ""
    date_form, clock_form = (form, "") if has_date(form) else ("", form)
    numeric = [mostly(looks_like_number, sample_texts(part)) for part in parts]
    if not date_form and len(parts) >= 3 and all(numeric[:3]):
        days, used = _from_calendar(*map(parser.parse_numbers, parts[:3])), 3
    elif (
        len(parts) == 2 and date_form and not has_clock(form) and " " not in form
    ) or (not date_form and mostly(looks_like_day, sample_texts(parts[0]))):
        days, used = (
            _parse_days(replace(parser, date_format=date_form or None), parts[0]),
            1,
        )
    else:
        return parser.parse(_join(parts, form))
    refuse_first(days != days.normalize(), parts[0], "{} has a time of day of its own.")
    wall, rest = days.tz_localize(None), parts[used:]
    if len(rest) == 1 and pd.api.types.infer_dtype(rest[0]).startswith("timedelta"):
        stamps = wall + pd.TimedeltaIndex(rest[0])
    elif all(numeric[used:]) and not clock_form:
        stamps = _add_clock_numbers(wall, list(map(parser.parse_numbers, rest)))
    else:
        stamps = _parse_clocks(rest, clock_form) + (wall - _ANY_DAY)
    if days.tz is None or stamps.tz is not None:
        return stamps
    stamps = stamps.tz_localize(days.tz, ambiguous="NaT", nonexistent="NaT")
    refuse_first(stamps.isna(), parts[-1], "{} is not one moment on that day's clock.")
    return stamps


def _parse_days(parser: TimeParser, column: pd.Series) -> pd.DatetimeIndex:
    """Parse each distinct day once. A bad one is then looked for among all rows."""
    if column.dtype.kind == "S":
        return parser.parse(column)
    codes, distinct = pd.factorize(column)
    try:
        return parser.parse(pd.Series(distinct))[codes]
    except BadValue:
        return parser.parse(column)


def _join(parts: tuple[pd.Series, ...], form: str) -> np.ndarray:
    """Join the columns' texts with spaces."""
    texts, forms = list(map(as_texts, parts)), form.split()
    if len(forms) == len(parts):
        texts = list(map(with_leading_zeros, texts, forms, strict=True))
    return np.array(list(map(" ".join, zip(*texts, strict=True))), dtype=object)


def _from_calendar(
    years: np.ndarray, months: np.ndarray, days: np.ndarray
) -> pd.DatetimeIndex:
    problem = (
        "{} is not a year in full. List the columns from the year down, or "
        "give a date_format for their values joined by spaces."
    )
    refuse_first((years < 100) | (years > 9999), years, problem)
    problem = "the year, month and day are not a valid date."
    sound = (np.abs(months - 6.5) < 6) & (np.abs(days - 16) < 16)
    sound &= (np.stack([years, months, days]) % 1 == 0).all(axis=0)
    refuse_first(~sound, days, problem)
    month = (12 * (years - 1970) + months - 1).astype(np.int64).view("M8[M]")
    dates = month.astype("M8[D]") + (days - 1).astype(np.int64).view("m8[D]")
    refuse_first(dates.astype("M8[M]") != month, days, problem)
    return pd.DatetimeIndex(dates.astype("M8[us]"))


def _add_clock_numbers(
    days: pd.DatetimeIndex, parts: list[np.ndarray]
) -> pd.DatetimeIndex:
    if len(parts) > len(_CLOCK_PARTS):
        raise ValueError(
            "After the date, time takes columns for the hour, minute and second. For "
            "more, give a date_format for all the values joined by spaces."
        )
    seconds = np.zeros(len(days))
    for values, (name, length, limit) in zip(parts, _CLOCK_PARTS, strict=False):
        problem = (
            f"{{}} is not {name}. For digits such as 1430, pass date_format='%H%M'."
        )
        bad = (values < 0) | (values >= limit)
        refuse_first(bad, values, problem, doubt=bool(bad.mean() > 0.5))
        seconds += length * values
    return days + np.rint(1e6 * seconds).astype(np.int64).view("m8[us]")


def _parse_clocks(parts: tuple[pd.Series, ...], form: str) -> pd.DatetimeIndex:
    """Return times of day on one fixed day, in their zone if they name one."""
    if form:
        return match_format(_join(parts, form), form)
    texts = as_date_bytes(_join(parts, "") if parts[1:] else parts[0].to_numpy())
    try:
        return parse_dates(np.strings.add(f"{_ANY_DAY.date()} ".encode(), texts), None)
    except BadValue as error:
        if error.bad is not None:
            problem = "{} is not a time of day in a known form. Give it as date_format."
            refuse_first(error.bad, texts, problem)
        raise
