"""Fits that need a good start, or that split one long sequence into blocks."""

import numpy as np
import pytest
from example_models import known

from sklearn_dnsp import DNSPEstimator, DNSPModel, GammaKernel

N_MEMBERS, JITTER = 10, 0.02
LAGS = np.random.default_rng(0).uniform(0.05, 0.55, (2, 2 * N_MEMBERS))
SHAPES = (LAGS / JITTER) ** 2
MASSES = np.kron(np.eye(2), np.full(N_MEMBERS, 0.8)) + 1e-9
MODEL = DNSPModel(
    [0.25, 0.25],
    [GammaKernel(MASSES, SHAPES, SHAPES / LAGS)],
    background=np.full(2 * N_MEMBERS, 0.1),
)


@pytest.mark.costly(keep=0)
def test_a_fit_finds_types_that_follow_one_another_at_fixed_delays():
    train, test = MODEL.sample(2, 200, 0)
    estimator = DNSPEstimator(1, width=2, random_state=0).fit([train])
    # Each of 80 parameters costs half a nat, which is 0.035 for each event.
    true_score = known(MODEL, n_particles=500).score([test])
    assert true_score - estimator.score([test]) < 0.1
    assert not estimator.triggering_


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_long_fit_does_not_drift_from_the_background_to_hidden_causes():
    kernel = GammaKernel([[1]], [[1]], [[2]])
    model = DNSPModel([0.05], [kernel], background=[1], rate_dispersion=0.2)
    X = DNSPModel([0.05], [kernel], background=[1]).sample(1, 9000, random_state=0)
    settings = {"max_iter": 100, "tol": 0, "triggering": False, "warm_start": True}
    fitted = DNSPEstimator.from_model(model, **settings, random_state=0).fit(X).model_
    # Only children are mistaken for background, and make the error several times 0.011.
    assert fitted.background == pytest.approx(1, abs=0.15)
    assert fitted.rate_dispersion == pytest.approx(0.2)
