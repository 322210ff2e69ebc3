"""Finding where the table begins among a file's first rows."""

import re
from collections import Counter
from typing import NamedTuple

from sklearn_dnsp._utils._warnings import warn_user

from ._dates import looks_like_clock, looks_like_date
from ._request import Request
from ._table import is_position, plain_name
from ._text import looks_like_number, looks_like_time

#: How many rows are searched.
SAMPLE_SIZE = 200

Rows = list[list[str]]


class Beginning(NamedTuple):
    """The table's first row, and whether it holds the columns' names."""

    row: int
    is_header: bool


def usual_width(rows: Rows) -> int:
    """Return the commonest number of cells in the rows that are not empty."""
    widths = Counter(len(row) for row in reversed(rows) if any(row))
    return widths.most_common(1)[0][0] if widths else 0


def find_named_header(
    rows: Rows, request: Request
) -> tuple[tuple[int, ...], int] | None:
    """Return the merit and index of the best row that names the time column."""
    if is_position(request.time_columns[0]):
        return None
    wanted = {plain_name(name) for name in request.time_columns + request.label_columns}
    time, found = plain_name(request.time_columns[0]), []
    for index, row in enumerate(rows):
        if time not in plain_name(" ".join(row)):
            continue
        names = {plain_name(cell) for cell in row}
        if time in names:
            fits = usual_width(rows[index + 1 :]) in (0, len(row))
            words = 0 if any(map(looks_like_time, row)) else _filled(row)
            found.append(((len(names & wanted), fits, words), index))
    if not found:
        return None
    merit, best = max(found, key=lambda candidate: candidate[0])
    # In exports that were joined, the first header is not always the fullest.
    earlier = (i for _, i in found if i < best and _heads_part(rows, i, best, time))
    return merit, next(earlier, best)


def _heads_part(rows: Rows, index: int, best: int, time: str) -> bool:
    """Tell whether a row is a header like the `best`, with times below it."""
    names, others = ([plain_name(c) for c in rows[i]] for i in (index, best))
    shared = set(names) & set(others) - {""}
    cell = rows[index + 1][names.index(time) :][:1]
    has_digit = bool(cell) and re.search(r"\d", cell[0]) is not None
    return has_digit and len(shared) >= min(2, _filled(rows[best]))


def resembles(cell: str, model: str) -> bool:
    """Tell whether two cells hold times that are written alike."""
    if any(is_a(cell) and is_a(model) for is_a in (looks_like_number, looks_like_date)):
        return True
    shapes = {re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", c)) for c in (cell, model)}
    return len(shapes) == 1 and "0" in shapes.pop()


def _warn_of_events_above(rows: Rows, header: int, request: Request) -> None:
    """Sorting a whole file moves its header below some of the events."""
    body = [row for row in rows[header + 1 :] if len(row) == len(rows[header])]
    if not body:
        return
    time = [plain_name(name) for name in rows[header]].index(
        plain_name(request.time_columns[0])
    )
    above = [
        row
        for row in rows[:header]
        if _filled(row) == _filled(body[0])
        and len(row) > time
        and resembles(row[time], body[0][time])
        and (time == 0 or _shares_a_cell(row, body))
    ]
    if above:
        warn_user(
            f"{len(above)} row(s) above the header look like events, and are not read. "
            "If they are events, move the header to the top."
        )


def find_beginning(rows: Rows, request: Request, header: bool | None) -> Beginning:
    """Skip titles and empty rows, and tell a header from a first row of data."""
    if header is not False and (named := find_named_header(rows, request)):
        _warn_of_events_above(rows, named[1], request)
        return Beginning(named[1], True)
    counts = [_filled(row) for row in rows if any(row)]
    if not counts:
        raise ValueError("The file is empty.")
    usual = Counter(reversed(counts)).most_common(1)[0][0]
    # A title fills few cells, and none of them with a bare number or date.
    index = next(
        index
        for index, row in enumerate(rows)
        if 2 * _filled(row) > usual or any(map(looks_like_time, row))
    )
    if header is None:
        header = _is_header(rows[index], rows[index + 1 :], request)
    return Beginning(index, header)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_header(row: list[str], below: Rows, request: Request) -> bool:
    if any(map(looks_like_time, row)) or any(map(looks_like_clock, row)):
        return False
    time = request.time_columns[0]
    if is_position(time) and -len(row) <= time < len(row):
        cell = row[time]
        if cell.lower() in ("", "na", "nan", "null") or cell[0].isdigit():
            return False
    # A row of data with a bad time still shares its labels with other rows.
    return not _shares_a_cell(row, [later for later in below if later != row])


def _shares_a_cell(row: list[str], others: Rows) -> bool:
    return any(
        cell and cell == other
        for later in others
        for cell, other in zip(row, later, strict=False)
    )
