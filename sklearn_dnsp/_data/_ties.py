"""Finding the grid that times were rounded to."""

import numpy as np

from ._calendar import MEAN_MONTH, Calendar, split_months
from ._sequence import EventSequence
from ._time import unit_ratio

# Times with no grid pass for gridded with less than this chance.
_CHANCE = 1e-9
# A handful of round numbers is no evidence of rounding, unless some are tied.
_FEWEST_GAPS = 8


def find_resolution(sequences: list[EventSequence], unit: str | None) -> float:
    """Return the spacing of the times' grid in `unit`, or 0.0 if there is none.

    Ties make the likelihood unbounded, so ties without a grid give a small width.
    """
    if step := find_grid(sequences, unit):
        return step
    gaps = _gaps(sequences, unit)
    if gaps.all():
        return 0.0
    gaps = gaps[gaps > 0]
    longest = max((s.end - s.start) * unit_ratio(s.unit, unit) for s in sequences)
    if len(gaps) == 0:
        return 1e-3 * longest or 1.0
    small = min(np.quantile(gaps, 0.01), 0.01 * np.median(gaps))
    return float(max(small, 1e-10 * longest))


def find_grid(
    sequences: list[EventSequence], unit: str | None, rounded: bool = False
) -> float:
    """Return the grid's spacing or 0.0. Times may be known to be `rounded`."""
    if step := find_calendar_grid(sequences, unit, rounded):
        return step
    gaps = _gaps(sequences, unit)
    rounded = rounded or not gaps.all()
    gaps = np.sort(gaps[gaps > 0])
    if len(gaps) < (2 if rounded else _FEWEST_GAPS):
        return 0.0
    largest = max(
        max(-s.times[0], s.times[-1]) * unit_ratio(s.unit, unit)
        for s in sequences
        if len(s) > 1
    )
    return _coarsest_grid(gaps, 2 * np.finfo(float).eps * largest, rounded)


