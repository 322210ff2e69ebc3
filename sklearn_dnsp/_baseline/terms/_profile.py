"""The profile: the product of the cycles, as a factor on the rates of roots."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any, Self

import numpy as np

from sklearn_dnsp._baseline._events import Events, TopEvents
from sklearn_dnsp._baseline._mesh import Mesh, Table, even_cuts
from sklearn_dnsp._baseline._smoothing import CycleSmoother, bins_for, terms_for
from sklearn_dnsp._baseline._term import Exposed, Learning, Sums, Term, group_rows
from sklearn_dnsp._model import Cycle, DNSPModel

# A smoother starts flat, and takes so many steps at once to catch up.
FIRST_STEPS = 8


@dataclass(frozen=True)
class Profile(Term):
    """Its parts are the cycles, by their periods.

    Its sums are each cycle's counts of roots, and then each one's exposures, which are
    times weighted by the other cycles. They have a column for each bin, and a row for
    each group of types and then for each top process.
    """

    cycles: tuple[Cycle, ...]

    is_in_core = varies = True

    @classmethod
    def flat(
        cls, periods: tuple[float, ...], day: float | None, n_top: int, n_types: int
    ) -> Self | None:
        """Return the profile from which a fit starts."""
        n_bins = {period: bins_for(period, periods, day) for period in periods}
        cycles = tuple(
            Cycle(period, np.ones((n_top, n)), np.ones((n_types, n)))
            for period, n in n_bins.items()
        )
        return cls(cycles) if cycles else None

    @classmethod
    def of(cls, model: DNSPModel, group: np.ndarray | None) -> Self | None:
        return cls(model.cycles) if model.cycles else None

    def arguments(self) -> dict[str, Any]:
        return {"cycles": self.cycles}

    def factor(self, events: Events) -> np.ndarray:
        return prod(
            (own.background[events.codes, _bins(own, events)] for own in self.cycles),
            start=np.ones(1),
        )

    def with_tops_mixed(self, mixing: np.ndarray) -> Self:
        cycles = (Cycle(c.period, mixing @ c.top, c.background) for c in self.cycles)
        return type(self)(tuple(cycles))

    def capped(self, others: tuple[Cycle, ...]) -> Self:
        """Cut each row of the background off at the peak that it has in `others`."""
        cycles = []
        for own, other in zip(self.cycles, others, strict=True):
            rows = np.minimum(own.background, other.background.max(axis=1)[:, None])
            cycles.append(Cycle(own.period, own.top, rows / rows.mean(axis=1)[:, None]))
        return type(self)(tuple(cycles))

    def shapes(self, group: np.ndarray) -> list[tuple[int, ...]]:
        return [(group.max() + 1 + len(c.top), c.n_bins) for c in 2 * self.cycles]

    def count_background(self, events: Events, sums: Sums, shares: np.ndarray) -> None:
        for cycle, counts in zip(self.cycles, sums, strict=False):
            _add_counts(
                counts, events.group[events.codes], _bins(cycle, events), shares
            )

    def count_top(self, events: Events, sums: Sums, top: TopEvents) -> None:
        rows = top.processes + events.group.max() + 1
        walls = events.wall_times(top.owners, top.times)
        for cycle, counts in zip(self.cycles, sums, strict=False):
            _add_counts(counts, rows, cycle._bins(walls), np.ones(len(rows)))

    def cuts(self, events: Events) -> dict[Hashable, Callable[[], np.ndarray]]:
        return {"even": partial(even_cuts, events)}

    def tables(self, mesh: Mesh) -> list[Table]:
        group, tables = mesh.events.group, []
        for cycle in self.cycles:
            key, rows = ("bins", cycle.period, cycle.n_bins), cycle.background
            cells = mesh.remember(key, partial(cycle._bins, mesh.walls))
            rows = group_rows(rows, group) if len(group) else rows
            types = group if len(group) else np.arange(len(rows))
            tops = len(rows) + np.arange(len(cycle.top))
            tables.append(Table(key, cells, np.vstack([rows, cycle.top]), types, tops))
        return tables

    def expose(
        self, events: Events, sums: Sums, exposed: Exposed, rates: np.ndarray
    ) -> None:
        """A group's exposure is the mean of its types', weighted by their rates."""
        group, n_top = events.group, len(self.cycles[0].top)
        rows = np.append(group, group.max() + 1 + np.arange(n_top))
        mixing = np.zeros((rows.max() + 1, exposed.kinds.max() + 1))
        weights = np.append(rates[: len(group)] + 1e-300, np.ones(n_top))
        np.add.at(mixing, (rows, exposed.kinds), weights)
        mixing /= mixing.sum(axis=1, keepdims=True)
        for total, own in zip(sums[len(self.cycles) :], exposed.by_cell, strict=True):
            total += mixing @ own

    def refined(self, sums: Sums, learning: Learning) -> Self:
        """Change the cycle whose turn it is: its exposure depends on the others."""
        notes, group, cycles = learning.notes, learning.group, list(self.cycles)
        i = notes["turn"] = (notes.get("turn", -1) + 1) % len(cycles)
        period, n_steps = cycles[i].period, 1
        if period not in notes:
            periods = [cycle.period for cycle in cycles]
            terms = terms_for(
                period, cycles[i].n_bins, periods, learning.day, learning.duration
            )
            notes[period] = CycleSmoother(terms, len(sums[i]), len(cycles[i].top))
            n_steps = FIRST_STEPS
        for _ in range(n_steps):
            factors = notes[period].step(sums[i], sums[len(cycles) + i])
        cycles[i] = Cycle(period, factors[group.max() + 1 :], factors[group])
        return type(self)(tuple(cycles))

    def n_effective(self, squares: Sums, learning: Learning) -> dict[Hashable, float]:
        periods = [own.period for own in self.cycles if own.period in learning.notes]
        return {period: learning.notes[period].n_effective for period in periods}

    def without(self, part: Hashable) -> Self | None:
        cycles = tuple(cycle for cycle in self.cycles if cycle.period != part)
        return type(self)(cycles) if cycles else None


def _bins(cycle: Cycle, events: Events) -> np.ndarray:
    return events.remember(
        ("bins", cycle.period, cycle.n_bins),
        lambda: cycle._bins(events.wall_times(events.owners, events.column("times"))),
    )


def _add_counts(
    table: np.ndarray, rows: np.ndarray, columns: np.ndarray, weights: np.ndarray
) -> None:
    cells = (rows * table.shape[1] + columns).ravel()
    table += np.bincount(cells, weights.ravel(), table.size).reshape(table.shape)
