"""The M-step's two forms: EM with momentum, and the paper's Adam."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.special import digamma

from sklearn_dnsp._core.mcmc import Statistics, childless_step, maximize_real
from sklearn_dnsp._core.model.gamma_lag import StandaloneKernel
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference._priors import clip_to_prior
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._model._brood import mean_size

from ._information import events_behind

# Momentum amplifies Monte Carlo noise too. So a parameter that describes n events moves
# n / EVENTS_PER_SPEEDUP times as fast as under EM, from 1 to MOST_SPEEDUP.
EVENTS_PER_SPEEDUP, MOST_SPEEDUP = 100, 3
LONGEST_CARRY = 0.5  # in the log
# Ever more childless events explain ever less, and cost time without bound. Past so
# many for each fertile one, the latter pay this many nats for each multiple.
FREE_CHILDLESS_RATIO, CHILDLESS_PENALTY = 2, 0.006


class Solver(Protocol):
    """Turns each iteration's statistics into the next parameters."""

    def step(
        self,
        config: SweepConfig,
        statistics: Statistics,
        prior: np.ndarray,
        best: np.ndarray,
    ) -> np.ndarray:
        """Return the next parameters. Plain EM would go to `best`."""


class Momentum:
    """Speeds EM up along its slow directions, in the log parameters."""

    def __init__(self, n_parameters: int) -> None:
        self._velocity = np.zeros(n_parameters)

    def carry(
        self, values: np.ndarray, best: np.ndarray, events: np.ndarray | float
    ) -> np.ndarray:
        """Go beyond the M-step, which led from `values` to `best`."""
        speedup = np.clip(events / EVENTS_PER_SPEEDUP, 1, MOST_SPEEDUP)
        carried = (1 - 1 / speedup) * self._velocity
        carried = carried.clip(-LONGEST_CARRY, LONGEST_CARRY)
        self._velocity = carried + log_ratio(best, values)
        return best * np.exp(carried)


class MomentumEM:
    """EM with momentum."""

    def __init__(self, start: np.ndarray) -> None:
        self._momentum = Momentum(len(start))

    def step(
        self,
        config: SweepConfig,
        statistics: Statistics,
        prior: np.ndarray,
        best: np.ndarray,
    ) -> np.ndarray:
        best = slide(config, statistics, prior, best)
        events = events_behind(config.graph, statistics)
        return self._momentum.carry(config.parameters, best, events)


class Adam:
    """Gradient steps on the kernels (Hong and Shelton, 2022, appendix C).

    They are taken in the logs of the mass, the shape and the mean lag, so that one step
    size suits any unit of time. As in the paper, the rest are maximised.
    """

    STEP_SIZE = 0.1
    DECAYS = 0.7, 0.9

    def __init__(self, start: np.ndarray) -> None:
        self._mean = self._square = np.zeros(1)
        self._n_steps = 0

    def step(
        self,
        config: SweepConfig,
        statistics: Statistics,
        prior: np.ndarray,
        best: np.ndarray,
    ) -> np.ndarray:
        kernels = slice(config.graph.rate.stop)
        values, own = config.parameters[kernels], prior[kernels]
        pull = own["log_precision"] * (own["log_centre"] - np.log(values))
        slopes = kernel_gradient(config, statistics).ravel() * values + pull
        mass, shape, rate = slopes.reshape(3, -1)
        gradient = np.array([mass, shape + rate, -rate])

        self._n_steps += 1
        self._mean = self._mean + (1 - self.DECAYS[0]) * (gradient - self._mean)
        self._square = self._square + (1 - self.DECAYS[1]) * (
            gradient**2 - self._square
        )
        filled = 1 - np.power(self.DECAYS, self._n_steps)
        size = self.STEP_SIZE / np.sqrt(1 + self._n_steps / 100)
        mass, shape, lag = (
            size * (self._mean / filled[0]) / (np.sqrt(self._square / filled[1]) + 1e-8)
        )
        stepped = best.copy()
        stepped[kernels] = values * np.exp(np.concatenate([mass, shape, shape - lag]))
        stepped = clip_to_prior(stepped, prior, config.graph)
        return slide(config, statistics, prior, stepped)


