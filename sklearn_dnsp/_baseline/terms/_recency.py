"""Recency, as a factor on the background of some types."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from sklearn_dnsp._baseline._events import Events
from sklearn_dnsp._baseline._mesh import NO_ROW, Mesh, Table
from sklearn_dnsp._baseline._term import Exposed, Learning, Sums, Term
from sklearn_dnsp._data._encoding import Earlier, Encoded
from sklearn_dnsp._model import DNSPModel, Recency

RECENCY = "recency"
# A factor is drawn towards its row's times its bin's, by so many events. Those two are
# drawn towards 1, by the second number.
POOLING, LEAST_EVENTS = 1.0, 0.3
N_SCALINGS = 4


class Waits(NamedTuple):
    """The stretches between the events that an entry counts from, end to end.

    Each sequence's first begins with its window, and its last ends with that.
    """

    starts: np.ndarray
    since: np.ndarray  # the time of the event that each counts from
    rows: np.ndarray  # of the factors
    of_event: np.ndarray  # the stretch that each event lies in, or ends

    @classmethod
    def of(cls, events: Events, code: int | None, n_rows: int) -> Self:
        """Count from the events of one type, or of any."""
        codes, begins = events.codes, events.bounds[:-1]
        counted = np.ones(len(codes), bool) if code is None else codes == code
        times = (begins[events.owners] + events.column("times"))[counted]
        rows = codes[counted] if code is None else np.zeros(len(times), int)
        firsts = events.owners[counted].searchsorted(np.arange(len(begins)))
        before, first_rows = np.transpose(
            [latest_before(own.earlier, code, n_rows) for own in events.sequences]
        )
        return cls(
            np.insert(times, firsts, begins),
            np.insert(times, firsts, begins + before),
            np.insert(rows, firsts, first_rows),
            np.cumsum(counted) - counted + events.owners,
        )

    def lags(self, events: Events) -> np.ndarray:
        """Return the time that had passed at each event."""
        times = events.bounds[events.owners] + events.column("times")
        return times - self.since[self.of_event]

    def cells(
        self, waits: np.ndarray, lags: np.ndarray, edges: np.ndarray
    ) -> np.ndarray:
        """Return the position of each factor, among an entry's rows and bins."""
        return self.rows[waits] * (len(edges) + 1) + edges.searchsorted(lags, "right")


@dataclass(frozen=True)
class Recent(Term):
    """Its sums are the events and the exposure of each factor."""

    recency: Recency
    n_types: int

    varies = True

    @classmethod
    def of(cls, model: DNSPModel, group: np.ndarray | None) -> Self | None:
        return cls(model.recency, model.n_types) if model.recency else None

    def arguments(self) -> dict[str, Any]:
        return {"recency": self.recency}

    def factor(self, events: Events) -> np.ndarray:
        return np.append(self.recency.factors, 1.0)[self._at_events(events)]

    def at(self, sequence: Encoded, code: int, times: np.ndarray) -> np.ndarray:
        """Return one type's factor at any times."""
        for entry in np.flatnonzero(self.recency.types == code).tolist():
            waits = self._waits(Events([sequence]), entry)
            own = waits.starts[1:].searchsorted(times)
            cells = waits.cells(
                own, times - waits.since[own], self.recency.edges[entry]
            )
            return self.recency.factors[entry].take(cells)
        return np.ones(len(times))

    def tables(self, mesh: Mesh) -> list[Table]:
        """Each piece is a cell, with the mean of the factors in it."""
        values = [
            own.ravel() @ self._overlaps(mesh, entry) / mesh.lengths
            for entry, own in enumerate(self.recency.factors)
        ]
        rows = np.full(self.n_types, NO_ROW)
        rows[self.recency.types] = np.arange(len(values))
        return [Table("pieces", np.arange(len(mesh.lengths)), np.array(values), rows)]

    def shapes(self, group: np.ndarray) -> list[tuple[int, ...]]:
        return [self.recency.factors.shape] * 2

    def count_background(self, events: Events, sums: Sums, shares: np.ndarray) -> None:
        counts = np.bincount(self._at_events(events), shares, sums[0].size + 1)
        sums[0] += counts[:-1].reshape(sums[0].shape)

    def expose(
        self, events: Events, sums: Sums, exposed: Exposed, rates: np.ndarray
    ) -> None:
        assert exposed.mesh is not None
        for entry, code in enumerate(self.recency.types):
            others = exposed.by_cell[0][exposed.kinds[code]] / exposed.mesh.lengths
            own = self._overlaps(exposed.mesh, entry) @ others
            sums[1][entry] += own.reshape(sums[1].shape[1:])

    def refined(self, sums: Sums, learning: Learning | None) -> Self:
        """Each entry's factors keep a mean of 1 over time."""
        factors = smoothed(*sums)
        return replace(self, recency=replace(self.recency, factors=factors))

    def n_effective(self, squares: Sums, learning: Learning) -> dict[Hashable, float]:
        return {RECENCY: float(n_settled(squares[0]).sum())}

    def without(self, part: Hashable) -> Self | None:
        return None if part == RECENCY else self

    def _counted_type(self, entry: int) -> int | None:
        return int(self.recency.types[entry]) if self.recency.own[entry] else None

    def _waits(self, events: Events, entry: int) -> Waits:
        arguments = self._counted_type(entry), self.recency.factors.shape[1]
        return events.remember(
            ("waits", *arguments), partial(Waits.of, events, *arguments)
        )

    def _at_events(self, events: Events) -> np.ndarray:
        """Return each event's position among all factors, or the one after them."""
        recency = self.recency

        def find() -> np.ndarray:
            cells = np.full(len(events.codes), recency.factors.size)
            for entry, code in enumerate(recency.types):
                waits, own = self._waits(events, entry), events.codes == code
                lags, edges = waits.lags(events)[own], recency.edges[entry]
                first = entry * recency.factors[0].size
                cells[own] = first + waits.cells(waits.of_event[own], lags, edges)
            return cells

        key = (
            RECENCY,
            recency.factors.shape,
            recency.types.tobytes(),
            recency.edges.tobytes(),
        )
        return events.remember(key, find)

    def _overlaps(self, mesh: Mesh, entry: int) -> csr_array:
        """Return the time that each of an entry's factors holds in each piece."""
        waits, edges = self._waits(mesh.events, entry), self.recency.edges[entry]
        shape = self.recency.factors[entry].size, len(mesh.lengths)

        def find() -> csr_array:
            ends = np.append(waits.starts[1:], mesh.edges[-1])
            n_bins = edges.searchsorted(ends - waits.since) + 1
            own = np.repeat(np.arange(len(ends)), n_bins)
            bins = np.arange(len(own)) - (np.cumsum(n_bins) - n_bins)[own]
            starts = waits.since[own] + np.append(-np.inf, edges)[bins]
            starts = starts.clip(waits.starts[own], ends[own])
            cuts = np.union1d(starts, mesh.edges)
            cells = waits.rows[own] * (len(edges) + 1) + bins
            rows = cells[starts.searchsorted(cuts[:-1], "right") - 1]
            pieces = mesh.edges.searchsorted(cuts[:-1], "right") - 1
            return csr_array((np.diff(cuts), (rows, pieces)), shape)

        return mesh.remember((self._counted_type(entry), shape, edges.tobytes()), find)


