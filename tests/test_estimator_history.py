"""Every method knows a sequence's history. The whole log is the oracle."""

import numpy as np
import pandas as pd
import pytest
from example_models import known, small_model, tiny
from hypothesis import given
from hypothesis import strategies as st
from monte_carlo import assert_mean
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

from sklearn_dnsp import (
    BayesianDNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
    diagnostics,
    from_frame,
    metrics,
    plot,
    to_frame,
)

# The fits are short and the filters are small, on purpose.
pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:The particle filter has collapsed"),
]

MODEL = small_model(2)
[WHOLE] = MODEL.sample(1, 60, random_state=0)
PAST, REST = WHOLE.split(25)
TABLE = to_frame(WHOLE)[["time", "type"]]
# A burst begins just before the window, and its last events fall inside.
BURSTY = DNSPModel([0.05], [GammaKernel([[20]], [[1]], [[1]])], background=[0.1])
EDGE = EventSequence([3, *np.linspace(27.6, 27.99, 8), 28.02], start=0, end=28.05)


def make_windows(table=TABLE, window=10, history="all"):
    return from_frame(table, start=0, end=60, window=window, history=history)


@pytest.fixture(scope="module", params=["em", "bayesian"])
def estimator(request):
    if request.param == "em":
        return known(MODEL)
    settings = {
        "n_draws": 4,
        "n_chains": 1,
        "n_warmup": 5,
        "thin": 1,
        "n_particles": 20,
    }
    return BayesianDNSPEstimator(1, width=1, **settings, random_state=0).fit([WHOLE])


@given(
    st.lists(st.floats(0, 60) | st.sampled_from(WHOLE.times), min_size=1, max_size=4)
)
def test_the_scores_of_the_segments_add_up(estimator, cuts):
    segments = [WHOLE]
    for cut in sorted(cuts):
        segments[-1:] = segments[-1].split(cut)
    assert_allclose(
        estimator.score_samples(segments).sum(), estimator.score_samples([WHOLE])[0]
    )


def test_rounded_times_add_up_if_no_split_divides_a_bin():
    table = TABLE.assign(time=np.floor(TABLE["time"] * 2) / 2)
    estimator = known(MODEL, time_resolution=0.5)
    [whole] = estimator.score_samples(from_frame(table, start=0, end=60))
    assert_allclose(estimator.score_samples(make_windows(table)).sum(), whole)


@pytest.mark.parametrize("history", ["all", 17])
@pytest.mark.parametrize("resolution", [None, 0.5, 3.0])
def test_a_window_scores_the_same_in_any_batch(resolution, history):
    estimator = known(MODEL, time_resolution=resolution)
    X = make_windows(window=6.1, history=history)
    alone = np.array([estimator.score_samples([x])[0] for x in X])
    for order in range(len(X)), [7, 2, 2, 9, 0, 3]:
        for n_jobs in 1, 2:
            found = estimator.set_params(n_jobs=n_jobs).score_samples(
                [X[i] for i in order]
            )
            assert_allclose(found, alone[order], rtol=1e-10)
    given = X[5].history
    by_hand = EventSequence(
        X[5].times,
        X[5].types,
        end=X[5].end,
        history=EventSequence(
            given.times, given.types, start=given.start, end=given.end
        ),
    )
    assert_allclose(estimator.score_samples([by_hand]), alone[5], rtol=1e-10)


@pytest.mark.parametrize("method", ["predict", "predict_proba", "predict_quantiles"])
def test_the_next_event_is_that_of_the_whole_log(estimator, method):
    found, expected = getattr(estimator, method)([REST, WHOLE]).tolist()
    assert_allclose(found, expected)


def test_the_forecast_is_that_of_the_whole_log(estimator):
    found, expected = (estimator.forecast(x, 5, 50).counts for x in (REST, WHOLE))
    assert_array_equal(found, expected)


