"""Objects of 0.1.0 and 0.3.0 whose migration the files in released/ do not exercise.

Running this file with one of those releases installed stores that release's cases, each
with the results that it gave there.
"""

import lzma
import pickle
import warnings
from pathlib import Path

import numpy as np

import sklearn_dnsp as dnsp

DIRECTORY = Path(__file__).parent / "released_edge_cases"


def make_cases_0_1():
    model = dnsp.DNSPModel([0.3], [dnsp.GammaKernel([[5]], [[1]], [[9]])])
    [log] = model.sample(1, 20, random_state=0)
    estimator = dnsp.DNSPEstimator.from_model(model, random_state=0)
    posterior = estimator.sample_posterior(log, 8, n_chains=2)
    posterior.bursts()
    return {"posterior_with_cached_bursts": posterior}


def make_cases_0_3():
    """Forecasts and Bayesian trackers held filter tables in place of their models."""
    # The product of these cycles has another mean than 1, and one process has no edge.
    cycles = [
        dnsp.Cycle(1, [[1.8, 0.2]], [[0.5, 1.5]]),
        dnsp.Cycle(2, [[1.9, 0.1, 1.5, 0.5]], [[0.2, 1.8, 1, 1]]),
    ]
    kernels = [
        dnsp.GammaKernel([[0], [3]], [[1], [0.6]], [[1], [9]]),
        dnsp.GammaKernel([[1, 2]], [[1, 4]], [[1, 6]]),
    ]
    variances = {"rate_dispersion": 0.3, "size_dispersion": [[0, 0.5], [1]]}
    model = dnsp.DNSPModel(
        [0.4], kernels, background=[0.5], cycles=cycles, event_types=["a"], **variances
    )
    [log] = model.sample(1, 30, random_state=0)
    settings = {"n_particles": 20, "random_state": 0}
    estimator = dnsp.DNSPEstimator.from_model(model, **settings)
    bayesian = dnsp.BayesianDNSPEstimator(
        1, width=1, n_draws=2, n_chains=2, n_warmup=10, **settings
    )
    thomas = dnsp.SpatialDNSPModel([10], [[[5]]], [[0.03]])
    [pattern] = thomas.sample(1, ([0, 0], [1, 1]), random_state=0)
    spatial = dnsp.SpatialDNSPEstimator.from_model(thomas, random_state=0)
    spatial_posterior = spatial.sample_posterior(pattern, 8, n_chains=2)
    spatial_posterior.centres()
    return {
        "forecast_with_cycles": estimator.forecast(log, 0.01, n_draws=10),
        "bayesian_tracker": bayesian.fit([log]).track(log),
        "spatial_posterior_with_cached_clusters": spatial_posterior,
    }


def compute_results(stored):
    """Return numbers that follow from a stored object with no new random draw."""
    if isinstance(stored, dnsp.results.Forecast):
        return stored.next_time_quantiles([0.3, 0.6, 0.99])
    if not hasattr(stored, "wait"):
        return stored.hidden_events()["n_observed"].to_numpy()
    forecast = stored.wait(stored.end + 1).forecast(0.01, n_draws=10)
    assert forecast.event_types.tolist() == ["a"]
    return np.append(forecast.next_time_quantiles([0.5]), stored.log_likelihood)


def record():
    make_cases = {"0.1.0": make_cases_0_1, "0.3.0": make_cases_0_3}[dnsp.__version__]
    DIRECTORY.mkdir(exist_ok=True)
    for name, value in make_cases().items():
        # The oldest protocol stores tuples and objects in another way.
        stored = pickle.dumps(value, protocol=0 if "cached" in name else 5)
        content = pickle.dumps((stored, compute_results(value).tolist()))
        (DIRECTORY / f"{name}.pickle.xz").write_bytes(lzma.compress(content))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record()
