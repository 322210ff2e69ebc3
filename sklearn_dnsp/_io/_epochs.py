"""Numbers that stand for dates: Unix times, serial days and digits such as 20240131."""

import numpy as np
import pandas as pd

from sklearn_dnsp._data._columns import refuse_first
from sklearn_dnsp._data._time import UNITS, Axis, Times
from sklearn_dnsp._utils._warnings import warn_user

#: As an epoch: the days since 30 December 1899, which spreadsheets count.
SERIAL_DAYS = "excel"
_SERIAL_1970 = 25_569
# Each form of digits, its range, and how many distinct values rule out coincidence.
_DIGIT_FORMS = [
    ("%Y%m%d%H%M%S", 19e12, 21e12, 1),
    ("%Y%m%d%H%M", 19e10, 21e10, 1),
    ("%Y%m%d%H", 19e8, 21e8, 4),
    ("%Y%m%d", 19e6, 21e6, 1),
    ("%Y%m", 19e4, 21e4, 8),
    ("%y%m%d", 1e5, 1e6, 8),
]


def from_epoch(times: Times, epoch: str) -> pd.DatetimeIndex:
    """Convert Unix times in the unit `epoch` to UTC, or serial days to no zone."""
    if isinstance(times, pd.Index):
        raise ValueError("epoch is for times that are numbers, and these are not.")
    years = _years(times.astype(float), epoch)
    first, last = (1678, 2262) if epoch == "ns" else (2, 9999)
    problem = f"{{}} is no plausible date with epoch={epoch!r}. Is that its unit?"
    refuse_first((years < first) | (years > last), times, problem)
    if epoch == SERIAL_DAYS:
        # Spreadsheets keep milliseconds. Further digits are rounding.
        ticks = np.rint((times.astype(float) - _SERIAL_1970) * 86_400_000)
        return pd.DatetimeIndex(ticks.astype(np.int64).view("M8[ms]"))
    if times.dtype.kind == "f":
        return Axis(epoch, pd.Timestamp(0, tz="UTC")).to_datetime(times)
    tick = "m" if epoch == "min" else epoch
    return pd.DatetimeIndex(times.astype(np.int64).view(f"M8[{tick}]"), tz="UTC")


def _years(numbers: np.ndarray, epoch: str) -> np.ndarray:
    if epoch == SERIAL_DAYS:
        numbers, epoch = numbers - _SERIAL_1970, "D"
    return 1970 + numbers * (UNITS[epoch] / UNITS["D"] / 365.25)


def warn_if_wrong_epoch(stamps: pd.DatetimeIndex, epoch: str) -> None:
    """Warn if the dates all lie at the epoch's very start, or in the far future."""
    first, last = stamps.min(), stamps.max()
    zero = 1900 if epoch == SERIAL_DAYS else 1970
    if not (zero - 1 <= first.year <= last.year <= zero or last.year > 2200):
        return
    days = last.timestamp() / 86_400
    number = (
        days + _SERIAL_1970
        if epoch == SERIAL_DAYS
        else days * UNITS["D"] / UNITS[epoch]
    )
    others = ["s", "ms", "us", "ns", SERIAL_DAYS, "D", "h", "min"]
    likely = [other for other in others if 1990 < _years(number, other) < 2060]
    remedy = "If the numbers are no dates, pass unit= in place of epoch=."
    if likely:
        remedy = f"epoch={likely[0]!r} gives {int(_years(number, likely[0]))}."
    warn_user(f"With epoch={epoch!r}, the last event is on {last.date()}. {remedy}")


def warn_if_digits_are_dates(numbers: np.ndarray) -> None:
    """Warn if whole numbers all spell dates, since their gaps would then be wrong."""
    low, high = numbers.min(), numbers.max()
    for form, lowest, highest, enough in _DIGIT_FORMS:
        if not (lowest <= low and high < highest):
            continue
        sample = np.unique(numbers[:: len(numbers) // 500 + 1])
        if len(sample) >= enough and (sample % 1 == 0).all():
            texts = [str(int(number)) for number in sample]
            dates = pd.to_datetime(texts, format=form, errors="coerce")
            if dates.strftime(form).tolist() == texts:
                warn_user(
                    f"Times such as {texts[0]} look like dates, but are read as plain "
                    f"numbers. Pass date_format={form!r}, or unit= if they are numbers."
                )
                return


def warn_if_placeholder(stamps: pd.DatetimeIndex) -> None:
    """Warn of dates that programs write for "unknown", far from all the others."""
    first, last = stamps.min(), stamps.max()
    zeros = (1, 1), (1601, 1), (1753, 1), (1899, 12), (1900, 1), (1969, 12), (1970, 1)
    for stamp, suspect in [
        (first, (first.year, first.month) in zeros),
        (last, last.year == 9999),
    ]:
        distances = (
            np.abs(stamps.year.to_numpy() - stamp.year) if suspect else np.zeros(1)
        )
        if distances.max() > 15 and not ((distances > 1) & (distances <= 15)).any():
            warn_user(
                f"An event on {stamp.date()} lies decades from the others. If that "
                "date stands for a missing time, or is in another unit, mend its row."
            )
