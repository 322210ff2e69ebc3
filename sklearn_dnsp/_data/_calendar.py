"""Where a sequence's floats fall in the calendar, whose days and months vary."""

from typing import NamedTuple, Self

import numpy as np

from ._clock import EPOCH, Clock, clock_on
from ._time import Axis, unit_ratio

MEAN_MONTH = 365.2425 / 12  # days
_FIRST_DAY = np.datetime64(EPOCH.date())
# In days. It is far above the rounding of a date, and far below any cell of a calendar.
_MOMENT = 1e-7


class Calendar(NamedTuple):
    """Turns floats into days on the wall clock, which count from a midnight."""

    clock: Clock  # in days
    days_per_unit: float

    @classmethod
    def of(cls, axis: Axis) -> Self | None:
        """Return that of an axis of datetimes, even if it has been rescaled."""
        factor = 1.0
        while not axis.is_calendar and axis.source is not None:
            axis, factor = axis.source, factor * axis.factor
        if not axis.is_calendar:
            return None
        return cls(clock_on(axis, "D", None), unit_ratio(axis.unit, "D") / factor)

    def wall(self, times: np.ndarray) -> np.ndarray:
        """Return the days. A midnight that the clocks skip is still read as one."""
        return self.clock.read(times * self.days_per_unit - _MOMENT) + _MOMENT

    def cell_lengths(self, times: np.ndarray, days: float) -> np.ndarray:
        """Return how long so many days last from each time. Mean months are months."""
        wall = self.wall(times)
        lengths = np.full(len(times), days)
        n_months = round(days / MEAN_MONTH)
        if abs(days - n_months * MEAN_MONTH) < 1e-9 * days:
            month, day, is_last = split_months(wall)
            later = month + (n_months + is_last).astype("m8[M]")
            end = later.astype("M8[D]") + np.where(is_last, -1, day).astype("m8[D]")
            lengths = (end - _FIRST_DAY).astype(float) - np.floor(wall + _MOMENT)
        gained = self.wall(times + lengths / self.days_per_unit) - wall - lengths
        return (lengths - np.round(gained * 86_400) / 86_400) / self.days_per_unit


def split_months(wall: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each day's month, its number there from 0, and whether it is the last."""
    dates = _FIRST_DAY + np.floor(wall + _MOMENT).astype(np.int64).view("m8[D]")
    months = dates.astype("M8[M]")
    days = (dates - months.astype("M8[D]")).astype(np.int64)
    return months, days, (dates + np.timedelta64(1, "D")).astype("M8[M]") != months