def test_sequential_predictions_know_the_history_and_its_last_silence():
    estimator = known(MODEL, n_particles=16)
    rest, whole = estimator.predict_sequential([REST, WHOLE])
    assert_allclose(rest["time"][1:], whole["time"][len(PAST) + 1 :])
    waiting_time = estimator.predict([PAST])["time"][0] - 25
    assert rest["time"][0] - 25 == pytest.approx(waiting_time, rel=0.01)
    errors = rest["time"] - REST.times
    rmse = -metrics.neg_next_time_rmse(estimator, [REST])
    assert rmse == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_diagnostics_are_those_of_the_whole_log(estimator):
    def call_on_both(function, *arguments):
        return (function(estimator, x, *arguments) for x in (REST, WHOLE))

    rest, whole = call_on_both(diagnostics.event_surprise)
    assert_frame_equal(rest[1:], whole[len(PAST) + 1 :])
    rest, whole = call_on_both(diagnostics.window_surprise, 5)
    assert_frame_equal(rest, whole[5:].reset_index(drop=True))
    assert_frame_equal(*call_on_both(diagnostics.filtered_intensity, [25, 25.01, 40]))
    rest, whole = call_on_both(diagnostics.residual_test)
    assert_allclose(rest.residuals[1:], whole.residuals[len(PAST) + 1 :])
    rest, whole = call_on_both(diagnostics.forecast_test, 5)
    columns = ["start", "n_events", "mean"]
    assert_frame_equal(
        rest.forecasts[columns], whole.forecasts[columns][5:].reset_index(drop=True)
    )
    assert diagnostics.score_error(estimator, REST).score == pytest.approx(
        estimator.score([REST])
    )


def test_the_posterior_is_that_of_the_whole_log_within_the_window():
    estimator = known(MODEL)
    rest, whole = (estimator.sample_posterior(x, 40) for x in (REST, WHOLE))
    column = "background_probability"
    assert rest.clusters()[column].equals(whole.clusters()[column][len(PAST) :])
    times = [25, 30, 60]
    assert_frame_equal(rest.intensity(0, times), whole.intensity(0, times))
    inside = whole.hidden_events(1).query("time >= 25").groupby("draw").size()
    assert_array_equal(rest.hidden_counts[0].sum(axis=1), inside)


def test_the_posterior_log_likelihood_covers_the_window_alone():
    posterior = known(BURSTY).sample_posterior(EDGE.split(28)[1], 5, n_chains=1)
    whole = known(BURSTY).sample_posterior(EDGE, 5, n_chains=1)
    for draw, events in whole.hidden_events().groupby("draw"):
        lags = np.subtract.outer([28, 28.02, 28.05], events["time"].to_numpy())
        remaining = 20 * np.exp(-np.maximum(lags, 0))
        rate = 0.1 + remaining[1][lags[1] > 0].sum()
        expected = np.log(rate) - 0.1 * 0.05 - (remaining[0] - remaining[2]).sum()
        assert posterior.log_likelihood[draw] == pytest.approx(expected, abs=1e-3)


def test_a_burst_that_began_in_the_history_keeps_its_onset():
    rest = EDGE.split(28)[1]
    posterior = known(BURSTY).sample_posterior(rest)
    [burst] = posterior.bursts().itertuples()
    assert (burst.n_events, burst.first) == (1, 28.02)
    assert 27 < burst.onset < 27.6
    assert posterior.clusters()["cluster"].tolist() == [0]
    assert posterior.hidden_events()["time"].median() < 28
    pytest.importorskip("matplotlib.pyplot").close(plot.events(posterior).figure)


def test_features_and_the_papers_measure_know_the_burst():
    estimator, rest = known(BURSTY), EDGE.split(28)[1]
    X = [rest, EventSequence(rest.times, start=28, end=28.05)]
    table = estimator.set_output(transform="pandas").transform(X)
    assert table["event_rate"].tolist() == pytest.approx([20, 20])
    assert table["background_share"][0] < 0.2 < 0.6 < table["background_share"][1]
    given, alone = (metrics.posterior_log_likelihood(estimator, [x]) for x in X)
    assert given > 1 > 0 > alone


@pytest.mark.parametrize("history", ["all", 4])
def test_fit_joins_consecutive_windows(history):
    X = make_windows(history=history)
    assert tiny().fit(X).model_ == tiny().fit([WHOLE]).model_


@pytest.mark.parametrize("history", ["all", 4])
def test_fit_does_not_count_the_events_between_windows(history):
    given, independent = (
        tiny(depth=0, triggering=False).fit(make_windows(history=h)[::2]).model_
        for h in (history, None)
    )
    assert_allclose(given.background, independent.background)


