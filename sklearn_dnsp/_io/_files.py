"""Reading events from a file."""

import datetime as dt
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from sklearn_dnsp._data._sequence import EventSequence

from . import _json
from ._arrow import FEATHER_MARK, PARQUET_MARK, read_arrow
from ._bytes import ZIP_MARK, decompress, to_utf8
from ._delimited import Dialect, read_delimited
from ._grouping import to_sequences
from ._other_formats import refuse_other_formats
from ._request import Request
from ._text import TimeParser
from ._workbook import read_workbook

_JSON = re.compile(rb'\s*(\[\s*)*(\{\s*["}]|\]\s*$)')


def read_events(
    path: str | os.PathLike[str] | IO[Any],
    *,
    time: str | int | Sequence[str | int] = "time",
    type: str | int | None = None,
    sequence: str | int | None = None,
    count: str | int | None = None,
    location: str | int | Sequence[str | int] | None = None,
    latitude: str | int | None = None,
    longitude: str | int | None = None,
    mark: str | int | None = None,
    covariates: Any = None,
    gaps: Any = None,
    start: Any = None,
    end: Any = None,
    window: Any = None,
    history: Any = None,
    unit: str | None = None,
    time_zone: str | dt.tzinfo | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    epoch: str | None = None,
    year: int | None = None,
    on_bad_rows: str = "error",
    fill_type: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    multiline: bool | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> list[EventSequence]:
    """Read sequences from a file with one row per event.

    The format is told from the content: delimited text, JSON, JSON Lines, Parquet,
    Feather or xlsx, compressed or not. The keywords from `sep` on are needed only
    where the file leaves doubt, and an error then names the one to pass.

    Parameters
    ----------
    path : path or file object
        A local file.
    time, type, sequence, count : str or int
        The columns, by name or position, as in `from_frame`.
    location, latitude, longitude, mark : optional
        The columns of places and of marks, as in `from_frame`.
    covariates, gaps : optional
        What may explain the rate, and when nothing was recorded, as in `from_frame`.
    start, end, window, history, unit, time_zone : optional
        The windows, and the unit and zone of time, as in `from_frame`.
    dayfirst, date_format, epoch, year : optional
        How dates are written, as in `from_frame`.
    on_bad_rows, fill_type : optional
        What to do with bad rows and blank types, as in `from_frame`. "skip" also
        leaves out the rows that seem to be totals or comments.
    sep : str, default=None
        The character between cells. A space stands for any run of spaces.
    decimal : {".", ","}, default=None
        The decimal mark.
    header : bool, default=None
        Whether the table's first row holds the columns' names.
    multiline : bool, default=None
        Whether a quoted cell may hold line breaks. By default it may, unless its
        lines look like rows. With False, a quotation mark that its line does not
        close is an ordinary character.
    encoding : str, default=None
        The text's encoding, if it is not UTF-8, UTF-16 or Windows-1252.
    sheet : str or int, default=None
        The sheet, if several in a workbook have the time column.

    Returns
    -------
    list of EventSequence
        Sorted by name, and windows by time. EasyTPP's records keep their order.

    See Also
    --------
    from_frame : The same, from a table in memory.

    Examples
    --------
    >>> import io
    >>> from sklearn_dnsp import read_events
    >>> file = io.StringIO("Time;Type\\n0,5;007\\n1,25;NA\\n")
    >>> (sequence,) = read_events(file, start=0, end=2)
    >>> sequence.times.tolist(), sequence.types.tolist()
    ([0.5, 1.25], ['007', 'NA'])
    """
    request = Request(
        time=time,
        type=type,
        sequence=sequence,
        count=count,
        location=location,
        latitude=latitude,
        longitude=longitude,
        mark=mark,
        covariates=covariates,
        gaps=gaps,
        start=start,
        end=end,
        window=window,
        history=history,
        unit=unit,
        time_zone=time_zone,
        on_bad_rows=on_bad_rows,
        fill_type=fill_type,
        parser=TimeParser(dayfirst, date_format, epoch, year, decimal),
    )
    for keyword, flag in [("header", header), ("multiline", multiline)]:
        if not isinstance(flag, bool | None):
            raise ValueError(f"{keyword} must be True, False or None; got {flag!r}.")
    dialect = Dialect(sep, header, multiline)
    if isinstance(path, str | os.PathLike):
        content, source = Path(path).expanduser().read_bytes(), os.fspath(path)
    elif hasattr(path, "read"):
        content, source = path.read(), str(getattr(path, "name", "the file"))
        if isinstance(content, str):
            content, encoding = content.encode(), "utf-8"
    else:
        raise ValueError(
            "read_events takes a path or an open file, not a "
            f"{path.__class__.__name__}. For a table in memory, use from_frame."
        )
    try:
        return _read(decompress(content), source, request, dialect, encoding, sheet)
    except ValueError as error:
        raise ValueError(f"Cannot read {source}. {error}") from None


def _read(
    content: bytes,
    source: str,
    request: Request,
    dialect: Dialect,
    encoding: str | None,
    sheet: str | int | None,
) -> list[EventSequence]:
    refuse_other_formats(content)
    if content.startswith((PARQUET_MARK, FEATHER_MARK)):
        return to_sequences(read_arrow(content), request)
    if content.startswith(ZIP_MARK):
        table = read_workbook(content, request, sheet, dialect.header)
        return to_sequences(table, request)
    text = to_utf8(content, encoding)
    refuse_other_formats(text)  # XML and HTML come in any encoding.
    if _JSON.match(text) or re.search(r"\.(nd|geo)?jsonl?(\.gz)?$", source):
        records = _json.read_records(text.decode(), request)
        if _json.is_easytpp(records):
            return _json.easytpp_sequences(records, request)
        return to_sequences(_json.records_table(records), request)
    table, sep = read_delimited(text, request, dialect)
    if sep == ";":
        request = replace(request, parser=replace(request.parser, usual_decimal=","))
    return to_sequences(table, request)
