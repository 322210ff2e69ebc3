"""xlsx files. pandas would fill in every cell up to the farthest one."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Hashable, Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import pandas as pd

from sklearn_dnsp._utils._optional import import_optional

from ._header import SAMPLE_SIZE, Rows, find_beginning, find_named_header
from ._request import Request
from ._screening import MAX_BLANK_CELLS, screened_table
from ._table import Table

_TOO_SPARSE = (
    f"The sheet passes the limit of {MAX_BLANK_CELLS:,} blank cells inside its table. "
    "Delete the cells that lie far to the right."
)
_ERROR_VALUES = {"#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"}
_DAMAGE = KeyError, OSError, SyntaxError, EOFError, zipfile.BadZipFile, zlib.error


def read_workbook(
    content: bytes, request: Request, sheet: str | int | None, header: bool | None
) -> Table:
    """Return the table on one sheet of an xlsx file."""
    openpyxl = import_optional("openpyxl", "formats")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # They are on styles.
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            with closing(book):
                cells = dict(_filled_rows(_choose_sheet(book, request, sheet)))
    except _DAMAGE as error:
        raise ValueError(f"The file is not a readable workbook ({error}).") from None
    numbers, values = list(cells), list(cells.values())
    rows = _as_text(values[:SAMPLE_SIZE])
    first, is_header = find_beginning(rows, request, header)
    body = first + is_header
    width = max(map(len, values[body:SAMPLE_SIZE]), default=0)
    # A note far to the right of the header adds one column, and not thousands.
    kept = [i for i, name in enumerate(rows[first]) if i < width or name]
    if len(kept) * len(values) > MAX_BLANK_CELLS + sum(map(len, values)):
        raise ValueError(_TOO_SPARSE)
    names: list[Hashable] = [rows[first][i] if is_header else i for i in kept]
    top = numbers[first] + is_header
    frame = pd.DataFrame(
        [[row[i] if i < len(row) else "" for i in kept] for row in values[body:]],
        index=[number - top for number in numbers[body:]],
        columns=range(len(kept)),
        dtype=object,
    )
    return screened_table(frame, names, request, lambda row: f"row {row + top}")


def _choose_sheet(book: Any, request: Request, chosen: str | int | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if chosen is not None:
        if isinstance(chosen, int) and -len(sheets) <= chosen < len(sheets):
            return book.worksheets[chosen]
        if chosen not in sheets:
            raise ValueError(f"There is no sheet {chosen!r} among {list(sheets)}.")
        return sheets[chosen]
    heads = {
        name: [row for _, row in islice(_filled_rows(sheet), SAMPLE_SIZE)]
        for name, sheet in sheets.items()
    }
    filled = [name for name, head in heads.items() if head]
    if not filled:
        raise ValueError("The file is empty.")
    named = [n for n in filled if find_named_header(_as_text(heads[n]), request)]
    if len(filled) > 1 and len(named) != 1:
        raise ValueError(f"The workbook has the sheets {filled}. Pass sheet=.")
    return sheets[(named or filled)[0]]


def _filled_rows(sheet: Any) -> Iterator[tuple[int, list]]:
    """Yield the number and the cells of each row that is not empty."""
    sheet.reset_dimensions()  # Or each row would be as long as the longest.
    n_blank = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        n_blank += row.count(None)
        if n_blank > MAX_BLANK_CELLS:
            raise ValueError(_TOO_SPARSE)
        if row.count(None) < len(row):
            yield number, [_plain_cell(cell) for cell in row]


def _plain_cell(cell: Any) -> Any:
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return "" if cell is None or cell in _ERROR_VALUES else cell


def _as_text(values: list[list]) -> Rows:
    """Return the cells as text, in rows of one length."""
    width = max(map(len, values), default=0)
    return [
        [str(cell).strip() for cell in row] + [""] * (width - len(row))
        for row in values
    ]
