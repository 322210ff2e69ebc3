import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from example_models import CYCLES, TRIGGERING, known, small_model
from monte_carlo import assert_mean, mean_and_error
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel

PAST = EventSequence([1, 4.6, 4.9], ["a", "b", "b"], start=0, end=5, unit="D")


@pytest.fixture(scope="module")
def forecast(estimator):
    return estimator.forecast(PAST, 3, n_draws=2000)


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("silence", [0.0, 2.0])
def test_sample_paths_match_forward_simulation(estimator, deep_model, silence):
    """After a silence, hidden events that have shown nothing yet still count."""
    n = 30_000
    logs = deep_model.sample(n, silence + 2, random_state=0)
    silent = [log for log in logs if not len(log) or log.times[0] > silence]
    simulated = np.array([[np.sum(x.types == label) for label in "ba"] for x in silent])
    past = EventSequence([], start=0, end=silence, unit="D")
    forecast = estimator.forecast(past, 2, n_draws=10_000)

    assert stats.ttest_ind(forecast.counts, simulated).pvalue.min() > 1e-3
    totals = forecast.counts.sum(axis=1), simulated.sum(axis=1)
    table = [np.bincount(total.clip(max=8)) for total in totals]
    assert stats.chi2_contingency(table).pvalue > 1e-3
    so_far = [log.times.searchsorted(silence + 0.7, "right") for log in silent]
    levels = np.arange(0.01, 1, 0.02)
    fan = forecast.cumulative_counts([silence + 0.7], levels).to_numpy()[0]
    assert np.mean(fan != np.quantile(so_far, levels, method="inverted_cdf")) < 0.1


def test_summaries_agree_with_the_sequences(forecast):
    paths = forecast.sequences
    assert {(s.start, s.end, s.unit) for s in paths} == {(5, 8, "D")}
    counts = np.array([[(s.types == label).sum() for label in "ba"] for s in paths])
    assert_array_equal(forecast.counts, counts)
    assert forecast.probability_at_least(0) == 1
    assert forecast.probability_at_least(3, types="a") == np.mean(counts[:, 1] >= 3)
    median = forecast.count_quantiles(0.5)[0]
    assert forecast.probability_at_least(median) > 0.5
    assert forecast.probability_at_least(median + 1) <= 0.5
    summary = forecast.summary().loc["b"]
    assert summary["mean"] == counts[:, 0].mean()
    assert summary["upper"] == forecast.count_quantiles(0.95, types=["b"])[0]

    fan = forecast.cumulative_counts([8, 5, 6], [0.9], types="b")[0.9]
    by_six = [((s.times <= 6) & (s.types == "b")).sum() for s in paths]
    assert fan[6] == np.quantile(by_six, 0.9, method="inverted_cdf")
    assert (fan[5], fan[8]) == (0, forecast.count_quantiles(0.9, types="b")[0])


def test_next_time_quantiles_agree_with_the_sample_paths(forecast):
    firsts = np.array([s.times[0] if len(s) else np.inf for s in forecast.sequences])
    levels = [0.1, 0.5, 0.8]
    times = pickle.loads(pickle.dumps(forecast)).next_time_quantiles(levels)
    for level, time in zip(levels, times, strict=True):
        assert stats.binomtest((firsts <= time).sum(), 2000, level).pvalue > 1e-3


def test_datetimes_in_another_unit(estimator):
    start = pd.Timestamp("2024-01-01", tz="UTC")
    times = start + pd.to_timedelta(PAST.times, "D")
    end = start + pd.Timedelta("5D")
    dated = EventSequence(times, PAST.types, start=start, end=end, unit="h")
    in_days = EventSequence(times, PAST.types, start=start, end=end)
    forecast = estimator.forecast(in_days, 3, n_draws=2000)
    for horizon in "3D", 72, pd.Timedelta(days=3):
        other = estimator.forecast(dated, horizon, n_draws=2000)
        assert_array_equal(other.counts, forecast.counts)
    assert_allclose(other.sequences[1].times, 24 * forecast.sequences[1].times)
    assert_allclose(other.next_time_quantiles(), 24 * forecast.next_time_quantiles())
    days = pd.date_range(end, periods=4)
    assert other.cumulative_counts(4).index.tolist() == days.tolist()
    assert_array_equal(other.cumulative_counts(days), forecast.cumulative_counts(4))


def test_the_seed_decides(deep_model, forecast):
    def forecast_counts(seed):
        other = DNSPEstimator.from_model(deep_model, n_particles=200, random_state=seed)
        return other.forecast(PAST, 3, n_draws=2000).counts

    assert_array_equal(forecast_counts(0), forecast.counts)
    assert (forecast_counts(1) != forecast.counts).any()


