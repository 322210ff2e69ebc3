"""Units of time, and the axis that maps a user's times to floats and back."""

import datetime as dt
import math
import numbers
import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.errors import OutOfBoundsDatetime, OutOfBoundsTimedelta

from sklearn_dnsp._state import State
from sklearn_dnsp._utils._checks import as_amount

from ._columns import BadValue, as_vector, refuse_first

#: The length of each unit, in nanoseconds.
UNITS = {
    "D": 86_400 * 10**9,
    "h": 3_600 * 10**9,
    "min": 60 * 10**9,
    "s": 10**9,
    "ms": 10**6,
    "us": 10**3,
    "ns": 1,
}
_LARGEST_EXACT_INTEGER = 2**53
_MISSING = "the time is missing."
_DATETIMES = (dt.date, np.datetime64)
_TIMEDELTAS = (dt.timedelta, np.timedelta64)
_AMOUNT = r"\d+(?:\.\d*)?"
_ISO_LENGTH = re.compile(
    rf"(-?)P(?:({_AMOUNT})W)?(?:(-?{_AMOUNT})D)?"
    rf"(?:T(?:({_AMOUNT})H)?(?:({_AMOUNT})M)?(?:({_AMOUNT})S)?)?"
)
# Amounts with their units, then perhaps a clock. Elsewhere "MS" is a month's start.
_PLAIN_LENGTH = re.compile(
    rf"[-+]? *(?:{_AMOUNT} *(?!MS)[a-zA-Zµ]+[, ]*)*(?:\+?\d+:\d\d?:\d\d?(?:\.\d+)?)?"
)

#: Finite numbers in an array, or a DatetimeIndex or TimedeltaIndex with no gaps.
Times = Any


def check_unit(unit: str | None, keyword: str = "unit") -> None:
    """Refuse a unit that is neither None nor one of `UNITS`."""
    if unit is not None and not (isinstance(unit, str) and unit in UNITS):
        raise ValueError(f"{keyword} must be one of {', '.join(UNITS)}; got {unit!r}.")


def as_exact(times: Times) -> np.ndarray:
    """Return times as a NumPy array with all their digits. Zones become UTC."""
    if getattr(times, "tz", None) is not None:
        times = times.tz_convert(None)
    return np.asarray(times)


def unit_ratio(own: str | None, unit: str | None) -> float:
    """Return the factor that takes times in their `own` unit to a model's `unit`."""
    if own == unit:
        return 1.0
    if own is None:
        raise ValueError(
            f"The model's times are in the unit {unit!r}, but a sequence has no unit. "
            "Say what its numbers count, with unit=... where it is made."
        )
    if unit is None:
        raise ValueError(
            f"A sequence has the unit {own!r}, but the model's times have no unit. "
            "Give a unit to both or to neither."
        )
    return UNITS[own] / UNITS[unit]


def as_times(values: Any) -> Times:
    """Check times, and return them as numbers, datetimes or timedeltas."""
    times = as_vector(values, "times")
    if times.dtype.kind in "OUST":
        times = _from_objects(times.astype(object))
    kind = times.dtype.kind
    if kind in "Mm":
        times = pd.DatetimeIndex(times) if kind == "M" else pd.TimedeltaIndex(times)
        refuse_first(times.isna(), times, _MISSING)
    elif kind == "f":
        times = times.astype(np.float64, copy=False)
        refuse_first(~np.isfinite(times), times, "the time is {}, but must be finite.")
    elif kind not in "iuO":
        raise ValueError(f"Times must be numbers or datetimes, not {times.dtype}.")
    return times


def _from_objects(values: np.ndarray) -> Times:
    if len(values) == 0:
        return np.empty(0)
    refuse_first(pd.isna(values), values, _MISSING)
    for family, convert in [
        (_DATETIMES, _from_datetimes),
        (_TIMEDELTAS, pd.to_timedelta),
        ((numbers.Real, Decimal), _from_numbers),
    ]:
        if isinstance(values[0], family):
            other = np.array([not isinstance(value, family) for value in values])
            refuse_first(other, values, "{} is not the same kind of time as the first.")
            return convert(values)
    hint = "Times are numbers, datetimes or timedeltas."
    if isinstance(values[0], str):
        hint = "Convert text with pandas.to_datetime, or let from_frame parse it."
    elif np.ndim(values[0]):
        hint = "For one array of times per type, use EventSequence.from_tick."
    raise BadValue(0, f"{repr(values[0])[:80]} is not a time. {hint}")


def _from_numbers(values: np.ndarray) -> np.ndarray:
    if all(isinstance(value, numbers.Integral) for value in values):
        try:
            return values.astype(np.int64)
        except OverflowError:
            return values
    return values.astype(np.float64)


