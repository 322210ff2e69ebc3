"""Heaped times and repeated rows warn, since a fit would take them for bursts."""

import numpy as np
import pandas as pd
import pytest

from sklearn_dnsp import DNSPEstimator, EventSequence, from_frame


def draw_uniform_times(n_days, n_events=1200):
    days = np.random.default_rng(0).uniform(0, n_days, n_events)
    return pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"))


def fit_baseline(X, **params):
    return DNSPEstimator(depth=0, random_state=0, **params).fit(X)


def round_down(times, period):
    return times.dt.to_period(period).dt.start_time.astype(times.dtype)


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize(
    ("n_days", "fine", "coarse"),
    [
        (40, "s", "h"),
        (730, "D", "M"),
        (40, "us", "D"),
        (40, "min", "D"),
        (40, "min", "h"),
        (730, "s", "D"),
        (3650, "D", "Y"),
    ],
)
def test_mixed_precision_warns_until_all_times_are_rounded(n_days, fine, coarse):
    times = draw_uniform_times(n_days).dt.floor(fine)
    assert not fit_baseline([EventSequence(times)]).triggering_
    times[::4] = round_down(times[::4], coarse)
    X = [EventSequence(times)]
    with pytest.warns(UserWarning, match="precision"):
        estimator = fit_baseline(X)
    with pytest.warns(UserWarning, match="precision"):
        estimator.sample_posterior(X[0], 20)
    refitted = fit_baseline([EventSequence(round_down(times, coarse))])
    assert (refitted.triggering_, refitted.cycles_) == (False, [])


def test_plain_numbers_may_be_heaped_too():
    times = np.random.default_rng(0).uniform(0, 40, 800)
    times[::4] = np.floor(times[::4])
    with pytest.warns(UserWarning, match="precision"):
        fit_baseline([EventSequence(times)])


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("grid", ["D", "s"])
def test_repeated_rows_are_counted(grid):
    table = pd.DataFrame(np.random.default_rng(1).random((400, 2)), columns=["x", "y"])
    table["time"] = draw_uniform_times(100, 400).dt.floor(grid)
    doubled = pd.concat([table, table[::4]])
    with pytest.warns(UserWarning, match="100 of 500.*drop_duplicates"):
        fit_baseline(from_frame(doubled, location=["x", "y"]))
    estimator = fit_baseline(from_frame(doubled.drop_duplicates(), location=["x", "y"]))
    assert not estimator.triggering_


def test_counts_are_no_repeats():
    table = pd.DataFrame({"time": draw_uniform_times(3000, 100).dt.floor("D"), "n": 4})
    assert fit_baseline(from_frame(table, count="n")).triggering_
