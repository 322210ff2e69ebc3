"""The scores of a sequence's hidden layers, as means over one Markov chain."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import digamma

from sklearn_dnsp._core import mcmc
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._inference.mcmc._draws import burn_in
from sklearn_dnsp._inference.mcmc._states import States
from sklearn_dnsp._model import _gamma_lag
from sklearn_dnsp._model._brood import mean_size

from ._broods import Broods, dispersion_scores
from ._cells import Cells
from ._factors import Factors

# The time that a parent has left is rounded to a grid with so many points an octave.
PER_OCTAVE, N_POINTS = 4, 96
NUDGE = 1e-4
# A chain is scored at so many draws, after settling for as long as so many take.
N_DRAWS, N_SETTLING = 50, 20


class ChainScores(NamedTuple):
    """The means of one chain."""

    scores: sparse.sparray  # by cell and parameter
    parentless: np.ndarray  # by observed event, in order of time
    factors: np.ndarray  # by cell: the sums of the `Factors` over top events
    products: np.ndarray  # the sum of their outer products


def run_chain(
    config: SweepConfig,
    states: States,
    cells: Cells,
    factors: Factors,
    thin: int,
    seed: np.random.SeedSequence,
) -> ChainScores:
    """Sweep from states with no hidden events, and average the scores."""
    rng, scorer = np.random.default_rng(seed), _Scorer(config, cells, factors)
    config, states = burn_in(config, states, N_SETTLING * thin, rng)
    totals: list = [0] * len(ChainScores._fields)
    for _ in range(N_DRAWS):
        states = states._replace(**mcmc.advance(config, states, rng, thin))
        totals = [a + b for a, b in zip(totals, scorer.score(states), strict=True)]
    scores, *others = (own / N_DRAWS for own in totals)
    return ChainScores(sparse.csc_array(scores), *others)


class _Scorer:
    """Turns a draw of the hidden events into scores, by cell and column."""

    def __init__(self, config: SweepConfig, cells: Cells, factors: Factors) -> None:
        self._config, self._cells, self._factors = config, cells, factors
        graph, values = config.graph, config.parameters
        rates = np.append(np.zeros(graph.n_types), values[graph.part("top_rate")])
        self._tops = [
            factors.roots_by_sequence(rates * (np.arange(len(rates)) == own))
            for own in range(graph.n_types, len(rates))
        ]
        left = config.longest * 2 ** (-np.arange(N_POINTS)[:, None] / PER_OCTAVE)
        mass, shape, rate = values[graph.mass], values[graph.shape], values[graph.rate]
        inside, *nudged = (
            mass * _gamma_lag.cdf(left, shape * (1 + a), rate * (1 + b))
            for a, b in ((0, 0), (NUDGE, 0), (0, NUDGE))
        )
        slopes = np.hstack([inside, *((own - inside) / NUDGE for own in nudged)])
        rows = np.tile(graph.parent, 3) * N_POINTS + np.arange(N_POINTS)[:, None]
        columns = np.broadcast_to(np.arange(3 * graph.n_edges), rows.shape)
        # By a parent's node and time left: the slopes of its mass inside the window.
        self._slopes = sparse.csr_array(
            (slopes.ravel(), (rows.ravel(), columns.ravel())),
            (graph.n_nodes * N_POINTS, graph.n_parameters),
        )
        self._masses = self._slopes[:, graph.mass].sum(axis=1)

    def score(self, states: States) -> ChainScores:
        config, cells = self._config, self._cells
        graph, values = config.graph, config.parameters
        broods = Broods(
            graph, values, states, cells.of(states.owners()[0], states.time)
        )
        found = broods.cells
        children, edges, hidden = broods.children, broods.edges, broods.hidden

        shape = values[graph.shape]
        lags = np.maximum(
            states.time[children] - states.time[broods.parents], config.floor
        )
        lags *= values[graph.rate][edges]
        logs = shape[edges] * (np.log(lags) - digamma(shape)[edges])
        broods.add(children, graph.shape.start + edges, logs)
        broods.add(children, graph.rate.start + edges, shape[edges] - lags)

        left = states.duration[broods.state[hidden]] - states.time[hidden]
        points = PER_OCTAVE * np.log2(config.longest / np.maximum(left, config.floor))
        rows = broods.node[hidden] * N_POINTS + points.round().clip(
            0, N_POINTS - 1
        ).astype(int)
        sizes = broods.sizes(self._masses[rows])
        parents = sparse.csr_array(
            (sizes, (found[hidden], rows)), (cells.n, len(self._masses))
        )

        tops = broods.tops
        factors = self._factors.at(broods.state[tops], states.time[tops])
        return ChainScores(
            broods.total(cells.n) - parents @ self._slopes + self._top_rates(states),
            cells.events.in_time(states.parentless(graph)),
            cells.summing(found[tops], np.ones(len(tops))) @ factors,
            factors.T @ factors,
        )

    def _top_rates(self, states: States) -> sparse.csr_array:
        """Return minus the expected top events, and the scores of their dispersion."""
        graph, cells = self._config.graph, self._cells
        dispersion = self._config.parameters[graph.rate_dispersion]
        counts = states.counts[:, graph.top].T
        scores = np.zeros((graph.n_top + 1, cells.n))
        means = np.array([own.sum(axis=0) for own in self._tops])
        for k, multipliers in enumerate(mean_size(counts, means, dispersion)):
            scores[k] = -(self._tops[k] @ multipliers)
        if dispersion:
            by_sequence = dispersion_scores(counts, means, dispersion).sum(axis=0)
            middles = cells.of(np.arange(len(by_sequence)), states.duration / 2)
            scores[-1] = np.bincount(middles, by_sequence, cells.n)
        columns = np.append(graph.part("top_rate"), graph.rate_dispersion.start)
        entries = np.tile(np.arange(cells.n), len(columns)), np.repeat(columns, cells.n)
        return sparse.csr_array(
            (scores.ravel(), entries), (cells.n, graph.n_parameters)
        )
