"""Short pieces of time, over which the product of the terms' factors is integrated."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ._events import Events

# What follows the wall clock is read in so many even pieces. That measures a bin to
# about 0.3%, and serves the fit of shapes: the core integrates the means exactly.
N_EVEN = 2**17
NO_ROW = -1
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Mesh:
    """Pieces of all windows, laid end to end. Each is read at one of its `times`."""

    def __init__(self, events: Events, cuts: Sequence[np.ndarray]) -> None:
        self.events, bounds = events, events.bounds
        self.edges = np.unique(np.concatenate([bounds, *cuts]).clip(0, bounds[-1]))
        self.lengths = np.diff(self.edges)
        self.owners = bounds[1:-1].searchsorted(self.edges[:-1], "right")
        # These are out of step with any period.
        shares = (0.5 + np.arange(len(self.lengths)) * _GOLDEN_RATIO) % 1
        self.times = self.edges[:-1] + shares * self.lengths - bounds[self.owners]
        self._memory: dict[Hashable, Any] = {}

    def remember[Value](self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return `make()`, which is called once for each key."""
        if key not in self._memory:
            self._memory[key] = make()
        return self._memory[key]

    @cached_property
    def walls(self) -> np.ndarray:
        """The `times`, on the wall."""
        return self.events.wall_times(self.owners, self.times)


def even_cuts(events: Events) -> np.ndarray:
    """Return those of a mesh for what follows the wall clock."""
    return np.linspace(0, events.bounds[-1], N_EVEN + 1)


class Table(NamedTuple):
    """A factor, by row and *cell*. A row serves some types or top processes."""

    key: Hashable  # which says what the cells are
    cells: np.ndarray  # by piece of the mesh
    values: np.ndarray
    type_rows: np.ndarray  # NO_ROW stands for a factor of 1.
    top_rows: np.ndarray = np.empty(0, int)

    def rows(self, n_top: int) -> np.ndarray:
        """Return the rows of the types, and then of the top processes."""
        tops = self.top_rows if len(self.top_rows) else np.full(n_top, NO_ROW)
        return np.append(self.type_rows, tops)


class Exposures(NamedTuple):
    """The time in each cell of some tables, weighted by the other tables' factors.

    Types and top processes that have the same rows in all tables are one *kind*.
    """

    kinds: np.ndarray  # by type, and then by top process
    totals: np.ndarray  # by kind: the integral of all factors
    by_cell: list[np.ndarray]  # by table, kind and cell


def expose(mesh: Mesh, tables: Sequence[Table]) -> Exposures:
    """Integrate over the mesh. Pieces that share all their cells are taken together."""
    key = "joint", *(table.key for table in tables)
    cells, lengths = mesh.remember(key, lambda: _joint_cells(mesh, tables))
    n_top = max(len(table.top_rows) for table in tables)
    rows = np.column_stack([table.rows(n_top) for table in tables])
    distinct, kinds = np.unique(rows, axis=0, return_inverse=True)
    by_cell = [np.empty((len(distinct), table.values.shape[1])) for table in tables]
    totals = np.empty(len(distinct))
    for kind, own in enumerate(distinct):
        factors = [
            1.0 if row == NO_ROW else table.values[row].take(at)
            for table, row, at in zip(tables, own, cells, strict=True)
        ]
        for i, exposure in enumerate(by_cell):
            others = prod(factors[:i] + factors[i + 1 :], start=lengths)
            exposure[kind] = np.bincount(cells[i], others, exposure.shape[1])
        totals[kind] = np.sum(others * factors[-1])
    return Exposures(kinds.ravel(), totals, by_cell)


def on_pieces(mesh: Mesh, tables: Sequence[Table], rates: np.ndarray) -> np.ndarray:
    """Return the events that each piece expects, at rates by type and top process."""
    total = np.zeros(len(mesh.lengths)) if tables else rates.sum()
    n_top = len(rates) - len(tables[0].type_rows) if tables else 0
    rows = [table.rows(n_top) for table in tables]
    for i in np.flatnonzero(rates) if tables else ():
        pairs = zip(tables, rows, strict=True)
        factors = (
            t.values[own[i]].take(t.cells) for t, own in pairs if own[i] != NO_ROW
        )
        total += prod(factors, start=rates[i])
    return total * mesh.lengths


def _joint_cells(
    mesh: Mesh, tables: Sequence[Table]
) -> tuple[list[np.ndarray], np.ndarray]:
    joint = np.zeros(len(mesh.lengths), np.int64)
    for table in tables:
        joint = pd.factorize(joint * table.values.shape[1] + table.cells)[0]
    some = np.empty(joint.max(initial=-1) + 1, np.intp)
    some[joint] = np.arange(len(joint))
    return [table.cells[some] for table in tables], np.bincount(joint, mesh.lengths)
