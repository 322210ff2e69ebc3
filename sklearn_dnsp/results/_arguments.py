"""Checks of the times and levels that the results' methods take."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._time import as_times
from sklearn_dnsp._utils._checks import as_count

MAX_POINTS = 10**5


def as_grid(times: Any, sequence: EventSequence) -> np.ndarray:
    """Return so many even steps over the window, or given times, on its axis."""
    if isinstance(times, Integral):
        n_points = as_count(times, "times", high=MAX_POINTS)
        return np.linspace(sequence.start, sequence.end, n_points)
    given = as_times(times)
    if isinstance(given, pd.DatetimeIndex):
        origin = sequence.origin
        if not isinstance(origin, pd.Timestamp):
            raise ValueError("times are datetimes, but the sequence's are not.")
        if (given.tz is None) != (origin.tz is None):
            raise ValueError("times must have a time zone if the sequence has one.")
    if isinstance(given, pd.TimedeltaIndex) and sequence.unit is None:
        raise ValueError("times are timedeltas, but the sequence has no unit.")
    if isinstance(given, pd.Index):
        given = sequence._axis.to_floats(given)
    grid = np.asarray(given, dtype=float)
    # A bound that has been through a datetime comes back slightly off.
    slack = 1e-9 * (sequence.end - sequence.start)
    outside = (grid < sequence.start - slack) | (grid > sequence.end + slack)
    if len(grid) == 0 or outside.any():
        start, end = map(sequence._display, (sequence.start, sequence.end))
        raise ValueError(
            f"times must be a count, or one or more times from {start} to {end}."
        )
    return np.clip(grid, sequence.start, sequence.end)


def as_interval(level: Any) -> np.ndarray:
    """Return the lower, middle and upper quantile levels of a central interval."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ValueError(f"level must lie between 0 and 1, got {level!r}.")
    return 0.5 + np.array([-0.5, 0, 0.5]) * float(level)


def as_levels(quantiles: Any) -> np.ndarray:
    """Return quantile levels as a vector."""
    levels = np.atleast_1d(quantiles)
    is_vector = levels.ndim == 1 and len(levels) and levels.dtype.kind == "f"
    if not is_vector or not np.all((levels > 0) & (levels < 1)):
        raise ValueError(f"quantiles must lie between 0 and 1, got {quantiles!r}.")
    return levels.astype(float)


def select_types(event_types: np.ndarray, types: Any) -> np.ndarray:
    """Return a mask over `event_types`, from one label, several, or None for all."""
    known = event_types.tolist()
    wanted = known if types is None else np.atleast_1d(types).tolist()
    for label in wanted:
        if label not in known:
            raise ValueError(f"The type {label!r} is not among {known!r:.200}.")
    return np.isin(event_types, wanted)