def test_fit_does_not_join_the_windows_of_two_logs():
    other = to_frame(MODEL.sample(1, 60, random_state=1))[["time", "type"]]
    first, second = make_windows()[0], make_windows(other)[1]
    # It does not end where `second` starts, so it cannot be joined to it.
    shifted = EventSequence(first.times + 64, first.types, start=64, end=74)
    estimator = tiny(depth=0, triggering=True, drift=False)
    found, expected = (
        estimator.fit([x, second]).model_.triggering.mass for x in (first, shifted)
    )
    assert expected.sum() > 0.1
    assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("history", ["all", 0.01])
def test_fit_joins_each_log_in_any_order(history):
    table = to_frame(MODEL.sample(2, 60, random_state=1))[["sequence", "time", "type"]]
    X = sorted(
        make_windows(table, history=history),
        key=lambda x: (x.start, x.name[1] % 2 == x.name[0]),
    )
    wholes = from_frame(table, start=0, end=60)[::-1]
    assert tiny().fit(X).model_ == tiny().fit(wholes).model_


@pytest.mark.parametrize("resolution", [None, 1])
def test_a_tie_that_a_split_separates_stays_separated(resolution):
    first = EventSequence([1, 5], [0, 1], start=0, end=5)
    second = EventSequence([5, 6], [0, 0], end=7, history=first)
    third = EventSequence([8], [0], end=9, history=second)
    score = known(MODEL, time_resolution=resolution).score_samples
    assert_allclose(score([second, third])[0], score([second])[0])


def test_a_split_at_the_end_keeps_a_rounded_event_inside():
    whole, score = (
        EventSequence([1, 2, 5], start=0),
        known(MODEL, time_resolution=1).score_samples,
    )
    assert_allclose(score(whole.split(5)).sum(), score([whole])[0])


def test_the_plot_of_a_forecast_shows_the_history():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = plot.forecast(known(BURSTY).forecast(EDGE.split(28)[1], 1, 10), past=2)
    [line] = [line for line in ax.lines if line.get_drawstyle() == "steps-post"]
    assert (line.get_xdata()[0], line.get_ydata()[-1]) == (26.05, 9)
    pyplot.close(ax.figure)


def test_with_no_background_a_history_cannot_begin_with_an_event():
    X = from_frame(pd.DataFrame({"time": [0.5, 1, 3]}), start=0, window=2, history=1)
    with pytest.raises(ValueError, match=r"X\[1\].*history"):
        known(small_model(1, additions=False)).score(X)


def test_cross_validation_scores_each_window_given_all_before_it():
    scores = cross_val_score(tiny(), make_windows(), cv=TimeSeriesSplit(2))
    expected = []
    for cut in 20, 40:
        past, rest = WHOLE.split(cut + 20)[0].split(cut)
        expected.append(tiny().fit([past]).score([rest]))
    assert_allclose(scores, expected)


def test_a_forecast_from_a_cut_window_warns_and_the_advice_works():
    table, keywords = to_frame(EDGE)[["time"]], {"start": 0, "end": 28.05, "window": 7}
    estimator = known(BURSTY, n_particles=500)
    with pytest.warns(UserWarning, match='history="all"'):
        without_history = estimator.forecast(from_frame(table, **keywords)[-1], 1)
    estimator.forecast(from_frame(table, **keywords)[0], 1)
    with_history = estimator.forecast(
        from_frame(table, **keywords, history="all")[-1], 1
    )
    assert with_history.counts.mean() > 7 > 5 > without_history.counts.mean()


def test_the_burst_at_the_edge_of_a_window(shared_data):
    table = pd.read_csv(shared_data.parent / "faults" / "logs" / "burst_at_edge.csv")
    X = from_frame(table[["time"]], start=0, end=28.05, window=7, history="all")
    counts = known(BURSTY, n_particles=500).forecast(X[-1], 1, 4000).counts
    assert_mean(counts[:, 0], 11.1, 0.1, precision=0.1)


def test_unknown_types_in_a_history_are_reported_once():
    history = EventSequence([1, 2], [0, 7], start=0, end=3)
    for types in [0], [7]:
        with pytest.warns(UserWarning, match="unknown type") as caught:
            known(MODEL).score([EventSequence([4], types, history=history)])
        assert len(caught) == 1
