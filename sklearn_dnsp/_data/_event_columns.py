"""The one table of what an event carries. Cutting and joining follow from it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._labels import join_labels

#: Columns by name. Each has a row for each event, or is None.
Columns = dict[str, Any]


class Column(NamedTuple):
    """One value for each event, under the name that each holder has for it."""

    given: str | None  # in an `EventSequence`, whose slot adds an underscore
    encoded: str | None  # in an `Encoded`, and in an `Earlier` if that has the field
    join: Callable[[list[Any]], Any] | None = None  # None if it is lost in a join


def join_given(parts: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """Put an optional column end to end. Stretches with no event need not have it."""
    given = [part for part in parts if part is not None]
    return np.concatenate([p for p in given if len(p)] or given[:1]) if given else None


COLUMNS = (
    Column("times", "times", np.concatenate),
    Column("types", None, join_labels),
    Column(None, "codes", np.concatenate),
    Column("coordinates", "places", join_given),
    Column("marks", "marks", join_given),
    Column("rows", None),
    Column("original", None),
    Column(None, "positions", np.concatenate),
    Column(None, "parent_sums"),
    Column(None, "triggered"),
)
GIVEN = tuple(column.given for column in COLUMNS if column.given)
ENCODED = tuple(column.encoded for column in COLUMNS if column.encoded)
_JOINS = {name: own.join for own in COLUMNS for name in (own.given, own.encoded)}


def take_rows(columns: Mapping[str, Any], events: slice | np.ndarray) -> Columns:
    """Return some of the events."""
    return {name: own if own is None else own[events] for name, own in columns.items()}


def join_rows(parts: Sequence[Mapping[str, Any]]) -> Columns:
    """Put events end to end, in the columns that the first part has."""
    return {
        name: join([part[name] for part in parts]) if (join := _JOINS[name]) else None
        for name in parts[0]
    }


def sort_events(times: np.ndarray, *columns: np.ndarray | None) -> np.ndarray:
    """Order events by time, and ties by the `columns`. Strings are slow to compare."""
    if (times[1:] >= times[:-1]).all():
        order, ordered = np.arange(len(times)), times
    else:
        order = np.argsort(times)
        ordered = times[order]
    same = ordered[1:] == ordered[:-1]
    if same.any():
        tied = np.append(same, False) | np.append(False, same)
        events = order[tied]
        given = (np.atleast_2d(own[events].T) for own in columns if own is not None)
        keys = [key for own in reversed(list(given)) for key in own]
        order[tied] = events[np.lexsort((events, *keys, times[events]))]
    return order