def test_no_horizon_gives_no_events(estimator):
    forecast = estimator.forecast(PAST, 0, n_draws=3)
    assert [len(sequence) for sequence in forecast.sequences] == [0, 0, 0]
    assert not forecast.cumulative_counts().any(axis=None)


def test_an_impossible_past_warns():
    model = DNSPModel([0.5], [GammaKernel([[3, 0]], [[1, 1]], [[2, 2]])])
    past = EventSequence([1, 2], [0, 1], start=0, end=3)
    with pytest.warns(RuntimeWarning, match="background"):
        DNSPEstimator.from_model(model).forecast(past, 1)


def test_bad_arguments(estimator, forecast):
    for call, message in [
        (lambda: estimator.forecast([PAST], 1), "EventSequence"),
        (lambda: estimator.forecast(PAST, -1), "horizon"),
        (lambda: estimator.forecast(PAST, np.inf), "horizon"),
        (lambda: estimator.forecast(PAST, None), "horizon"),
        (lambda: estimator.forecast(PAST, "soon"), "horizon"),
        (lambda: estimator.forecast(PAST, 1e6), "horizon"),
        (lambda: estimator.forecast(PAST, 1e308), "horizon"),
        (lambda: estimator.forecast(PAST, 1, n_draws=0), "n_draws"),
        (lambda: forecast.count_quantiles([5, 95]), "quantiles"),
        (lambda: forecast.probability_at_least(1, types="c"), "'c'"),
        (lambda: forecast.cumulative_counts([1.0]), "times"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("random_state", [None, 3])
@pytest.mark.parametrize("apart_by", ["name", "end", "event", "date"])
def test_forecasts_of_different_sequences_add_up_draw_by_draw(apart_by, random_state):
    model = DNSPModel([0.05], [GammaKernel([[20]], [[1]], [[1]])], background=[0.1])
    estimator = DNSPEstimator.from_model(model, n_particles=50, random_state=0)
    quiet = [
        EventSequence(
            [1 + i * (apart_by == "event")],
            start=0,
            end=50 + i * (apart_by == "end"),
            name=i if apart_by == "name" else None,
        )
        for i in range(20)
    ]
    if apart_by == "date":
        model = DNSPModel.from_dict(model.to_dict() | {"unit": "D"})
        estimator = DNSPEstimator.from_model(model, n_particles=50, random_state=0)
        weeks = pd.date_range("2024", periods=21, freq="7D")
        quiet = [
            EventSequence([a + pd.Timedelta("2D")], start=a, end=b)
            for a, b in pairwise(weeks)
        ]
    counts = np.hstack(
        [estimator.forecast(x, 5, random_state=random_state).counts for x in quiet]
    )
    # The variance of 1,000 totals has a relative error of about 5%.
    ratio = counts.sum(axis=1).var() / counts.var(axis=0).sum()
    assert ratio == pytest.approx(1, abs=0.2)


def test_random_state_gives_other_sample_paths(estimator):
    default, one, same, other = (
        estimator.forecast(PAST, 5, 50, random_state=seed).counts.tolist()
        for seed in (None, 1, 1, 2)
    )
    assert default != one == same != other
    with pytest.raises(ValueError, match="random_state"):
        estimator.forecast(PAST, 5, random_state="x")


def test_summaries_of_many_events_agree_with_the_sample_paths():
    model = DNSPModel([], [], background=[1, 2])
    past = EventSequence([], start=0, end=1)
    forecast = DNSPEstimator.from_model(model, random_state=0).forecast(past, 6e4, 7)
    paths, times = forecast.sequences, [4e4, 3.0, 6e4, 3.0]
    assert forecast.counts.sum() > 10**6
    assert forecast.counts.tolist() == [
        np.bincount(path.types).tolist() for path in paths
    ]
    so_far = [
        path.times[path.types == 1].searchsorted(times, "right") for path in paths
    ]
    table = forecast.cumulative_counts(times, [0.5], types=1)
    assert table[0.5].tolist() == np.median(so_far, axis=0).tolist()


@pytest.mark.costly(keep=0)
def test_the_forecast_of_a_long_log_agrees_with_the_trackers():
    model = small_model(1, cycles=CYCLES, triggering=TRIGGERING)
    [log] = model.sample(1, 8000.0, random_state=3)
    assert len(log) > 10_000
    estimators = [known(model, n_particles=60, random_state=seed) for seed in range(6)]
    direct = [
        estimator.forecast(log, 1.0).counts.mean(axis=0) for estimator in estimators
    ]
    tracked = [
        estimator.track(log).forecast(1.0).counts.mean(axis=0)
        for estimator in estimators
    ]
    assert_mean(direct, *mean_and_error(tracked), precision=0.05)
