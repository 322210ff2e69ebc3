"""What a fit makes of cycles and triggering."""

import numpy as np
import pandas as pd
import pytest
from example_models import TRIGGERING, known, tiny
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.model_selection import GridSearchCV

from sklearn_dnsp import (
    BayesianDNSPEstimator,
    Cycle,
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    GammaKernel,
    Triggering,
    diagnostics,
    metrics,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

WAVE = np.sin(2 * np.pi * (np.arange(96) + 0.5) / 96)
OFFICE = np.repeat([0.2, 2.6, 0.2], [36, 32, 28])
KERNEL = GammaKernel([[3, 2]], [[2, 2]], [[200, 100]])
HIDDEN = DNSPModel([1], [KERNEL], background=[1, 1], unit="D")
HAWKES = DNSPModel([], [], background=[0.5, 0.3], triggering=TRIGGERING)
RHYTHMIC = DNSPModel(
    [5],
    [KERNEL],
    background=[20, 10],
    unit="D",
    cycles=[Cycle(1, [1 - 0.8 * WAVE], [OFFICE, 1 + 0.6 * WAVE])],
    triggering=Triggering([1000], [[[0, 0.4], [0, 0]]]),
    time_zone="America/New_York",
)
# Half of it lies in summer time.
[LOG] = RHYTHMIC.sample(1, 120, 0, start="2024-01-10")


def make_estimator(**params):
    return DNSPEstimator(**{"depth": 1, "width": 1, "random_state": 0} | params)


@pytest.fixture(scope="module")
def fitted():
    return make_estimator().fit([LOG])


@pytest.mark.parametrize("params", [{}, {"solver": "adam"}], ids=["em", "adam"])
@pytest.mark.costly(keep=1)
def test_all_three_parts_are_found_and_recovered_across_summer_time(fitted, params):
    estimator = make_estimator(**params).fit([LOG]) if params else fitted
    assert (estimator.cycles_, estimator.triggering_) == ([1.0], True)
    model, [true] = estimator.model_, RHYTHMIC.cycles
    assert model.time_zone == "America/New_York"
    assert np.abs(model.cycles[0].background - true.background).mean() < 0.17
    # An hour's blur would leave the quarter hours around nine o'clock alike.
    before, after = model.cycles[0].background[0, [34, 37]]
    assert after > 4 * before
    found = estimator.sample_posterior(LOG, 20, n_chains=1, n_warmup=30).shares()
    assert_allclose(found["share"], model.summary()["share"], atol=0.1)


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("solver", ["em", "adam"])
def test_hidden_rhythm_trigger_masses_and_shares_are_recovered(solver):
    # One log's errors vary by some 0.035, so six are averaged.
    logs = [RHYTHMIC.sample(1, 120, seed, start="2024-01-10") for seed in range(6)]
    models = [make_estimator(solver=solver).fit(X).model_ for X in logs]
    tops = np.array([model.cycles[0].top for model in models])
    assert np.abs(tops - RHYTHMIC.cycles[0].top).mean() < 0.15
    masses = np.mean([model.triggering.mass.sum(axis=0) for model in models], axis=0)
    assert_allclose(masses, [[0, 0.4], [0, 0]], atol=0.08)
    # The slowest triggers are hard to tell from the background.
    shares = np.mean([model.summary()["share"] for model in models], axis=0)
    assert_allclose(shares, RHYTHMIC.summary()["share"], atol=0.07)


def test_another_zone_is_converted_and_numbers_are_rejected(fitted):
    [x] = RHYTHMIC.sample(1, 5, 1, start="2024-10-31")

    def convert_times(change):
        stamps = change(x.to_datetime(np.append(x.times, [x.start, x.end])))
        return [EventSequence(stamps[:-2], x.types, start=stamps[-2], end=stamps[-1])]

    score = fitted.score([x])
    assert fitted.score(
        convert_times(lambda t: t.tz_convert("Asia/Tokyo"))
    ) == pytest.approx(score, abs=0.01)
    assert fitted.score(convert_times(lambda t: t + pd.Timedelta("9h"))) < score - 0.2
    with pytest.raises(ValueError, match="datetimes"):
        fitted.score([EventSequence(x.times, x.types, unit="D")])
    assert np.isfinite(fitted.score(fitted.sample(1, "2D")))


def test_a_week_and_a_year_are_found_for_datetimes():
    week = Cycle(7, [], [np.repeat([1.3, 0.25], [5, 2])])
    year = Cycle(365.2425, [], [1 + 0.5 * WAVE])
    model = DNSPModel([], [], background=[2], unit="D", cycles=[week, year])
    X = model.sample(1, 1500, 0, start="2015-06-03")
    estimator = DNSPEstimator(0, random_state=0).fit(X)
    assert (estimator.cycles_, estimator.triggering_) == ([7, 365.2425], False)
    days = estimator.model_.cycles[0].background.reshape(7, 24).mean(axis=1)
    assert_allclose(days, week.background[0], atol=0.12)
    assert make_estimator(depth=0, cycles=["1Y"]).fit(X).cycles_ == [365.2425]


@pytest.mark.costly(keep=0)
def test_auto_adds_nothing_to_hidden_causes():
    fits = [
        make_estimator(random_state=seed, max_iter=25).fit(
            HIDDEN.sample(1, 150, seed, start="2024-01-01")
        )
        for seed in range(10)
    ]
    assert sum(bool(fit.cycles_ or fit.triggering_) for fit in fits) <= 1


def test_auto_adds_nothing_without_a_background():
    estimator = tiny(background=False).fit([LOG])
    assert (estimator.cycles_, estimator.triggering_) == ([], False)


@pytest.mark.costly(keep=0)
@pytest.mark.filterwarnings("ignore:The events show no hidden causes")
@pytest.mark.parametrize("seed", range(2))
def test_hidden_causes_get_little_of_hawkes_data(seed):
    estimator = DNSPEstimator(random_state=seed).fit(HAWKES.sample(1, 2000, seed))
    assert estimator.triggering_
    assert estimator.model_.summary().loc[1, "share"].sum() < 0.1


@pytest.mark.costly(keep=0)
def test_depth_0_reaches_the_likelihood_of_scipys_optimum():
    truth = DNSPModel([], [], background=[1], triggering=Triggering([3], [[[0.5]]]))
    X = truth.sample(2, 600, 0)
    estimator = make_estimator(depth=0, triggering=True).fit(X)
    rate = estimator.model_.triggering.rate

    def compute_loss(values):
        triggering = Triggering(rate, values[1:, None, None])
        model = DNSPModel([], [], background=values[:1], triggering=triggering)
        return -known(model).score(X)

    start = np.full(len(rate) + 1, 0.1)
    best = minimize(compute_loss, start, bounds=[(1e-9, 9)] * len(start))
    assert estimator.score(X) == pytest.approx(-best.fun, abs=1.5e-3)


@pytest.mark.filterwarnings("ignore:The events show no hidden causes")
@pytest.mark.costly(keep=0)
@pytest.mark.parametrize(("model", "depth"), [(HIDDEN, 1), (HAWKES, 0)])
def test_a_grid_search_can_ask_for_hidden_causes(model, depth):
    X = model.sample(4, 150, 0)
    grid = [{"depth": [0]}, {"depth": [1], "triggering": [False]}]
    search = GridSearchCV(
        make_estimator(n_init=1), grid, cv=2, error_score="raise"
    ).fit(X)
    assert search.best_params_["depth"] == depth


def test_a_history_serves_as_parents_in_a_fit():
    # Each window's one event follows one in its history, and nothing else happens.
    X = [
        EventSequence([0.999, 1 + lag], start=0, end=2).split(1)[1]
        for lag in np.random.default_rng(0).exponential(0.05, 60)
    ]
    X += [EventSequence([0.001, 0.0015], [1, 1], start=0, end=1)]
    X = [EventSequence(x.times, x.types + 1, end=x.end, history=x.history) for x in X]
    model = (
        make_estimator(depth=0, triggering=True, event_types=[0, 1, 2]).fit(X).model_
    )
    assert model.triggering.mass[:, 0, 1].sum() == pytest.approx(1, abs=0.3)


@pytest.mark.costly(keep=0)
def test_partial_fit_and_batches_keep_the_parts_and_refine_them():
    X, fresh = (RHYTHMIC.sample(8, 10, seed, start="2024-05-01") for seed in (0, 1))
    best = known(RHYTHMIC, n_particles=500).score(fresh)
    params = {"cycles": ["1D"], "triggering": True, "n_init": 1}
    estimator = make_estimator(**params).partial_fit(X[:1])
    first = estimator.score(fresh)
    for x in X[1:]:
        estimator.partial_fit([x])
    assert max(first, best - 0.04) < estimator.score(fresh)
    assert make_estimator(batch_size=3, **params).fit(X).score(fresh) > best - 0.04
    model = estimator.model_
    for change in {"cycles": False}, {"cycles": ["1D"], "triggering": False}:
        with pytest.raises(ValueError, match=r"cycles|triggering"):
            estimator.set_params(**change).partial_fit(X)
    assert estimator.model_ is model


def test_a_warm_start_takes_the_models_bins_and_rates():
    model = DNSPModel.from_dict(
        RHYTHMIC.to_dict()
        | {"cycles": [{"period": 1, "top": [[1] * 3], "background": [[1] * 3] * 2}]}
    )
    warm = DNSPEstimator.from_model(model, warm_start=True, max_iter=20, random_state=0)
    found = warm.fit([LOG]).model_
    assert found.triggering.rate.tolist() == [1000]
    assert_allclose(
        found.cycles[0].background[0], OFFICE.reshape(3, -1).mean(1), atol=0.15
    )


@pytest.mark.costly(keep=0)
def test_many_types_share_their_weights_and_their_cycle():
    n = 150
    model = DNSPModel(
        [],
        [],
        background=np.full(n, 0.5),
        cycles=[Cycle(1, [], np.tile(OFFICE, (n, 1)))],
        triggering=Triggering([30], [0.4 * np.eye(n)]),
    )
    X, fresh = ([x] for x in model.sample(2, 25, 0))
    estimator = make_estimator(
        depth=0, cycles=[1], event_types=range(n), max_iter=12
    ).fit(X)
    assert estimator.score(fresh) > known(model).score(fresh) - 0.08


@pytest.mark.costly(keep=0)
def test_the_bayesian_estimator_takes_both_parts():
    past, rest = LOG.split(30)[0].split(25)
    settings = {"n_draws": 40, "n_chains": 2, "n_warmup": 60, "thin": 3, "width": 1}
    estimator = BayesianDNSPEstimator(1, n_predictive=4, random_state=0, **settings)
    estimator.set_params(triggering=True).fit([past])
    assert estimator.cycles_ == [1.0]
    row = estimator.summary_.loc["trigger_mass[0 -> 1]"]
    assert abs(row["mean"] - 0.4) < 4 * row["sd"] < 0.3
    assert estimator.score([rest]) > known(RHYTHMIC).score([rest]) - 0.08


@pytest.mark.parametrize("estimator_class", [DNSPEstimator, BayesianDNSPEstimator])
def test_depth_0_answers_all_that_needs_no_hidden_layer(estimator_class):
    X = HAWKES.sample(3, 200, 0)
    short = (
        {"n_draws": 8, "n_warmup": 5, "thin": 1}
        if estimator_class is not DNSPEstimator
        else {}
    )
    estimator = estimator_class(0, triggering=True, random_state=0, **short).fit(X)
    assert estimator.score(X) == pytest.approx(known(HAWKES).score(X), abs=0.05)
    assert diagnostics.residual_test(estimator, X).pvalue > 0.01
    assert (estimator.predict(X)["time"] > 200).all()
    assert metrics.next_type_accuracy(estimator, X) > 0.45
    features = estimator.set_output(transform="pandas").transform(X)
    assert_allclose(features["background_share"] + features["triggered_share"], 1)
    with pytest.raises(ValueError, match="hidden layer"):
        estimator.sample_posterior(X[0], 8).hidden_events()


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"cycles": ["0h"]}, "'0h'"),
        ({"cycles": ["1D", "1Y"]}, "'1Y'"),
        ({"cycles": ["often"]}, "cycles"),
        ({"cycles": ["1D", "24h"]}, "cycles"),
        ({"depth": 0, "background": False}, "depth=0"),
    ],
)
def test_a_bad_part_is_rejected_by_name(params, message):
    with pytest.raises(ValueError, match=message):
        tiny(**params).fit([LOG])


