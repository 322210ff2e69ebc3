"""The baseline, against sums and integrals computed from its definition."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from example_models import BASELINE, CYCLES, TRIGGERING, known, small_model
from hypothesis import given
from hypothesis import strategies as st
from monte_carlo import assert_mean
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_dnsp import (
    Cycle,
    DNSPModel,
    EventSequence,
    GammaKernel,
    Level,
    Triggering,
    diagnostics,
)


def compute_trigger_sum(triggering, times, codes, at, code):
    lags = (at - times[times < at])[None]
    rate, mass = triggering.rate[:, None], triggering.mass[:, codes[times < at], code]
    return (mass * rate * np.exp(-rate * lags)).sum()


def draw_cycle(period, n_bins, rng):
    factors = rng.gamma(2, size=(2, n_bins))
    return Cycle(period, [], factors / factors.mean(axis=1, keepdims=True))


@given(st.lists(st.sampled_from([6, 24, 60, 168]), unique=True), st.integers(0, 99))
def test_with_no_hidden_layer_every_result_is_exact(periods, seed):
    # All bins are whole hours, and the window holds a change to summer time.
    rng = np.random.default_rng(seed)
    cycles = [draw_cycle(period, rng.choice([2, 3, 6]), rng) for period in periods]
    model = DNSPModel(
        [], [], background=[0.1, 0.2], unit="h", cycles=cycles, triggering=TRIGGERING
    )
    start = pd.Timestamp("2024-03-28 05:00", tz="Europe/Paris")
    [x] = model.sample(1, 120, seed, start=start)

    def compute_background(hours):
        wall = x.to_datetime(hours).tz_localize(None) - pd.Timestamp("2001-01-01")
        wall = np.array(wall / pd.Timedelta("1h"))
        rates = np.outer(model.background, np.ones(len(hours)))
        for cycle in cycles:
            bins = wall % cycle.period * cycle.n_bins / cycle.period
            rates *= cycle.background[:, bins.astype(int)]
        return rates

    base = compute_background(x.times)[x.types, np.arange(len(x))]
    pairs = zip(x.times, x.types, strict=True)
    triggered = np.array(
        [compute_trigger_sum(TRIGGERING, x.times, x.types, *pair) for pair in pairs]
    )
    inside = -np.expm1(-TRIGGERING.rate[:, None] * (120 - x.times))
    expected = (
        np.log(base + triggered).sum() - compute_background(np.arange(0.5, 120)).sum()
    )
    expected -= (TRIGGERING.mass.sum(axis=2)[:, x.types] * inside).sum()

    estimator = known(model)
    assert_allclose(estimator.score_samples([x]), expected)
    assert_allclose(estimator.score_samples(x.split(70.3)).sum(), expected)
    posterior = estimator.sample_posterior(x, 4, n_chains=1, n_warmup=0)
    assert_allclose(posterior.log_likelihood, expected)
    later = estimator.sample_posterior(x.split(70.3)[1], 4, n_chains=1, n_warmup=0)
    assert_allclose(later.log_likelihood, estimator.score_samples([later.sequence])[0])
    assert_allclose(
        posterior.shares()["n_events"].iloc[0], (base / (base + triggered)).sum()
    )
    grid = np.array([3.3, 70.7, 119.2])
    rates = compute_background(grid)[1] + [
        compute_trigger_sum(TRIGGERING, x.times, x.types, at, 1) for at in grid
    ]
    assert_allclose(posterior.intensity(0, grid)["mean"][3:], rates)


@pytest.mark.parametrize("shape", [0.3, 1, 60])
@pytest.mark.parametrize("mean_lag", [0.01, 1, 80])
def test_new_trees_come_at_the_top_rate_convolved_with_their_lag(shape, mean_lag):
    # With so little mass, each tree is one event, and the result a Poisson process.
    kernel = GammaKernel([[1e-6]], [[shape]], [[shape / mean_lag]])
    cycles = [Cycle(c.period, c.top[:1], c.background[:1]) for c in CYCLES]
    estimator = known(DNSPModel([1e4], [kernel], cycles=cycles))
    edges = np.arange(0, 300.01, 0.125)
    midpoints = edges[:-1] + 0.0625
    factors = np.prod(
        [
            c.top[0, (midpoints % c.period * c.n_bins / c.period).astype(int)]
            for c in cycles
        ],
        axis=0,
    )
    times = np.array([0.7, 33.3, 201.1, 299.9])
    lags = np.maximum(times[:, None] - edges, 0)
    distribution = stats.gamma(shape, scale=mean_lag / shape)
    rates = -0.01 * np.diff(distribution.cdf(lags)) @ factors
    actual = diagnostics.filtered_intensity(
        estimator, EventSequence([], start=0, end=300), times
    )
    assert_allclose(actual.to_numpy().ravel(), rates, rtol=0.01, atol=2e-5)
    size_biased = stats.gamma(shape + 1, scale=mean_lag / shape)
    areas = lags * distribution.cdf(lags) - mean_lag * size_biased.cdf(lags)
    empty_scores = estimator.score_samples(
        [EventSequence([], start=0, end=t) for t in times]
    )
    assert_allclose(empty_scores, 0.01 * np.diff(areas) @ factors, rtol=2e-3, atol=1e-5)


def test_forecasts_from_no_past_match_the_simulation():
    model, bins = small_model(2, **BASELINE), np.linspace(3, 8, 6)
    forecast = known(model).forecast(EventSequence([], start=3, end=3), 5, 6000)
    forecast_counts, simulated_counts = (
        np.array([np.histogram(x.times, bins)[0] for x in X])
        for X in (forecast.sequences, model.sample(6000, 5, 0, start=3))
    )
    assert_mean(forecast_counts - simulated_counts, 0, precision=0.08)


@pytest.mark.costly(keep=0)
def test_an_exploding_forecast_is_truncated_with_a_warning():
    model = DNSPModel([], [], background=[1], triggering=Triggering([5], [[[1.5]]]))
    with pytest.warns(RuntimeWarning, match="horizon"):
        forecast = known(model).forecast(EventSequence([1], start=0, end=1), 100)
    assert 1000 < forecast.counts.max() <= 100_000


@pytest.mark.parametrize("factor", [0.25, 1, 4])
def test_a_forecast_follows_a_lasting_change_in_the_base_rates(factor):
    kernel = GammaKernel([[2]], [[1]], [[20]])
    before, after = (DNSPModel([f], [kernel], background=[f]) for f in (1, factor))
    times = np.append(
        before.sample(1, 300, 0)[0].times, after.sample(1, 200, 1, start=300)[0].times
    )
    log = EventSequence(times, start=0, end=500)
    level = Level(
        1, 2 ** np.arange(-3, 3.1, 0.5), np.full(13, 1 / 13), 1e-3, [[0]], top_chain=0
    )
    low, median, high = (
        known(replace(before, level=level)).forecast(log, 10).count_quantiles()
    )
    assert median == pytest.approx(30 * factor, rel=0.3)
    assert low < 30 * factor < high
