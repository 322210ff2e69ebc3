"""Finding the separator of delimited text, from its first lines."""

import csv
import re

from ._dates import looks_like_date
from ._header import Rows, find_named_header
from ._request import Request
from ._text import looks_like_number, mostly

# Commas and spaces come last, since they also occur inside numbers and dates.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_LOG_LINE = re.compile(r"\d\d:\d\d:\d\d([.,]\d+)?\S? +\S+ +\S+")


def split_lines(lines: list[str], sep: str) -> tuple[Rows, list[int]]:
    """Return the rows' trimmed cells, and how many lines come before each row."""
    if sep == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True)
    rows, line_numbers = [], [0]
    try:
        for row in reader:
            # NumPy and others write the header as a comment.
            if row and row[0].startswith("#") and not any(map(looks_like_number, row)):
                row = (
                    row[1:]
                    if row[0] == "#" and sep == " "
                    else [row[0].lstrip("#"), *row[1:]]
                )
            rows.append([cell.strip() for cell in row])
            line_numbers.append(reader.line_num)
    except csv.Error as error:
        raise ValueError(f"Row {reader.line_num} cannot be read: {error}.") from None
    return rows, line_numbers


def find_separator(lines: list[str], request: Request, header: bool | None) -> str:
    splits = {sep: split_lines(lines, sep)[0] for sep in _SEPARATORS}
    named = {}
    for sep, rows in splits.items():
        if header is not False and (found := find_named_header(rows, request)):
            matches, fits, filled = found[0]
            # Spaces part the words of any title, so they must do strictly better.
            named[sep] = (fits or sep != " ", matches, fits, sep != " ", filled)
    if named and max(named.values())[0]:
        return max(named, key=named.__getitem__)
    for sep, rows in splits.items():
        filled_rows = [row for row in rows if any(row)]
        parted = [row for row in filled_rows if len(row) > 1]
        if parted and 2 * len(parted) >= len(filled_rows):
            one_column = looks_like_date(lines[-1].strip()) and not request.lists_time
            if sep in ", " and one_column:
                break
            return sep
    return "\t"


def refuse_lone_decimal_commas(body: Rows, request: Request) -> None:
    unused = request.type is None and request.sequence is None and request.time == 0
    if unused and all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row)) for row in body):
        raise ValueError(
            "A row such as 1,5 may be two columns or one number with a decimal "
            "comma. Pass sep=',' for two columns, or sep=';' for one."
        )


def refuse_free_text(lines: list[str]) -> None:
    """Name a program's log for what it is, once it is known to have no header."""
    filled = [line for line in lines if line.strip()]
    if mostly(_LOG_LINE.search, filled):
        raise ValueError(
            "It looks like a log in free text, not a table. Pick out the fields with "
            "pandas, and give them to from_frame. For a syslog: pandas.Series(lines)"
            r".str.extract(r'(?P<time>.{15}) \S+ (?P<type>[^:[]+)')."
        )
