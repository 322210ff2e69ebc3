"""Alarms find injected changes, and false alarms have the requested rate."""

import pickle

import numpy as np
import pandas as pd
import pytest
from example_models import known
from hypothesis import given
from hypothesis import strategies as st
from sklearn.pipeline import make_pipeline

from sklearn_dnsp import (
    Cycle,
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
    Level,
    Triggering,
    diagnostics,
)
from sklearn_dnsp.diagnostics import alarms
from sklearn_dnsp.preprocessing import TimeRescaler

TYPES = ["web", "db", "mail"]
STEADY = DNSPModel([], [], background=[10, 5, 1], event_types=TYPES)
MODELS = {
    "hidden causes": DNSPModel(
        [0.1], [GammaKernel([[8, 2]], [[1, 1]], [[2, 2]])], background=[0.5, 2]
    ),
    "a cycle and triggering": DNSPModel(
        [],
        [],
        background=[2],
        cycles=[Cycle(24, [], [[0.2, 1.8]])],
        triggering=Triggering([1], [[[0.6]]]),
    ),
    "a level": DNSPModel(
        [], [], background=[5], level=Level(6, [0.5, 1.5], [0.5, 0.5], 0.1, [[0]])
    ),
    "steady": STEADY,
}


def make_log_with_changes():
    """At 100, db stops. From 150 to 250, web is 30% up. At 270, a new type floods."""
    [log], rng = STEADY.sample(1, 300, 0), np.random.default_rng(0)
    kept = (log.types != "db") | (log.times < 100)
    times = [log.times[kept], rng.uniform(150, 250, 300), rng.uniform(270, 272, 200)]
    types = [log.types[kept], ["web"] * 300, ["disk"] * 200]
    return EventSequence(*map(np.concatenate, (times, types)), start=0, end=300)


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("name", MODELS)
def test_false_alarms_have_the_requested_rate(name):
    X = MODELS[name].sample(25, 1000, random_state=1)
    # 125 are expected. That count has an error of 9%, and the thresholds add 15%.
    assert 0.6 < len(alarms(MODELS[name], X, 1, 200)) / 125 < 1.65


@pytest.mark.costly(keep=0)
def test_each_change_is_one_alarm_against_what_was_expected_before_it():
    table = alarms(STEADY, make_log_with_changes(), 1, 10_000)
    typed = table.dropna(subset="type")
    assert typed[["type", "kind"]].to_numpy().tolist() == [
        ["db", "silence"],
        ["web", "surge"],
        ["disk", "new type"],
    ]
    spans = [[100, 300], [150, 250], [270, 272]]
    np.testing.assert_allclose(typed[["start", "end"]], spans, atol=10)
    rates = typed["expected"] / (typed["end"] - typed["start"])
    np.testing.assert_allclose(rates, [5, 10, 0], rtol=0.1)
    assert typed["n_events"].tolist()[::2] == [0, 200]


@pytest.mark.costly(keep=0)
def test_events_of_an_unknown_type_are_no_silence():
    [log] = STEADY.sample(1, 40, 0)
    renamed = np.where(log.times < 30, log.types, "other")
    log = EventSequence(log.times, renamed, start=0, end=40)
    assert alarms(STEADY, log, 1, 10_000)["type"].notna().all()
    windows = diagnostics.window_surprise(
        known(STEADY, handle_unknown="ignore"), log, 10
    )
    assert windows["n_events"].sum() == len(log)
    assert windows["surprise"].max() < 5


def test_a_known_gap_is_no_silence_and_a_historys_alarm_is_not_repeated():
    times = np.r_[np.arange(0, 50, 0.2), np.full(40, 20.05), np.arange(80, 100, 0.2)]
    model = DNSPModel([], [], background=[5])
    log = EventSequence(
        np.unique(times + np.linspace(0, 0.01, 390)), start=0, end=100, gaps=[(50, 80)]
    )
    assert alarms(model, log, 1, 1000)[["start", "kind"]].to_numpy().tolist() == [
        [20, "surge"]
    ]
    assert alarms(model, log.split(25)[1], 1, 1000).empty


def test_a_model_whose_cascades_never_end_takes_the_logs_mean():
    model = DNSPModel([], [], background=[1], triggering=Triggering([5], [[[1.2]]]))
    log = EventSequence(np.linspace(0.1, 99.9, 333), start=0, end=100)
    assert alarms(model, log, 1, 100).empty


@pytest.mark.costly(keep=0)
def test_a_covariate_explains_its_surge():
    rng, heat = np.random.default_rng(0), np.tile([0.0, 0, 0, 0, 2], 20)
    times = np.repeat(np.arange(100), rng.poisson(20 * np.exp(heat)))
    log = EventSequence(
        times + rng.random(len(times)),
        start=0,
        end=100,
        covariates=pd.DataFrame({"heat": heat}),
    )
    past, rest = log.split(70)
    assert alarms(DNSPEstimator(0, triggering=False).fit([past]), rest, 1, 3000).empty


