"""JSON and JSON Lines. pandas would alter their labels and big numbers."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._data._layouts import EASYTPP_KEYS
from sklearn_dnsp._data._sequence import EventSequence

from ._label_cleaning import clean_labels
from ._request import Request
from ._table import Fault, Table, is_position, plain_name

#: JSON values, by the number of their line or of their place in the list.
Records = dict[int, Any]
_DEEPEST_WRAPPER = 4


def read_records(text: str, request: Request) -> Records:
    """Parse JSON Lines, or one document. A line that is invalid gives its error."""
    if not text.strip():
        raise ValueError("The file is empty.")
    document = _parse(text)
    if not isinstance(document, json.JSONDecodeError):
        return dict(enumerate(_unwrap(document, request), 1))
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    records = {n: _parse(line) for n, line in enumerate(lines, 1) if line.strip()}
    n_objects = sum(isinstance(record, dict) for record in records.values())
    if 2 * n_objects < len(records):
        raise ValueError(
            f"In row {document.lineno}, the JSON is invalid: {document.msg}."
        )
    return records


def _parse(text: str) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise ValueError("The JSON is nested too deeply to be a table.") from None
    except json.JSONDecodeError as error:
        return error.with_traceback(None)


def _unwrap(document: Any, request: Request) -> list:
    """Return a document's events, which may lie under a key, or be held by column."""
    if not isinstance(document, dict) or EASYTPP_KEYS[0] in document:
        return document if isinstance(document, list) else [document]
    if document.get("type") == "FeatureCollection":
        return list(document.get("features") or [])
    lists = dict(_lists_of_objects(document, ""))
    timed = [key for key, rows in lists.items() if _has_time(rows, request)]
    if len(timed) > 1:
        raise ValueError(
            f"The JSON has several lists of events: {timed}. Load it with json.load, "
            "and give one to from_frame as a pandas.DataFrame."
        )
    if timed or (lists and not _has_time([document], request)):
        return lists[timed[0]] if timed else max(lists.values(), key=len)
    return _by_column(document, request) or [document]


def _lift_properties(feature: Any) -> Any:
    """Put a GeoJSON feature's properties first. Its own "type" says nothing."""
    if not isinstance(feature, dict) or not {"properties", "geometry"} & set(feature):
        return feature
    if feature.get("type", "Feature" * ("geometry" in feature)) != "Feature":
        return feature
    own = {key: value for key, value in feature.items() if key != "type"}
    properties = feature.get("properties")
    return (properties if isinstance(properties, dict) else {}) | own


def _lists_of_objects(wrapper: dict, path: str) -> Iterator[tuple[str, list]]:
    for key, value in wrapper.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield path + key, value
        elif isinstance(value, dict) and path.count(".") < _DEEPEST_WRAPPER:
            yield from _lists_of_objects(value, f"{path}{key}.")


def _has_time(rows: list, request: Request) -> bool:
    time = request.time_columns[0]
    wanted = {plain_name(time), plain_name(time).partition(".")[0]}
    keys = (key for row in rows[:25] if isinstance(row, dict) for key in row)
    return not is_position(time) and not wanted.isdisjoint(map(plain_name, keys))


def _by_column(document: dict, request: Request) -> list[dict]:
    """Return the rows in the layouts that pandas calls split, list and columns."""
    names, rows = document.get("columns", 0), document.get("data", 0)
    if _all_of(list, [names, rows]) and _all_of(list, rows) and _all_of(str, names):
        return [dict(zip(names, row, strict=False)) for row in rows]
    columns = list(document.values())
    nested = "." in str(request.time_columns[0])
    if _all_of(dict, columns) and not nested:
        index = dict.fromkeys(key for column in columns for key in column)
        columns = [[column.get(key) for key in index] for column in columns]
    if not _all_of(list, columns) or len(set(map(len, columns))) != 1:
        return []
    return [dict(zip(document, row, strict=True)) for row in zip(*columns, strict=True)]


def _all_of(kind: type, values: Any) -> bool:
    return all(isinstance(value, kind) for value in values)


def is_easytpp(records: Records) -> bool:
    """Tell whether each record is a whole sequence in EasyTPP's layout."""
    first = next(iter(records.values()), None)
    return isinstance(first, dict) and isinstance(first.get(EASYTPP_KEYS[0]), list)


def easytpp_sequences(records: Records, request: Request) -> list[EventSequence]:
    """Return a sequence for each of EasyTPP's records, in the file's order."""
    if (
        request.time not in ("time", EASYTPP_KEYS[0])
        or request.type not in (None, EASYTPP_KEYS[1])
        or request.sequence not in (None, "seq_idx")
        or request.count not in (None, False)
        or request.parser.epoch
        or request.time_zone
        or request.places
        or request.mark is not None
    ):
        raise ValueError(
            "EasyTPP's layout takes no time, type, sequence, count, place or epoch, "
            "and no mark or time_zone."
        )
    keywords = {keyword: request.bound(keyword) for keyword in ("start", "end")}
    keywords |= {key: getattr(request, key) for key in ("unit", "covariates", "gaps")}
    sequences = []
    for number, record in records.items():
        try:
            if isinstance(record, json.JSONDecodeError):
                raise ValueError(f"the JSON is invalid: {record.msg}.")
            sequences.append(EventSequence.from_easytpp(record, **keywords))
        except ValueError as error:
            raise ValueError(f"In record {number}: {error}") from None
    return request.cut(sequences)


def records_table(records: Records) -> Table:
    """Return the table that has a row for each record."""
    numbers, values = list(records), list(map(_lift_properties, records.values()))
    bad = np.array([not isinstance(value, dict) for value in values], dtype=bool)
    first = values[bad.argmax()] if bad.any() else None
    problem = "there is not a JSON object with one event."
    if isinstance(first, json.JSONDecodeError):
        problem = f"the JSON is invalid: {first.msg}."
    rows = [value if isinstance(value, dict) else {} for value in values]
    names = list(dict.fromkeys(key for row in rows for key in row))
    if not names:
        raise ValueError(f"In row 1 {problem}" if bad.any() else "The file is empty.")
    return Table(
        names,
        lambda i: pd.Series([row.get(names[i]) for row in rows], dtype=object),
        lambda row: f"row {numbers[row]}",
        clean_labels,
        faults=[Fault(bad, problem)],
    )
