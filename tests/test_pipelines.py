"""Pipelines and wrappers around the estimator give the caller's answers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from example_models import BASELINE, known, small_model, tiny
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn import config_context
from sklearn.compose import ColumnTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_dnsp import (
    Cycle,
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
    diagnostics,
    metrics,
    plot,
)
from sklearn_dnsp.datasets import make_dnsp_sequences
from sklearn_dnsp.preprocessing import (
    RareTypePooler,
    TimeRescaler,
    TypeMerger,
    TypeSelector,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def make_hawkes_model(per_day, unit):
    """The same process in any unit. With no hidden layer, its filter is exact."""
    triggering = BASELINE["triggering"]
    return DNSPModel(
        [],
        [],
        background=np.array([0.5, 0.7]) / per_day,
        triggering=type(triggering)(triggering.rate / per_day, triggering.mass),
        unit=unit,
    )


DAILY = known(make_hawkes_model(1, "D"))
DATED = DAILY.model_.sample(3, 10.0, random_state=0, start="2024-03-01")
NUMBERS = DAILY.model_.sample(3, 10.0, random_state=0, start=0.1)


def make_rescaling_pipeline(*scales, model, X=DATED):
    steps = make_pipeline(*map(TimeRescaler, scales)).fit(X)
    return make_pipeline(*steps, known(model))


@pytest.fixture(
    params=[
        (["h"], make_hawkes_model(24, "h")),
        (["h"], make_hawkes_model(1, "D")),
        ([0.7], make_hawkes_model(0.7, None)),
        (["min", 0.1], make_hawkes_model(144, None)),
    ],
    ids=["hours", "hours to a model of days", "factor", "two steps"],
)
def equivalent(request):
    scales, model = request.param
    return make_rescaling_pipeline(*scales, model=model)


def test_rescaling_makes_no_difference_to_a_comparison(equivalent):
    result = diagnostics.compare_scores(DAILY, equivalent, DATED)
    assert result.difference == pytest.approx(0, abs=1e-9)
    assert result.pvalue > 0.9


def test_a_comparison_rejects_a_scale_that_it_cannot_follow():
    def double_times(X):
        return [
            EventSequence(2 * x.times, x.types, start=0.2, end=2 * x.end, unit="D")
            for x in X
        ]

    other = make_pipeline(FunctionTransformer(double_times), DAILY)
    with pytest.raises(ValueError, match="TimeRescaler"):
        diagnostics.compare_scores(DAILY, other, NUMBERS)


@pytest.mark.parametrize("X", [DATED, NUMBERS], ids=["dates", "numbers"])
def test_diagnostics_are_on_the_callers_axis(equivalent, X):
    for table in [
        lambda e: diagnostics.filtered_intensity(e, X[0], 7),
        lambda e: diagnostics.filtered_intensity(e, X[0], X[0].times),
        lambda e: diagnostics.event_surprise(e, X),
        lambda e: diagnostics.window_surprise(e, X, 2),
        lambda e: diagnostics.window_surprise(e, X[1].split(4)[1], "36h"),
        lambda e: diagnostics.forecast_test(e, X, 2, n_draws=5).forecasts.iloc[:, :4],
    ]:
        assert_frame_equal(table(equivalent), table(DAILY), rtol=1e-9)
    times = [diagnostics.event_surprise(e, X)["time"] for e in (equivalent, DAILY)]
    assert_array_equal(*times)
    means = [
        diagnostics.forecast_test(e, X, 2).forecasts["mean"]
        for e in (equivalent, DAILY)
    ]
    assert means[0].mean() == pytest.approx(means[1].mean(), rel=0.1)


def test_sequences_that_the_caller_rescaled_stay_so():
    hours = TimeRescaler("h").fit_transform(NUMBERS)
    pipeline = make_rescaling_pipeline("min", model=make_hawkes_model(1, "D"), X=hours)
    for estimator in DAILY, pipeline:
        table = diagnostics.event_surprise(estimator, hours[0])
        assert_array_equal(table["time"], hours[0].times)


@pytest.mark.parametrize("name", metrics.__all__)
def test_scorers_are_on_the_callers_axis(equivalent, name):
    scorer = getattr(metrics, name)
    assert scorer(equivalent, DATED) == pytest.approx(scorer(DAILY, DATED), rel=1e-3)


def test_plots_of_the_model_are_on_the_callers_axis():
    pyplot = pytest.importorskip("matplotlib.pyplot")

    def make_model(per_day, unit):
        kernel = GammaKernel([[2]], [[2]], [[3 / per_day]])
        cycle = Cycle(7 * per_day, [[0.5, 1.5]], [[1, 1]])
        return DNSPModel([1 / per_day], [kernel], cycles=[cycle], unit=unit)

    pipeline = make_rescaling_pipeline(10.0, model=make_model(10, None))
    for draw in plot.kernels, plot.cycles:
        found, expected = draw(pipeline), draw(make_model(1, "D"))
        assert found.get_xlim() == pytest.approx(expected.get_xlim())
        assert found.get_xlabel() == expected.get_xlabel()
    pyplot.close("all")


def test_rescaled_predictions_are_labelled_and_their_remedies_work():
    expected = DAILY.predict(DATED)["time"][0]
    pipeline = make_rescaling_pipeline("h", model=make_hawkes_model(24, "h"))
    with pytest.warns(UserWarning, match=r"pipeline\[:-1\].transform"):
        predicted = pipeline.predict(DATED)
    assert predicted.dtype.names == ("time", "type")
    assert "rescaled" in repr(predicted)
    assert pd.DataFrame(predicted).columns.tolist() == ["time", "type"]
    date = pipeline[:-1].transform(DATED)[0].to_datetime(predicted["time"][0])
    assert abs(date - DATED[0].to_datetime(expected)) < pd.Timedelta("1min")

    with pytest.warns(UserWarning, match=r"0\.7\b"):
        predicted = make_rescaling_pipeline(
            0.7, model=make_hawkes_model(0.7, None)
        ).predict(DATED)
    assert predicted["time"][0] / 0.7 == pytest.approx(expected, rel=1e-4)


def test_predictions_that_no_date_can_misread_do_not_warn():
    assert make_rescaling_pipeline("D", model=make_hawkes_model(1, "D")).predict(
        DATED
    ).shape == (3,)
    pipeline = make_pipeline(TimeRescaler(), tiny())
    assert "rescaled" in repr(cross_val_predict(pipeline, NUMBERS, cv=3))


@pytest.mark.parametrize(("scale", "unit"), [("s", "s"), (1e-9, None)])
def test_rescaling_keeps_the_phase_of_a_huge_origin(scale, unit):
    cycle = Cycle(10, [], [[0.2, 1.8]])
    estimator = known(DNSPModel([], [], background=[1], cycles=[cycle], unit=unit))
    second, zero = 10**9, 1_700_000_005 * 10**9  # It begins a busy half.
    whole, later = (
        EventSequence([t + second], start=t, end=t + 2 * second, unit="ns")
        for t in (zero, zero + 2 * second)
    )
    first, then = TimeRescaler(scale).fit_transform([whole, later])
    exact = np.log(1.8) - 2 * 1.8
    assert estimator.score([pickle.loads(pickle.dumps(first))]) == pytest.approx(exact)
    tracker = estimator.track(first).update(then)
    assert tracker.log_likelihood == pytest.approx(2 * exact)


@pytest.mark.parametrize("globally", [False, True])
def test_rows_of_a_shuffled_table_stay_paired(globally):
    X = small_model(1).sample(6, 20.0, random_state=0)
    rates = [np.count_nonzero(x.types == 0) / 20 for x in X]
    table = pd.DataFrame({"log": pd.Series(X), "rate": rates}).iloc[[3, 0, 5, 1, 2, 4]]
    steps = make_pipeline(TypeSelector([0]), RareTypePooler(1), tiny())
    columns = ColumnTransformer([("dnsp", steps, "log")], remainder="passthrough")
    if not globally:
        columns.set_output(transform="pandas")
    with config_context(transform_output="pandas" if globally else "default"):
        results = columns.fit_transform(table), columns.transform(table)
    for result in results:
        assert result.index.equals(table.index)
        assert_allclose(result["dnsp__event_rate"], table["rate"])
        assert_allclose(result["remainder__rate"], table["rate"])


def test_a_series_gives_a_list_by_default():
    series = pd.Series(NUMBERS, index=[2, 1, 0])
    assert TypeSelector([0, 1]).fit_transform(series) == NUMBERS


def test_feature_names_pass_through_the_preprocessing():
    steps = TimeRescaler(), TypeSelector([0, 1]), TypeMerger({1: 0}), RareTypePooler(1)
    pipeline = make_pipeline(*steps, tiny()).set_output(transform="pandas")
    table = pipeline.fit_transform(NUMBERS)
    assert pipeline.get_feature_names_out().tolist() == table.columns.tolist()
    assert pipeline[:-1].get_feature_names_out().tolist() == ["sequence"]
    assert pipeline[:-1].get_feature_names_out(["log"]).tolist() == ["log"]


@pytest.mark.parametrize(
    "wrapped",
    [
        DAILY.model_,
        FrozenEstimator(DAILY),
        make_pipeline(FrozenEstimator(DAILY)),
        FrozenEstimator(make_rescaling_pipeline("h", model=make_hawkes_model(24, "h"))),
        make_pipeline(FrozenEstimator(TimeRescaler("h").fit(DATED)), DAILY),
    ],
    ids=["model", "frozen", "frozen step", "frozen pipeline", "frozen rescaler"],
)
def test_models_and_frozen_estimators_are_taken(wrapped):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    plain = DNSPEstimator.from_model(DAILY.model_, random_state=0)
    for result in [
        lambda e: metrics.neg_next_time_rmse(e, DATED),
        lambda e: diagnostics.event_surprise(e, DATED)["surprise"],
        lambda e: plot.residuals(e, DATED).lines[-1].get_ydata(),
        lambda e: plot.triggering(e).images[0].get_array(),
    ]:
        assert_allclose(result(wrapped), result(plain), rtol=1e-3, atol=1e-9)
    pyplot.close("all")


def test_a_pipeline_scores_with_metadata_routing():
    X = make_dnsp_sequences(3, 50, random_state=0)
    pipeline = make_pipeline(DNSPEstimator(depth=0)).fit(X)
    plain = pipeline.score(X)
    with config_context(enable_metadata_routing=True):
        assert pipeline.score(X) == plain
    weighted = pipeline[-1].score(X, sample_weight=[2, 0, 1])
    assert weighted == pytest.approx(pipeline.score([X[0], X[0], X[2]]))
