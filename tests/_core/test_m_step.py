"""The M-step and its gradient, against a likelihood that uses no statistics."""

import numpy as np
import pytest
from complete_data import compute_log_likelihood
from example_models import small_model
from joint_states import draw_states, make_sweep_config
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from sklearn_dnsp import DNSPModel, GammaKernel
from sklearn_dnsp._core import mcmc
from sklearn_dnsp._core.mcmc import maximize_real
from sklearn_dnsp._em._solvers import kernel_gradient
from sklearn_dnsp._inference._priors import flat_prior
from sklearn_dnsp._inference.mcmc._states import States

DURATION = 12.0
MODELS = {
    "paper": small_model(1, additions=False),
    "additions": small_model(2),
    # A tenth of the first kernel's lags are censored. The second outlasts the window.
    "singular_and_slow": DNSPModel(
        [0.3],
        [GammaKernel([[2.0, 3.0]], [[0.09, 1.5]], [[0.5, 0.2]])],
        size_dispersion=[[0.7]],
    ),
}


class Problem:
    """Complete data and their statistics, with parameters that are perturbed."""

    def __init__(self, model, n_sequences=150):
        rng, config = np.random.default_rng(0), make_sweep_config(model, DURATION)
        self.graph, self.floor = config.graph, config.floor
        self.statistics = config.statistics()
        states = draw_states(model, n_sequences, DURATION, rng)
        self.states = States(
            **mcmc.advance(config, states, rng, 1, real=self.statistics)
        )
        factors = rng.uniform(0.6, 1.6, self.graph.n_parameters)
        self.start = config.parameters * factors
        self.config = config._replace(parameters=self.start)

    def compute_log_likelihood(self, values):
        return compute_log_likelihood(self.graph, values, self.states, self.floor)

    def compute_gradient(self, values, indices):
        """Differentiate in the logs of some parameters."""
        factors = np.exp(1e-5 * np.eye(len(values))[indices])
        differences = [
            self.compute_log_likelihood(values * factor)
            - self.compute_log_likelihood(values / factor)
            for factor in factors
        ]
        return np.array(differences) / 2e-5

    def maximize(self, prior, n_steps=60):
        values = self.start
        for _ in range(n_steps):
            values = maximize_real(
                self.graph, self.statistics, values, prior, self.floor
            )
        return values


@pytest.fixture(scope="module", params=MODELS)
def problem(request):
    return Problem(MODELS[request.param])


@pytest.mark.parametrize("name", MODELS)
def test_kernel_gradient_matches_finite_differences(name):
    problem = Problem(MODELS[name], 600)
    kernels = np.arange(problem.graph.rate.stop)
    gradient = kernel_gradient(problem.config, problem.statistics).ravel()
    expected = problem.compute_gradient(problem.start, kernels)
    # Parents are binned by the time left in their window, which costs a little.
    assert_allclose(gradient * problem.start[kernels], expected, rtol=0.01, atol=0.5)


def test_each_step_raises_the_likelihood(problem):
    prior = flat_prior(problem.graph)
    log_likelihoods = [
        problem.compute_log_likelihood(problem.maximize(prior, n)) for n in range(4)
    ]
    assert np.all(np.diff(log_likelihoods) > 0)


@pytest.mark.costly(keep=2)
@pytest.mark.parametrize("precision", [0, 200], ids=["flat", "with_prior"])
def test_scipy_finds_nothing_higher(problem, precision):
    prior, kernels = flat_prior(problem.graph), slice(problem.graph.rate.stop)
    centre = prior["log_centre"][kernels] = np.log(problem.start[kernels])
    prior["log_precision"][kernels] = precision
    estimate = problem.maximize(prior)
    assert np.array_equal(estimate > 0, problem.start > 0)

    def compute_loss(steps):
        values = estimate.copy()
        values[estimate > 0] *= np.exp(steps / 20)
        penalty = precision / 2 * np.sum((np.log(values[kernels]) - centre) ** 2)
        return penalty - problem.compute_log_likelihood(values)

    zero = np.zeros(np.count_nonzero(estimate))
    best = minimize(compute_loss, zero, method="L-BFGS-B", options={"maxiter": 2})
    assert compute_loss(zero) - best.fun < 0.02
