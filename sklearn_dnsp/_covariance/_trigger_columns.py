"""The columns of triggering: a mass for each child, source and distinct rate."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
lazy from scipy.signal import lfilter

from sklearn_dnsp._baseline._mark_steps import NUDGE, nudged, prior_covariance
from sklearn_dnsp._baseline._placed import ParentSums
from sklearn_dnsp._baseline._triggers import ParentTable, TriggerWeights, strengths
from sklearn_dnsp._core.mcmc import excitations_at, triggered_by_rate

from ._cells import Cells

# About so many excitations, which is events times columns, are held at once.
BATCH = 2e7


class MarkColumns(NamedTuple):
    """Those of the effect of marks. Each is one standard deviation of its prior."""

    at_events: np.ndarray  # the slopes of the intensity
    by_cell: np.ndarray  # their integrals
    effects: np.ndarray = np.empty(0)  # on numbers and any spreads, for a unit of mark
    slopes: np.ndarray = np.empty((0, 0))  # of those

    @classmethod
    def none(cls, cells: Cells) -> Self:
        """Return those of a model with no such effect."""
        return cls(np.empty((len(cells.events.codes), 0)), np.empty((cells.n, 0)))


class TriggerColumns:
    """With places, the spreads of one rate keep their proportions."""

    def __init__(self, triggers: TriggerWeights, cells: Cells) -> None:
        self.triggers, self._cells, events = triggers, cells, cells.events
        self.rate, self.terms, self._rate_of = np.unique(triggers.rate, True, True)
        self._merging = np.eye(len(self.rate))[self._rate_of]
        #: By child, source and rate.
        self.masses = triggers.weights @ self._merging
        self.table = ParentTable.of(events.sequences, triggers)
        self._parents = None
        if triggers.spread is not None:
            self._parents = ParentSums.joined(events.sequences, triggers)
        self._by_group = self._children_by_cell(
            triggers.group, triggers.group.max() + 1
        )
        parents = self.table.exposure(triggers, self.table.ends)[:, self.terms]
        #: By parent and rate: the children in all windows, at a mass of 1.
        self.by_parent, self.exposure = parents, triggers.by_source(parents)
        counts = np.bincount(events.codes, minlength=len(triggers.group))
        self._batch_of = np.cumsum(counts) * triggers.weights[0].size // BATCH
        self._batch: tuple[float, np.ndarray, np.ndarray] | None = None

    def at(self, code: int) -> np.ndarray:
        """Return the intensity at a type's events, for a mass of 1 in each column."""
        codes, weights = self._cells.events.codes, self.triggers.weights[code]
        if self._parents is not None:
            own = slice(code * weights.size, (code + 1) * weights.size)
            shares = (weights + 1e-300) / ((weights + 1e-300) @ self._merging)[
                :, self._rate_of
            ]
            merging = sparse.block_diag(
                [sparse.coo_array(row[:, None] * self._merging) for row in shares]
            )
            return (self._parents.matrix[codes == code][:, own] @ merging).toarray()
        if self._batch is None or self._batch[0] != self._batch_of[code]:
            chosen = np.flatnonzero(self._batch_of[codes] == self._batch_of[code])
            found = excitations_at(self.table, self.triggers, chosen)
            self._batch = self._batch_of[code], codes[chosen], found
        _, codes, found = self._batch
        merged = found[codes == code] @ (self._merging / self._merging.sum(axis=0))
        return merged.reshape(len(merged), self.masses[code].size)

    def expected(self, code: int) -> np.ndarray:
        """Return its integrals over each cell."""
        rows = np.where(np.arange(len(self.masses)) == code, 0, -1)
        sums = np.concatenate([self._by_group, self._children_by_cell(rows, 1)], axis=1)
        sums[:, self.triggers.group[code]] -= sums[:, -1]
        return sums.reshape(self._cells.n, -1)

    def mark_columns(self) -> MarkColumns:
        """Return the columns of the effect of marks."""
        if (effect := self.triggers.effect) is None:
            return MarkColumns.none(self._cells)
        others = [TriggerColumns(own, self._cells) for own in nudged(self.triggers)[1:]]
        parts = [own.by_rate() for own in (self, *others)]
        in_spread = (parts[-1] - parts[0]).sum(axis=1) * (len(parts) > 2)
        at_events = np.column_stack([parts[1] - parts[0], in_spread]) / NUDGE
        by_cell = (others[0]._all_children() - self._all_children()) / NUDGE
        variances, axes = np.linalg.eigh(prior_covariance(self.triggers))
        basis = (axes * np.sqrt(variances.clip(0)))[:, variances > 1e-4]
        children = (self.masses * self.exposure).sum(axis=(0, 1)) + 1e-300
        means = np.array([[*children / children.sum(), 0], [*0 * children, 1]])
        means = means[: len(others)] / effect.law._scale.width
        values = means @ np.append(effect.number[self.terms], effect.spread)
        return MarkColumns(
            at_events @ basis, by_cell @ basis[:-1], values, means @ basis
        )

    def by_rate(self) -> np.ndarray:
        """Return the triggered intensity, by event and rate."""
        if self._parents is not None:
            return self._parents.by_column(self.triggers, self._rate_of)
        return triggered_by_rate(self.table, self.triggers, 1) @ self._merging

    def _all_children(self) -> np.ndarray:
        """Return those that each cell expects, by rate."""
        by_parent = self.triggers.to_triggering().mass.sum(axis=2).T @ self._merging
        return self._children_by_cell(np.zeros(len(by_parent), int), 1, by_parent)[:, 0]

    def _children_by_cell(
        self, row_of: np.ndarray, n_rows: int, masses: np.ndarray | None = None
    ) -> np.ndarray:
        """Return them by cell, row and rate. Each type of parent has a row, or -1."""
        cells, table, bounds = self._cells, self.table, self._cells.events.bounds
        given = np.repeat(np.arange(len(table.ends)), np.diff(table.given_bounds))
        own, kept = row_of[table.codes] >= 0, row_of[table.given_codes] >= 0
        events = table._replace(
            codes=table.codes[own],
            marks=None if table.marks is None else table.marks[own],
        )
        owners = np.append(cells.events.owners[own], given[kept])
        codes = np.append(events.codes, table.given_codes[kept])
        times = np.append(table.times[own], np.zeros(kept.sum()))
        # What an excitation has left at its window's end is taken away there.
        laid_out = np.append(bounds[owners] + times, bounds[owners + 1])
        found = cells.at(laid_out)
        left = np.maximum((found + 1) * cells.length - laid_out, 0)
        keys, size = found * n_rows + np.tile(row_of[codes], 2), cells.n * n_rows
        children = np.empty((cells.n, n_rows, len(self.rate)))
        for j, (rate, term) in enumerate(zip(self.rate, self.terms, strict=True)):
            strength = strengths(self.triggers.effect, events, int(term))
            amounts = np.ones(own.sum()) * strength
            amounts = np.append(amounts, table.given_excitations[kept, term])
            amounts *= 1 if masses is None else masses[codes, j]
            amounts = np.append(
                amounts, -amounts * np.exp(rate * (times - table.ends[owners]))
            )
            at_once, later = (
                np.bincount(keys, amounts * share, size).reshape(cells.n, n_rows)
                for share in (-np.expm1(-rate * left), np.exp(-rate * left))
            )
            fading = np.exp(-rate * cells.length)
            children[..., j] = at_once + lfilter(
                [0, 1 - fading], [1, -fading], later, axis=0
            )
        return children
