"""Made-up logs that once misled, with what a user should see for each."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_dnsp import DNSPEstimator, read_events

DIRECTORY = Path(__file__).parent / "faults"
pytestmark = [
    pytest.mark.filterwarnings("ignore:The events show no hidden causes"),
    pytest.mark.parametrize("seed", range(3)),
]


def fit_file(name, seed, **keywords):
    [log] = read_events(DIRECTORY / f"{name}.csv", **keywords)
    return DNSPEstimator(depth=1, random_state=seed).fit([log]), log


def count_labels_by_cluster(name, seed):
    """Return the number of events with each label in each cluster."""
    estimator, log = fit_file(name, seed)
    posterior = estimator.sample_posterior(log, 200, thin=5)
    table = pd.read_csv(DIRECTORY / f"{name}.csv").join(posterior.clusters())
    return pd.crosstab(table["label"], table["cluster"])


@pytest.mark.costly(keep=1)
def test_a_daily_cycle_is_no_burst_and_its_night_is_quiet(seed):
    estimator, log = fit_file("daily_cycle_no_bursts", seed, end="2031-03-17")
    assert estimator.sample_posterior(log, 200).bursts().empty
    # The log's nights have 7.6 events on average, with a standard error of 0.7.
    assert estimator.forecast(log, "6h").counts.mean() == pytest.approx(6.4, abs=2)


@pytest.mark.costly(keep=0)
def test_three_incidents_stand_out_from_office_hours(seed):
    table = count_labels_by_cluster("office_hours_3_incidents", seed).drop(columns=-1)
    assert sorted(table.idxmax()) == [1, 2, 3]
    assert table.max().min() >= 18


@pytest.mark.costly(keep=0)
def test_a_long_outage_is_one_burst_and_the_first(seed):
    table = count_labels_by_cluster("one_long_outage", seed)
    assert table.loc[1, 0] >= 590
    assert table.loc[0, 0] <= 20


@pytest.mark.costly(keep=0)
@pytest.mark.filterwarnings("ignore:The events are more evenly spaced")
def test_repeating_alerts_are_a_burst_each(seed):
    table = count_labels_by_cluster("repeating_alerts", seed).drop(
        columns=-1, errors="ignore"
    )
    whole = table.div(table.sum(axis=1), axis=0).gt(0.8) & (table / table.sum() > 0.8)
    assert whole.any(axis=1).sum() >= 11


@pytest.mark.costly(keep=1)
def test_a_restart_at_the_end_is_no_endless_flood(seed):
    estimator, log = fit_file("ends_in_restart", seed)
    with pytest.warns(RuntimeWarning, match="training data"):
        _, median, high = estimator.forecast(log, "1D").count_quantiles()
    # An ordinary day has 30 events, and the burst has had 100.
    assert 30 < median < 30 + 2 * 100
    assert high < len(log)


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize(
    ("name", "horizon", "expected"),
    [
        ("activity_dropped", "90D", 22),
        pytest.param(
            "decaying_aftershocks",
            "1D",
            13,
            marks=pytest.mark.xfail(
                reason="A level has no trend, so a rate that decays as 1 / t gets "
                "twice the right median.",
                strict=True,
            ),
        ),
    ],
)
def test_a_decaying_log_gets_the_right_count(name, horizon, expected, seed):
    estimator, log = fit_file(name, seed)
    low, median, high = estimator.forecast(log, horizon, 4000).count_quantiles()
    assert low <= expected <= high
    assert median == pytest.approx(expected, abs=2 * np.sqrt(expected))


def test_one_event_brings_one_or_two(seed):
    estimator, log = fit_file("one_event", seed, start=0, end=10)
    assert 1 <= np.median(estimator.forecast(log, 10).counts) <= 2