def smoothed(counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Return factors with a mean of 1."""
    totals = counts.sum(axis=(1, 2), keepdims=True) + LEAST_EVENTS
    expected = exposure * totals / (exposure.sum(axis=(1, 2), keepdims=True) + 1e-300)
    found, usual, by_row = counts[:, :-1], expected[:, :-1], np.ones(1)
    for _ in range(N_SCALINGS):
        by_bin = _ratio(found, usual * by_row, axis=1)
        by_row = _ratio(found, usual * by_bin, axis=2)
    # A window may open at any phase, so the bins say nothing of its first event.
    first = _ratio(counts[:, -1:], expected[:, -1:], axis=2) * np.ones(by_bin.shape)
    prior = np.concatenate([by_row * by_bin, first], axis=1)
    factors = prior * (counts + POOLING) / (expected * prior + POOLING)
    scale = (factors * expected).sum(axis=(1, 2), keepdims=True) / totals
    return factors / np.where(scale > 0, scale, 1)


def n_settled(counts: np.ndarray) -> np.ndarray:
    """Return each entry's effective parameters."""
    margins = [counts.sum(axis) for axis in (1, 2)]
    by_bin, by_row = ((own / (own + LEAST_EVENTS)).sum(axis=1) for own in margins)
    cells = (counts / (counts + POOLING)).sum(axis=(1, 2))
    return np.maximum(by_bin + by_row, cells)


def latest_before(
    earlier: Earlier | None, code: int | None, n_rows: int
) -> tuple[float, int]:
    """Return the model time and the row with which an entry begins a window."""
    if earlier is None:
        return 0.0, n_rows - 1
    counted = np.flatnonzero((earlier.codes == code) | (code is None))
    if len(counted) == 0:
        return -earlier.zero, n_rows - 1
    last = counted[-1]
    row = earlier.codes[last] if code is None else 0
    return min(earlier.times[last] - earlier.zero, 0.0), int(row)


def first_latest(recency: Recency | None, earlier: Earlier | None) -> Any:
    """Return the times and rows of `latest_before`, for all entries."""
    if recency is None:
        return None
    codes = [
        int(c) if own else None
        for c, own in zip(recency.types, recency.own, strict=True)
    ]
    found = [latest_before(earlier, code, recency.factors.shape[1]) for code in codes]
    return tuple(zip(*found, strict=True))


def _ratio(counts: np.ndarray, expected: np.ndarray, axis: int) -> np.ndarray:
    n_found, n_expected = (own.sum(axis, keepdims=True) for own in (counts, expected))
    return (n_found + LEAST_EVENTS) / (n_expected + LEAST_EVENTS)
