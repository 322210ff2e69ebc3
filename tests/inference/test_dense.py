"""The approximations that apply where a kernel's support holds many events."""

import numpy as np
import pytest
from example_models import known
from monte_carlo import assert_mean, mean_and_error
from scipy import stats

from sklearn_dnsp import DNSPModel, GammaKernel

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def make_dense_model(shape, mean_lag, top_rate=30.0, mass=1.0):
    kernel = GammaKernel([[mass]], [[shape]], [[shape / mean_lag]])
    return DNSPModel([top_rate], [kernel], background=[0.5], size_dispersion=[[1.0]])


@pytest.mark.parametrize("mean_lag", [0.5, 20])
@pytest.mark.parametrize("shape", [0.5, 1.5, 8])
def test_interpolated_sums_match_the_sum_over_all_pairs(shape, mean_lag):
    model, duration = make_dense_model(shape, mean_lag, top_rate=60.0), 30.0
    [sequence] = model.sample(1, duration, random_state=0)
    posterior = known(model).sample_posterior(sequence, 1, n_warmup=3, thin=1)
    hidden, lag = posterior.hidden_events(), stats.gamma(shape, scale=mean_lag / shape)
    times, sizes = hidden["time"].to_numpy(), hidden["size"].to_numpy()
    intensities = 0.5 + lag.pdf(sequence.times[:, None] - times) @ sizes
    exact = (
        np.log(intensities).sum() - 0.5 * duration - lag.cdf(duration - times) @ sizes
    )
    # Kernels end where a millionth of their mass is left.
    assert posterior.log_likelihood[0] == pytest.approx(exact, abs=3e-6 * len(sequence))


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize(("top_rate", "mean_lag"), [(3, 1), (8, 8)])
def test_merged_events_forecast_as_the_sampler_does(top_rate, mean_lag):
    """The first case merges decaying events, and the second also neighbours."""
    model, duration, horizon = make_dense_model(0.7, mean_lag, top_rate, 2.0), 25.0, 3.0
    [sequence] = model.sample(1, duration, random_state=1)
    lag, estimator = stats.gamma(0.7, scale=mean_lag / 0.7), known(model)
    hidden = estimator.sample_posterior(
        sequence, 2400, n_chains=12, thin=2
    ).hidden_events()
    ages = duration - hidden["time"]
    future_children = 2.0 * hidden["size"] * (lag.cdf(ages + horizon) - lag.cdf(ages))
    by_chain = future_children.groupby(hidden["draw"] // 200).sum() / 200
    from_new_parents = (
        top_rate * 2.0 * horizon * lag.cdf(np.arange(0.5, 1000) * 3e-3).mean()
    )
    expected, error = mean_and_error(by_chain + from_new_parents + 0.5 * horizon)
    forecasts = (
        known(model, n_particles=500, random_state=seed).forecast(sequence, horizon)
        for seed in range(12)
    )
    means = [forecast.counts.sum(axis=1).mean() for forecast in forecasts]
    assert_mean(means, expected, error, precision=0.01 * expected)
