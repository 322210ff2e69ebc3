"""Measurements of the core's inner loops, which several benchmarks share."""

import json

import numpy as np
from _data import SHARED
from _timing import clock
from scipy.special import gammaln

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence
from sklearn_dnsp._core.model.gamma_lag import StandaloneKernel
from sklearn_dnsp._core.util import simd
from sklearn_dnsp._inference.mcmc._rhat import effective_size


def best_time(function, n_calls=500):
    """Return the seconds of one call, in the best of nine runs."""
    times = []
    for _ in range(9):
        with clock() as spent:
            for _ in range(n_calls):
                function()
        times.append(spent.wall / n_calls)
    return min(times)


def kernel_sum_times(n_parents=1000):
    """Return the seconds of a kernel sum: on our path, the fallback and in NumPy.

    "exp and log" is NumPy's time for one of each a parent, with nothing else.
    """
    rng = np.random.default_rng(0)
    parents, sizes = np.sort(rng.uniform(0, 10, n_parents)), rng.gamma(1, 1, n_parents)
    mass, shape, rate = 2.0, 0.6, 0.5
    kernel = StandaloneKernel(mass, shape, rate)
    log_scale = np.log(mass) + shape * np.log(rate) - gammaln(shape)
    out = np.empty(n_parents)

    def ours():
        return kernel.sum(10.0, parents, sizes)

    def with_numpy():
        lags = 10.0 - parents
        return sizes @ np.exp(log_scale + (shape - 1) * np.log(lags) - rate * lags)

    np.testing.assert_allclose(ours(), with_numpy())
    path = simd.current_path()
    times = {
        "ours": best_time(ours),
        "numpy": best_time(with_numpy),
        "exp and log": best_time(lambda: np.exp(np.log(parents, out), out)),
    }
    simd.use_path("portable")
    times["fallback"] = best_time(ours)
    simd.use_path(path)
    return times


def sampler_cases():
    """Yield the name, model and sequence of each case for timing the sampler."""
    for case in json.loads((SHARED / "reference/sampler_speed.json").read_text()):
        window = {"start": case["start"], "end": case["end"]}
        sequence = EventSequence(case["times"], case["types"], **window)
        yield case["name"], DNSPModel.from_dict(case["model"]), sequence


def effective_draws_per_second(model, sequence, n_draws=20_000, **params):
    """Return those of log p(x | z) and of the top count. Burn-in counts as time."""
    estimator = DNSPEstimator.from_model(model, random_state=0, **params)
    with clock() as spent:
        posterior = estimator.sample_posterior(sequence, n_draws, n_chains=1, thin=1)
    traces = posterior.log_likelihood, posterior.hidden_counts[-1].sum(axis=1)
    return [effective_size(trace[None]) / spent.cpu for trace in traces]
