"""Tables in which a row stands for several events, or for none."""

import re

import numpy as np
import pandas as pd

from sklearn_dnsp._data._columns import refuse_first
from sklearn_dnsp._data._sequence import EventSequence
from sklearn_dnsp._utils._warnings import warn_user

from ._table import Table, plain_name
from ._text import TimeParser, find_text, is_blank

MAX_COUNTED_EVENTS = 20_000_000
MISSING = -1
_NOT_GIVEN = "NA", "N/A", "NaN", "nan", "null", "NULL"
# A row's "retry_count" or "word_count" says nothing of how many events it is.
_COUNT_NAME = re.compile(
    r"n|cnt|(event[ _]?)?counts?|((n|num|number of)[ _]?)?(events|cases|occurrences)"
)


def as_counts(parser: TimeParser, column: pd.Series) -> np.ndarray:
    """Return the number of events in each row, or MISSING."""
    missing = is_blank(column) | find_text(
        column, lambda cell: cell.strip() in _NOT_GIVEN
    )
    refuse_first(missing & missing.all(), column, "the count is missing.")
    counts = parser.parse_numbers(
        column.astype(object).mask(missing, 0) if missing.any() else column
    )
    refuse_first(counts < 0, column, "{} is not a whole number of events, 0 or more.")
    fraction = (
        "{} is not a whole number of events, as counts must be. Round them first, as "
        "with pandas' Series.round, or pass count=False for one event a row."
    )
    refuse_first(counts % 1 != 0, column, fraction)
    problem = f"the counts pass {MAX_COUNTED_EVENTS:,} events, which is the limit."
    totals = np.cumsum(np.minimum(counts, MAX_COUNTED_EVENTS + 1))
    refuse_first(totals > MAX_COUNTED_EVENTS, column, problem, doubt=True)
    return np.where(missing, MISSING, counts).astype(np.int64)


def repeat_rows(
    sequences: list[EventSequence],
    rows: np.ndarray,
    counts: np.ndarray,
    types: np.ndarray,
) -> list[EventSequence]:
    """Repeat the event of each of the sorted `rows`. Windows keep rows with none."""
    if int(counts.sum()) * types.itemsize > max(types.nbytes, 32 * MAX_COUNTED_EVENTS):
        raise ValueError(
            f"Labels of {types.itemsize // 4:,} characters are beyond the limit for "
            f"{counts.sum():,} counted events. Shorten them."
        )
    has_zeros, repeated = not counts.all(), []
    for own in sequences:
        events = np.repeat(np.arange(len(own)), counts[rows.searchsorted(own.rows)])
        start = None if own._opened and not has_zeros else own.start
        repeated.append(own._take(events, start=start, in_order=True))
    return repeated


def warn_of_unused_counts(table: Table, used: set[int | None]) -> None:
    """Warn of a column that seems to say how many events each row is."""
    for i, name in enumerate(table.names):
        if i in used or not _COUNT_NAME.fullmatch(plain_name(name)):
            continue
        column = table.column(i)
        counts = pd.to_numeric(column, errors="coerce").dropna().astype(float)
        whole = ((counts >= 0) & (counts % 1 == 0)).all()
        numbers_rows = len(counts) > 2 and (counts.diff().iloc[1:] == 1).all()
        if whole and (counts != 1).any() and not numbers_rows:
            warn_user(
                f"Each row is read as one event, but the column {name!r} adds up to "
                f"{counts.sum():,.0f} in {len(column):,} rows. Pass count={name!r} if "
                "it counts events, and count=False if not."
            )
            return
