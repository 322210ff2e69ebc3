"""Monte Carlo EM for patterns, with a step of Fisher scoring as its M-step."""

from collections.abc import Sequence

import numpy as np

from sklearn_dnsp._core.pattern_sampler import NODE_SUMS, Chain
from sklearn_dnsp._em._solvers import Momentum, log_ratio
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference._priors import clip_to_prior, flat_prior
from sklearn_dnsp._inference.mcmc._moves import Moves
from sklearn_dnsp._utils._workers import Workers, split_evenly

from ._sampler import Config, Encoded, Points

# Patterns are grouped by the data alone, so that no result depends on n_jobs.
POINTS_PER_GROUP, MOST_GROUPS = 1000, 64
# Few points get several sweeps an iteration, up to a limit, or noise would drown them.
FEWEST_SWEPT, MOST_SWEEPS = 1000, 8
SETTLING_SWEEPS = 40
TAIL = 1e-4
# A prior of this precision holds each log parameter near its start.
PRIOR_PRECISION = 0.5
LONGEST_STEP, MOST_GROWTH = 0.3, 2.0  # in the log, and as a factor on a base rate
# Clusters smaller than this would be a Poisson process, at a cost without bound.
LEAST_MASS = 0.3
# A spread lies between these shares of the points' mean spacing and the window's width.
NARROWEST, WIDEST = 1e-4, 0.25
# The first stage takes so many sweeps times points, within bounds on its iterations.
FIRST_WORK, FIRST_STAGE = 4e5, (80, 270)


class EM:
    """The parameters and the chains of one fit, which `climb` drives."""

    def __init__(
        self,
        graph: Graph,
        start: np.ndarray,
        patterns: Sequence[Encoded],
        resolution: float,
        moves: Moves,
        seed: np.random.SeedSequence,
    ) -> None:
        costs = [len(own.codes) + 10 for own in patterns]
        n_groups = int(np.clip(sum(costs) // POINTS_PER_GROUP // 2 * 2, 1, MOST_GROUPS))
        self._groups = [patterns[part] for part in split_evenly(costs, n_groups)]
        self.n_events = sum(len(own.codes) for own in patterns)
        self.n_sweeps = int(np.clip(round(FEWEST_SWEPT / sum(costs)), 1, MOST_SWEEPS))
        volume = sum(own.window.volume for own in patterns)
        spacing = (volume / self.n_events) ** (1 / graph.n_dims)
        self._bounds = bounds = flat_prior(graph)
        bounds["lowest"][graph.spread] = max(resolution / 2, NARROWEST * spacing)
        widest = WIDEST * max(own.window.width for own in patterns)
        bounds["highest"][graph.spread] = max(widest, resolution / 2)
        self._graph, self._moves, self._seed = graph, moves, seed
        self.start = self.values = self._bounded(start)
        self._momentum = Momentum(len(start))
        self._states: list[list[Points] | None] = [None] * len(self._groups)
        self._information, self.slope, self._mean = np.zeros((3, len(start)))
        self.n_parameters = int(np.count_nonzero(start))
        work = FIRST_WORK / (self.n_events * self.n_sweeps)
        self.first_stage = int(np.clip(work, *FIRST_STAGE))

    @property
    def position(self) -> np.ndarray:
        """The log parameters, from their start."""
        return log_ratio(self.values, self.start)

    def estimate(self) -> np.ndarray:
        """Return parameters with the Monte Carlo noise averaged out."""
        return self.start * np.exp(self._mean)

    def iterate(self, workers: Workers, weight: float) -> None:
        """Take an E-step and an M-step, which has this weight in the estimate."""
        config = Config.of(self._graph, self.values, self._moves, TAIL)
        tasks = zip(
            self._groups, self._states, self._seed.spawn(len(self._groups)), strict=True
        )
        results = workers.map(
            _advance, ((config, self.n_sweeps, *own) for own in tasks)
        )
        states, by_node, by_edge = zip(*results, strict=True)
        self._states = list(states)
        sums = np.sum([own.view(float) for own in by_node], axis=0) / self.n_sweeps
        best = self._maximize(
            sums.view(NODE_SUMS), np.sum(by_edge, axis=0) / self.n_sweeps
        )
        self.slope = self._information * log_ratio(self._bounded(best), self.values)
        self.values = self._bounded(self._momentum.carry(self.values, best, np.inf))
        self._mean += weight * (self.position - self._mean)

    def _maximize(self, sums: np.ndarray, n_children: np.ndarray) -> np.ndarray:
        graph, values = self._graph, self.values
        best, pull = values.copy(), PRIOR_PRECISION * log_ratio(self.start, values)

        def factors(name: str, pull: np.ndarray) -> np.ndarray:
            precision = sums[f"{name}_information"] + PRIOR_PRECISION
            step = (sums[f"{name}_slope"] + pull) / precision
            return np.exp(step.clip(-LONGEST_STEP, LONGEST_STEP))

        for name in "spread", "dispersion":
            block = graph.block(name)
            best[block] *= factors(name, pull[block])
            self._information[block] = sums[f"{name}_information"]
        totals = self._totals(values)
        totals *= factors(
            "mass", PRIOR_PRECISION * log_ratio(self._totals(self.start), totals)
        )
        shares = (n_children + 0.5) / np.bincount(graph.parent, n_children + 0.5)[
            graph.parent
        ]
        best[graph.mass] = totals[graph.parent] * shares
        rates = (sums["n_parentless"] + 0.5) / (sums["volume"] + 1e-300)
        old = values[graph.base]
        best[graph.base] = rates.clip(old / MOST_GROWTH, old * MOST_GROWTH)
        self._information[graph.mass] = sums["mass_information"][graph.parent] * shares
        self._information[graph.base] = sums["n_parentless"]
        return best

    def _totals(self, values: np.ndarray) -> np.ndarray:
        graph = self._graph
        return np.bincount(graph.parent, values[graph.mass], graph.n_nodes)

    def _bounded(self, values: np.ndarray) -> np.ndarray:
        graph, values = self._graph, clip_to_prior(values, self._bounds, self._graph)
        values[graph.mass] *= np.maximum(
            LEAST_MASS / self._totals(values)[graph.parent], 1
        )
        return values


def _advance(
    config: Config,
    n_sweeps: int,
    patterns: Sequence[Encoded],
    states: list[Points] | None,
    seed: np.random.SeedSequence,
) -> tuple[list[Points], np.ndarray, np.ndarray]:
    rng, advanced = np.random.default_rng(seed), []
    by_node, by_edge = (
        np.zeros(config.graph.n_nodes, NODE_SUMS),
        np.zeros(config.graph.n_edges),
    )
    for i, pattern in enumerate(patterns):
        if states is None:
            chain = config.settled_chain(pattern, SETTLING_SWEEPS, rng)
        else:
            chain = Chain(config, pattern.terrain, states[i], rng)
        chain.sweep(n_sweeps, by_node, by_edge)
        advanced.append(Points(**chain.points()))
    return advanced, by_node, by_edge