def track_in_segments(estimator, log, false_alarm_every):
    first, rest = log.split(20)
    tracker = estimator.track(first)
    tracker.alarms(1, false_alarm_every)
    for end in np.arange(27.5, log.end, 7.5):
        segment, rest = rest.split(end)
        tracker.update(segment)
    return pickle.loads(pickle.dumps(tracker.update(rest)))


def test_a_tracker_gives_the_alarms_of_the_whole_log():
    estimator, log = known(STEADY, handle_unknown="ignore"), make_log_with_changes()
    found = track_in_segments(estimator, log, 300).alarms(1, 300)
    expected = alarms(estimator, log, 1, 300).drop(columns="sequence")
    assert len(expected) >= 3
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.costly(keep=0)
def test_a_tracker_gives_the_alarms_of_more_events_than_it_stores():
    model = DNSPModel([], [], background=[100])
    [steady] = model.sample(1, 300, 0)
    surge = np.random.default_rng(0).uniform(30, 32, 200)
    log = EventSequence(np.append(steady.times, surge), start=0, end=300)
    tracker = track_in_segments(known(model), log, 10_000)
    expected = alarms(known(model), log, 1, 10_000).drop(columns="sequence")
    assert "surge" in expected["kind"].tolist()
    pd.testing.assert_frame_equal(tracker.alarms(1, 10_000), expected)
    # Counts that were merged for one window would be spikes in a shorter one.
    assert len(tracker.alarms(0.25, 10_000).query("kind == 'surge'")) <= 2


@pytest.mark.filterwarnings("ignore:The events show no hidden")
def test_a_pipeline_gives_tables_with_names_and_the_users_dates():
    start, rng = pd.Timestamp("2024-03-01", tz="Europe/Paris"), np.random.default_rng(0)
    hours = {
        "web": np.r_[rng.uniform(0, 240, 1200), rng.uniform(100, 100.2, 80)],
        "db": rng.uniform(0, 200, 1000),
    }
    window = {"start": start, "end": start + pd.Timedelta("10D")}
    X = [
        EventSequence(start + pd.to_timedelta(offsets, "h"), name=name, **window)
        for name, offsets in hours.items()
    ]
    estimator = DNSPEstimator(
        1, width=1, cycles=False, drift=False, triggering=False, random_state=0
    )
    pipeline = make_pipeline(TimeRescaler(), estimator).fit(X[:1])

    table = alarms(pipeline, X, "1h", "300D")
    assert table[["name", "kind"]].iloc[-1].tolist() == ["db", "silence"]
    assert abs(table["start"].iloc[-1] - start - pd.Timedelta("200h")) <= pd.Timedelta(
        "1h"
    )
    [burst] = diagnostics.bursts(pipeline, X, n_draws=40, sort_by="evidence")[
        :1
    ].itertuples()
    assert burst.name == "web"
    assert abs(burst.first - start - pd.Timedelta("100h")) < pd.Timedelta("5min")
    table = diagnostics.forecasts(pipeline, X, "1D")
    assert table["name"].tolist() == ["web", "db"]
    assert (table["end"] == start + pd.Timedelta("11D")).all()
    np.testing.assert_allclose(table["median"], 120, rtol=0.15)


@pytest.mark.parametrize(
    ("window", "every", "message"),
    [
        (0, 10, "window"),
        (1, np.nan, "false_alarm_every"),
        (5, 1, "false_alarm_every"),
        (1e-9, 1, "window"),
        ("1h", "30D", "unit"),
    ],
)
def test_bad_lengths_are_named(window, every, message):
    with pytest.raises(ValueError, match=message):
        alarms(STEADY, STEADY.sample(1, 10, 0), window, every)


@given(
    st.lists(
        st.tuples(st.floats(0, 10), st.sampled_from([*TYPES, "x"])),
        unique_by=lambda e: e[0],
    ),
    st.floats(0, 10),
    st.sampled_from([0.5, 3, 50]),
)
def test_any_small_log_gives_alarms_that_count_its_events(events, cut, window):
    times, types = [time for time, _ in events], [label for _, label in events]
    log = EventSequence(times, types, start=0, end=10)
    for row in alarms(STEADY, log.split(cut)[1], window, 100).itertuples():
        inside = (log.times >= row.start) & ((log.times < row.end) | (row.end == 10))
        assert row.n_events == np.sum(
            inside & (pd.isna(row.type) | (log.types == row.type))
        )
        assert (row.n_events < row.expected) == (row.kind == "silence")
