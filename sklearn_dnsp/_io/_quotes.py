"""Quotation marks in delimited text, within which a cell may run over several lines."""

import re
from collections.abc import Callable, Iterator

_ALL_BUT_QUOTES_AND_LINE_ENDS = bytes(set(range(256)) - set(b'"\n'))
STRAY_QUOTE_ADVICE = "If no cell of the file has a line break, pass multiline=False."


def record_pattern(sep: str) -> re.Pattern[bytes]:
    """Return the expression for one row, by the rules that pandas follows."""
    mark = _separator(sep)
    cell = rb'(?: *+"(?:[^"]++|"")*+")?[^\n%s]*+' % mark
    return re.compile(rb"%s(?:[%s]%s)*+(?:\n|\Z)" % (cell, mark, cell))


def _rows_of_several_lines(text: bytes, sep: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the lines of each such row, and the number of lines before it."""
    if b'"' not in text:
        return
    quotes = text.translate(None, _ALL_BUT_QUOTES_AND_LINE_ENDS).replace(b'""', b"")
    if b'"' not in quotes:
        return
    pattern, number = record_pattern(sep), 0
    for record in pattern.finditer(text):
        breaks = record[0].count(b"\n", 0, -1)
        if breaks:
            yield number, record[0].decode().rstrip("\n").split("\n")
        number += breaks + 1


def refuse_swallowed_rows(
    text: bytes, sep: str, n_above: int, is_row: Callable[[list[str]], bool]
) -> None:
    """Refuse a quoted cell whose lines, taken singly, are mostly rows of the table."""
    for before, lines in _rows_of_several_lines(text, sep):
        sample = [line for line in lines[:50] if line.strip()]
        cells = (line.split(None if sep == " " else sep) for line in sample)
        n_rows = sum(is_row([cell.strip(' "') for cell in row]) for row in cells)
        if n_rows > 1 and 2 * n_rows > len(sample):
            first = n_above + before + 1
            raise ValueError(
                f"A quotation mark in row {first} joins it to the rows up to "
                f"{first + len(lines) - 1}, which look like events of their own. "
                f"{STRAY_QUOTE_ADVICE} If they are one row, pass multiline=True."
            )


def disarm_open_quotes(text: bytes, sep: str) -> bytes:
    """Make plain text of each quotation mark that its line does not close."""
    mark = _separator(sep)
    cell_start = rb"((?<![^\n%s]) *+)" % mark
    closed = rb'("(?:[^"\n]++|"")*+")(?= *(?![^\n%s]))' % mark
    # Four marks are a quoted cell that holds one, and which may go on unquoted.
    return re.sub(
        rb'%s(?:%s|")' % (cell_start, closed),
        lambda found: found[1] + (found[2] or b'""""'),
        text,
    )


def _separator(sep: str) -> bytes:
    return rb" \t" if sep == " " else re.escape(sep.encode())


def unwrap_quoted_lines(text: bytes) -> bytes:
    """Undo the quoting of whole lines, if the first holds quoted names of its own."""
    whole_line = re.compile(rb'(?m)^"((?:[^"\n]|"")*+)"$')
    first = whole_line.match(text)
    if not (first and re.search(rb'[,;\t|]""|""[,;\t|]', first[1])):
        return text
    return whole_line.sub(lambda line: line[1].replace(b'""', b'"'), text)
