"""The level, as a factor on the rates of roots in some given sequences."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import xlogy

from sklearn_dnsp._baseline._events import Events, TopEvents
from sklearn_dnsp._baseline._mesh import Mesh, Table, even_cuts
from sklearn_dnsp._baseline._term import Exposed, Learning, Sums, Term
from sklearn_dnsp._core.smc import smooth_levels
from sklearn_dnsp._data._clock import Clock
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._model import DNSPModel, Level

LEVEL = "level"
# Neighbours differ by a fifth, but for a few that stand for next to nothing.
FACTORS = np.append([2**-11, 2**-8, 2**-6, 2**-5], 2 ** np.arange(-4, 4.1, 0.25))
# The prior on their shares falls off in the log of the factor, and is worth so many
# jumps. A jump is also evidence for so many neighbouring factors.
PRIOR_SHARES = 1 / (1 + np.log2(FACTORS).clip(-4) ** 2)
PRIOR_SHARES /= PRIOR_SHARES.sum()
PRIOR_JUMPS, SHARED_BY = 3, 1.5
# The prior favours rare changes, on any scale. It takes this many changes of each
# kind off, though never below the second number.
DOUBTED_CHANGES, FEWEST_CHANGES = 0.5, 0.1
# The chances of a jump and of a slide, and the mean and width of the shares.
N_PARAMETERS = 4
# A factor is held for a day after a rise, within these shares of a window, and for
# at least so many mean gaps. With no known day, for the middle share.
HELD_IN_WINDOWS, HELD_IN_GAPS = (1 / 256, 1 / 16, 1 / 8), 10
# Triggers whose lags pass this share of that time can stand in for a level.
SLOW_IN_HELD = 0.25


def time_held(window: float, mean_gap: float, day: float | None) -> float:
    """Return how long a rise lasts if it is a level, and no burst."""
    least, middle, most = window * np.array(HELD_IN_WINDOWS)
    held = middle if day is None else np.clip(day, least, most)
    return max(held, HELD_IN_GAPS * mean_gap)


class Layout(NamedTuple):
    """Where each log's steps lie in a path, by the `log` of its clock."""

    firsts: np.ndarray  # the number of its first step, in steady time
    bounds: np.ndarray

    @classmethod
    def of(cls, sequences: Sequence[Encoded], step: float) -> Self:
        """Lay out sequences whose clocks are numbered in order."""
        windows = np.array([(own.clock.zero, own.duration) for own in sequences])
        firsts, lasts = np.floor(windows.cumsum(axis=1) / step).T
        return cls(firsts, np.append(0, np.cumsum(lasts - firsts + 1)).astype(np.int64))


