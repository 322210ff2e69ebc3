"""Cycles, laid out so that the core can integrate their product quickly."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sklearn_dnsp._model import Cycle

# Two cycles become one only if that needs no more bins than this.
MOST_BINS = 2**12


class CycleTable(NamedTuple):
    """A cycle, with a row for each type's background and then for each top rate."""

    bins_per_time: float
    factors: np.ndarray
    sums: np.ndarray  # of the factors before each bin, and of all
    peaks: np.ndarray


def cycle_tables(cycles: Sequence[Cycle]) -> list[CycleTable]:
    """Merge each cycle into one that it divides, and put the shortest bins first.

    The core integrates the first in one step, and walks through the others' bins.
    """
    merged: list[tuple[float, np.ndarray]] = []
    for cycle in sorted(cycles, key=lambda cycle: -cycle.period):
        own = np.vstack([cycle.background, cycle.top])
        for i, (period, longer) in enumerate(merged):
            n_turns = turns_in(period, cycle.period)
            n_bins = math.lcm(longer.shape[1], n_turns * cycle.n_bins)
            if 0 < n_bins <= MOST_BINS:
                product = _refined(longer, n_bins)
                merged[i] = period, product * _refined(np.tile(own, n_turns), n_bins)
                break
        else:
            merged.append((cycle.period, own))
    tables = [
        CycleTable(
            factors.shape[1] / period,
            factors,
            np.insert(factors.cumsum(axis=1), 0, 0.0, axis=1),
            factors.max(axis=1),
        )
        for period, factors in merged
    ]
    return sorted(tables, key=lambda table: -table.bins_per_time)


def turns_in(period: float, shorter: float) -> int:
    """Return how often the shorter period fits, or 0 if it does not divide."""
    n_turns = round(min(period / shorter, 2**53))
    return n_turns if math.isclose(n_turns * shorter, period, rel_tol=1e-14) else 0


def _refined(factors: np.ndarray, n_bins: int) -> np.ndarray:
    return np.repeat(factors, n_bins // factors.shape[1], axis=1)
