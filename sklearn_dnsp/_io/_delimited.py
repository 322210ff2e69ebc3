"""Delimited text: CSV, TSV and their kin. pandas parses it once the layout is known."""

import io
import re
from collections.abc import Hashable
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from ._dates import DATE_BYTES, looks_like_clock, looks_like_date, looks_like_day
from ._header import SAMPLE_SIZE, Rows, find_beginning, resembles, usual_width
from ._quotes import (
    STRAY_QUOTE_ADVICE,
    disarm_open_quotes,
    record_pattern,
    refuse_swallowed_rows,
    unwrap_quoted_lines,
)
from ._request import Request
from ._screening import MAX_BLANK_CELLS, screened_table
from ._separator import (
    find_separator,
    refuse_free_text,
    refuse_lone_decimal_commas,
    split_lines,
)
from ._table import Table, find_column, is_position
from ._text import looks_like_number

# Before 3.1, pandas may misread the last digit of a float unless told otherwise.
_FIELDS = re.compile(rb"(?mi)^#fields(\t|: )")
_PANDAS_WORDS = "true", "false", "nan", "inf", "infinity"


class Dialect(NamedTuple):
    """The user's word on how a table is laid out. None leaves it to be found."""

    sep: str | None
    header: bool | None
    multiline: bool | None


def read_delimited(
    text: bytes, request: Request, dialect: Dialect
) -> tuple[Table, str]:
    """Return the table in UTF-8 `text`, and its separator."""
    sep, header = dialect.sep, dialect.header
    if sep is not None and (len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"sep must be one character (' ' for spaces); got {sep!r}.")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    text = _without_directives(unwrap_quoted_lines(text))
    sep = sep or find_separator(_first_lines(text), request, header)
    if dialect.multiline is False:
        text = disarm_open_quotes(text, sep)
    lines = _first_lines(text)
    rows, line_numbers = split_lines(lines, sep)
    first, is_header = find_beginning(rows, request, header)
    body = [row for row in rows[first + is_header :] if any(row)]
    names: list[Hashable] = list(rows[first] if is_header else range(usual_width(body)))
    if dialect.sep is None and sep == "," and not is_header:
        refuse_lone_decimal_commas(body, request)
    time = find_column(names, request.time_columns[0])
    if time is None:
        refuse_free_text(lines)
    cut = None if time is None else _cut_datetime(names, body, time, request, sep)

    n_above = line_numbers[first + is_header]
    text = text[len("".join(lines[:n_above]).encode()) :]
    if dialect.multiline is None and body:
        is_row = partial(_is_row, body[0], len(names), time)
        refuse_swallowed_rows(text, sep, n_above, is_row)
    width = max([len(names), *map(len, rows[first + is_header :])])
    frame = _read_columns(text, sep, width, n_above, names, body, request, cut)
    describe_row = partial(_describe_row, text, sep, n_above)
    return screened_table(frame, names, request, describe_row, sep), sep


def _without_directives(text: bytes) -> bytes:
    """Keep only the names of a "#fields" header, as Zeek and web servers write it."""
    if not (text.startswith(b"#") and _FIELDS.search(text, 0, 10_000)):
        return text
    return re.sub(rb"(?m)^#.*", b"", _FIELDS.sub(b"", text))


def _first_lines(text: bytes) -> list[str]:
    return [line.decode() for line in islice(io.BytesIO(text), SAMPLE_SIZE)]


def _is_row(model: list[str], width: int, time: int | None, cells: list[str]) -> bool:
    if time is None or time >= min(len(model), len(cells)):
        return False
    return len(cells) >= min(width, len(model)) and resembles(cells[time], model[time])


def _describe_row(text: bytes, sep: str, n_above: int, position: int) -> str:
    """Count the blank lines too, which pandas skips. A row is one, however long."""
    blank = b" \n" if sep == "\t" else b" \t\n"
    records = enumerate(record_pattern(sep).finditer(text), n_above + 1)
    filled = (number for number, record in records if record[0].strip(blank))
    return f"row {next(islice(filled, position, None))}"


