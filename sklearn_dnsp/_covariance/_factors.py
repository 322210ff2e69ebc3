"""The columns of what scales all roots: covariates, cycles and the level."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sklearn_dnsp._baseline._events import Events
from sklearn_dnsp._baseline._mesh import Mesh, on_pieces
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._drift import Drift
from sklearn_dnsp._baseline.terms._regression import PRIOR_SPREAD, Regression, Steps

from ._cells import Cells

# Cycles and the level have no rows in a table. They count only as far as they may stand
# in for a covariate: by so many harmonics, and by so many stretches at most.
N_HARMONICS, MOST_STRETCHES = 4, 128
HARMONIC_DEVIATION = 0.5


class Factors:
    """Each column is the slope of the log of the roots' rate, as a function of time."""

    def __init__(self, baseline: Baseline, cells: Cells) -> None:
        self._cells, self._events = cells, cells.events
        self._periods = [cycle.period for cycle in baseline.cycles]
        self.names: list[str] = []
        self.coef, self._steps, ranges = np.empty(0), None, np.empty(0)
        if term := baseline.find(Regression):
            steps, free = Steps.of(cells.events), term.effects._design.free
            columns = (steps.columns - term.effects.centre)[:, free]
            self._steps, ranges = (
                steps._replace(columns=columns),
                np.ptp(columns, axis=0),
            )
            self.names = np.array(term.effects._design.names)[free].tolist()
            self.coef = term.effects.coef[free]
        self._n_stretches, level_deviation = 0, 0.0
        if drift := baseline.find(Drift):
            level = drift.level
            n_changes = (level.jump_chance + level.slide_chance) / level.step
            n_changes *= cells.events.bounds[-1]
            self._n_stretches = int(np.clip(2 * n_changes, 4, MOST_STRETCHES))
            level_deviation = float((drift.paths.std(1) / drift.paths.mean(1)).max())
        #: The prior's. The covariates come first.
        self.deviations = np.concatenate(
            [
                PRIOR_SPREAD / np.where(ranges > 0, ranges, 1),
                np.full(2 * N_HARMONICS * len(self._periods), HARMONIC_DEVIATION),
                np.full(self._n_stretches, level_deviation),
            ]
        )
        cuts = [cut() for t in baseline.terms for cut in t.cuts(cells.events).values()]
        self._mesh = Mesh(cells.events, [cells.length * np.arange(cells.n), *cuts])
        self._tables = [own for t in baseline.terms for own in t.tables(self._mesh)]
        self._pieces = cells.of(self._mesh.owners, self._mesh.times)

    def at(self, owners: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the columns at these times."""
        return np.column_stack([np.empty((len(times), 0)), *self._each(owners, times)])

    def roots(self, rates: np.ndarray) -> np.ndarray:
        """Return those that each cell expects, at rates by type and top process."""
        expected = on_pieces(self._mesh, self._tables, rates)
        return np.bincount(self._pieces, expected, self._cells.n)

    def roots_by_sequence(self, rates: np.ndarray) -> sparse.csr_array:
        """Do as `roots` does, with a column for each sequence."""
        expected = on_pieces(self._mesh, self._tables, rates)
        shape = self._cells.n, len(self._events.durations)
        return sparse.csr_array((expected, (self._pieces, self._mesh.owners)), shape)

    def expected(self, rates: np.ndarray) -> np.ndarray:
        """Return the sums of the columns over the roots that each cell expects."""
        roots = on_pieces(self._mesh, self._tables, rates)
        sums = (
            np.bincount(self._pieces, roots * own, self._cells.n)
            for own in self._each(self._mesh.owners, self._mesh.times)
        )
        return np.column_stack([np.empty((self._cells.n, 0)), *sums])

    def _each(self, owners: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
        events: Events = self._events
        if self._steps is not None:
            rows = self._steps.at(events, owners, times)
            yield from (column[rows] for column in self._steps.columns.T)
        walls = events.wall_times(owners, times) if self._periods else times
        for period in self._periods:
            first = wave = np.exp(2j * np.pi * (walls / period % 1))
            for _ in range(N_HARMONICS):
                yield from (wave.real, wave.imag)
                wave = wave * first
        if self._n_stretches:
            stretches = Cells(events, self._n_stretches).of(owners, times)
            yield from (stretches == own for own in range(self._n_stretches))
