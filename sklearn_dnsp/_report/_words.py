"""Numbers, times and the model's parts, as a reader would say them."""

from typing import Any

import pandas as pd

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._time import unit_ratio

MEANINGS = {
    "cycle": "The rate repeats with this period.",
    "level": "The usual rate shifts now and then.",
    "recency": "An event's chance depends on the time since the last.",
    "triggering": "Events bring further events.",
    "hidden": "Causes that are not in the log bring bursts of events.",
}
_UNITS = {"D": "day", "h": "hour", "min": "min", "s": "s", "ms": "ms", "us": "µs"}


def number(value: float) -> str:
    """Write a large number whole, and a small one to three digits."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def length(value: float, unit: str | None) -> str:
    """Write a length of time in the longest unit of which it holds one."""
    if unit is None:
        return number(value)
    own = next((u for u in _UNITS if value * unit_ratio(unit, u) > 0.9995), "s")
    amount = number(value * unit_ratio(unit, own))
    return f"{amount} {_UNITS[own]}{'s' * (amount != '1' and own in 'Dh')}"


def moment(value: Any) -> str:
    """Write a datetime to the second, or a number."""
    if isinstance(value, pd.Timestamp):
        return value.strftime("%Y-%m-%d %H:%M:%S")
    return f"{value:.10g}"


def chance(value: float) -> str:
    """Write a p-value."""
    return "under 0.001" if value < 0.001 else f"{value:.2g}"


def window(sequence: EventSequence) -> str:
    """Say when a sequence starts and ends."""
    start, end = sequence._display(sequence.start), sequence._display(sequence.end)
    zone = f" ({start.tz})" if getattr(start, "tz", None) else ""
    return f"from {moment(start)} to {moment(end)}{zone}"