def test_datetimes_and_numbers_share_no_cycle():
    X = [LOG.split(5)[0], EventSequence([1, 2], start=0, end=9, unit="D")]
    assert tiny().fit(X).cycles_ == []
    with pytest.raises(ValueError, match="phase"):
        tiny(cycles=["1D"]).fit(X)


def test_dates_that_many_sequences_share_are_covered_once():
    X = HIDDEN.sample(30, 3, 0, start="2024-01-01")
    with pytest.raises(ValueError, match="'7D'"):
        tiny(cycles=["7D"]).fit(X)
    assert tiny(cycles=[3]).fit(HIDDEN.sample(30, 3, 0)).cycles_ == [3]


def test_a_refit_keeps_the_periods_in_another_unit():
    past = LOG.split(5)[0]
    X = [EventSequence(past.to_datetime(past.times), past.types, unit="h")]
    assert known(RHYTHMIC, max_iter=2, n_init=1).fit(X).cycles_ == [24]


def test_a_model_with_no_long_run_says_so():
    model = DNSPModel([], [], background=[1], triggering=Triggering([1], [[[1.2]]]))
    with pytest.warns(RuntimeWarning, match="Posterior.shares"):
        assert model.summary()["share"].isna().all()


@pytest.mark.costly(keep=0)
def test_the_bayesian_estimator_finds_self_triggering_among_many_types():
    triggering = Triggering([50], [0.3 * np.eye(25)])
    X = DNSPModel([], [], background=[1.3] * 25, triggering=triggering).sample(1, 30, 0)
    settings = {"n_draws": 20, "n_chains": 1, "n_warmup": 100, "thin": 5}
    estimator = BayesianDNSPEstimator(0, triggering=True, random_state=0, **settings)
    masses = estimator.fit(X).summary_.filter(like="trigger_mass", axis=0)["mean"]
    assert len(masses) == 25
    assert masses.mean() == pytest.approx(0.3, abs=0.08)
    with pytest.raises(ValueError, match="n_draws"):
        estimator.set_params(n_draws=10**5).fit(X)


