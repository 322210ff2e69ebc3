"""The layouts in which tick and EasyTPP hold a sequence."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._labels import as_labels
from ._time import UNITS, Times, as_timedelta, as_times, check_unit

EASYTPP_KEYS = ("time_since_start", "type_event")


def unit_of_quantities(arrays: Iterable[Any]) -> str | None:
    """Return the unit of the first array that carries one, as neo's spike trains do."""
    for array in arrays:
        if hasattr(array, "units"):
            length = _nanoseconds_in_unit_of(array)
            return next((unit for unit, own in UNITS.items() if own == length), "s")
    return None


def magnitudes(values: Any, unit: str | None) -> Any:
    """Return values that carry a unit as plain numbers in `unit`, and others as is."""
    if unit is None or not hasattr(values, "units"):
        return values
    plain = np.asarray(getattr(values, "magnitude", values), dtype=np.float64)
    return plain * (_nanoseconds_in_unit_of(values) / UNITS[unit])


def _nanoseconds_in_unit_of(values: Any) -> int:
    name = str(values.units).split()[-1]  # It may come as "1.0 ms".
    return as_timedelta(f"1 {name}", "The times' unit").value


def unpack_tick(timestamps: Any, unit: str | None) -> tuple[Times, np.ndarray, Any]:
    """Return the times, labels and unit in a list or dict with an array per type."""
    if not isinstance(timestamps, Mapping):
        timestamps = dict(enumerate(timestamps))
    check_unit(unit)
    unit = unit or unit_of_quantities(timestamps.values())
    arrays = [magnitudes(array, unit) for array in timestamps.values()]
    if not all(
        hasattr(a, "__len__") and np.ndim(next(iter(a), 0)) == 0 for a in arrays
    ):
        raise ValueError(
            "from_tick takes one realization: a list with an array of times for "
            "each type. For several, use [EventSequence.from_tick(r) for r in X]."
        )
    labels = np.repeat(as_labels(list(timestamps)), [len(array) for array in arrays])
    filled = [times for times in map(as_times, arrays) if len(times)]
    if any(isinstance(times, pd.Index) for times in filled):
        return as_times(pd.concat(map(pd.Series, filled))), labels, unit
    return (np.concatenate(filled) if filled else np.empty(0)), labels, unit


def unpack_easytpp(record: Any) -> tuple[Any, Any, Hashable]:
    """Return the times, labels and name in a dict of lists or a list of dicts."""
    name = None
    try:
        if isinstance(record, Mapping):
            times, types = (record[key] for key in EASYTPP_KEYS)
            name = record.get("seq_idx")
        else:
            times, types = ([event[key] for event in record] for key in EASYTPP_KEYS)
    except KeyError, TypeError, IndexError:
        keys = " and ".join(map(repr, EASYTPP_KEYS))
        raise ValueError(f"An EasyTPP record has the keys {keys}.") from None
    if isinstance(times, list) and times and isinstance(times[0], list):
        raise ValueError(
            "from_easytpp takes one record. For several, use "
            "[EventSequence.from_easytpp(record) for record in records]."
        )
    return times, types, name