def find_calendar_grid(
    sequences: list[EventSequence], unit: str | None, rounded: bool = False
) -> float:
    """Return a spacing of several hours, days or mean months on the wall, or 0.0."""
    walls, day = [], 0.0
    for sequence in (own for own in sequences if len(own) > 1):
        if (calendar := Calendar.of(sequence._axis)) is None:
            return 0.0
        for times in sequence.times[:_FEWEST_GAPS], sequence.times:
            wall = calendar.wall(times)
            since = 24 * (wall - wall[0])
            if np.abs(since - np.rint(since)).max() > 1e-7:
                return 0.0
        walls.append(wall)
        day = unit_ratio(sequence.unit, unit) / calendar.days_per_unit
    if not walls:
        return 0.0
    gaps = np.concatenate([np.diff(wall) for wall in walls])
    hours = np.rint(24 * gaps).astype(np.int64)
    if not (rounded or not hours.all() or len(hours) >= _FEWEST_GAPS):
        return 0.0
    if (hours % 24).any():
        return day * step / 24 if (step := _sure_divisor(hours)) > 1 else 0.0
    firsts = np.array([wall[0] for wall in walls])
    midnights = np.abs(firsts - np.rint(firsts)).max() < 1e-8
    if np.count_nonzero(hours) < (0 if midnights else 2):
        return 0.0
    return day * (_months_apart(walls) * MEAN_MONTH or _sure_divisor(hours // 24))


def _months_apart(walls: list[np.ndarray]) -> int:
    """Return the months of a grid on which all dates have one place in their month."""
    months, days, is_last = split_months(np.concatenate(walls))
    joins = np.cumsum(list(map(len, walls)))[:-1] - 1
    gaps: np.ndarray = np.delete(np.diff(months.astype(np.int64)), joins)
    on_grid = (days == days[0]).all() or is_last.all()
    enough = np.count_nonzero(gaps) >= (1 if days[0] == 0 else 2)
    if not (on_grid and enough):
        return 0
    months_in_step = 1 if (gaps % 12).any() else 12
    return months_in_step * _sure_divisor(gaps // months_in_step)


def _sure_divisor(gaps: np.ndarray) -> int:
    """Return the greatest divisor of whole gaps, or 1 if it may well be chance."""
    divisor = max(int(np.gcd.reduce(gaps)), 1)
    return divisor if (np.count_nonzero(gaps) - 1) * np.log(divisor) > 3 else 1


def _gaps(sequences: list[EventSequence], unit: str | None) -> np.ndarray:
    """Only gaps are compared, since each sequence's grid may have its own phase."""
    filled = [sequence for sequence in sequences if len(sequence) > 1]
    if not filled:
        return np.empty(0)
    lengths = np.array([len(sequence) for sequence in filled])
    scales = np.repeat([unit_ratio(own.unit, unit) for own in filled], lengths)
    times = np.concatenate([sequence.times for sequence in filled])
    return np.delete(np.diff(times) * scales[1:], np.cumsum(lengths)[:-1] - 1)


def _coarsest_grid(gaps: np.ndarray, rounding: float, tied: bool) -> float:
    """Try ever looser tolerances: times may have been float32, shifted or printed."""
    # Without ties, a loose fit is more likely a rhythm in the events than a grid.
    loosest = 0.1 if tied else 5e-3
    best, tolerance = 0.0, rounding
    while 0 < tolerance < loosest * gaps[-1]:
        step = _fit_grid(gaps, tolerance)
        close = tolerance == rounding or tolerance < loosest * step
        if close and step > 1.5 * best:
            best = step
        tolerance *= 4
    return best


def _fit_grid(gaps: np.ndarray, tolerance: float) -> float:
    """Return a step of which all sorted gaps are multiples within `tolerance`, or 0."""
    if gaps[0] <= tolerance:
        # Only float rounding may part a tie: more than that is a real, short gap.
        if gaps[0] > 1e-9 * gaps[-1] or gaps[len(gaps) // 2] <= tolerance:
            return 0.0
        gaps = gaps[gaps > tolerance]
    distinct = gaps[np.diff(gaps, prepend=0.0) > 2 * tolerance]
    if len(distinct) == 0:
        return 0.0
    # Differences of gaps are multiples too, and are often far smaller than any gap.
    multiples = np.sort(np.concatenate([np.diff(distinct, prepend=0.0), distinct]))
    step = _common_divisor(multiples, 2 * tolerance)
    if step == 0:
        return 0.0
    counts = np.rint(gaps / step)
    step = float(gaps.sum() / counts.sum())
    if np.abs(gaps - counts * step).max() > 2 * tolerance:
        return 0.0
    # Each gap but the first could have missed, for each of the steps on offer.
    log_chance = (len(gaps) - 1) * np.log(4 * tolerance / step) + np.log(counts[0] + 1)
    return step if log_chance < np.log(_CHANCE) else 0.0


def _common_divisor(values: np.ndarray, noise: float) -> float:
    """Run Euclid's algorithm on sorted values that are each uncertain by `noise`."""
    step, error = float(values[0]), noise
    while step > 4 * error and step > 2 * noise:
        counts = np.rint(values / step)
        slack = noise + counts * error
        decided = int(np.searchsorted(slack, step / 2))
        if decided == 0:
            return 0.0
        misses = np.abs(values - counts * step)[:decided]
        off = np.flatnonzero(misses > slack[:decided])
        if len(off):
            step, error = _refine(misses[off[0]], slack[off[0]], step, error)
        elif decided == len(values):
            return float(values[-1] / counts[-1])
        elif noise < 0.99 * error * counts[decided - 1]:
            # The longest value that fits gives the step more precisely.
            count = counts[decided - 1]
            step, error = values[decided - 1] / count, noise / count
        else:
            return 0.0
    return 0.0


def _refine(
    rest: float, rest_error: float, step: float, error: float
) -> tuple[float, float]:
    """Return the divisor of `step` and `rest`, and its error, or (0, 0)."""
    a, a_error, b, b_error = step, error, rest, rest_error
    while b > b_error:
        count = round(a / b)
        a, a_error, b, b_error = (
            b,
            b_error,
            abs(a - count * b),
            a_error + count * b_error,
        )
    parts = round(step / a)
    return (step / parts, error / parts) if parts > 1 else (0.0, 0.0)
