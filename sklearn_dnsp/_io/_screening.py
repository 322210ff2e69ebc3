"""Rows of a text file or a sheet that are no events: blanks, headers and totals."""

from collections.abc import Callable, Hashable
from functools import reduce

import numpy as np
import pandas as pd

from ._label_cleaning import parse_labels
from ._request import Request
from ._table import Fault, Table, find_column, plain_name
from ._text import as_texts, find_text, is_blank, looks_like_time, mostly, sample_texts

#: Cells that a table may be padded with, to make its rows as long as the longest.
MAX_BLANK_CELLS = 20_000_000
_TOTAL_WORDS = "total,totals,subtotal,grand total,sum,mean,average,summe,gesamt,totale"
_TOTALS = {word + end for word in _TOTAL_WORDS.split(",") for end in ("", ":")}
_COMMENT_MARKS = "#", "//"
_FOOT = 3  # rows


def screened_table(
    frame: pd.DataFrame,
    names: list[Hashable],
    request: Request,
    describe_row: Callable[[int], str],
    sep: str = "",
) -> Table:
    """Return the table of a frame whose columns are numbered and may outrun `names`."""
    frame = _drop_empty_rows(frame)
    frame = _drop_repeated_headers(frame, names, request, describe_row)
    faults = []
    if extra := [~is_blank(frame[i]) for i in frame.columns[len(names) :]]:
        problem = (
            f"there are more cells than the table's {len(names)} columns. A value that "
            f"contains the separator {sep!r} has to be in quotes."
        )
        faults.append(Fault(reduce(np.logical_or, extra), problem))
    if len(frame) > 1:
        faults += [
            Fault(_totals(frame), "there seems to be a total.", certain=False),
            Fault(_comments(frame[0]), "there seems to be a comment.", certain=False),
        ]
    return Table(
        names,
        frame.__getitem__,
        describe_row,
        parse_labels,
        frame.index.to_numpy(),
        faults,
    )


def _drop_empty_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows whose cells are all blank. The index keeps the others' places."""
    empty = np.arange(len(frame))
    # One column of numbers or labels, being quick to check, usually settles it.
    for name in sorted(frame.columns, key=lambda name: _holds_text(frame[name])):
        empty = empty[is_blank(frame[name].iloc[empty])]
        if len(empty) == 0:
            return frame
    return frame.drop(frame.index[empty])


def _holds_text(column: pd.Series) -> bool:
    return column.dtype.kind in "OS" and column.dtype.name != "category"


def _drop_repeated_headers(
    frame: pd.DataFrame,
    names: list[Hashable],
    request: Request,
    describe_row: Callable[[int], str],
) -> pd.DataFrame:
    """Joined exports repeat their header. One that differs may move the columns."""
    time = find_column(names, request.time_columns[0])
    words = {name.casefold() for name in names if isinstance(name, str) and name}
    if time is None or not words:
        return frame
    repeats = frame.index[_is_among(frame[time], words)]
    header = [plain_name(name) for name in names]
    header += [""] * (frame.shape[1] - len(names))
    for position, cells in frame.loc[repeats].drop_duplicates().iterrows():
        found = [plain_name(cell) for cell in as_texts(cells)]
        if found == header:
            continue
        if plain_name(names[time]) in found:
            raise ValueError(
                f"In {describe_row(position)} there is a second header, with other "
                "columns. Cut the file there, read each part with pandas, and give "
                "them to from_frame joined by pandas.concat."
            )
        return frame
    return frame.drop(repeats) if len(repeats) else frame


def _is_among(column: pd.Series, words: set[str]) -> np.ndarray:
    return find_text(column, lambda cell: cell.strip().casefold() in words)


def _totals(frame: pd.DataFrame) -> np.ndarray:
    """Find a word such as "Total" among numbers or dates, or in the last rows alone."""
    totals = np.zeros(len(frame), dtype=bool)
    foot = min(_FOOT, len(frame) // 2)
    for i in frame.columns:
        column = frame[i]
        if i == 0 or _is_among(column.iloc[-foot:], _TOTALS).any():
            found = _is_among(column, _TOTALS)
            if not found[:-foot].any() or mostly(looks_like_time, sample_texts(column)):
                totals |= found
    return totals


def _comments(column: pd.Series) -> np.ndarray:
    """Find rows that begin with a comment mark, unless most do, as with hashtags."""
    comments = find_text(column, lambda cell: cell.startswith(_COMMENT_MARKS))
    return comments & (comments.mean() < 0.5)
