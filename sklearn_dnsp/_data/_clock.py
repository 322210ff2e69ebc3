"""The wall clock, on which cycles run."""

import datetime as dt
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_dnsp._state import State, check_lengths, restore_tuple

from ._gaps import without_gaps
from ._sequence import EventSequence
from ._time import UNITS, Axis, unit_ratio

#: Phase 0 of every cycle. It is a Monday and begins a year.
EPOCH = pd.Timestamp("2001-01-01").as_unit("s")
#: As a model's time zone: datetimes are needed, and each is read in its own zone.
LOCAL = "local"
MAX_PERIODS = 8
# A zone's offset is looked up in these years, at steps shorter than any summer time.
_YEARS = "1880", "2200"
_STEP_SECONDS = 5 * 86_400


class Clock(NamedTuple):
    """Turns a sequence's model time into the time on the wall, in the model's unit.

    `zero + t` is steady time, to which one of `offsets` is added. The next offset takes
    over at each of `changes`, such as that to summer time.

    With covariates or holidays, `edges` cut steady time into *steps*, each with a row
    of the `design`. A model's effects turn those into `factors` on the base rates.
    """

    zero: float = 0.0
    changes: np.ndarray = np.empty(0)
    offsets: np.ndarray = np.zeros(1)
    edges: np.ndarray = np.empty(0)
    design: np.ndarray = np.empty((1, 0))
    factors: np.ndarray = np.empty(0)
    log: int = 0  # In a fit, the sequence that this clock's stretch is a part of.

    @classmethod
    def from_state(cls, state: State) -> Clock:
        """Restore the result of `_asdict`."""
        clock = restore_tuple(cls, state)
        check_lengths(len(clock.changes) + 1, offsets=clock.offsets)
        check_lengths(len(clock.edges) + 1, design=clock.design)
        return clock

    def read(self, times: np.ndarray) -> np.ndarray:
        """Return the time on the wall."""
        steady = self.zero + times
        return steady + self.offsets[self.changes.searchsorted(steady, "right")]

    def steady(self, walls: np.ndarray) -> np.ndarray:
        """Return the first steady time at which the wall shows each of these."""
        after = self.changes + np.maximum(self.offsets[:-1], self.offsets[1:])
        return walls - self.offsets[after.searchsorted(walls, "right")]

    def steps(self, times: np.ndarray) -> np.ndarray:
        """Return the step of each model time."""
        return self.edges.searchsorted(self.zero + times, "right")

    def without(self, gaps: np.ndarray) -> Clock:
        """Return the clock of a steady time that leaves these stretches out."""
        if len(gaps) == 0:
            return self
        moments = np.union1d(self.changes, gaps[:, 1])
        changes = without_gaps(moments, gaps)
        offsets = self.offsets[self.changes.searchsorted(moments, "right")]
        return self._replace(
            changes=changes,
            offsets=np.append(self.offsets[0], offsets + (moments - changes)),
            edges=without_gaps(self.edges, gaps),
        )

    def since(self, time: float) -> Clock:
        """Return the clock of a model time that counts from `time`."""
        return self._replace(zero=self.zero + time)


def clock_on(axis: Axis, unit: str | None, zone: str | None, start: float = 0) -> Clock:
    """Return the clock of a time in `unit` that counts from `start` on an axis."""
    origin, scale = axis.origin, unit_ratio(axis.unit, unit)
    if not isinstance(origin, pd.Timestamp):
        if zone is not None:
            raise ValueError(
                "The model's cycles or holidays follow the clock, so it needs "
                "datetimes, but a sequence has plain numbers. If they count from "
                "1970, say so when reading them, as in epoch='s'. Otherwise fit with "
                "cycles=False."
            )
        return Clock((start + time_at_zero(axis)) * scale)
    per_second = unit_ratio("s", unit)
    zero = (origin.timestamp() - EPOCH.timestamp()) * per_second + start * scale
    if origin.tz is None:
        return Clock(zero)
    name = _name_of(origin.tz) if zone in (None, LOCAL) else zone
    # A zone that has no name may have no hash either.
    find = _offsets if name else _offsets.__wrapped__
    return Clock(zero, *find(name or origin.tz, per_second))


