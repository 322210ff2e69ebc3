"""Scores and posterior means of patterns, against reference values."""

import json

import numpy as np
import pytest
from monte_carlo import assert_mean
from reference_cases import DIRECTORY

from sklearn_dnsp import PointPattern, SpatialDNSPEstimator, SpatialDNSPModel

CASES = {
    case["name"]: case for case in json.loads((DIRECTORY / "patterns.json").read_text())
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("moves", ["auto", (0.2, 0.6, 0.2)], ids=["auto", "paper"])
def test_reference_values(name, moves):
    case, expected = CASES[name], CASES[name]["expected"]
    model = SpatialDNSPModel.from_dict(case["model"])
    pattern = PointPattern(
        case["points"], case["types"], window=(case["low"], case["high"])
    )
    settings = {"move_probabilities": moves, "n_score_steps": 1500}
    estimators = [
        SpatialDNSPEstimator.from_model(model, random_state=i, **settings)
        for i in range(12)
    ]
    scores = [estimator.score_samples([pattern])[0] for estimator in estimators]
    assert_mean(scores, *expected["log_likelihood"], precision=0.1)
    if "mean_hidden_count" in expected:
        posteriors = [
            estimator.sample_posterior(
                pattern, 400, n_chains=1, thin=2 if moves == "auto" else 20
            )
            for estimator in estimators
        ]
        means = [
            [counts.sum(axis=1).mean() for counts in posterior.hidden_counts]
            for posterior in posteriors
        ]
        assert_mean(means, *np.transpose(expected["mean_hidden_count"]), precision=0.06)
