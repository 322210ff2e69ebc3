"""The rate at which events usually come, against which a burst stands out.

It follows the baseline's factors. Its height is read from the gaps between events.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sklearn_dnsp._baseline._courses import Courses
from sklearn_dnsp._baseline.terms._drift import SLOW_IN_HELD, time_held
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._data._time import day_in
from sklearn_dnsp._inference.summaries._consensus import NO_CLUSTER
from sklearn_dnsp._model import DNSPModel

# Half of a Poisson process's time lies in gaps longer than this many mean ones.
MEDIAN_COVERING_GAP = 1.678
# A silence is so many times the next longest gap, and leaves one part in so many of the
# time to the rest. With less left, the rest is a burst.
SILENCE = 8
# No time counts as quieter than this share of a type's mean.
LEAST_FACTOR = 0.01
# Slow levels are read in so many even cells.
N_CELLS = 1024


class UsualRate:
    """The usual rate, in model time. `labels` give the events' bursts, in that order.

    Attributes
    ----------
    before_event : ndarray
        The usual number of events of all types, from time 0 to each event.
    total : float
        That number up to the window's end.
    mix : ndarray
        The usual share of each type, towards which a whole burst counts once.
    shares : ndarray
        For each event, that of its type at its time.
    """

    def __init__(
        self, model: DNSPModel, courses: Courses, sequence: Encoded, labels: np.ndarray
    ) -> None:
        ordinary, codes = labels == NO_CLUSTER, sequence.codes
        weights = 1 / np.append(np.bincount(labels[~ordinary]), 1)[labels]
        counts = np.bincount(codes, weights, courses.rates.shape[1]) + 0.1
        self.mix, self._grid = counts / counts.sum(), courses.edges
        lengths = courses.lengths
        if len(lengths) == 0:  # The window has no length.
            self.total, self._integral = 0.0, np.zeros(1)
            self.before_event, self.shares = np.zeros(len(codes)), self.mix[codes]
            return

        edges = np.linspace(0, sequence.duration, N_CELLS + 1)
        integrals = courses.integrals(edges)
        mean_rates = integrals.sum(axis=1) @ courses.rates / sequence.duration
        scaled = courses.rates * self.mix / np.where(mean_rates > 0, mean_rates, np.inf)
        levels = _slow_levels(model, sequence, weights, scaled.T @ integrals)
        floors = self.mix * np.where(mean_rates > 0, LEAST_FACTOR, 1)
        pieces = np.maximum(self._grid.searchsorted(sequence.times) - 1, 0)
        cells = edges[1:-1].searchsorted(self._grid[:-1] + lengths / 2)
        density, at_events = np.full(len(lengths), floors.sum()), np.zeros(len(codes))
        for rates, factors in zip(scaled, courses, strict=True):
            density += (rates @ levels)[cells] * factors
            at_events += rates[codes] * factors[pieces]
        at_events = floors[codes] + at_events * levels[codes, cells[pieces]]
        self.shares = at_events / density[pieces]

        integral = np.append(0, np.cumsum(density * lengths))
        before = np.interp(sequence.times, self._grid, integral)
        height = _height(
            np.diff(before, prepend=0, append=integral[-1]), ordinary.sum()
        )
        self._integral, self.before_event = height * integral, height * before
        self.total = float(self._integral[-1])

    def expected(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the usual number of events in each stretch of time."""
        before, after = np.interp([starts, ends], self._grid, self._integral)
        return after - before

    def clock(self) -> np.ndarray:
        """Return the usual number since the first event. Ties get the shortest gap."""
        gaps = np.diff(self.before_event)
        least = 1e-15 * self.total
        gaps = np.maximum(gaps, gaps[gaps > least].min(initial=1.0))
        return np.append(0, np.cumsum(gaps))


def _slow_levels(
    model: DNSPModel, sequence: Encoded, weights: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """Return a factor by type and cell, for the swells that slow triggers explain.

    The usual rate is then the same whether the fit chose a level or slow triggers.
    """
    triggering, (times, codes, duration, *_) = model.triggering, sequence
    if triggering is None or len(times) == 0:
        return np.ones(usual.shape)
    held = time_held(duration, duration / len(times), day_in(model.unit))
    counts = np.bincount(codes, minlength=len(usual))
    triggered = counts @ triggering.mass
    slow = triggered[triggering.rate * SLOW_IN_HELD * held < 1].sum(axis=0)
    shares = slow / (slow + np.maximum(counts - triggered.sum(axis=0), 0) + 1e-300)

    cells = np.minimum(times / duration * N_CELLS, N_CELLS - 1).astype(int)
    seen = np.bincount(codes * N_CELLS + cells, weights, usual.size).reshape(
        usual.shape
    )
    usual = usual * (seen.sum(axis=1) / (usual.sum(axis=1) + 1e-300))[:, None]
    # Both are means over about four widths, to which one event is added.
    width = min(held / duration, 1) * N_CELLS
    seen, usual = (
        gaussian_filter1d(own, width) + 0.25 / width for own in (seen, usual)
    )
    return 1 + shares[:, None] * (seen / usual - 1)


def _height(gaps: np.ndarray, n_ordinary: int) -> float:
    """Go by the gap that a typical moment lies in, which bursts hardly change."""
    ordered = np.sort(gaps)
    covered = np.cumsum(ordered)
    # The log may have been off for one or two gaps, which are then unlike all others.
    for n in range(max(len(gaps) - 2, 1), len(gaps)):
        if (
            ordered[n] > SILENCE * ordered[n - 1]
            and SILENCE * covered[n - 1] > covered[-1]
        ):
            covered = covered[:n]
            break
    median = ordered[covered.searchsorted(covered[-1] / 2)]
    return (
        max(MEDIAN_COVERING_GAP / median, n_ordinary / covered[-1]) if median else 0.0
    )