def _cut_datetime(
    names: list[Hashable], body: Rows, time: int, request: Request, sep: str
) -> int | None:
    """Return the time's column if the separator falls within it, as log4j's comma."""
    pairs = [row[time : time + 2] for row in body[:25] if len(row) > time + 1]
    if request.lists_time or sep not in ", " or not pairs:
        return None
    if sep == " " and not all(looks_like_day(day) for day, _ in pairs):
        return None
    if not all(len(b) >= 3 and looks_like_date(a + sep + b) for a, b in pairs):
        return None
    by_name = not any(map(is_position, request.columns))
    if by_name and usual_width(body) == len(names) + 1:
        return time
    labels = {find_column(names, column) for column in request.label_columns}
    if sep == " " and (time + 1 in labels or not by_name):
        raise ValueError(
            "Spaces separate the columns, but also each date from its time of day. "
            f"Pass time={[time, time + 1]}, and count both when you give other columns "
            "by position. Or put the datetimes in quotes."
        )
    return None


def _read_columns(
    text: bytes,
    sep: str,
    width: int,
    n_above: int,
    names: list[Hashable],
    body: Rows,
    request: Request,
    cut: int | None,
) -> pd.DataFrame:
    found = (find_column(names, column) for column in request.label_columns)
    labels = {position for position in found if position is not None}
    times = _time_dtypes(names, body, request, sep)
    # pandas would turn 007 into 7, but is faster if left to find text by itself.
    dtypes = {i: object for i in labels if not _has_words(body, i)} | times
    if cut is None:
        frame = _parse(text, sep, width, dtypes, n_above)
    else:
        frame = _parse(text, sep, width, object, n_above)
        whole = frame[cut] + sep + frame.pop(cut + 1)
        frame[cut] = whole.str.strip(sep)
        frame.columns = range(frame.shape[1])
    for position in labels - set(times):
        frame[position] = pd.Categorical.from_codes(*pd.factorize(frame[position]))
    return frame


def _has_words(body: Rows, column: int) -> bool:
    """Tell whether a column has a cell that is neither a number nor a truth value."""
    cells = (row[column].lower() for row in body if column < len(row))
    return any(re.fullmatch(r"[^-+.\d].*", c) and c not in _PANDAS_WORDS for c in cells)


def _time_dtypes(
    names: list[Hashable], body: Rows, request: Request, sep: str
) -> dict[int, Any]:
    """Keep as text the times and numbers that pandas should not interpret."""
    dtypes: dict[int, Any] = {}
    parser = request.parser
    plain = sep != ";" and parser.decimal != "," and parser.date_format is None
    for column in request.value_columns:
        position = find_column(names, column)
        if position is not None:
            cell = "".join(body[0][position : position + 1]) if body else ""
            dated = looks_like_date(cell) or looks_like_clock(cell)
            if parser.date_format is None and cell.isascii() and dated:
                dtypes[position] = DATE_BYTES
            elif not (plain and looks_like_number(cell)):
                dtypes[position] = object
    return dtypes


def _parse(
    text: bytes, sep: str, width: int, dtypes: Any, n_above: int
) -> pd.DataFrame:
    """Read all columns, since pandas would not notice a row too long otherwise."""
    if width > 20 and width * text.count(b"\n") > len(text) + MAX_BLANK_CELLS:
        raise ValueError(
            f"A row has {width:,} cells and most have far fewer, which passes the "
            f"limit of {MAX_BLANK_CELLS:,} blank cells. Mend or delete that row."
        )
    try:
        return pd.read_csv(
            io.BytesIO(text),
            sep=r"\s+" if sep == " " else sep,
            header=None,
            names=range(width),
            dtype=dtypes,
            na_filter=False,
            skipinitialspace=b" " in text,  # It is slow.
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"fields in line \d+, saw (\d+)", str(error)):
            wider = max(int(found[1]), 2 * width)
            return _parse(text, sep, wider, dtypes, n_above)
        if found := re.search(r"inside string starting at row (\d+)", str(error)):
            raise ValueError(
                f"In row {int(found[1]) + n_above + 1}, a quotation mark is never "
                f"closed. {STRAY_QUOTE_ADVICE}"
            ) from None
        raise
