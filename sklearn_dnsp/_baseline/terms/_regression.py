"""The effects of covariates and holidays, as a factor on the rates of roots."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from sklearn_dnsp._baseline._events import Events, TopEvents
from sklearn_dnsp._baseline._mesh import Mesh, Table
from sklearn_dnsp._baseline._term import Exposed, Learning, Sums, Term
from sklearn_dnsp._data._covariates import EXPOSURE
from sklearn_dnsp._data._design import Design
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._model import DNSPModel, Effects
from sklearn_dnsp._model._effects import factors_of

# The prior's standard deviation of the log rate's change over a column's whole range.
PRIOR_SPREAD = 5.0
LONGEST_STEP = 2.0  # in the same


class Steps(NamedTuple):
    """The steps of the clocks that lie in some sequences' windows, end to end."""

    starts: np.ndarray  # The windows lie end to end too.
    columns: np.ndarray
    bounds: np.ndarray  # on each sequence's steps

    @classmethod
    def of(cls, events: Events) -> Self:
        """Return those of all windows."""
        starts, columns = [], []
        for own, begin in zip(events.sequences, events.bounds, strict=False):
            first, last = own.clock.steps(np.array([0, (1 - 1e-12) * own.duration]))
            inner = own.clock.edges[first:last] - own.clock.zero
            starts.append(begin + np.append(0, inner))
            columns.append(own.clock.design[first : last + 1])
        bounds = np.cumsum([0, *map(len, starts)])
        return cls(np.concatenate(starts), np.vstack(columns), bounds)

    def at(self, events: Events, owners: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the steps of these sequences at these times."""
        found = self.starts.searchsorted(events.bounds[owners] + times, "right") - 1
        return found.clip(self.bounds[owners], self.bounds[owners + 1] - 1)


@dataclass(frozen=True)
class Regression(Term):
    """A Poisson regression, in which each type and top process has its own constant.

    Its sums are the roots of each of those, and the total of their columns. Then come
    the log-likelihood's curvature and pull, as a quadratic in the coefficients.
    """

    effects: Effects
    n_types: int
    n_top: int

    is_in_core = varies = True

    @classmethod
    def first(
        cls, design: Design, sequences: Sequence[Encoded], n_types: int, n_top: int
    ) -> Self:
        """Start with no effects, and centre each column on its mean over time."""
        columns, lengths = training_columns(sequences)
        centre = np.average(columns, 0, lengths)
        is_exposure = np.array([name == EXPOSURE for name in design.names])
        exposure = np.average(np.exp(columns[:, is_exposure]), 0, lengths)
        centre[is_exposure] = np.log(exposure)
        ranges = columns.min(axis=0), columns.max(axis=0)
        names, categories, holidays = design
        effects = Effects(
            names, 1.0 * is_exposure, categories, holidays, centre, *ranges
        )
        return cls(effects, n_types, n_top)

    @classmethod
    def of(cls, model: DNSPModel, group: np.ndarray | None) -> Self | None:
        return (
            cls(own, model.n_types, len(model.top_rate))
            if (own := model.effects)
            else None
        )

    def arguments(self) -> dict[str, Any]:
        return {"effects": self.effects}

    def factor(self, events: Events) -> np.ndarray:
        return self._factors(events)[_at_events(events)]

    def cuts(self, events: Events) -> dict[Hashable, Callable[[], np.ndarray]]:
        return {"steps": lambda: _steps(events).starts}

    def tables(self, mesh: Mesh) -> list[Table]:
        events = mesh.events
        find = partial(_steps(events).at, events, mesh.owners, mesh.times)
        rows = np.zeros(self.n_types, int), np.zeros(self.n_top, int)
        cells = mesh.remember("steps", find)
        return [Table("steps", cells, self._factors(events)[None], *rows)]

    def with_tops_mixed(self, mixing: np.ndarray) -> Self:
        return replace(self, n_top=len(mixing))

    def shapes(self, group: np.ndarray) -> list[tuple[int, ...]]:
        n = len(self.effects.coef)
        return [(self.n_types + self.n_top,), (n,), (n, n), (n,)]

    def count_background(self, events: Events, sums: Sums, shares: np.ndarray) -> None:
        self._count(events, sums, events.codes, _at_events(events), shares)

    def count_top(self, events: Events, sums: Sums, top: TopEvents) -> None:
        steps = _steps(events).at(events, top.owners, top.times)
        self._count(events, sums, self.n_types + top.processes, steps, None)

    def expose(
        self, events: Events, sums: Sums, exposed: Exposed, rates: np.ndarray
    ) -> None:
        counts, observed, curvature, pull = sums
        columns = _steps(events).columns - self.effects.centre
        shares = exposed.by_cell[0] * self._factors(events)
        shares /= shares.sum(axis=1, keepdims=True) + 1e-300
        n_roots = np.bincount(exposed.kinds, counts)
        expected, means = n_roots @ shares, shares @ columns
        own = (columns.T * expected) @ columns - (means.T * n_roots) @ means
        free = self.effects._design.free
        curvature += own
        pull += observed - expected @ columns + own @ (self.effects.coef * free)

    def refined(self, sums: Sums, learning: Learning) -> Self:
        """Take a Newton step, on columns that are scaled to their ranges."""
        effects, free = self.effects, self.effects._design.free
        low, high = effects.low, effects.high
        ranges = np.ones(len(free)) if low is None or high is None else high - low
        free &= ranges > 0
        ranges, coef = ranges[free], effects.coef.copy()
        curvature = sums[2][np.ix_(free, free)] / np.outer(ranges, ranges)
        curvature += np.eye(len(ranges)) / PRIOR_SPREAD**2
        step = np.linalg.solve(curvature, sums[3][free] / ranges) - coef[free] * ranges
        coef[free] += step / ranges / max(np.abs(step).max(initial=0) / LONGEST_STEP, 1)
        return replace(self, effects=replace(effects, coef=coef))

    def _factors(self, events: Events) -> np.ndarray:
        return factors_of(
            _steps(events).columns, self.effects.coef, self.effects.centre
        )

    def _count(
        self,
        events: Events,
        sums: Sums,
        rows: np.ndarray,
        steps: np.ndarray,
        shares: np.ndarray | None,
    ) -> None:
        columns = _steps(events).columns - self.effects.centre
        sums[0] += np.bincount(rows, shares, len(sums[0]))
        sums[1] += np.bincount(steps, shares, len(columns)) @ columns


def training_columns(sequences: Sequence[Encoded]) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns of each step that was recorded, and its length."""
    events = Events(sequences)
    starts, columns, _ = Steps.of(events)
    lengths = np.diff(starts, append=events.bounds[-1])
    return columns[lengths > 0], lengths[lengths > 0]


def _steps(events: Events) -> Steps:
    return events.remember("steps", partial(Steps.of, events))


def _at_events(events: Events) -> np.ndarray:
    return events.remember(
        "steps at events",
        lambda: _steps(events).at(events, events.owners, events.column("times")),
    )
