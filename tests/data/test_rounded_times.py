"""A rounded time stands for its whole bin."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sklearn_dnsp import (
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    diagnostics,
    from_frame,
)
from sklearn_dnsp.preprocessing import TimeRescaler

FIRST = pd.Timestamp("2021-03-01")  # a Monday
MONTH = 365.2425 / 12
GRIDS = {"min": 1 / 1440, "h": 1 / 24, "6h": 1 / 4, "D": 1, "7D": 7}
GRIDS |= {"MS": MONTH, "ME": MONTH, "3MS": 3 * MONTH, "YS": 12 * MONTH}


def fit_poisson(X, **params):
    return DNSPEstimator(depth=0, cycles=False, triggering=False, **params).fit(X)


def wrap_poisson(rate, unit="D", **params):
    model = DNSPModel([], [], background=[rate], unit=unit)
    return DNSPEstimator.from_model(model, random_state=0, **params)


def draw_rounded_times(grid, n_bins, n_events, seed=0, zone=None):
    """Return a Poisson log's times as the starts of their bins, and its days."""
    edges = pd.date_range(FIRST, periods=n_bins + 1, freq=grid, tz=zone)
    days = np.asarray((edges - edges[0]) / pd.Timedelta("1D"))
    times = np.sort(np.random.default_rng(seed).uniform(0, days[-1], n_events))
    return edges[days.searchsorted(times) - 1], days[-1]


def compute_jittered_intervals(estimator, sequence):
    """Return the inter-event times that a Poisson model uses, from their survival."""
    survival = diagnostics.event_surprise(estimator, sequence)["p_late"].to_numpy()
    return -np.log(survival) / estimator.model_.background[0]


def test_tied_times_are_jittered_uniformly_over_their_bin():
    sequence = EventSequence([3] * 2000, start=0, end=10, unit="D")
    intervals = compute_jittered_intervals(wrap_poisson(1, time_resolution=2), sequence)
    *within_bin, first = np.sort(intervals)
    assert 3 < first < intervals.sum() < 5
    assert stats.kstest(within_bin, stats.beta(1, 2000, scale=2).cdf).pvalue > 1e-3


@given(
    st.lists(st.integers(0, 9), min_size=1, max_size=30),
    st.sampled_from([None, 0]),
    st.sampled_from([None, 9, 9.5]),
)
def test_jittered_times_are_distinct_and_end_in_the_last_bin(times, start, end):
    sequence = EventSequence(times, start=start, end=end, unit="D")
    intervals = compute_jittered_intervals(wrap_poisson(1, time_resolution=1), sequence)
    assert len(intervals) == sequence.n_modelled
    assert (intervals > 0).all()
    assert np.floor(sequence.start + intervals.sum()) == max(times)


@given(
    st.sampled_from(list(GRIDS)),
    st.integers(6, 40),
    st.sampled_from([None, "Europe/Paris", "America/New_York"]),
    st.booleans(),
    st.integers(0, 99),
)
def test_a_rounded_log_has_the_rate_of_the_exact_one(grid, n_bins, zone, read, seed):
    n_events = 30 * n_bins
    times, days = draw_rounded_times(grid, n_bins, n_events, seed, zone)
    fitted = fit_poisson(
        from_frame({"time": times}) if read else [EventSequence(times)]
    )
    assert fitted.time_resolution_ == pytest.approx(GRIDS[grid])
    # The first event only opens the window. A lost bin would cost 30 events.
    assert fitted.model_.background[0] * days == pytest.approx(n_events, abs=2)


@pytest.mark.parametrize(
    ("grid", "zone"), [("MS", None), ("YS", None), ("D", "America/Santiago")]
)
def test_bins_of_unequal_length_are_filled_evenly(grid, zone):
    wall = draw_rounded_times(grid, 400 if zone else 8, 8000)[0]
    times = wall.tz_localize(zone, nonexistent="shift_forward")
    fitted = fit_poisson([EventSequence(times)])
    assert fitted.time_resolution_ == pytest.approx(GRIDS[grid])
    log = EventSequence(times)
    intervals = compute_jittered_intervals(fitted, log)
    assert intervals.max() < 20 * intervals.mean()
    # Tied rows come in any order, so only the latest time in each bin can be recovered.
    is_last = ~wall[1:].duplicated(keep="last")
    latest = log.to_datetime(intervals.cumsum()[is_last]).tz_localize(None)
    assert latest.to_period(grid[0]).equals(wall[1:][is_last].to_period(grid[0]))