@pytest.mark.costly(keep=0)
def test_the_bayesian_estimator_warns_if_triggering_exceeds_the_memory_limit():
    X = DNSPModel([], [], background=[1, 1]).sample(1, 30, 0)
    settings = {"n_draws": 24, "n_chains": 1, "n_warmup": 4, "thin": 1}
    estimator = BayesianDNSPEstimator(
        0, event_types=range(1000), random_state=0, **settings
    )
    with pytest.warns(UserWarning, match="triggering=False"):
        assert estimator.fit(X).model_.triggering is None


@pytest.mark.costly(keep=0)
def test_a_few_faults_need_not_keep_the_backgrounds_office_hours():
    cycle = Cycle(1, [np.ones(96)], [OFFICE, OFFICE])
    kernel = GammaKernel([[10, 10]], [[2, 2]], [[500, 500]])
    X = DNSPModel([2], [kernel], background=[30, 30], cycles=[cycle]).sample(1, 20, 0)
    [found] = (
        make_estimator(cycles=[1], triggering=False, n_init=1).fit(X).model_.cycles
    )
    assert found.top.std() < 0.5 < found.background.std() / 2


def test_forecasts_after_the_rate_has_changed_agree_with_themselves():
    rng = np.random.default_rng(0)
    log = EventSequence(rng.uniform(0, 300, 300), start=0, end=300)
    estimator = make_estimator(depth=0, drift=True).fit([log])
    forecast = estimator.track(log).wait(450).forecast(2000)
    firsts = [x.times[0] if len(x) else np.inf for x in forecast.sequences]
    [median] = forecast.next_time_quantiles([0.5])
    assert 455 < median == pytest.approx(np.median(firsts), rel=0.03)
    busy = EventSequence(rng.uniform(300, 400, 800), end=400, history=log)
    with pytest.warns(RuntimeWarning, match="training data"):
        estimator.forecast(busy, 10)
