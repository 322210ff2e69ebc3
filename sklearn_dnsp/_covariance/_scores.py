"""The scores of a set of sequences, in all of a model's columns."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sklearn_dnsp._baseline._events import Events
from sklearn_dnsp._baseline._triggers import TriggerWeights
from sklearn_dnsp._baseline.terms._triggering import POOLING
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._inference.mcmc._states import States
from sklearn_dnsp._utils._progress import progress
from sklearn_dnsp._utils._workers import Workers

from ._broods import VAGUE, column_owners
from ._factors import Factors
from ._hidden import N_DRAWS, N_SETTLING, ChainScores, run_chain
from ._trigger_columns import MarkColumns, TriggerColumns
from ._windows import Windows

# Between two draws come so many sweeps times events, within bounds on the sweeps.
WORK, THIN = 8000, (2, 16)
# So many events' columns are held at once.
BATCH = 10**5


class Part(NamedTuple):
    """The scores of some columns.

    `information` is a sum over events, for the baseline's columns alone. It is what the
    data would hold if hidden events were seen, so with any it is an upper bound.
    """

    columns: np.ndarray
    by_cell: np.ndarray  # by chain, cell and column
    information: np.ndarray  # a type's goes on to the right with the shared columns


class Scores:
    """The columns are a `Graph`'s log parameters, `Factors`, marks and trigger masses.

    `triggers` may have masses of zero, for a model that lacks them.
    """

    def __init__(
        self,
        sequences: Sequence[Encoded],
        config: SweepConfig,
        triggers: TriggerWeights | None,
        seed: int,
        workers: Workers,
        verbose: bool,
    ) -> None:
        self.config, self.events = config, Events(sequences)
        graph, events, baseline = config.graph, self.events, config.baseline
        self.windows = Windows.plan(config, triggers, events)
        self._cells = cells = self.windows.cells
        self.factors = Factors(baseline, cells)
        self.triggers = None if triggers is None else TriggerColumns(triggers, cells)
        self.marks = (
            self.triggers.mark_columns() if self.triggers else MarkColumns.none(cells)
        )
        self._lay_out()

        bases = np.append(graph.part("background"), graph.part("top_rate"))
        self._rates, self._times = config.parameters[bases], events.column("times")
        self._roots = baseline.background_at(events, self._rates)
        added = baseline.for_core(events)[0]
        #: The baseline at each event.
        self.totals = np.maximum(self._roots + (added if len(added) else 0), 1e-300)
        self._found = cells.of(events.owners, self._times)
        self._chains = self._run_chains(seed, workers, verbose) if graph.depth else []
        #: By chain and event, the chance of no hidden parent.
        self.parentless = np.array(
            [own.parentless for own in self._chains] or [np.ones(len(self._times))]
        )
        #: By type, the events that are background.
        self.n_background = np.bincount(
            events.codes,
            self.parentless.mean(axis=0) * self._roots / self.totals,
            graph.n_types,
        )

    def shared(self) -> Part:
        """Return the part of the `shared_columns`."""
        columns, scores = self.shared_columns, self._hidden(self.shared_columns)
        start = columns.searchsorted(self.config.graph.n_parameters)
        information = np.zeros((len(columns), len(columns)))
        own, products = scores[..., start:], information[start:, start:]
        own -= np.hstack([self.factors.expected(self._rates), self.marks.by_cell])
        for first in range(0, len(self._times), BATCH):
            chosen = np.arange(first, min(first + BATCH, len(self._times)))
            slopes = self._shared_at(chosen)
            own += self._by_cell(chosen, slopes)
            slopes *= self.parentless[:, chosen, None].mean(axis=0)
            products += slopes.T @ slopes
        for mine, chain in zip(own, self._chains, strict=False):
            n = len(chain.products)
            mine[:, :n] += chain.factors
            products[:n, :n] += chain.products / len(self._chains)
        return Part(columns, scores, information)

    def by_type(self) -> Iterator[Part]:
        """Yield the part of each type: the columns that bear on it alone."""
        graph, codes = self.config.graph, self.events.codes
        ends = np.bincount(codes, minlength=graph.n_types).cumsum()[:-1]
        for code, chosen in enumerate(np.split(np.argsort(codes, kind="stable"), ends)):
            columns = np.flatnonzero(self._owners == code)
            rates = self._rates * (np.arange(len(self._rates)) == code)
            slopes = self._roots[chosen, None]
            expected = self.factors.roots(rates)[:, None]
            if self.triggers:
                slopes = np.hstack([slopes, self.triggers.at(code)])
                expected = np.hstack([expected, self.triggers.expected(code)])
            slopes /= self.totals[chosen, None]
            in_baseline = columns.searchsorted(
                np.append(graph.base.start + code, self.trigger_columns[code])
            )
            scores = self._hidden(columns)
            scores[..., in_baseline] = self._by_cell(chosen, slopes) - expected
            chances = self.parentless[:, chosen, None].mean(axis=0)
            shared, n = self._shared_at(chosen), len(columns) + len(self.shared_columns)
            filled = np.append(in_baseline, np.arange(n - shared.shape[1], n))
            information = np.zeros((len(columns), n))
            information[np.ix_(in_baseline, filled)] = (
                chances**2 * slopes
            ).T @ np.hstack([slopes, shared])
            yield Part(columns, scores, information)

    def slow_columns(self) -> np.ndarray:
        """Mark those that `Windows` calls slow. The background and covariates are."""
        graph, is_slow = self.config.graph, np.zeros(len(self.deviations), bool)
        nodes = self.windows.are_slow(graph.families(self.config.parameters)[1])
        nodes[: graph.n_types] = True
        is_slow[graph.base] = is_slow[graph.dispersion] = nodes
        is_slow[: 3 * graph.n_edges] = np.tile(nodes[graph.parent], 3)
        is_slow[self.factor_columns[: len(self.factors.names)]] = True
        if self.triggers:
            is_slow[self.trigger_columns] = self.triggers.rate * self.windows.hop < 1
        return is_slow

    def _lay_out(self) -> None:
        graph, values, own = self.config.graph, self.config.parameters, self.triggers
        masses = own.masses if own else np.empty((graph.n_types, 0, 0))
        sizes = len(self.factors.deviations), self.marks.by_cell.shape[1], masses.size
        ends = np.cumsum([len(values), *sizes])
        _, self.factor_columns, self.mark_columns, last = np.split(
            np.arange(ends[-1]), ends[:-1]
        )
        #: By child, source and rate.
        self.trigger_columns = last.reshape(masses.shape)
        self._owners = np.full(ends[-1], -1)
        self._owners[: len(values)] = column_owners(graph)
        self._owners[self.trigger_columns] = np.arange(graph.n_types)[:, None, None]
        self.shared_columns = np.flatnonzero(self._owners < 0)
        #: The prior's.
        self.deviations = np.ones(ends[-1])
        self.deviations[: len(values)] = VAGUE * (values > 0)
        self.deviations[self.factor_columns] = self.factors.deviations
        if own:
            # As the fit's gamma prior has it. A mass of zero counts as a few hundredths
            # of a child, so that it can still be tested.
            masses = (masses + 0.01 / (own.exposure + 1)) * (own.exposure > 1e-9)
            self.deviations[self.trigger_columns] = masses / np.sqrt(min(POOLING))

    def _run_chains(
        self, seed: int, workers: Workers, verbose: bool
    ) -> list[ChainScores]:
        config, seeds = self.config, np.random.SeedSequence(seed).spawn(2)
        states = States.observed(self.events.sequences, config.graph, config.baseline)
        thin = int(np.clip(WORK / (len(self._times) + 1), *THIN))
        given = config, states, self._cells, self.factors, thin
        n_sweeps = len(seeds) * len(states.duration) * thin * (N_SETTLING + N_DRAWS)
        with progress(verbose, "Sampling", n_sweeps, "sweep"):
            return workers.map(run_chain, ((*given, own) for own in seeds))

    def _shared_at(self, chosen: np.ndarray) -> np.ndarray:
        """Return the log baseline's slopes at some events, in factors and marks."""
        factors = self.factors.at(self.events.owners[chosen], self._times[chosen])
        slopes = factors * self._roots[chosen, None], self.marks.at_events[chosen]
        return np.hstack(slopes) / self.totals[chosen, None]

    def _hidden(self, columns: np.ndarray) -> np.ndarray:
        scores = np.zeros((len(self.parentless), self._cells.n, len(columns)))
        in_graph = columns[columns < self.config.graph.n_parameters]
        for own, chain in zip(scores, self._chains, strict=False):
            own[:, : len(in_graph)] = chain.scores[:, in_graph].toarray()
        return scores

    def _by_cell(self, chosen: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Sum rows over some events, each by its chance of no hidden parent."""
        sums = (
            self._cells.summing(self._found[chosen], own[chosen])
            for own in self.parentless
        )
        return np.array([own @ slopes for own in sums])