@pytest.mark.parametrize(
    ("times", "counts", "length"),
    [
        (pd.date_range(FIRST, periods=4), [1, 0, 1, 0], 4),
        (pd.date_range(FIRST, periods=3, freq="MS"), [5, 0, 2], 92),
        ([0, 5, 10, 15], [0, 3, 1, 0], 20),
    ],
)
def test_counts_cover_their_last_interval(times, counts, length):
    [log] = from_frame({"time": times, "n": counts}, count="n")
    assert (len(log), log.end - log.start) == (sum(counts), length)


def test_the_last_day_has_a_separate_window():
    windows = from_frame({"time": draw_rounded_times("D", 15, 600)[0]}, window="7D")
    assert [x.end - x.start for x in windows] == [7, 7, 1]


@pytest.mark.parametrize("window", ["7D", "60h"])
def test_windows_that_cut_bins_keep_the_rate(window):
    windows = from_frame({"time": draw_rounded_times("D", 30, 3000)[0]}, window=window)
    assert fit_poisson(windows).model_.background[0] == pytest.approx(100, abs=0.1)


def test_a_rescaled_log_keeps_its_months():
    times, days = draw_rounded_times("MS", 14, 700)
    scaler = TimeRescaler()
    [log] = X = scaler.fit_transform([EventSequence(times)])
    per_day = log.end / (times[-1] - times[0]).days
    rate = fit_poisson(X).model_.background[0] * per_day
    assert rate * days == pytest.approx(700, abs=2)


@pytest.mark.parametrize("at", [4, 4.5])
def test_scores_of_a_split_log_add_up(at):
    log = EventSequence(np.repeat(np.arange(9.0), 5), start=0, unit="D")
    estimator = wrap_poisson(3, time_resolution=1)
    past, rest = log.split(at)
    n_days = np.ceil(at)
    per_day = 5 * np.log(3) - 3
    scores = estimator.score_samples([past, rest, log])
    assert scores == pytest.approx(per_day * np.array([n_days, 9 - n_days, 9]))
    intensity = diagnostics.filtered_intensity(estimator, rest, [at, 9])
    assert np.allclose(intensity.iloc[:, -1], 3)
    assert estimator.forecast(log, 1).start == 9


def test_a_later_table_may_go_on_with_the_last_day():
    times = draw_rounded_times("D", 10, 200)[0]
    [whole], [early], [late] = (
        from_frame({"time": part}) for part in (times, times[:105], times[105:])
    )
    assert times[104] == times[105]
    estimator = wrap_poisson(20, time_resolution="1D")
    tracker = estimator.track(early).update(late)
    assert tracker.log_likelihood == pytest.approx(estimator.score_samples([whole])[0])
    assert tracker.end == FIRST + pd.Timedelta("10D")
    assert len(EventSequence(times[105:], history=early)) == 95


def test_a_tracker_forecasts_from_the_end_of_the_last_bin():
    estimator = wrap_poisson(2, time_resolution=1)
    tracker = estimator.track(EventSequence([0, 1, 1], start=0, unit="D"))
    assert (tracker.end, tracker.forecast(1).start) == (1, 2)
    tracker = pickle.loads(pickle.dumps(tracker))
    tracker.update(EventSequence([2, 2], start=2, unit="D"))
    assert tracker.window_surprise["expected"] == pytest.approx(2)
    assert tracker.log_likelihood == pytest.approx(5 * np.log(2) - 6)


def test_a_second_event_in_one_second_is_no_infinite_surprise():
    tracker = wrap_poisson(0.02, "s", time_resolution=1).track(
        EventSequence([40, 100], start=0, unit="s")
    )
    tracker.update(EventSequence([100], unit="s"))
    assert tracker.window_surprise["surprise"] == pytest.approx(-np.log(0.02) - 0.98)


def test_of_two_threads_with_one_update_one_raises():
    tracker = wrap_poisson(1).track(EventSequence([], start=0, end=1, unit="D"))
    segment = EventSequence(np.linspace(1, 2, 5000), start=1, end=2, unit="D")
    barrier = Barrier(2)

    def update():
        barrier.wait()
        tracker.update(segment)

    with ThreadPoolExecutor(2) as pool:
        errors = [f.exception() for f in [pool.submit(update) for _ in range(2)]]
    assert sum("overlap" in str(error) for error in errors) == 1
    assert tracker.n_events == 5000
