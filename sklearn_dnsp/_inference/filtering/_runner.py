"""Runs filters over sequences, each given its history, on threads or on a cluster."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sklearn_dnsp._data._encoding import Encoded, Past
from sklearn_dnsp._utils._workers import Workers, split_evenly

from ._filter import NO_PROBES, Filter
from ._tables import FilterTables
from ._trace import Trace

# The latest N_RECENT events are never skimmed. It takes FEWEST_SKIMMED older ones.
N_RECENT, FEWEST_SKIMMED = 1000, 9000


class Bookmark(NamedTuple):
    """A filter that has taken a log's first `n_events`, and no time beyond `end`."""

    filter: Filter
    log: Encoded
    n_events: int
    end: float


class Runner:
    """Runs a filter over one sequence after another, each given its history.

    A result depends on its own sequence alone. But if the windows of a log come in
    order, each goes on from the one before, and the log is filtered once.
    """

    def __init__(self, filter: Filter) -> None:
        self.filter = filter  # at the end of the sequence last run
        self._bookmark: Bookmark | None = None

    def run(
        self, sequence: Encoded, probes: np.ndarray = NO_PROBES, predict: bool = False
    ) -> Trace:
        """Filter the history, and return the record of the window alone."""
        self.begin(sequence)
        if sequence.past is not None and sequence.past.goes_on_with(sequence):
            log, n_shared, _ = sequence.past
            n_done = n_shared + len(sequence.times)
            self._bookmark = Bookmark(self.filter, log, n_done, sequence.duration)
        return self.filter.advance(sequence, probes, predict)

    def run_to_end(self, sequence: Encoded, memory: float) -> float:
        """Filter for the sake of what follows, and return a rough log-likelihood.

        What lies farther back than `memory` only sets levels, and is skimmed.
        """
        log = sequence.with_past()
        n_old = int(log.times.searchsorted(log.duration - memory))
        n_old = min(n_old, len(log.times) - N_RECENT)
        if n_old < FEWEST_SKIMMED:
            return self.run(sequence).log_likelihood
        with self.begin(log).skimming():
            old = self.filter.advance(log.take(slice(n_old), log.times[n_old - 1]))
        recent = self.filter.advance(log.take(slice(n_old, None), log.duration))
        return old.log_likelihood + recent.log_likelihood

    def begin(self, sequence: Encoded) -> Filter:
        """Return the filter, at the start of the sequence's window."""
        if sequence.past is None:
            self._bookmark = None
            self.filter.reset(sequence.clock, sequence.earlier)
        else:
            self._catch_up(sequence.past)
            self.filter.advance(sequence.past.tail)
        return self.filter

    def _catch_up(self, past: Past) -> None:
        filter, log, n_done, end = self._bookmark or (self.filter, None, 0, 0.0)
        if log is not past.log or n_done > past.n_shared or end > past.tail.duration:
            n_done = 0
            filter.reset(past.log.clock, past.log.earlier)
        if n_done < past.n_shared:
            last = float(past.log.times[past.n_shared - 1])
            filter.advance(past.log.take(slice(n_done, past.n_shared), last))
        self._bookmark = Bookmark(filter, past.log, past.n_shared, past.tail.duration)
        self.filter = filter.copy()


class FilterFactory(NamedTuple):
    """How to make filters, in whatever thread or process needs one."""

    tables: Sequence[FilterTables]
    n_particles: int
    seed: int

    def new_runner(self) -> Runner:
        """Return a filter and its runner, for one thread."""
        return Runner(Filter(*self))

    def map[Result](
        self,
        function: Callable[..., Result],
        sequences: Sequence[Encoded],
        workers: Workers,
        *columns: Sequence[Any],
    ) -> list[Result]:
        """Return `function(runner, sequence, *its row of columns)` for each."""
        groups = _group_by_log(sequences)
        costs = [sum(len(sequences[i].times) + 1 for i in group) for group in groups]
        # Several tasks for each worker even out the load.
        parts = split_evenly(
            costs, 1 if workers.n_workers == 1 else 4 * workers.n_workers
        )
        orders = [[i for group in groups[part] for i in group] for part in parts]
        rows = list(zip(sequences, *columns, strict=True))
        tasks = ((self, function, [rows[i] for i in order]) for order in orders)
        results = {
            i: result
            for order, own in zip(orders, workers.map(_apply, tasks), strict=True)
            for i, result in zip(order, own, strict=True)
        }
        return [results[i] for i in range(len(rows))]


def count_filtered(sequences: Sequence[Encoded]) -> int:
    """Return about how many events a filter passes, with each history counted once."""
    lasts = (sequences[group[-1]] for group in _group_by_log(sequences))
    return sum(len(own.times) + (own.past.n_shared if own.past else 0) for own in lasts)


def _group_by_log(sequences: Sequence[Encoded]) -> list[list[int]]:
    """Return the positions of each log's windows, in order of time."""
    groups: dict[tuple[str, int], list[int]] = {}
    for i, sequence in enumerate(sequences):
        key = ("alone", i) if sequence.past is None else ("log", id(sequence.past.log))
        groups.setdefault(key, []).append(i)
    return [sorted(own, key=lambda i: sequences[i].start) for own in groups.values()]


def _apply[Result](
    factory: FilterFactory, function: Callable[..., Result], rows: list[tuple[Any, ...]]
) -> list[Result]:
    runner = factory.new_runner()
    return [function(runner, *row) for row in rows]
