"""The grid that `time_resolution="auto"` finds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_dnsp import DNSPEstimator, EventSequence

seeds = st.integers(0, 10**6)
scales = st.floats(-9, 9).map(lambda exponent: 10**exponent)


def fit_common_resolution(X):
    estimator = DNSPEstimator(depth=0, cycles=False, triggering=False, random_state=0)
    return estimator.fit(X).time_resolution_


def fit_resolution(times):
    return fit_common_resolution([EventSequence(times)])


@given(seeds, scales, st.floats(-1e6, 1e6), st.sampled_from([30, 1000, 10**6]))
def test_a_grid_is_found_at_any_scale_and_shift(seed, scale, shift, n_bins):
    ticks = np.random.default_rng(seed).integers(0, n_bins, 100)
    assert fit_resolution((ticks + shift) * scale) == pytest.approx(
        scale, rel=1e-6, abs=0
    )


@given(seeds, scales, st.sampled_from([2, 5, 10, 100, 3000]), st.sampled_from([0, 1e9]))
def test_continuous_times_have_no_grid(seed, scale, size, shift):
    intervals = np.random.default_rng(seed).exponential(100, size)
    assert fit_resolution((intervals.cumsum() + shift) * scale) == 0


@given(seeds)
def test_bursts_have_no_grid(seed):
    rng = np.random.default_rng(seed)
    times = np.repeat(rng.uniform(0, 100, 20), 5) + rng.gamma(0.5, 1e-3, 100)
    assert fit_resolution(times) == 0


@pytest.mark.filterwarnings("ignore:The events are more evenly spaced")
def test_nearly_periodic_times_have_no_grid():
    rng = np.random.default_rng(0)
    assert fit_resolution(np.arange(500) + rng.uniform(-0.005, 0.005, 500)) == 0


def test_a_few_round_numbers_are_a_grid_only_if_tied():
    assert fit_resolution([1, 2, 4, 7]) == 0
    assert fit_resolution([1, 2, 2, 4, 7]) == 1
    assert fit_resolution([0, 0, 4, 10]) == 2


@pytest.mark.parametrize(
    "store",
    [
        lambda times: times.astype(np.float32),
        lambda times: times.round(4),
        lambda times: (times + 1.7e9) - 1.7e9,
    ],
)
def test_the_grid_survives_lossy_storage(store):
    frames = np.random.default_rng(0).integers(0, 3000, 2000)
    assert fit_resolution(store(frames / 30)) == pytest.approx(1 / 30, rel=1e-4)


def test_sequences_may_differ_in_phase_and_unit():
    rng = np.random.default_rng(0)
    X = [
        EventSequence(rng.integers(0, 99, 5) + rng.random(), unit="h") for _ in "abcde"
    ]
    X.append(EventSequence([0, 60, 180], unit="min"))
    assert fit_common_resolution(X) == pytest.approx(1)


def test_datetimes_to_the_second():
    seconds = np.random.default_rng(0).integers(0, 20 * 365 * 86_400, 400)
    X = [EventSequence(seconds.astype("M8[s]"))]
    assert fit_common_resolution(X) == pytest.approx(1 / 86_400)


@given(scales)
def test_ties_without_a_grid_give_a_small_width(scale):
    times = np.random.default_rng(0).uniform(0, 100, 100)
    width = fit_resolution(np.append(times, times[0]) * scale) / scale
    assert 0 < width <= 0.01


def test_nothing_but_ties():
    assert 0 < fit_common_resolution([EventSequence([2, 2], start=0, end=5)]) < 0.01
