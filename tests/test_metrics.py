import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel
from sklearn_dnsp.metrics import (
    neg_next_time_rmse,
    next_type_accuracy,
    posterior_log_likelihood,
)

SCORERS = [neg_next_time_rmse, next_type_accuracy, posterior_log_likelihood]
MODEL = DNSPModel([0.3], [GammaKernel([[3, 1]], [[1, 1]], [[4, 4]])], background=[1, 1])


@pytest.fixture(scope="module")
def poisson():
    """Its mean waiting time is 1/4 of a day, and its likeliest type is "b"."""
    kernel = GammaKernel([[1e-9, 1e-9]], [[1, 1]], [[1, 1]])
    model = DNSPModel(
        [0.1], [kernel], background=[1, 3], event_types=["a", "b"], unit="D"
    )
    return DNSPEstimator.from_model(model, handle_unknown="ignore", random_state=0)


def test_scores_of_a_poisson_process(poisson):
    X = [
        EventSequence([1, 2, 2.2, 2.5], ["a", "b", "other", "a"], unit="D"),
        EventSequence([18], ["b"], start=0, end=24, unit="h"),
        EventSequence([], start=0, end=1, unit="D"),
    ]
    errors = np.array([1, 0.5, 0.75]) - 0.25
    rmse = np.sqrt(np.mean(errors**2))
    assert neg_next_time_rmse(poisson, X) == pytest.approx(-rmse, rel=1e-3)
    assert next_type_accuracy(poisson, X) == pytest.approx(2 / 3)
    exact = (2 * np.log(3) - 4 * 3.5) / 3
    assert posterior_log_likelihood(poisson, X) == pytest.approx(exact)


def test_posterior_log_likelihood_matches_a_reference():
    path = Path(__file__).parent / "reference" / "cases.json"
    case = json.loads(path.read_text())[0]
    X = [EventSequence(case["times"], case["types"], start=0, end=case["end"])]
    model = DNSPModel.from_dict(case["model"])
    estimates = len(X[0]) * np.array(
        [
            posterior_log_likelihood(DNSPEstimator.from_model(model, random_state=i), X)
            for i in range(12)
        ]
    )
    value, error = case["expected"]["posterior_log_likelihood"]
    tolerance = 4 * np.hypot(error, estimates.std(ddof=1) / np.sqrt(12))
    assert estimates.mean() == pytest.approx(value, abs=tolerance)


@pytest.mark.parametrize("scorer", SCORERS)
def test_pipelines_are_unwrapped(scorer):
    estimator = DNSPEstimator.from_model(MODEL, n_particles=50, random_state=0)
    X = MODEL.sample(2, 5, random_state=0)
    inner = make_pipeline(FunctionTransformer(lambda X: X[1:]), estimator)
    pipeline = make_pipeline("passthrough", inner, LogisticRegression())
    assert scorer(pipeline, X) == scorer(estimator, X[1:]) != scorer(estimator, X)
    with pytest.raises(ValueError, match="estimator"):
        scorer(make_pipeline(LogisticRegression()), X)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_scoring_a_search():
    X = MODEL.sample(4, 8, random_state=0)
    estimator = DNSPEstimator(1, max_iter=3, n_init=1, n_particles=50, random_state=0)
    search = GridSearchCV(
        estimator,
        {"width": [1]},
        scoring={scorer.__name__: scorer for scorer in SCORERS},
        refit="neg_next_time_rmse",
        cv=2,
        error_score="raise",
    ).fit(X)
    assert search.score(X) == neg_next_time_rmse(search, X) < 0


def test_nothing_to_predict(poisson):
    X = [EventSequence([1.0], ["a"], end=2, unit="D")]
    assert posterior_log_likelihood(poisson, X) == pytest.approx(-4)
    with pytest.raises(ValueError, match="modelled"):
        next_type_accuracy(poisson, X)
