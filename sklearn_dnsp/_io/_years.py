"""Dates that lack their year, or its century."""

import datetime as dt

import numpy as np
import pandas as pd

from sklearn_dnsp._data._columns import refuse_first
from sklearn_dnsp._utils._warnings import warn_user

#: Dates with no year are first read in this one, which has a 29 February.
LEAP_YEAR = 2000
#: The year that Python gives a date with none.
DEFAULT_YEAR = 1900
_HALF_YEAR, _MONTH = 183, 31  # days


def add_years(
    stamps: pd.DatetimeIndex, texts: np.ndarray, year: int | None
) -> pd.DatetimeIndex:
    """Give dates the years that their order implies, the earliest being `year`."""
    days = ((stamps - stamps.min()) / pd.Timedelta("1D")).to_numpy()
    elapsed = _years_elapsed(days)
    elapsed -= elapsed.min()
    if year is None:
        leap_days = elapsed[(stamps.month == 2) & (stamps.day == 29)]
        year = DEFAULT_YEAR + (4 - int(leap_days[0]) % 4 if len(leap_days) else 0)
        warn_user(
            f"The dates have no year, so they are placed from {year} on. Weekdays and "
            "leap days may be wrong. Pass year= with that of the earliest event."
        )
    return _in_years(stamps, year + elapsed, texts)


def _years_elapsed(days: np.ndarray) -> np.ndarray:
    """Count the New Years before each date, in a log that may run either way."""
    steps = np.diff(days, prepend=days[0])
    nearest = (steps + _HALF_YEAR) % (2 * _HALF_YEAR) - _HALF_YEAR
    direction = -1 if np.sign(nearest).sum() < -1 else 1
    steps *= direction
    # Rows that are a little out of order may step back over New Year.
    turns = (steps < -_HALF_YEAR).astype(int) - (steps > 366 - _MONTH)
    gaps = steps + 366 * turns
    if gaps.min() < -_MONTH:
        return _within_twelve_months(days)
    if (gaps[turns > 0] > _MONTH).any():
        warn_user(
            "The dates have no year, and jump back by over six months. That is taken "
            "for a new year. If it is not, sort the rows by time."
        )
    return direction * np.cumsum(turns)


def _within_twelve_months(days: np.ndarray) -> np.ndarray:
    """For rows in no order, take a silence of half a year to lie outside the log."""
    ordered = np.sort(days)
    gaps = np.diff(ordered)
    return (days <= ordered[gaps.argmax()]).astype(int) * (gaps.max() > _HALF_YEAR)


def add_centuries(
    stamps: pd.DatetimeIndex, short: np.ndarray, texts: np.ndarray, year: int | None
) -> pd.DatetimeIndex:
    """Put the dates with `short` years in the hundred years from `year` on."""
    years = stamps.year.to_numpy()
    if year is not None:
        return _in_years(
            stamps, np.where(short, year + (years - year) % 100, years), texts
        )
    distant = years[short & (years > dt.date.today().year + 10)]
    if len(distant):
        warn_user(
            f"A year of two digits is read as {distant.min()}. If it is not, pass that "
            f"of the earliest event, as in year={distant.min() - 100}."
        )
    return stamps


def _in_years(
    stamps: pd.DatetimeIndex, years: np.ndarray, texts: np.ndarray
) -> pd.DatetimeIndex:
    months = (12 * (years - 1970) + stamps.month.to_numpy() - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + (stamps.day.to_numpy() - 1).astype("m8[D]")
    problem = "{} is not a date in its year. Is year= that of the earliest event?"
    refuse_first(dates.astype("M8[M]") != months, texts, problem, doubt=True)
    wall = stamps.tz_localize(None)
    return (pd.DatetimeIndex(dates) + (wall - wall.normalize())).tz_localize(stamps.tz)