def maximize(
    config: SweepConfig, statistics: Statistics, prior: np.ndarray
) -> np.ndarray:
    """Take the M-step of plain EM."""
    graph, values = config.graph, config.parameters
    values = maximize_real(graph, statistics, values, prior, config.floor)
    if graph.n_dims:
        values[graph.part("spread")] = _best_spreads(graph, statistics, prior)
    return values


def _best_spreads(
    graph: Graph, statistics: Statistics, prior: np.ndarray
) -> np.ndarray:
    """Weigh what siblings' places say against the prior, in the log."""
    shared, own = graph.spread_of[graph.n_types :], prior[graph.spread]
    n_free, contrasts = (
        np.bincount(graph.spread_of, statistics.spreads[name])[shared]
        for name in ("n_free", "contrasts")
    )
    n_free, own = np.maximum(n_free, 1e-9), own[shared]
    best = np.sqrt(contrasts / n_free).clip(own["lowest"], own["highest"])
    logs = 2 * n_free * np.log(best) + own["log_precision"] * own["log_centre"]
    return np.exp(logs / (2 * n_free + own["log_precision"]))


def slide(
    config: SweepConfig, statistics: Statistics, prior: np.ndarray, stepped: np.ndarray
) -> np.ndarray:
    """Add the step of _core/updates/childless_step.pyx."""
    step = childless_step(
        config.graph,
        statistics,
        config.parameters,
        stepped,
        prior,
        FREE_CHILDLESS_RATIO,
        CHILDLESS_PENALTY,
    )
    return stepped * np.exp(step)


def kernel_gradient(config: SweepConfig, statistics: Statistics) -> np.ndarray:
    """Differentiate the complete-data log-likelihood in mass, shape and rate.

    Sizes stand at their posterior means. The result has shape (3, n_edges).
    """
    graph, values = config.graph, config.parameters
    mass, shape, rate = values[graph.mass], values[graph.shape], values[graph.rate]
    lags = statistics.lags
    n_censored, n_measured = lags["n_censored"], lags["n"] - lags["n_censored"]
    by_mass = lags["n"] / mass
    minus_mean_log = np.log(rate) - digamma(shape)
    by_shape = n_measured * minus_mean_log + lags["sum_log"]
    by_rate = n_measured * shape / rate - lags["sum"]
    gradient = np.stack([by_mass, by_shape, by_rate])
    for node in np.unique(graph.parent):
        edges = np.flatnonzero(graph.parent == node)
        bins = statistics.by_time_left[node]
        bins = bins[bins["n_parents"] > 0]
        n_parents = bins["n_parents"]
        limits = np.append(bins["sum_time_left"] / n_parents, config.floor)
        integrals = np.array(
            [
                StandaloneKernel(mass[e], shape[e], rate[e]).integral(limits)
                for e in edges
            ]
        )
        inside, below_floor = integrals[..., :-1], integrals[..., -1]
        sizes = n_parents * mean_size(
            bins["n_children"] / n_parents,
            inside[:, 0].sum(axis=0),
            values[graph.dispersion][node],
        )
        exposure = (inside @ sizes).T
        exposure[0] /= mass[edges]
        gradient[:, edges] -= exposure
        censored = n_censored[edges] / np.maximum(below_floor[:, 0], 1e-300)
        gradient[1:, edges] += censored * below_floor[:, 1:].T
    return gradient


def log_ratio(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Return the change in log parameters, with zero for those switched off."""
    return np.log(np.divide(new, old, out=np.ones(len(old)), where=old > 0))


SOLVERS: dict[str, Callable[[np.ndarray], Solver]] = {
    "em": MomentumEM,
    "adam": Adam,
}
