"""Notices times that coincide by how they were entered, and would pass for bursts."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
lazy from scipy.stats import binom

from sklearn_dnsp._utils._warnings import warn_user

from ._calendar import MEAN_MONTH, Calendar, split_months
from ._cells import Cells
from ._sequence import EventSequence
from ._time import unit_ratio

# An excess counts if it is this unlikely by chance, and this share of the events.
CHANCE, LEAST_SHARE = 1e-6, 0.01
# Timetables and true bursts also favour some times, but seldom by such a factor.
LEAST_FACTOR = 3

# From the finest: round times in words, their cell in days, and how to round to it.
_PRECISIONS = (
    ("a whole minute", 1 / 1440, "dt.floor('min')"),
    ("a whole hour", 1 / 24, "dt.floor('h')"),
    ("midnight", 1, "dt.floor('D')"),
    ("the first of a month", MEAN_MONTH, "dt.to_period('M').dt.start_time"),
    ("the first of January", 12 * MEAN_MONTH, "dt.to_period('Y').dt.start_time"),
)


def warn_of_heaps(
    sequences: Sequence[EventSequence], resolution: float, unit: str | None
) -> None:
    """Warn of times of mixed precision, or else of rows that repeat another."""
    filled = [own for own in sequences if len(own)]
    n_events = sum(map(len, filled))
    if resolution == 0 or n_events == 0:
        return
    heaps = [
        (excess, words, rounding)
        for words, rounding, n_on, n_usual in _count_round_times(
            filled, resolution, unit
        )
        if (excess := _excess(n_on, n_usual, n_events))
    ]
    if heaps:
        excess, words, rounding = heaps[-1]
        warn_user(
            f"The times seem to be of mixed precision: about {excess:,} of "
            f"{n_events:,} events are heaped on {words}, and may pass for bursts or "
            f"cycles. Round all times down to that precision, as with {rounding}. If "
            f"they are exact, say so with time_resolution={resolution:.12g}."
        )
        return
    n_repeats, n_beside = _count_repeats(filled, resolution, unit)
    if _excess(n_repeats, n_beside, n_events):
        what = "time, type and place" if filled[0]._space.n_dims else "time and type"
        warn_user(
            f"{n_repeats:,} of {n_events:,} events repeat another's {what}, and may "
            "pass for bursts of no duration. If one event has several rows, keep one, "
            "as with the table's drop_duplicates. If each row is an event, say so with "
            f"time_resolution={resolution:.12g}."
        )


def _excess(n_found: int, n_expected: float, n_events: int) -> int:
    """Return by how much a count exceeds one of equal chances, if that matters."""
    excess, n_both = n_found - n_expected, round(n_found + n_expected)
    matters = excess > LEAST_SHARE * n_events and n_found > LEAST_FACTOR * n_expected
    return (
        round(excess) if matters and binom.sf(n_found - 1, n_both, 0.5) < CHANCE else 0
    )


def _count_round_times(
    sequences: list[EventSequence], resolution: float, unit: str | None
) -> Iterator[tuple[str, str, int, float]]:
    """Yield each precision, its remedy, and the events on its grid and expected there.

    As many are expected as on the other points of each finer grid.
    """
    calendars = [c for own in sequences if (c := Calendar.of(own._axis)) is not None]
    if len(calendars) < len(sequences):
        times = np.concatenate([s.times * unit_ratio(s.unit, unit) for s in sequences])
        if LEAST_FACTOR * resolution < 1:
            n_on = int(np.count_nonzero(times % 1 == 0))
            yield (
                "a whole number",
                "numpy.floor",
                n_on,
                (len(times) - n_on) / (1 / resolution - 1),
            )
        return
    pairs = zip(calendars, sequences, strict=True)
    wall = np.concatenate([calendar.wall(own.times) for calendar, own in pairs])
    days_per_unit = calendars[0].days_per_unit / unit_ratio(sequences[0].unit, unit)
    finer, span = {resolution * days_per_unit: len(wall)}, np.ptp(wall)
    for words, days, rounding in _PRECISIONS:
        if days <= 1:
            wall = wall[np.abs(wall - days * np.rint(wall / days)) < 1e-9]
        else:
            months, numbers, _ = split_months(wall)
            begins = months.astype(np.int64) % round(days / MEAN_MONTH) == 0
            wall = wall[begins & (numbers == 0)]
        if days > LEAST_FACTOR * max(finer):
            heaps = np.unique(np.rint(wall / days), return_counts=True)[1]
            # A short log may hold more than its share of such times.
            cell = min(days, (span + min(finer)) / max(len(heaps), 1))
            usual = max(
                (n - len(wall)) * own / max(cell - own, own) for own, n in finer.items()
            )
            # One heap among several such times is rather a burst.
            burst = int(heaps.max(initial=0)) if span > LEAST_FACTOR * days else 0
            yield words, rounding, len(wall) - burst, usual
            finer[days] = len(wall)


def _count_repeats(
    sequences: list[EventSequence], resolution: float, unit: str | None
) -> tuple[int, int]:
    """Return the events like another of their cell, and like one of the cell before.

    The events that one row of counts stands for are known to be distinct.
    """
    lengths = list(map(len, sequences))
    times = np.concatenate([own.times for own in sequences])
    owners = np.repeat(np.arange(len(sequences)), lengths)
    tied = (times[1:] == times[:-1]) & (owners[1:] == owners[:-1])
    if tied.sum() <= LEAST_SHARE * len(times):
        return 0, 0
    keys = [owners, np.concatenate([own.types.astype(object) for own in sequences])]
    if sequences[0]._space.n_dims:
        places: list[Any] = [own.locations for own in sequences]
        keys += list(np.vstack(places).T)
    kinds = pd.Series(times).groupby(keys, sort=False).ngroup().to_numpy()
    order = np.argsort(kinds, kind="stable")
    widths = np.repeat(
        [Cells.of(s, resolution, unit).width for s in sequences], lengths
    )
    rows = np.concatenate([own.rows for own in sequences])[order]
    same = np.diff(kinds[order]) == 0
    cells = np.diff(times[order]) / widths[order][1:]
    repeats = same & (cells == 0) & (np.diff(rows) != 0)
    # Each event of a cell counts, if the cell before holds its kind.
    firsts = np.flatnonzero(np.append(True, ~same | (cells > 0)))
    follows = np.append(False, same & (cells < 1.5))[firsts]
    return int(repeats.sum()), int(np.diff(firsts, append=len(times))[follows].sum())
