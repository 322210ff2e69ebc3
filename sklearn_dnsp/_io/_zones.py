"""Time zones: an offset or abbreviation after a time of day, or the user's word."""

import datetime as dt
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from sklearn_dnsp._data._columns import refuse_first
from sklearn_dnsp._data._time import Times, localize
from sklearn_dnsp._utils._warnings import warn_user

#: UTC, for times that were written with several offsets. It stays within the readers.
MIXED_OFFSETS = dt.timezone(dt.timedelta(0), "UTC")

# Hours ahead of UTC. The North American ones are as the mail standard defines them.
_HOURS = {
    name: hours
    for hours, names in {
        -10: "HST",
        -9: "AKST",
        -8: "AKDT PST",
        -7: "PDT MST",
        -6: "MDT",
        -5: "CDT EST",
        -4: "EDT",
        -3.5: "NST",
        -3: "ADT BRT",
        -2.5: "NDT",
        0: "Z UT UTC GMT WET",
        1: "WEST CET MET MEZ WAT",
        2: "CEST MEST MESZ EET SAST",
        3: "EEST MSK EAT IDT",
        5: "PKT",
        7: "WIB",
        8: "AWST HKT SGT",
        9: "JST KST",
        9.5: "ACST",
        10: "AEST",
        10.5: "ACDT",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
    }.items()
    for name in names.split()
}
# Several zones go by each of these. The name for the other season tells which.
_BY_COMPANION = {
    "AST": {"ADT": -4},
    "BST": {"GMT": 1},
    "CST": {"CDT": -6},
    "IST": {"GMT": 1, "IDT": 2},
}
#: A regular expression for the abbreviations.
ABBREVIATIONS = "|".join(sorted([*_HOURS, *_BY_COMPANION], key=len, reverse=True))


def minutes_ahead(zone: str, others: Collection[str]) -> int | None:
    """Return a zone's offset, or None if the column's `others` leave it open."""
    if found := re.search(r"([-+])(\d\d?):?(\d\d)?", zone):
        return int(found[1] + "1") * (60 * int(found[2]) + int(found[3] or 0))
    if zone in _HOURS:
        return round(60 * _HOURS[zone])
    hours = [h for other, h in _BY_COMPANION[zone].items() if other in others]
    return 60 * hours[0] if len(hours) == 1 else None


def with_offsets(stamps: pd.DatetimeIndex, minutes: np.ndarray) -> pd.DatetimeIndex:
    """Return times in their one offset from UTC, or else in MIXED_OFFSETS."""
    if (minutes != minutes[0]).any():
        return stamps.tz_convert(MIXED_OFFSETS)
    return stamps.tz_convert(dt.timezone(dt.timedelta(minutes=int(minutes[0]))))


def in_zone(times: Times, zone: str | dt.tzinfo | None) -> Times:
    """Convert times that have an offset to `zone`, and read others on its clock."""
    if zone is None or len(times) == 0:
        return times
    if not isinstance(times, pd.DatetimeIndex):
        raise ValueError(
            "time_zone is for datetimes, but the times are not. If they are numbers "
            "that count from 1970, say so, as in epoch='s'."
        )
    if times.tz is not None:
        return times.tz_convert(zone)
    stamps = localize(times, zone)
    # A date alone is no claim that the clock showed midnight.
    timed = times != times.normalize()
    problem = f"{{}} was skipped by the clocks of {zone}. Is time_zone right?"
    refuse_first(timed & (stamps.tz_localize(None) != times), times, problem)
    twice = timed & times.tz_localize(zone, "NaT", "shift_forward").isna()
    if twice.any():
        try:
            return times.tz_localize(zone, "infer", "shift_forward")
        except ValueError:
            warn_user(
                f"{twice.sum():,} time(s), such as {times[twice][0]}, came twice as "
                f"the clocks of {zone} went back, and are read as the earlier. To "
                "settle it, write the times with their offsets."
            )
    return stamps