@dataclass(frozen=True)
class Drift(Term):
    """It holds each chain's mean factor in each step, given the roots.

    Those `paths` stand in for the hidden factors, as in a mean-field approximation.
    Its sums, by chain and step, are the events' shares, the events expected at a factor
    of 1, and the squares of the shares.
    """

    level: Level
    n_top: int
    layout: Layout | None = None
    paths: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    learns: bool = False  # Otherwise an update changes the paths alone.
    loss: float = 0.0  # as `occam` gives it

    varies = True

    @classmethod
    def of(cls, model: DNSPModel, group: np.ndarray | None) -> Self | None:
        return cls(model.level, len(model.top_rate)) if model.level else None

    def laid_out(self, sequences: Sequence[Encoded], learns: bool) -> Self:
        """Return the term for these sequences, with flat paths."""
        layout = Layout.of(sequences, self.level.step)
        paths = np.ones((self.level.n_chains, layout.bounds[-1]))
        return type(self)(self.level, self.n_top, layout, paths, learns)

    def arguments(self) -> dict[str, Any]:
        return {"level": self.level}

    def factor(self, events: Events) -> np.ndarray:
        return self.paths.take(self._at_events(events))

    def at(self, sequence: Encoded, code: int, times: np.ndarray) -> np.ndarray:
        """Return one type's factor at any times."""
        slots, steps = self._locate(
            Events([sequence]), np.zeros(len(times), int), times
        )
        return self.paths[self.level.chains[code, slots], steps]

    def cuts(self, events: Events) -> dict[Hashable, Callable[[], np.ndarray]]:
        cuts: dict[Hashable, Any] = {LEVEL: partial(self._step_edges, events)}
        return cuts | (
            {"even": partial(even_cuts, events)} if self.level.period else {}
        )

    def tables(self, mesh: Mesh) -> list[Table]:
        key = LEVEL, self.level.chains.shape[1]

        def cells() -> np.ndarray:
            slots, steps = self._locate(mesh.events, mesh.owners, mesh.times)
            return slots * self.paths.shape[1] + steps

        distinct, rows = np.unique(self._chains(), axis=0, return_inverse=True)
        values = self.paths[distinct].reshape(len(distinct), -1)
        by_type, by_top = np.split(rows.ravel(), [len(self.level.chains)])
        return [Table(key, mesh.remember(key, cells), values, by_type, by_top)]

    def on_tops(self, clock: Clock) -> Clock:
        """Add the top rates' path to the steps of a clock."""
        assert self.layout is not None
        (firsts, bounds), log = self.layout, clock.log
        path = self.paths[self.level.top_chain, bounds[log] : bounds[log + 1]]
        own = (firsts[log] + np.arange(1, len(path))) * self.level.step
        if len(clock.factors) == 0:
            return clock._replace(edges=own, factors=path)
        edges = np.union1d(own, clock.edges)
        starts = np.append(-np.inf, edges)
        factors = clock.factors[clock.edges.searchsorted(starts, "right")]
        factors *= path[own.searchsorted(starts, "right")]
        return clock._replace(edges=edges, factors=factors)

    def with_tops_mixed(self, mixing: np.ndarray) -> Self:
        return replace(self, n_top=len(mixing))

    def shapes(self, group: np.ndarray) -> list[tuple[int, ...]]:
        return [self.paths.shape] * 3

    def count_background(self, events: Events, sums: Sums, shares: np.ndarray) -> None:
        for total, own in (sums[0], shares), (sums[2], shares**2):
            counts = np.bincount(self._at_events(events), own, self.paths.size)
            total += counts.reshape(self.paths.shape)

    def count_top(self, events: Events, sums: Sums, top: TopEvents) -> None:
        if self.level.top_chain is not None:
            steps = self._locate(events, top.owners, top.times)[1]
            counts = np.bincount(steps, minlength=self.paths.shape[1])
            sums[0][self.level.top_chain] += counts
            sums[2][self.level.top_chain] += counts

    def expose(
        self, events: Events, sums: Sums, exposed: Exposed, rates: np.ndarray
    ) -> None:
        chains = self._chains()[: len(rates)]
        kinds = exposed.kinds[: len(chains)]
        totals = np.bincount(kinds, rates[: len(chains)])
        for kind, row in zip(*np.unique(kinds, return_index=True), strict=True):
            by_slot = exposed.by_cell[0][kind].reshape(chains.shape[1], -1)
            for chain, own in zip(chains[row], by_slot, strict=True):
                sums[1][chain] += totals[kind] * own

    def occam(self) -> float:
        return self.loss

    def refined(self, sums: Sums, learning: Learning | None) -> Self:
        assert self.layout is not None
        level, (counts, expected) = self.level, as_poisson(sums, self.paths)
        pairs = zip(counts, expected, strict=True)
        results = [smooth_levels(level, *own, self.layout.bounds) for own in pairs]
        totals, paths, firsts, jumps, slides, n_free = map(
            np.array, zip(*results, strict=True)
        )
        loss = np.sum(xlogy(counts, paths) - paths * expected) - totals.sum()
        if self.learns:
            seen = gaussian_filter1d((firsts + jumps).sum(axis=0), SHARED_BY)
            shares = seen + PRIOR_JUMPS * PRIOR_SHARES
            n_changes = np.array([jumps.sum(), slides.sum()]) - DOUBTED_CHANGES
            jump, slide = np.maximum(n_changes, FEWEST_CHANGES) / (
                n_free.sum() + level.n_held
            )
            level = replace(
                level,
                shares=shares / shares.sum(),
                jump_chance=jump,
                slide_chance=slide,
            )
        return replace(self, level=level, paths=paths, loss=loss)

    def n_effective(self, squares: Sums, learning: Learning) -> dict[Hashable, float]:
        return {LEVEL: N_PARAMETERS}

    def without(self, part: Hashable) -> Self | None:
        return None if part == LEVEL else self

    def _chains(self) -> np.ndarray:
        """Return those of the types, and then of any top processes that have one."""
        chains, top = self.level.chains, self.level.top_chain
        if top is None:
            return chains
        return np.vstack([chains, np.full((self.n_top, chains.shape[1]), top)])

    def _locate(
        self, events: Events, owners: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the slot of each time, and the position of its step in a path."""
        assert self.layout is not None
        (firsts, bounds), level = self.layout, self.level
        zeros, logs = (
            own[owners] for own in events.remember("logs", partial(_logs, events))
        )
        steps = np.floor((zeros + times) / level.step) - firsts[logs] + bounds[logs]
        walls = events.wall_times(owners, times) if level.period else 0 * times
        return level._slots(walls), steps.astype(np.intp).clip(
            bounds[logs], bounds[logs + 1] - 1
        )

    def _at_events(self, events: Events) -> np.ndarray:
        def find() -> np.ndarray:
            slots, steps = self._locate(events, events.owners, events.column("times"))
            chains = self.level.chains[events.codes, slots].astype(np.intp)
            return chains * self.paths.shape[1] + steps

        return events.remember((LEVEL, self.level.chains.tobytes()), find)

    def _step_edges(self, events: Events) -> np.ndarray:
        step, edges = self.level.step, []
        for own, begin in zip(events.sequences, events.bounds, strict=False):
            edges.append(begin + np.arange(-own.clock.zero % step, own.duration, step))
        return np.concatenate(edges)


def _logs(events: Events) -> tuple[np.ndarray, np.ndarray]:
    clocks = [own.clock for own in events.sequences]
    return np.array([own.zero for own in clocks]), np.array([own.log for own in clocks])


def as_poisson(sums: Any, paths: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Return counts and expectations with the likelihood's slope and curvature.

    An event that may have another cause says less than its share of one that cannot.
    Taken for that share, it would hold the paths back, and make them too sure.
    """
    counts, expected, squares = sums
    known = np.maximum(
        expected * squares / (counts + 1e-300), expected - counts / paths
    )
    return np.maximum(counts - paths * (expected - known), 0), known
