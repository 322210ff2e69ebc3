"""Scores, predictions and forecasts, against reference values."""

import numpy as np
import pytest
from example_models import known
from monte_carlo import assert_mean
from reference_cases import CASES

N_SEEDS = 20
N_PARTICLES = {"long": 1000, "long_overlapping": 300, "long_with_both": 1000}
SHORT = [name for name, case in CASES.items() if len(case.sequence) <= 50]
PREDICTED = [name for name, case in CASES.items() if "next_time" in case.expected]
FORECAST = [name for name, c in CASES.items() if "mean_future_count" in c.expected]


def make_estimators(model, n_particles):
    return [
        known(model, n_particles=n_particles, random_state=seed)
        for seed in range(N_SEEDS)
    ]


@pytest.mark.costly(keep=len(SHORT) + 1)
@pytest.mark.parametrize("name", dict.fromkeys([*SHORT, "long_with_both", *CASES]))
def test_log_likelihood(name):
    model, sequence, expected = CASES[name]
    value, error = expected["log_likelihood"]
    estimators = make_estimators(model, N_PARTICLES.get(name, 2000))
    precision = 0.15 if len(sequence) > 50 else 0.02
    scores = np.concatenate(
        [estimator.score_samples([sequence]) for estimator in estimators]
    )
    # It is p(x) that a particle filter estimates without bias, not its log.
    assert_mean(np.exp(scores - value), 1, error, precision=precision)


@pytest.mark.costly(keep=3)
@pytest.mark.parametrize("name", PREDICTED)
def test_next_event(name):
    model, sequence, expected = CASES[name]
    estimators = make_estimators(model, 300)
    rows = np.concatenate([estimator.predict([sequence]) for estimator in estimators])
    probas = np.concatenate(
        [estimator.predict_proba([sequence]) for estimator in estimators]
    )
    assert_mean(rows["time"], *expected["next_time"], precision=0.02)
    if "next_type_proba" in expected:
        assert_mean(probas, *expected["next_type_proba"], precision=0.002)
        assert np.all(rows["type"] == expected["next_type_proba"][0].argmax())


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("name", FORECAST)
def test_future_count(name):
    model, sequence, expected = CASES[name]
    means = [
        estimator.forecast(sequence, expected["horizon"].item(), 4000)
        .counts.sum(axis=1)
        .mean()
        for estimator in make_estimators(model, 1000)
    ]
    assert_mean(means, *expected["mean_future_count"], precision=0.03)
