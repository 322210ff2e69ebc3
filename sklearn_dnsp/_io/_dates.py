"""Dates written as text. A library parses them, once their form is beyond doubt."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_dnsp._data._columns import refuse_first

from ._years import LEAP_YEAR, add_centuries, add_years
from ._zones import ABBREVIATIONS, minutes_ahead, with_offsets

#: Dates are handled as bytes, since a million Python strings are slow to make.
#: No date is this long, so cutting an entry short changes nothing.
DATE_BYTES = "S56"

# A text's shape has every digit replaced by 0. A column has only a few shapes.
_TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
_ISO_SHAPE = re.compile(r"0000-00-00([T ]00:00(:00(\.0{1,6})?)?)?")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_SEPT = re.compile(r"\bsept\b", re.IGNORECASE)
_SHAPE = re.compile(
    rf"""\s*\[?
    (?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
    (?P<local>
        (?P<date>
            0000(?P<a>[-/.])00?(?P=a)00?
          | 0000[-/\s]{_MONTH}[-/\s]00?
          | (?P<unordered>00?(?P<b>[-/.])00?(?P=b)(?:0000|00))
          | 00?\.?[-/\s][a-z]{{3,9}}\.?[-/\s](?:0000|00)
          | [a-z]{{3,9}}\.?\s+00?,?\s+0000
          | (?P<yearless>{_MONTH}\s+00?)(?=\s+00?:)
          | 00000000(?=T|\s+00:)
          | (?P<month>0000[-/]00 | 00/0000 | {_MONTH}\.?[-\s]0000)(?=\s*$)
        )
        (?:(?P<gap>T|,?\s+|(?<=/0000):)
           (?P<clock>00?:00(?::00(?:[.,]0{{1,9}})?)?|(?<=T)000000)
           (?P<half>\s*[ap]m)?
        )?
    )
    (?(yearless)(?:\s+(?P<year>0000))?)                 # as in ctime and git
    (?(clock)(?:\s*(?P<zone>
        (?:UTC|GMT)?[-+]00(?::?00)? | (?:UTC|GMT)[-+]0
      | Z | UTC | GMT | (?-i:{ABBREVIATIONS})
    ))?)
    (?(yearless)(?:\s+(?P<last_year>0000))?)            # as the date command has it
    (?(zone)(?:\s+(?-i:[A-Z]{{2,5}})|\s*[(\[][a-z].*)?)   # the zone's name, after it
    \]?\s*""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_UNREADABLE = (
    "{} is not a number, nor a date in a known form. If it is a date, give its "
    "form, as in date_format='%d.%m.%Y %H:%M'."
)


class _Group(NamedTuple):
    """The entries of a column that share one shape."""

    rows: np.ndarray
    texts: np.ndarray
    shape: re.Match[str]

    def part(self, name: str) -> np.ndarray:
        """Return what each text has in the place of a named part of the shape."""
        first, stop = self.shape.span(name)
        letters = self.texts.view(np.uint8).reshape(len(self.texts), -1)
        return letters[:, first:stop].view(f"S{stop - first}")[:, 0]

    @property
    def has_no_year(self) -> bool:
        """Whether the year stands neither in the date nor after the clock."""
        shape = self.shape
        return bool(shape["yearless"]) and not (shape["year"] or shape["last_year"])


def looks_like_date(text: str) -> bool:
    """Tell whether `text` has one of the forms that `parse_dates` knows."""
    return _match_shape(_to_bytes(text).translate(_TO_SHAPE)) is not None


def looks_like_day(text: str) -> bool:
    """Tell whether `text` is a date with no time of day, or with midnight."""
    shape = _match_shape(_to_bytes(text).translate(_TO_SHAPE))
    midnight = re.search(r"[T ](00?:00|12:00(?=.*AM))[:.0]*( ?AM|Z|[-+].*)?$", text)
    return shape is not None and bool(midnight or not shape["clock"])


def looks_like_clock(text: str) -> bool:
    """Tell whether `text` is a time of day alone."""
    return ":" in text and looks_like_date(f"2000-01-01 {text}")


def as_date_bytes(texts: np.ndarray) -> np.ndarray:
    """Return texts as bytes, no wider than the longest."""
    try:
        texts = texts if texts.dtype.kind == "S" else texts.astype(DATE_BYTES)
    except UnicodeEncodeError:
        texts = np.array([_to_bytes(str(text)) for text in texts], dtype=DATE_BYTES)
    return texts.astype(f"S{max(np.strings.str_len(texts).max(), 1)}", copy=False)


def _to_bytes(text: str) -> bytes:
    # Some locales put a no-break space before AM and PM.
    return " ".join(text.split()).encode(errors="replace")


def _match_shape(shape: bytes) -> re.Match[str] | None:
    return _SHAPE.fullmatch(shape.decode("latin-1"))


def parse_dates(
    texts: np.ndarray, dayfirst: bool | None, year: int | None = None
) -> pd.DatetimeIndex:
    """Parse dates given as str or bytes. Offsets that differ give times in UTC."""
    texts = as_date_bytes(texts)
    groups = _group_by_shape(texts)
    months = _mark(groups, lambda group: bool(group.shape["month"]))
    if not months.all():
        refuse_first(months, texts, "{} is not a whole date, as other rows have.")
    stamps = _parse_local(texts, groups, dayfirst)
    zoned = _mark(groups, lambda group: bool(group.shape["zone"]))
    yearless = _mark(groups, lambda group: group.has_no_year)
    for has, part in [(zoned, "zone"), (yearless, "year")]:
        problem = f"{{}} mixes times with and without a {part}."
        refuse_first(has != has[0], texts, problem, doubt=True)
    short = _mark(groups, lambda group: "%y" in _date_format(group.shape, "dmy"))
    if yearless[0]:
        stamps = add_years(stamps, texts, year)
    elif short.any():
        stamps = add_centuries(stamps, short, texts, year)
    if not zoned[0]:
        return stamps
    minutes = _offsets(texts, groups)
    refuse_first(np.abs(minutes) >= 24 * 60, texts, "{} has an impossible offset.")
    return with_offsets((stamps - minutes.astype("m8[m]")).tz_localize("UTC"), minutes)


def _mark(groups: list[_Group], holds: Callable[[_Group], bool]) -> np.ndarray:
    marks = np.zeros(sum(len(group.rows) for group in groups), dtype=bool)
    for group in filter(holds, groups):
        marks[group.rows] = True
    return marks


def _group_by_shape(texts: np.ndarray) -> list[_Group]:
    shapes = np.frombuffer(texts.tobytes().translate(_TO_SHAPE), dtype=texts.dtype)
    groups, unreadable = [], np.zeros(len(texts), dtype=bool)
    for shape, rows in _equal_entries(shapes):
        if match := _match_shape(shape):
            groups.append(_Group(rows, texts[rows], match))
        else:
            unreadable[rows] = True
    blank = not texts[unreadable.argmax()].strip()
    refuse_first(unreadable, texts, "the time is missing." if blank else _UNREADABLE)
    return groups


def _equal_entries(values: np.ndarray) -> Iterator[tuple[bytes, np.ndarray]]:
    """Yield each distinct value with its positions. Most often there are only a few."""
    rows = np.arange(len(values))
    for _ in range(4):
        same = values == values[0]
        yield bytes(values[0]), rows[same]
        rows, values = rows[~same], values[~same]
        if len(rows) == 0:
            return
    codes, distinct = pd.factorize(values.astype(object))
    edges = np.cumsum(np.bincount(codes))[:-1]
    parts = np.split(rows[np.argsort(codes, kind="stable")], edges)
    yield from zip(distinct, parts, strict=True)


def _parse_local(
    texts: np.ndarray, groups: list[_Group], dayfirst: bool | None
) -> pd.DatetimeIndex:
    """Parse in each possible order of day, month and year, and demand one result."""
    unordered = [group for group in groups if group.shape["unordered"]]
    orders = ["dmy" if dayfirst else "mdy"]
    if unordered and dayfirst is None:
        orders = _possible_orders(unordered)
    readings = [_parse_in_order(groups, order, len(texts)) for order in orders]
    stamps = min(readings, key=lambda reading: reading.isna().sum())
    problem = "{} is not a valid date"
    if unordered:
        problem += ", with day and month in the order of the other rows or of dayfirst"
    refuse_first(stamps.isna(), texts, problem + ".")
    for other in readings:
        if not other.hasnans:
            refuse_first(
                other != stamps,
                texts,
                "{} reads as more than one date, and no other row settles it. Pass "
                "dayfirst=True or dayfirst=False, or give a date_format.",
                doubt=True,
            )
    return stamps


def _possible_orders(unordered: list[_Group]) -> list[str]:
    """Rule out orders on the distinct dates, which are few, before the full parse."""
    orders = ["mdy", "dmy"]
    if not any(group.shape["date"].endswith("0000") for group in unordered):
        orders.append("ymd")
    failures = dict.fromkeys(orders, 0)
    for group in unordered:
        dates = [date.decode() for date in set(group.part("date").tolist())]
        for order in orders:
            form = _date_format(group.shape, order)
            parsed = pd.to_datetime(dates, format=form, errors="coerce")
            failures[order] += parsed.isna().sum()
    best = [order for order in orders if failures[order] == min(failures.values())]
    # A year-first reading may cast doubt, but is too rare to be assumed.
    return ["dmy"] if best == ["ymd"] else best


def _parse_in_order(groups: list[_Group], order: str, size: int) -> pd.DatetimeIndex:
    parts = [_parse_group(group, order) for group in groups]
    if len(parts) == 1:
        return parts[0]
    tick = "ns" if any(part.unit == "ns" for part in parts) else "us"
    stamps = np.empty(size, dtype=f"M8[{tick}]")
    for group, part in zip(groups, parts, strict=True):
        stamps[group.rows] = part.as_unit(tick).to_numpy()
    return pd.DatetimeIndex(stamps)


def _parse_group(group: _Group, order: str) -> pd.DatetimeIndex:
    """Parse the texts without their zone. An invalid date gives NaT."""
    local = group.part("local")
    if _ISO_SHAPE.fullmatch(group.shape["local"]):
        with suppress(ValueError):  # NumPy is faster, but does not say where it fails.
            return pd.DatetimeIndex(local.astype("M8[us]"))
    form = _format(group.shape, order)
    if group.shape["yearless"]:
        place = "year" if group.shape["year"] else "last_year"
        years = b"%d" % LEAP_YEAR if group.has_no_year else group.part(place)
        local, form = np.strings.add(np.strings.add(local, b" "), years), f"{form} %Y"
    texts = [text.decode() for text in local.tolist()]
    if _SEPT.search(group.shape["local"]):
        texts = [_SEPT.sub("Sep", text) for text in texts]
    return pd.to_datetime(texts, format=form, errors="coerce")


def _format(shape: re.Match[str], order: str) -> str:
    form = _date_format(shape, order)
    if shape["clock"]:
        fields = ["%I" if shape["half"] else "%H", "%M", "%S", "%f"]
        clock = "%H%M%S" if shape["clock"] == "000000" else shape["clock"]
        form += shape["gap"] + _name_numbers(clock, fields)
        form += _name_words(shape["half"] or "", "%p", "%p")
    return form


def _date_format(shape: re.Match[str], order: str) -> str:
    date = shape["date"]
    year = "%Y" if date.endswith("0000") else "%y"
    if date == "00000000":
        return "%Y%m%d"
    if shape["month"]:
        return _name_words(date, "%b", "%B").replace("0000", "%Y").replace("00", "%m")
    if date.startswith("0000"):
        fields = ["%Y", "%m", "%d"] if shape["a"] else ["%Y", "%d"]
        return _name_numbers(_name_words(date, "%b", "%B"), fields)
    if shape["unordered"]:
        by_letter = {"d": "%d", "m": "%m", "y": year}
        return _name_numbers(date, [by_letter[letter] for letter in order])
    return _name_numbers(_name_words(date, "%b", "%B"), ["%d", year])


def _name_numbers(shape: str, fields: list[str]) -> str:
    remaining = iter(fields)
    return re.sub("0+", lambda _: next(remaining), shape)


def _name_words(shape: str, short: str, long: str) -> str:
    shape = _SEPT.sub("Sep", shape)
    return re.sub("[A-Za-z]+", lambda word: short if len(word[0]) <= 3 else long, shape)


def _offsets(texts: np.ndarray, groups: list[_Group]) -> np.ndarray:
    """Return the minutes by which each text is ahead of UTC."""
    found = [
        (zone.decode().upper(), group.rows[rows])
        for group in groups
        for zone, rows in _equal_entries(group.part("zone"))
    ]
    zones = {zone for zone, _ in found}
    minutes = np.empty(len(texts), dtype=np.int64)
    for zone, rows in found:
        if (ahead := minutes_ahead(zone, zones)) is None:
            problem = (
                f"in {{}}, {zone} may be one of several zones. Replace it by an offset "
                f"such as +05:30. Or give a date_format with {zone} in it as plain "
                "text, to read the times as they stand."
            )
            refuse_first(np.arange(len(texts)) == rows[0], texts, problem, doubt=True)
        else:
            minutes[rows] = ahead
    return minutes
