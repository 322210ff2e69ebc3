"""Fits with covariates, holidays, gaps, a level and recency."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from example_models import known
from sklearn.pipeline import make_pipeline
from usual_models import HOLIDAYS, MODELS, START, WEATHER, simulated

from sklearn_dnsp import (
    BayesianDNSPEstimator,
    DNSPEstimator,
    DNSPModel,
    EventSequence,
    diagnostics,
    from_frame,
    plot,
)
from sklearn_dnsp.preprocessing import TimeRescaler

pytestmark = pytest.mark.filterwarnings("ignore:The events show no hidden")


def fit_estimator(X, depth=0, **params):
    return DNSPEstimator(depth, random_state=0, **params).fit(X)


def make_dated_log(days, end, **params):
    times = START + pd.to_timedelta(np.asarray(days), "D")
    return EventSequence(
        times, start=START, end=START + pd.Timedelta(days=end), **params
    )


def sample_times(rate, start, end, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(start, end, rng.poisson(rate * (end - start)))


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("name", MODELS)
def test_a_fit_comes_near_the_truth_and_does_not_pass_it(name):
    model = MODELS[name]
    train, *test = simulated(model, 400, 0, n_logs=3)
    params = {"holidays": model.effects and HOLIDAYS, "n_particles": 50}
    params["recency"] = True if model.recency else "auto"
    estimator = fit_estimator([train], model.depth, width=1, **params)
    for part in ("level", "recency") if name != "all" else ():
        assert (getattr(estimator.model_, part) is None) == (
            getattr(model, part) is None
        )
    fitted, truth = (
        diagnostics.event_surprise(candidate, test)["surprise"]
        for candidate in (estimator, known(model, n_particles=50))
    )
    error = (fitted - truth).std() / np.sqrt(len(fitted))
    # The true recency leaps by factors of 30 and more, within the fit's bins.
    assert -3 * error < (fitted - truth).mean() < 0.04 + 0.04 * bool(model.recency)
    if name.startswith("effects"):
        expected = {"heat": 0.4, "sky[dry]": 0, "sky[wet]": -0.7, "holiday": -1}
        # The holidays hold about 100 roots.
        assert estimator.coef_.to_dict() == pytest.approx(expected, abs=0.3)
        assert estimator.coef_["heat"] == pytest.approx(0.4, abs=0.06)


def test_a_saved_model_forecasts_as_its_estimator(tmp_path):
    log = make_dated_log(
        np.append(sample_times(10, 0, 25), sample_times(40, 25, 45)), 45
    )
    estimator = fit_estimator([log], time_resolution=None)
    estimator.model_.save(tmp_path / "model.json")
    again = known(DNSPModel.load(tmp_path / "model.json"), time_resolution=None)
    counts = estimator.forecast(log, 7).counts
    assert np.array_equal(again.forecast(log, 7).counts, counts)
    assert np.median(counts) == pytest.approx(280, rel=0.15)


@pytest.mark.costly(keep=1)
@pytest.mark.filterwarnings("ignore:The chains have mixed poorly")
@pytest.mark.parametrize("depth", [0, 1])
def test_an_outage_is_two_changes_of_the_level(depth):
    log = make_dated_log(
        np.append(sample_times(30, 0, 15), sample_times(30, 22, 50, 1)),
        50,
    )
    posterior = fit_estimator([log], depth).sample_posterior(log, 50)
    changes = posterior.level_changes()
    days = (changes["time"] - START) / pd.Timedelta("1D")
    assert days.tolist() == pytest.approx([15, 22], abs=0.3)
    assert changes["after"][0] < 0.05 * changes["before"][0]
    assert posterior.bursts().empty
    rates = posterior.intensity(times=[10, 18])["mean"].tolist()
    assert rates == pytest.approx([30, 0], abs=4)
    exact = len(log) * np.log(len(log) / 43) - len(log)
    assert posterior.log_likelihood.mean() == pytest.approx(exact, abs=8)
    assert len(plot.rate(posterior).lines) == 2


@pytest.mark.costly(keep=0)
def test_weekends_get_a_separate_level():
    days = sample_times(20, 0, 117)
    log = make_dated_log(days[(days % 7 < 5) | (days < 70)], 117)
    estimator = fit_estimator([log])
    assert np.median(estimator.forecast(log, 2).counts) < 4
    changes = estimator.sample_posterior(log, 20).level_changes()
    assert set(changes["hours"]) == {"Sat, Sun"}
    assert changes["after"].iloc[-1] < 0.02 * changes["before"].iloc[0]


@pytest.mark.filterwarnings("ignore:The chains have mixed poorly")
def test_heartbeats_are_expected_and_are_no_bursts():
    beats = np.arange(0.01, 10, 1 / 48) + np.random.default_rng(0).uniform(0, 1e-4, 480)
    others = sample_times(10, 0, 10)
    log = make_dated_log(
        [*beats, *others], 10, types=["beat"] * 480 + ["error"] * len(others)
    )
    estimator = fit_estimator([log], 1)
    assert estimator.model_.recency.types.tolist() == [0]
    assert np.median(estimator.forecast(log, 1).counts[:, 0]) == 48
    assert estimator.sample_posterior(log, 50).bursts().empty
    for plain in {"triggering": False}, {"recency": False}:
        with pytest.warns(UserWarning, match="recency=True"):
            assert fit_estimator([log], **plain).model_.recency is None


def test_exposure_and_constants_of_sequences():
    rng, X = np.random.default_rng(0), []
    for seed in range(60):
        size, region = rng.uniform(1, 9), rng.choice(["north", "south"])
        times = sample_times(size * (1 + (region == "south")), 0, 10, seed)
        covariates = {"exposure": size, "region": region}
        X.append(EventSequence(times, start=0, end=10, covariates=covariates))
    estimator = fit_estimator(X, triggering=False)
    difference = estimator.coef_["region[south]"] - estimator.coef_["region[north]"]
    assert difference == pytest.approx(np.log(2), abs=0.1)
    # No training sequence has an exposure above 9.
    with pytest.warns(RuntimeWarning, match="training data"):
        forecast = estimator.forecast(
            X[0], 1, covariates={"exposure": 100, "region": "north"}
        )
    assert forecast.counts.mean() == pytest.approx(100, rel=0.1)


def test_tables_give_covariates_and_gaps():
    polars = pytest.importorskip("polars")
    table = WEATHER[:200].rename_axis("time").reset_index()
    rates = 20 * np.exp(0.5 * table["heat"])
    table["n"] = np.random.default_rng(0).poisson(rates).astype(float)
    table.loc[50:89, "n"] = np.nan
    [log] = from_frame(table, count="n", covariates=["heat"])
    assert (log.gaps.tolist(), log.end) == ([[25, 45]], 100)
    covariates = polars.from_pandas(table[["time", "heat"]])
    assert from_frame(table, count="n", covariates=covariates) == [log]
    assert fit_estimator([log]).coef_["heat"] == pytest.approx(0.5, abs=0.06)
    windows = from_frame(table, count="n", covariates=["heat"], window="10D")
    assert fit_estimator(windows).coef_["heat"] == pytest.approx(0.5, abs=0.06)
    pipeline = make_pipeline(TimeRescaler(3.0), DNSPEstimator(0)).fit([log])
    assert pipeline[-1].coef_["heat"] == pytest.approx(0.5, abs=0.06)
    expected = diagnostics.window_surprise(pipeline, log, "5D")["expected"]
    assert (expected < 1e-6).tolist() == [25 <= day < 45 for day in range(0, 100, 5)]


def test_a_calendar_reaches_beyond_the_training_years():
    holidays = pytest.importorskip("holidays")
    days = sample_times(20, 0, 365)
    listed = (pd.DatetimeIndex(holidays.US(years=2029)) - START).days
    log = make_dated_log(days[~np.isin(days // 1, listed) | (days % 1 < 0.25)], 365)
    for calendar in holidays.US(), "US":
        estimator = fit_estimator(
            [log], holidays=calendar, cycles=False, triggering=False
        )
        assert estimator.forecast(log, 1).counts.mean() == pytest.approx(5, abs=2)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("name", ["effects", "level", "recency"])
def test_other_ways_to_fit_keep_the_terms(name):
    model = MODELS[name]
    X = simulated(model, 120, 0, n_logs=5)
    params = {"holidays": model.effects and HOLIDAYS, "recency": name == "recency"}
    truth = known(model).score(X[4:])
    stepwise = (
        DNSPEstimator(0, random_state=0, **params)
        .partial_fit(X[:2])
        .partial_fit(X[2:4])
    )
    warm = fit_estimator(X[:2], warm_start=True, **params).fit(X[:4])
    batched = fit_estimator(X[:4], 1, batch_size=2, max_iter=30, tol=0.1, **params)
    chains = {"n_draws": 8, "n_chains": 1, "n_warmup": 4, "thin": 1, "random_state": 0}
    bayesian = BayesianDNSPEstimator(0, **chains, **params).fit(X[:4])
    for estimator in stepwise, warm, batched, bayesian:
        assert estimator.score(X[4:]) == pytest.approx(
            truth, abs=0.04 + 0.04 * params["recency"]
        )
        assert np.isfinite(estimator.transform(X[4:])).all()


@pytest.mark.filterwarnings("ignore:The chains have mixed poorly")
@pytest.mark.costly(keep=0)
def test_a_level_with_locations():
    days = np.append(sample_times(10, 0, 25), sample_times(40, 25, 45))
    log = make_dated_log(
        days, 45, locations=np.random.default_rng(0).normal(size=(len(days), 2))
    )
    estimator = fit_estimator([log], 1, n_particles=50)
    assert np.median(estimator.forecast(log, 7, 200).counts) == pytest.approx(
        280, rel=0.2
    )
    assert len(estimator.sample_posterior(log, 20).level_changes()) == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"covariates": WEATHER.assign(heat=np.nan)}, "heat"),
        ({"covariates": WEATHER.assign(heat=np.inf)}, "heat"),
        ({"covariates": WEATHER.assign(exposure=-1)}, "exposure"),
        ({"covariates": WEATHER.reset_index(drop=True)}, "index"),
        ({"covariates": pd.concat([WEATHER, WEATHER])}, "two rows"),
        ({"covariates": [1, 2]}, "covariates"),
        ({"covariates": WEATHER[:10]}, "window"),
        ({"covariates": WEATHER[["heat"]]}, r"\['heat'\]"),
        ({"covariates": None}, "covariates"),
        ({"covariates": WEATHER.assign(sky="fog")}, "fog"),
        ({"covariates": WEATHER.assign(sky=1)}, "sky"),
        ({"gaps": [(1, 3)]}, "gap"),
        ({"gaps": [(9, 8)]}, "gap"),
        ({"gaps": (8, 9)}, "gaps"),
    ],
)
def test_bad_covariates_and_gaps_are_rejected_by_name(keywords, message):
    with pytest.raises(ValueError, match=message):
        known(MODELS["effects"]).score(
            [make_dated_log([2, 7], 10, **{"covariates": WEATHER} | keywords)]
        )


def test_an_event_needs_some_exposure():
    with pytest.raises(ValueError, match="exposure"):
        fit_estimator([make_dated_log([2, 7], 10, covariates={"exposure": 0})])


@pytest.mark.parametrize(
    ("other", "message"), [(3.0, "constant"), (2 * WEATHER["heat"] + 1, "collinear")]
)
def test_redundant_covariates_warn_and_leave_a_sound_fit(other, message):
    [log] = simulated(MODELS["effects"], 100, 0)
    table = WEATHER.assign(other=other)
    stamps = log.to_datetime(log.times)
    with pytest.warns(UserWarning, match=f"other.*{message}"):
        coef = fit_estimator(
            [EventSequence(stamps, covariates=table)], holidays=HOLIDAYS
        ).coef_
    assert coef["heat"] + 2 * coef["other"] == pytest.approx(0.4, abs=0.12)


def test_far_covariates_warn_in_a_forecast():
    model = MODELS["effects"]
    effects = replace(model.effects, low=[-3, 0, 0, 0], high=[3, 1, 1, 1])
    log = make_dated_log([2, 7], 10, covariates=WEATHER[:20])
    with pytest.warns(UserWarning, match="heat"):
        known(replace(model, effects=effects)).forecast(
            log, 1, covariates={"heat": 9, "sky": "dry"}
        )
