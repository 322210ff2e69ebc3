"""Exact values, axes and labels, and bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest
from example_models import known, small_model
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from sklearn_dnsp import (
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
    diagnostics,
    from_frame,
)

KERNEL = GammaKernel([[1, 1]], [[1, 1]], [[1, 1]])
LABELS = {"event_types": ["a", "b"], "unit": "D"}
# Events come at 24 and 48 a day, which is 1 and 2 an hour.
POISSON = known(DNSPModel([1e-12], [KERNEL], background=[24, 48], **LABELS))
CLUSTERED = known(small_model(1, **LABELS))
MIDNIGHT = pd.Timestamp("2024-05-01", tz="Europe/Oslo")


def to_timestamps(hours):
    return MIDNIGHT + pd.to_timedelta(hours, unit="h")


TABLE = pd.DataFrame(
    {
        "time": to_timestamps([3, 1, 2, 0.5]),
        "type": list("abab"),
        "sequence": list("xxyx"),
    }
)
X = from_frame(TABLE, start=MIDNIGHT, end=to_timestamps(5), unit="h")

CALLS = {
    "residual_test": lambda e, X: diagnostics.residual_test(e, X).residuals,
    "event_surprise": lambda e, X: diagnostics.event_surprise(e, X)["surprise"],
    "window_surprise": lambda e, X: diagnostics.window_surprise(e, X, 2)["surprise"],
    "score_error": lambda e, X: diagnostics.score_error(e, X, n_repeats=2).bias,
    "forecast_test": lambda e, X: diagnostics.forecast_test(e, X, 2).statistic,
}


def test_residuals_carry_a_censored_interval_into_the_next_sequence():
    empty = EventSequence([], start=0, end=1, unit="h")
    result = diagnostics.residual_test(POISSON, [X[0], empty, X[1]])
    assert_allclose(result.residuals, 3 * np.array([0.5, 0.5, 2, 2 + 1 + 2]))


def test_event_surprise_joins_the_table_in_its_unit():
    result = diagnostics.event_surprise(POISSON, X)
    joined = TABLE.join(result.add_suffix("_found"))
    assert (joined["time"] == joined["time_found"]).all()
    assert (joined["type"] == joined["type_found"]).all()
    assert joined["sequence_found"].tolist() == [0, 0, 1, 0]
    intervals, rates = np.array([2, 0.5, 2, 0.5]), np.array([1, 2, 1, 2])
    assert_allclose(joined["surprise_found"], 3 * intervals - np.log(rates))
    assert_allclose(joined["p_late_found"], np.exp(-3 * intervals))
    assert_allclose(joined["type_probability_found"], rates / 3)


def test_events_that_are_not_modelled_have_no_surprise():
    sequence = EventSequence([1, 2, 3, 4], list("abzb"), unit="h")
    with pytest.warns(UserWarning, match="unknown type"):
        assert diagnostics.event_surprise(POISSON, sequence).index.tolist() == [1, 3]


def test_window_surprise_has_dates_and_a_short_last_window():
    table = diagnostics.window_surprise(POISSON, X[0], "2h")
    assert table["start"].tolist() == to_timestamps([0, 2, 4]).tolist()
    assert table["end"].tolist() == to_timestamps([2, 4, 5]).tolist()
    assert table["n_events"].tolist() == [2, 1, 0]
    assert_allclose(table["expected"], [6, 6, 3])
    assert_allclose(table["surprise"], [4 - 2 * np.log(3), 5 - np.log(6), 3])


@pytest.mark.filterwarnings("ignore:window=50 is longer than the log")
@given(
    st.lists(st.integers(0, 40), max_size=12, unique=True),
    st.sampled_from([0.25, 0.3, 1, 7, 50]),
)
def test_windows_add_up_to_the_whole(quarters, window):
    times = np.array(quarters) / 4
    sequence = EventSequence(times, ["a"] * len(times), start=0, end=10, unit="D")
    parts = diagnostics.window_surprise(CLUSTERED, sequence, window)
    whole = diagnostics.window_surprise(CLUSTERED, sequence, 10)
    assert parts["n_events"].sum() == len(times)
    assert parts["expected"].sum() == pytest.approx(whole["expected"].item())


def test_filtered_intensity_has_dates_labels_and_the_sequences_unit():
    table = diagnostics.filtered_intensity(POISSON, X[0], to_timestamps([4, 1]))
    assert table.index.tolist() == to_timestamps([4, 1]).tolist()
    assert table.columns.tolist() == ["a", "b"]
    assert_allclose(table, [[1, 2], [1, 2]])


def test_filtered_intensity_before_any_event_is_exact():
    model = DNSPModel([0.5], [GammaKernel([[3]], [[1]], [[2]])], background=[0.1])
    sequence, times = EventSequence([2.0, 2.1], start=0, end=3), np.array([2, 0.1, 1])
    found = diagnostics.filtered_intensity(known(model), sequence, times)[0]
    child_probability = 1 - np.exp(-3 * (1 - np.exp(-2 * times)))
    assert_allclose(found, 0.1 + 0.5 * child_probability, rtol=1e-3)


def test_forecasts_are_of_the_last_whole_intervals():
    result = diagnostics.forecast_test(POISSON, X, "90min", max_forecasts=2)
    table = result.forecasts
    assert table["sequence"].tolist() == [0, 0, 1, 1]
    assert table["start"].tolist() == to_timestamps([1.5, 3, 1.5, 3]).tolist()
    assert table["n_events"].tolist() == [0, 1, 1, 0]
    assert_allclose(table["mean"], 4.5, atol=4 * np.sqrt(4.5 / 200))


def test_score_error_reports_the_score():
    assert diagnostics.score_error(CLUSTERED, X).score == pytest.approx(
        CLUSTERED.score(X)
    )


def test_a_model_does_not_differ_from_itself_in_another_unit():
    hourly = DNSPModel([1e-14], [KERNEL], background=[1, 2], **LABELS | {"unit": "h"})
    result = diagnostics.compare_scores(POISSON, known(hourly), X)
    assert result.difference == pytest.approx(0, abs=1e-9)
    assert diagnostics.compare_scores(CLUSTERED, CLUSTERED, X).pvalue == 1


def test_regularity_tells_types_apart_and_sees_through_rounding():
    rng = np.random.default_rng(0)
    clock, noise = np.arange(0, 3000, 10), rng.integers(3000, size=3000)
    types = ["clock"] * 300 + ["noise"] * 3000 + ["once"]
    sequence = EventSequence([*clock, *noise, 5], types)
    table = diagnostics.regularity(sequence, by_type=True)
    assert table["too_regular"].tolist() == [True, False, False]
    assert table.loc["noise", "local_variation"] == pytest.approx(1, abs=0.08)
    assert table.loc["once", "n_pairs"] == 0


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_results_repeat_in_a_parallel_pipeline_and_change_nothing(call):
    before = pickle.dumps(CLUSTERED)
    alone = call(CLUSTERED, X)
    assert pickle.dumps(CLUSTERED) == before
    pipeline = make_pipeline(known(CLUSTERED.model_, n_jobs=2))
    assert np.array_equal(call(pipeline, X), alone)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_wrong_arguments_are_named(call):
    with pytest.raises(NotFittedError):
        call(DNSPEstimator(), X)
    with pytest.raises(ValueError, match="estimator"):
        call(CLUSTERED.model_.to_dict(), X)
    with pytest.raises(ValueError, match="from_frame"):
        call(CLUSTERED, TABLE)


def test_impossible_requests_are_explained():
    empty = EventSequence([], start=0, end=1, unit="h")
    silent = GammaKernel([[1, 0]], [[1, 1]], [[1, 1]])
    never_b = known(DNSPModel([1], [silent], background=[1, 0], **LABELS))
    only_a = known(
        small_model(1, event_types=["a", "c"], unit="D"), handle_unknown="ignore"
    )
    for message, function, *arguments in [
        ("modelled", diagnostics.residual_test, POISSON, empty),
        ("too few", diagnostics.compare_scores, POISSON, POISSON, empty),
        ("same events", diagnostics.compare_scores, POISSON, only_a, X),
        ("impossible", diagnostics.score_error, never_b, X),
        ("horizon", diagnostics.forecast_test, POISSON, X, "1D"),
        ("horizon", diagnostics.forecast_test, POISSON, X, 0),
        ("window", diagnostics.window_surprise, POISSON, X, -1),
        ("EventSequence", diagnostics.filtered_intensity, POISSON, X),
    ]:
        with pytest.raises(ValueError, match=message):
            function(*arguments)
    assert diagnostics.event_surprise(never_b, X)["surprise"].max() == np.inf
