"""Monte Carlo EM from one set of starting values."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from sklearn_dnsp._baseline._sums import BaselineSums, EventCounter
from sklearn_dnsp._baseline._term import Learning
from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._inference._priors import clip_to_prior, fitting_prior, pool_siblings
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._utils._workers import Workers

from ._e_step import EStep
from ._information import events_behind, log_coordinates, slope_towards
from ._selection import HIDDEN
from ._solvers import MOST_SPEEDUP, SOLVERS, Momentum, log_ratio, maximize

# Kernels end where this share of their mass is left. That moves no estimate noticeably,
# and saves a third of the kernel terms.
TAIL = 1e-4
# The first stage takes so many iterations times events, within bounds on the former.
# New chains settle for half as many.
FIRST_WORK, FIRST_STAGE = 6e5, (18, 40)
# Few events get several sweeps an iteration, or noise would drown them.
FEWEST_SWEPT, MOST_SWEEPS = 2000, 8
# Iterations between tunings of the virtual kernels, and between costly updates.
TUNE_EVERY, COSTLY_EVERY = 6, 4
# Hidden events for each observed one, beyond which rates cannot suit new data. It is
# high because long-run rates overstate slow kernels and rates that vary.
MOST_CROWDING = 2000
# The n-th batch, or call of partial_fit, has the weight n ** -FORGETTING. Stepwise EM
# converges from 0.5 to 1, and fastest near 0.5 (Cappe and Moulines, 2009).
FORGETTING = 0.6
# M-steps on the averaged statistics, which a short fit's mean still lags behind.
FINAL_STEPS = 4


class MonteCarloEM:
    """The parameters, chains and running averages of one fit, which `climb` drives.

    `config` holds the starting values, towards which a weak prior pulls. `start_chains`
    gives it data, and may be called again with more. A vector of statistics holds the
    core's, and then the `BaselineSums`.
    """

    mean_statistics: np.ndarray
    _mean_position: np.ndarray

    def __init__(
        self,
        config: SweepConfig,
        solver: str,
        seed: np.random.SeedSequence,
        learning: Learning,
        least_spread: float = 0.0,
    ) -> None:
        graph, self._seed, self._learning = config.graph, seed, learning
        self._prior = fitting_prior(graph, config.parameters, config.longest)
        self._prior["lowest"][graph.spread] = least_spread
        self._start = clip_to_prior(config.parameters, self._prior, graph)
        self.config = config.restarted(self._start)._replace(tail=TAIL)
        self._solver, self._maximises = SOLVERS[solver](self._start), solver == "em"
        self._momentum = Momentum(len(config.baseline.weights))
        self.n_parameters = int(np.count_nonzero(self._start))
        self.slope = np.zeros(len(self.position))

    def start_chains(
        self,
        batches: Sequence[EventCounter],
        workers: Workers,
        memory: np.ndarray | None = None,
        is_sample: bool = False,
    ) -> None:
        """Start chains for new data. `memory` adds the statistics of earlier data.

        A sample leaves the costly terms as all the data had them.
        """
        may_cut = memory is None and len(batches) == 1
        seeds = self._seed.spawn(len(batches))
        self._batches = [
            EStep(counter, self.config, seed, may_cut)
            for counter, seed in zip(batches, seeds, strict=True)
        ]
        self.n_events = sum(chains.n_events for chains in self._batches)
        n_iter = int(np.clip(FIRST_WORK / max(self.n_events, 1), *FIRST_STAGE))
        # A batch makes only a part of a step.
        steps = np.cumsum([self._batch_weight(i) for i in range(n_iter * len(batches))])
        self.first_stage = int(steps.searchsorted(n_iter - 0.5)) + 1
        self._cap_base_rates(sum(own.events.durations.sum() for own in batches))
        if memory is None:
            # A family that the window cuts off could else be of any size.
            rates = self._prior["gamma_rate"]
            rates[self.config.graph.mass] = 1 / max(self.n_events, 1)
        n_swept = max(self.n_events / len(batches), 1)
        self._n_sweeps = int(np.clip(FEWEST_SWEPT / n_swept, 1, MOST_SWEEPS))
        self._memory, self._is_sample = 0.0 if memory is None else memory, is_sample
        for chains in self._batches:
            # Tuning waits, or it would fit the virtual kernels to the first guess.
            chains.settle(self.config, workers, n_iter * self._n_sweeps // 2)
        self._begin(workers)

    def replace(self, baseline: Baseline, workers: Workers) -> None:
        """Go on with a baseline that has other parts."""
        self.config = self.config._replace(baseline=baseline)
        self._momentum = Momentum(len(self.config.baseline.weights))
        self._begin(workers)

    @property
    def position(self) -> np.ndarray:
        """The log parameters, and then the log weights of the baseline."""
        own = log_coordinates(self.config.graph, self.config.parameters)
        weights = self.config.baseline.weights
        return np.append(own, np.log(np.where(weights > 0, weights, 1)))

    def iterate(self, workers: Workers, weight: float) -> None:
        """Take an E-step and an M-step, which has this weight in the estimate."""
        self._n_iter += 1
        flat = self._expect(workers) + self._memory
        self._maximize(flat)
        position = log_ratio(self.config.parameters, self._start)
        self._mean_position += weight * (position - self._mean_position)
        mean = self.mean_statistics
        self.mean_statistics = mean + weight * (flat - mean)

    def estimate(self) -> tuple[np.ndarray, Baseline]:
        """Return parameters with the Monte Carlo noise averaged out."""
        graph, flat = self.config.graph, self.mean_statistics
        values = self._start * np.exp(self._mean_position)
        values = clip_to_prior(values, self._prior, graph)
        for _ in range(FINAL_STEPS if self._maximises else 0):
            values = self._stepped(maximize, values, flat)
        baseline = self.config.baseline
        for _ in range(max(len(baseline.cycles), 1)):
            sums = BaselineSums(baseline, self._learning.group, flat)
            baseline = sums.updated(self._learning, costly=True)
        return values, baseline

    def n_effective(self) -> dict[Hashable, float]:
        """Return the effective parameters of each part.

        One of the hidden layers counts by the share of its precision that its events
        give, beside the prior.
        """
        config, graph = self.config, self.config.graph
        counts: dict[Hashable, float] = {}
        for chains in self._batches:
            background = config.parameters[graph.base]
            own = chains.counter.n_effective(
                config.baseline, background, chains.parentless, self._learning
            )
            counts = {part: max(n, counts.get(part, 0)) for part, n in own.items()}
        events = events_behind(graph, config.statistics(self.mean_statistics))
        events[graph.part("background")] = 0
        prior = pool_siblings(graph, self._prior, config.parameters)["log_precision"]
        shares = events / (events + 1 + prior) * (config.parameters > 0)
        return counts | {HIDDEN: float(shares.sum())}

    def _begin(self, workers: Workers) -> None:
        for i, chains in enumerate(self._batches):
            flat, self.config = chains.advance(self.config, workers, tune=True)
            self._latest: np.ndarray = self._latest + flat if i else flat
        self._n_iter, self.mean_statistics = 0, self._latest + self._memory
        self._mean_position = log_ratio(self.config.parameters, self._start)

    def _cap_base_rates(self, duration: float) -> None:
        """Lower rates from a busy sample that would flood a long silence."""
        graph, values = self.config.graph, self.config.parameters
        n_hidden = graph.event_rates(values)[graph.n_types :].sum() * duration
        if n_hidden > MOST_CROWDING * (self.n_events + 50):
            values = values.copy()
            values[graph.base] *= (self.n_events + 1) / n_hidden
            self.config = self.config.restarted(values)

    def _expect(self, workers: Workers) -> np.ndarray:
        n_batches, tune = len(self._batches), self._n_iter % TUNE_EVERY == 0
        flat, self.config = self._batches[self._n_iter % n_batches].advance(
            self.config, workers, self._n_sweeps, tune
        )
        # Momentum cannot act through this average, so that forgets faster instead.
        weight = min(MOST_SPEEDUP * self._batch_weight(self._n_iter), 1)
        self._latest = self._latest + weight * (n_batches * flat - self._latest)
        return self._latest

    def _batch_weight(self, n_earlier: int) -> float:
        """That of stepwise EM. One batch makes it plain EM."""
        return max(1 / len(self._batches), (n_earlier + 1) ** -FORGETTING)

    def _maximize(self, flat: np.ndarray) -> None:
        config, learning = self.config, self._learning
        before, statistics = config.parameters, config.statistics(flat)
        best = self._stepped(maximize, before, flat)
        values = self._stepped(self._solver.step, before, flat, best)

        sums = BaselineSums(config.baseline, learning.group, flat)
        costly = self._n_iter % COSTLY_EVERY == 0 and not self._is_sample
        baseline, weights = sums.updated(learning, costly), config.baseline.weights
        self.slope = np.append(
            slope_towards(config.graph, statistics, before, best),
            sums.by_weight * log_ratio(baseline.weights, weights),
        )
        weights = self._momentum.carry(weights, baseline.weights, sums.by_weight)
        baseline = baseline.with_weights(weights)
        self.config = config._replace(parameters=values, baseline=baseline)

    def _stepped(
        self,
        step: Callable[..., np.ndarray],
        values: np.ndarray,
        flat: np.ndarray,
        *more: np.ndarray,
    ) -> np.ndarray:
        """Take a step from `values`, under the model that the chains swept."""
        graph = self.config.graph
        swept = self._batches[0].swept(self.config._replace(parameters=values))
        prior = pool_siblings(graph, self._prior, values)
        new = step(swept, swept.statistics(flat), prior, *more)
        return clip_to_prior(np.where(swept.parameters > 0, new, values), prior, graph)
