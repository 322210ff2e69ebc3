"""Each type's rate over time, before any event says where the clusters are."""

from collections.abc import Iterator
from functools import cached_property
from math import prod

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq

from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._model import DNSPModel

from ._mesh import N_EVEN, NO_ROW
from ._terms import Baseline

# Cascades are followed for so many generations, which is finite for any triggering.
N_GENERATIONS = 100


class Courses:
    """The distinct *courses*: products of the baseline's factors, some of them delayed.

    An event follows the course of its root, later by the lags between them.

    Attributes
    ----------
    edges, lengths : ndarray
        Those of the pieces of time. The edges include the given `times`.
    rates : ndarray of shape (n_courses, n_types)
        The events that each course brings in a unit of time, at a factor of 1.
    """

    def __init__(
        self, model: DNSPModel, baseline: Baseline, sequence: Encoded, times: np.ndarray
    ) -> None:
        mesh, self._tables = baseline.on_mesh(sequence, times)
        self.edges, self.lengths = mesh.edges, mesh.lengths
        brought, lags = _brought_by_tops(model)
        by_root = np.vstack([np.diag(model.background), brought])
        lags = np.append(np.zeros(model.n_types), lags)
        rows = np.column_stack([*(t.rows(len(brought)) for t in self._tables), lags])
        active = by_root.any(axis=1)
        distinct, courses = np.unique(rows[active], axis=0, return_inverse=True)
        self._rows, self._lags = distinct[:, :-1].astype(int), distinct[:, -1]
        self.rates = np.zeros((len(distinct), model.n_types))
        np.add.at(self.rates, courses.ravel(), by_root[active])

        self._triggering = model.triggering
        if (triggering := model.triggering) is not None:
            masses = triggering.mass / max(triggering.branching_ratio, 1)
            mass, triggered = masses.sum(axis=0), 0 * self.rates
            for _ in range(N_GENERATIONS):
                triggered = (self.rates + triggered) @ mass
            totals = self.rates + triggered
            # The mean number of an event's children, by course and decay.
            self._children = totals @ masses.sum(axis=2).T / totals.sum(axis=1)[:, None]
            self.rates = np.vstack([self.rates, triggered])
            self._distinct_rates, self._rate_of = np.unique(
                triggering.rate, return_inverse=True
            )
        self._delayed: dict[tuple[int, bool], np.ndarray] = {}

    def __iter__(self) -> Iterator[np.ndarray]:
        """Yield each course's factor on the pieces."""
        for triggered in (False, True)[: 1 + (self._triggering is not None)]:
            for course, lag in enumerate(self._lags):
                if (lag or triggered) and (self._rows[course] != NO_ROW).any():
                    yield self._delayed_factors(course, triggered)
                else:
                    yield self._factors(course)

    def integrals(self, edges: np.ndarray) -> np.ndarray:
        """Return that of each course's factor, between any `edges`."""
        sums = (np.append(0, np.cumsum(own * self.lengths)) for own in self)
        rows = [np.diff(np.interp(edges, self.edges, own)) for own in sums]
        return np.reshape(rows, (len(self.rates), len(edges) - 1))

    def _factors(self, course: int) -> np.ndarray:
        pairs = zip(self._tables, self._rows[course], strict=True)
        factors = (t.values[row].take(t.cells) for t, row in pairs if row != NO_ROW)
        return prod(factors, start=np.ones(len(self.lengths)))

    def _delayed_factors(self, course: int, triggered: bool) -> np.ndarray:
        """Convolve with the lags, on an even grid. The past mirrors the window."""
        step = self.edges[-1] / N_EVEN
        if (course, triggered) not in self._delayed:
            grid = np.linspace(0, self.edges[-1], N_EVEN + 1)
            integral = np.append(0, np.cumsum(self._factors(course) * self.lengths))
            even = np.diff(np.interp(grid, self.edges, integral))
            response = 1 / (1 + self._turns * self._lags[course])
            if triggered and self._triggering and self._children[course].any():
                children = np.bincount(self._rate_of, self._children[course])
                direct = children @ self._trigger_responses
                cascades = direct / (1 - direct * (1 - 1 / N_GENERATIONS))
                response *= cascades / cascades[0]
            even = irfft(rfft(np.append(even, even[::-1])) * response)[:N_EVEN]
            self._delayed[course, triggered] = np.maximum(even, 0) / step
        return self._delayed[course, triggered].take(self._cells, mode="clip")

    @cached_property
    def _cells(self) -> np.ndarray:
        """Those of the even grid, by piece."""
        middles = self.edges[:-1] + self.lengths / 2
        return (middles * (N_EVEN / self.edges[-1])).astype(int)

    @cached_property
    def _turns(self) -> np.ndarray:
        return 2j * np.pi * rfftfreq(2 * N_EVEN, self.edges[-1] / N_EVEN)

    @cached_property
    def _trigger_responses(self) -> np.ndarray:
        return 1 / (1 + self._turns / self._distinct_rates[:, None])


def _brought_by_tops(model: DNSPModel) -> tuple[np.ndarray, np.ndarray]:
    """Return each top process's rate of observed events by type, and their mean lag."""
    if not model.kernels:
        return np.empty((0, model.n_types)), np.empty(0)
    brought, delays = np.eye(model.n_types), np.zeros(model.n_types)
    for kernel in model.kernels:
        own = (kernel.mass * kernel.shape / kernel.rate) @ brought.sum(axis=1)
        brought, delays = kernel.mass @ brought, own + kernel.mass @ delays
    lags = delays / np.maximum(brought.sum(axis=1), 1e-300)
    return model.top_rate[:, None] * brought, lags
