"""The filter with effects, a level or recency, against exact values and simulations."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from example_models import known
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from usual_models import (
    HOLIDAYS,
    LEVEL,
    MODELS,
    RECENCY,
    START,
    TRIGGERING,
    WEATHER,
    make_transitions,
    simulated,
)

from sklearn_dnsp import EventSequence, diagnostics


def test_effects_and_gaps_give_the_poisson_likelihood():
    [whole] = simulated(MODELS["effects"], 30, 0)
    kept = (whole.times < 10.2) | (whole.times > 17.7)
    times, types = whole.to_datetime(whole.times[kept]), whole.types[kept]
    log = EventSequence(
        times,
        types,
        start=START,
        end="2029-01-31",
        covariates=WEATHER,
        gaps=[(10.2, 17.7)],
    )
    logs = 0.4 * WEATHER["heat"] - 0.7 * (WEATHER["sky"] == "wet")
    logs = (logs - WEATHER.index.normalize().isin(HOLIDAYS)).to_numpy()[:60]
    lengths = 0.5 - np.diff(np.arange(0, 30.1, 0.5).clip(10.2, 17.7))
    exact = np.sum(np.log(4.0 + types) + logs[(2 * log.times).astype(int)])
    exact -= 9 * np.exp(logs) @ lengths
    assert known(MODELS["effects"]).score_samples([log])[0] == pytest.approx(exact)


def test_a_level_with_triggers_gives_the_forward_algorithm():
    model = replace(MODELS["level"], triggering=TRIGGERING)
    [log] = model.sample(1, 25, 0)
    times, types, mass = log.times, log.types, TRIGGERING.mass[0]
    lags = times[:, None] - times
    decay = np.where(lags > 0, 30 * np.exp(-30 * np.abs(lags)), 0)
    triggered = (decay * mass[types][:, types].T).sum(axis=1)
    exact = mass[types].sum(axis=1) @ np.expm1(-30 * (25 - times))
    (probabilities, matrix), factors = (
        make_transitions(LEVEL),
        np.tile(LEVEL.factors, 4),
    )
    for step in range(100):
        in_step = times // 0.25 == step
        rates = np.outer(factors, model.background[types[in_step]]) + triggered[in_step]
        probabilities = probabilities * rates.prod(axis=1) * np.exp(-9 * 0.25 * factors)
        exact, probabilities = (
            exact + np.log(probabilities.sum()),
            probabilities / probabilities.sum() @ matrix,
        )
    assert known(model).score_samples([log])[0] == pytest.approx(exact)


def test_recency_gives_the_direct_sum():
    model = MODELS["recency"]
    [log] = model.sample(1, 20, 0)
    latest, exact, before = [(0.0, 2), (0.0, 2)], 0.0, 0.0
    for time, code in [*zip(log.times, log.types, strict=True), (20, None)]:
        for entry, (since, row) in enumerate(latest):
            edges = since + np.array([0, *RECENCY.edges[entry], np.inf])
            rates = model.background[entry] * RECENCY.factors[entry, row]
            exact -= rates @ np.diff(edges.clip(before, time))
            if entry == code:
                exact += np.log(rates[edges.searchsorted(time) - 1])
        latest, before = [(time, 0) if code == 0 else latest[0], (time, code)], time
    assert known(model).score_samples([log])[0] == pytest.approx(exact)


@pytest.mark.costly(keep=6)
@pytest.mark.parametrize("name", MODELS)
def test_residuals_of_simulated_logs_are_uniform(name):
    X = simulated(MODELS[name], 150, 0, n_logs=4)
    assert (
        diagnostics.residual_test(known(MODELS[name], n_particles=100), X).pvalue > 1e-3
    )


@pytest.mark.costly(keep=3)
@pytest.mark.parametrize("name", MODELS)
def test_forecasts_from_the_start_are_simulations(name):
    model = MODELS[name]
    empty = EventSequence([], start=START, covariates=model.effects and WEATHER)
    forecast = known(model).forecast(empty, 8, 500)
    X = simulated(model, 8, 0, n_logs=500)
    for code in range(2):
        counts = [np.sum(x.types == code) for x in X]
        assert stats.ks_2samp(forecast.counts[:, code], counts).pvalue > 1e-3
    first_times = [x.times[0] for x in X if len(x)]
    error = np.std(first_times) / np.sqrt(len(first_times))
    assert known(model).predict([empty])["time"][0] == pytest.approx(
        np.mean(first_times), abs=4 * error
    )


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("name", ["level, hidden", "habits", "all"])
def test_forecasts_from_rolling_origins_are_calibrated(name):
    X = simulated(MODELS[name], 200, 1)
    estimator = known(MODELS[name], n_particles=100)
    assert diagnostics.forecast_test(estimator, X, "1D", n_draws=100).pvalue > 1e-3


@pytest.mark.filterwarnings("ignore:The particle filter has collapsed")
@given(st.sampled_from(list(MODELS)), st.floats(0.1, 19.9), st.floats(0, 1))
def test_any_cut_gives_the_batch_score(name, at, fraction):
    estimator = known(MODELS[name], n_particles=20)
    [log] = simulated(MODELS[name], 20, 2)
    times = log.times[np.diff(log.times, append=log.times[-1]).argmax() :][:2]
    log = EventSequence(
        log.to_datetime(log.times),
        log.types,
        start=START,
        end=log.to_datetime(log.end),
        covariates=MODELS[name].effects and WEATHER,
        gaps=[(0.99 * times[0] + 0.01 * times[1], times.mean())],
    )
    past, rest = log.split(at)
    middle, last = rest.split(at + fraction * (20 - at) * 0.99)
    [whole] = estimator.score_samples([log])
    assert estimator.score_samples([past, middle, last]).sum() == pytest.approx(whole)
    tracker = pickle.loads(pickle.dumps(estimator.track(past).update(middle)))
    assert tracker.update(last).log_likelihood == pytest.approx(whole)


def test_a_tracker_takes_covariates_with_each_update():
    estimator = known(MODELS["effects, hidden"], n_particles=20)
    [log] = simulated(MODELS["effects, hidden"], 9, 0)
    stamps, segments = log.to_datetime(log.times), []
    for first in pd.date_range(START, periods=3, freq="3D"):
        last = first + pd.Timedelta("3D")
        inside, table = (stamps >= first) & (stamps < last), WEATHER[first:last][:-1]
        segments.append(
            EventSequence(
                stamps[inside],
                log.types[inside],
                start=first,
                end=last,
                covariates=table,
            )
        )
    tracker = estimator.track(segments[0]).update(segments[1]).update(segments[2])
    assert tracker.log_likelihood == pytest.approx(estimator.score_samples([log])[0])
    with pytest.raises(ValueError, match="covariates"):
        tracker.forecast(2)
    actual = tracker.forecast(2, covariates=WEATHER[18:]).counts.mean()
    assert actual == pytest.approx(estimator.forecast(log, 2).counts.mean(), rel=0.06)