def _from_datetimes(values: np.ndarray) -> pd.DatetimeIndex:
    zones = [getattr(value, "tzinfo", None) for value in values]
    aware = np.array([zone is not None for zone in zones])
    refuse_first(aware != aware[0], values, "{} mixes times with and without a zone.")
    stamps = pd.DatetimeIndex(pd.to_datetime(values, utc=bool(aware[0])))
    if aware[0] and len({str(zone) for zone in zones}) == 1:
        return stamps.tz_convert(zones[0])
    return stamps


def as_bound(value: Any, times: Times, keyword: str) -> Any:
    """Return a window's start or end as the same kind of value as `times`."""
    if value is None:
        return None
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(times, pd.DatetimeIndex):
        return _datetime_bound(value, times.tz, keyword)
    if isinstance(times, pd.TimedeltaIndex):
        if is_number(value) and value != 0:
            raise ValueError(
                f"The times are timedeltas, so {keyword} must be one too, such as "
                f"'3h'; got {value!r}."
            )
        return as_timedelta(value, keyword)
    if not is_number(value):
        raise ValueError(
            f"The times are numbers, so {keyword} must be a number; got {value!r}."
        )
    if not math.isfinite(value):
        raise ValueError(f"{keyword} must be finite; got {value}.")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def begins_with_year(text: str) -> bool:
    """Tell whether text can be a date without a guess at day and month."""
    return text.strip()[:4].isdigit()


def _datetime_bound(value: Any, zone: dt.tzinfo | None, keyword: str) -> pd.Timestamp:
    stamp = pd.NaT
    if isinstance(value, _DATETIMES) or (
        isinstance(value, str) and begins_with_year(value)
    ):
        try:
            stamp = pd.Timestamp(str(value) if isinstance(value, str) else value)
        except ValueError:
            stamp = pd.NaT
    if stamp is pd.NaT:
        raise ValueError(
            f"The times are datetimes, so {keyword} must be one too, such as "
            f"'2024-01-31 12:00'; got {value!r}."
        )
    if stamp.tz is None:
        return localize(stamp, zone)
    if zone is None:
        raise ValueError(f"{keyword} has a time zone, but the times have none.")
    return stamp.tz_convert(zone)


def localize(wall: Any, zone: Any) -> Any:
    """Return the first moment at which a zone's clock shows `wall`, or is past it."""
    earlier = True if isinstance(wall, pd.Timestamp) else np.ones(len(wall), dtype=bool)
    return wall.tz_localize(zone, ambiguous=earlier, nonexistent="shift_forward")


def elapsed(times: Any, origins: Any) -> Any:
    """Subtract datetimes. Nanoseconds are dropped where they cannot span the gap."""
    try:
        return times - origins
    except OverflowError, OutOfBoundsDatetime, OutOfBoundsTimedelta:
        return times.as_unit("us") - origins.as_unit("us")


def is_number(value: Any) -> bool:
    """Tell whether `value` is a real number. NumPy counts a timedelta as one."""
    return isinstance(value, numbers.Real | Decimal) and not isinstance(
        value, bool | np.timedelta64
    )


def as_timedelta(value: Any, keyword: str) -> pd.Timedelta:
    """Convert a fixed length of time such as "7D"."""
    try:
        length = pd.Timedelta(_unmistakable(value))
    except ValueError, TypeError, OverflowError:
        length = pd.NaT
    if length is pd.NaT:
        raise ValueError(
            f"{keyword} must be a number or a fixed length of time such as '7D', "
            f"'1.5h' or '90min' (months and years vary in length); got {value!r}."
        )
    return length


def _unmistakable(length: Any) -> Any:
    """Return a length in a form that pandas reads rightly, or else None.

    It skips commas and spaces among digits, takes a bare number for nanoseconds, and
    misreads the months and fractions of ISO 8601.
    """
    if isinstance(length, np.timedelta64):
        return None if np.datetime_data(length.dtype)[0] == "generic" else length
    if not isinstance(length, str):
        return length
    text = length.strip()
    if iso := _ISO_LENGTH.fullmatch(text):
        sign, *amounts = iso.groups()
        units = zip(amounts, ["W", "D", "h", "min", "s"], strict=True)
        parts = [pd.Timedelta(amount + unit) for amount, unit in units if amount]
        return (-1 if sign else 1) * sum(parts[1:], parts[0]) if parts else None
    return text if text.strip("+- ") and _PLAIN_LENGTH.fullmatch(text) else None