def time_at_zero(axis: Axis) -> float:
    """Return the time from phase 0 to an axis's zero, even if its origin is gone."""
    if isinstance(axis.origin, pd.Timestamp):
        seconds = axis.origin.timestamp() - EPOCH.timestamp()
        return seconds * unit_ratio("s", axis.unit)
    if axis.source is not None:
        return time_at_zero(axis.source) * axis.factor
    return axis.origin or 0


def common_zone(sequences: Sequence[EventSequence]) -> str | None:
    """Return the one zone of the sequences, else LOCAL, or None if any is undated."""
    origins = [sequence.origin for sequence in sequences]
    if not all(isinstance(origin, pd.Timestamp) for origin in origins):
        return None
    zones = {id(zone): zone for zone in (getattr(o, "tz", None) for o in origins)}
    names = {_name_of(zone) for zone in zones.values()}
    return (names.pop() if len(names) == 1 else None) or LOCAL


def has_bare_offset(axis: Axis) -> bool:
    """Say whether datetimes came with offsets from UTC, in place of a zone."""
    zone = getattr(axis.origin, "tz", None)
    fixed = zone is not None and bool(zone.utcoffset(None))
    return axis.mixed_offsets or (fixed and not hasattr(zone, "key"))


def is_zone_name(name: Any) -> bool:
    """Say whether pandas knows a zone by this name."""
    try:
        return isinstance(name, str) and pd.Timestamp(0, tz=name).tz is not None
    except LookupError, ValueError, TypeError, OSError:
        return False


def _name_of(zone: dt.tzinfo | None) -> str | None:
    if zone is None:
        return None
    if (fixed := zone.utcoffset(None)) is not None:
        name = dt.timezone(fixed).tzname(None)
    else:
        # A zone of dateutil shows the path of its file.
        name = str(zone).removesuffix("')").rpartition("zoneinfo/")[2]
    return name if is_zone_name(name) else None


@lru_cache(maxsize=64)
def _offsets(zone: Any, per_second: float) -> tuple[np.ndarray, np.ndarray]:
    """Find each change of a zone's offset to the second, by bisection."""

    def offset_at(seconds: np.ndarray) -> np.ndarray:
        steady = pd.DatetimeIndex(seconds.astype("M8[s]"), tz="UTC")
        return steady.tz_convert(zone).tz_localize(None).asi8 - seconds

    first, last = np.array(_YEARS, "M8[s]").astype(np.int64)
    grid = np.arange(first, last, _STEP_SECONDS)
    offsets = offset_at(grid)
    before = np.flatnonzero(np.diff(offsets))
    low, high = grid[before], grid[before + 1]
    while (high - low > 1).any():
        middle = (low + high) // 2
        same = offset_at(middle) == offsets[before]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    changes = (high - EPOCH.timestamp()) * per_second
    return changes, offsets[np.append(0, before + 1)] * per_second


def calendar_periods(unit: str) -> dict[str, float]:
    """Return the lengths of a day, a week and a mean year."""
    day = UNITS["D"] / UNITS[unit]
    return {"day": day, "week": 7 * day, "year": 365.2425 * day}


def as_period_list(cycles: Any) -> list[Any]:
    """Return the items of the hyperparameter `cycles`, unless that is "auto"."""
    if isinstance(cycles, bool | np.bool_) and not cycles:
        return []
    listed = isinstance(cycles, list | tuple | np.ndarray) and np.iterable(cycles)
    if not listed or len(cycles) > MAX_PERIODS:
        raise ValueError(
            f"cycles must be 'auto', False, or a list of at most {MAX_PERIODS} "
            f"periods such as ['1D', '7D'], got {cycles!r:.80}."
        )
    return list(cycles)


def as_period(given: Any, unit: str | None) -> float:
    """Return a number, or a length such as "7D" or "1Y", in that unit."""
    if isinstance(given, str) and given == "1Y" and unit is not None:
        return calendar_periods(unit)["year"]
    is_flag = isinstance(given, bool | np.bool_)
    period = math.nan if is_flag else Axis(unit).length(given, "A period in cycles")
    if not 0 < period < math.inf:
        raise ValueError(
            f"A period in cycles must be positive and finite, got {given!r}."
        )
    return period