def _in_unit(ticks: Any, tick: str, unit: str) -> Any:
    """Convert integer ticks. An instant gives the same float whatever its tick."""
    if UNITS[unit] <= UNITS[tick]:
        return ticks * float(UNITS[tick] // UNITS[unit])
    per_unit = UNITS[unit] // UNITS[tick]
    whole, rest = divmod(ticks, per_unit)
    return whole + rest / per_unit


@dataclass(frozen=True)
class Axis:
    """What a sequence's floats mean: their unit, and the time at zero.

    After a TimeRescaler, they are `factor` times those on the axis `source`.
    """

    unit: str | None = None
    origin: pd.Timestamp | int | None = None
    source: Axis | None = field(default=None, compare=False)
    factor: float = field(default=1.0, compare=False)
    # The times were written with several offsets, and so are in UTC.
    mixed_offsets: bool = field(default=False, compare=False)

    def to_state(self) -> State:
        """Return the fields as plain data."""
        return vars(self) | {"source": self.source and self.source.to_state()}

    @classmethod
    def from_state(cls, state: State) -> Axis:
        """Restore the result of `to_state`."""
        check_unit(state["unit"])
        return cls(
            state["unit"],
            state["origin"],
            state["source"] and cls.from_state(state["source"]),
            state["factor"],
            state["mixed_offsets"],
        )

    @classmethod
    def choose(cls, times: Times, start: Any, end: Any, unit: str | None) -> Axis:
        """Return the axis for `times`, given bounds from `as_bound`."""
        check_unit(unit)
        if isinstance(times, pd.TimedeltaIndex):
            return cls(unit or "D")
        if times.dtype.kind == "f" and len(times):
            return cls(unit)
        first, last = (times.min(), times.max()) if len(times) else (end, end)
        first = first if start is None else start
        if isinstance(times, pd.DatetimeIndex):
            return cls(unit or "D", first)
        if any(
            isinstance(value, numbers.Integral)
            and abs(int(value)) > _LARGEST_EXACT_INTEGER
            for value in (first, last)
        ):
            return cls(unit, int(first))
        return cls(unit)

    @property
    def is_calendar(self) -> bool:
        """Whether the floats stand for datetimes."""
        return isinstance(self.origin, pd.Timestamp)

    def to_floats(self, times: Times) -> np.ndarray:
        """Place times from `as_times` on the axis."""
        if len(times) == 0:
            return np.empty(0)
        if isinstance(times, pd.DatetimeIndex):
            times = elapsed(times, self.origin)
        if isinstance(times, pd.TimedeltaIndex):
            return _in_unit(times.asi8, times.unit, self.unit or "D")
        if self.origin is not None:
            times = times.astype(object) - self.origin
        return times.astype(np.float64, copy=False)

    def to_float(self, time: Any) -> float:
        """Place one value from `as_bound` on the axis."""
        if self.origin is not None:
            time = elapsed(time, self.origin)
        return self.length(time, "time")

    def length(self, value: Any, keyword: str) -> float:
        """Convert a number, or a length of time such as "3D", to the axis's unit."""
        if is_number(value):
            return float(value)
        length = as_timedelta(value, keyword)
        if self.unit is None:
            raise ValueError(
                f"{keyword}={value!r} needs times with a unit. Give a plain number, "
                "or say what the times count, as in unit='s'."
            )
        return float(_in_unit(int(length.asm8.view("i8")), length.unit, self.unit))

    def to_datetime(self, t: Any) -> Any:
        """Return a Timestamp for a number, and a DatetimeIndex for a vector."""
        if not isinstance(self.origin, pd.Timestamp) or self.unit is None:
            raise ValueError(
                "This sequence was not made from datetimes. If its numbers count "
                "from 1970, say so when reading them, as in epoch='s'."
            )
        floats = np.atleast_1d(np.asarray(t, dtype=np.float64))
        nanoseconds = floats * UNITS[self.unit]
        finite = np.isfinite(nanoseconds)
        nanoseconds[~finite] = 0.0
        reach = np.abs(nanoseconds).max(initial=0.0)
        since_1970 = int(self.origin.asm8.view("i8")) * UNITS[self.origin.unit]
        tick = "ns" if float(reach) + abs(since_1970) < 9e18 else "us"
        finite &= np.abs(nanoseconds) < 4e21  # Later than any datetime can be.
        ticks = np.where(finite, nanoseconds, 0.0) / UNITS[tick]
        # Digits below a float's precision are noise: 17:15:00, not 17:14:59.99999996.
        precision = np.maximum(3 * np.spacing(np.abs(ticks)), 1)
        step = 10 ** np.ceil(np.log10(precision))
        exact = np.rint(ticks / step).astype(np.int64) * step.astype(np.int64)
        offsets = pd.TimedeltaIndex(exact.view(f"m8[{tick}]")).where(finite)
        stamps = self.origin.as_unit(tick) + offsets
        return stamps if np.ndim(t) else stamps[0]

    def to_original(self, t: Any) -> Any:
        """Undo `to_floats`, as far as floats allow."""
        if self.is_calendar:
            return self.to_datetime(t)
        if self.origin is None:
            return t
        whole = [self.origin + round(value) for value in np.atleast_1d(t).tolist()]
        return _from_numbers(np.array(whole, dtype=object)) if np.ndim(t) else whole[0]


def day_in(unit: str | None) -> float | None:
    """Return the length of a day, if the unit is known."""
    return None if unit is None else unit_ratio("D", unit)


def as_length(value: Any, name: str, unit: str | None) -> float:
    """Return a number, or a length of time such as "3D", in the given unit."""
    return as_amount(Axis(unit).length(value, name), name)
