"""What a fit finds, and the ways to run one."""

import numpy as np
import pytest
from example_models import known, tiny
from sklearn.exceptions import ConvergenceWarning

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel
from sklearn_dnsp.datasets import make_dnsp_sequences

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

KERNELS = [
    GammaKernel([[3, 0], [0, 2]], [[1, 1], [1, 2]], [[4, 1], [1, 5]]),
    GammaKernel([[3, 2]], [[2, 1]], [[1, 0.4]]),
]
PLAIN = DNSPModel([0.05], KERNELS)
VARIED = DNSPModel(
    [0.05],
    KERNELS,
    background=[0.1, 0.2],
    rate_dispersion=0.3,
    size_dispersion=[[0.5, 0.5], [1.0]],
)
SHALLOW = DNSPModel([0.1], KERNELS[1:], background=[0.1, 0.2])


def compute_score_loss(estimator, model):
    """Return the score lost against the true model, per event of fresh data."""
    fresh = model.sample(60, 200, random_state=1)
    best = known(model, n_particles=estimator.n_particles).score(fresh)
    return best - estimator.score(fresh)


def assert_masses_recovered(estimator, model):
    for found, true in zip(estimator.model_.kernels, model.kernels, strict=True):
        np.testing.assert_allclose(found.mass, true.mass, rtol=0.1)


def make_thorough_estimator(solver):
    """Return an estimator that goes on along directions too flat for the default."""
    settings = {"n_init": 1, "tol": 0, "max_iter": 300, "triggering": False}
    return DNSPEstimator(width=1, solver=solver, random_state=0, **settings)


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("solver", ["em", "adam"])
def test_a_model_without_the_additions_is_recovered(solver):
    X = PLAIN.sample(110, 200, random_state=0)
    estimator = make_thorough_estimator(solver).fit(X)
    assert 14_000 < sum(map(len, X)) < 16_500
    assert_masses_recovered(estimator, PLAIN)
    assert compute_score_loss(estimator, PLAIN) < 0.005
    model = estimator.model_
    assert model.background.sum() < 0.01  # of 0.65 events in a unit of time
    assert max(model.rate_dispersion, *np.concatenate(model.size_dispersion)) < 0.06


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("solver", ["em", "adam"])
def test_the_additions_are_recovered(solver):
    X = VARIED.sample(85, 200, random_state=0)
    estimator = make_thorough_estimator(solver).fit(X)
    assert compute_score_loss(estimator, VARIED) < 0.005
    model = estimator.model_
    # Over eight other samples, the standard deviations were 4% for a background, 0.06
    # for the rate dispersion, and 0.3 for the log of a size dispersion.
    np.testing.assert_allclose(model.background, VARIED.background, rtol=0.1)
    assert model.rate_dispersion == pytest.approx(0.3, abs=0.2)
    dispersions = np.concatenate(model.size_dispersion)
    np.testing.assert_allclose(np.log(dispersions / [0.5, 0.5, 1.0]), 0, atol=0.7)


def make_shallow_estimator(**params):
    settings = {"n_init": 1, "triggering": False, "n_particles": 200, "random_state": 0}
    return DNSPEstimator(1, width=1, **settings | params)


@pytest.mark.costly(keep=0)
def test_batches_reach_the_same_fit():
    X = SHALLOW.sample(40, 200, random_state=0)
    estimator = make_shallow_estimator(batch_size=8, vary_sizes=False).fit(X)
    assert_masses_recovered(estimator, SHALLOW)
    assert compute_score_loss(estimator, SHALLOW) < 0.005


def test_partial_fit_remembers_earlier_data():
    X = SHALLOW.sample(40, 200, random_state=0)
    estimator = make_shallow_estimator(max_iter=15)
    for first in range(0, 40, 5):
        estimator.partial_fit(X[first : first + 5])
    assert compute_score_loss(estimator, SHALLOW) < 0.01
    # Alone, a window with one event would bring the rates down a hundredfold.
    rate = estimator.model_.top_rate[0]
    estimator.partial_fit([EventSequence([5.0], [0], start=0, end=200)])
    assert 0.7 * rate < estimator.model_.top_rate[0] < rate * 1.05


def test_warm_start_goes_on_from_the_fitted_model():
    X = SHALLOW.sample(20, 200, random_state=0)
    params = {"max_iter": 1, "n_init": 1, "n_particles": 200, "random_state": 0}
    warm = DNSPEstimator.from_model(SHALLOW, warm_start=True, **params).fit(X)
    cold = DNSPEstimator.from_model(SHALLOW, **params).fit(X)
    assert warm.model_ != SHALLOW
    assert compute_score_loss(warm, SHALLOW) < 0.01 < compute_score_loss(cold, SHALLOW)
    model = warm.model_
    with pytest.raises(ValueError, match="architecture"):
        warm.set_params(width=2).fit(X)
    assert warm.model_ is model


def test_reaching_max_iter_is_not_convergence():
    X = SHALLOW.sample(3, 100, random_state=0)
    for params in {"max_iter": 30}, {"max_iter": 140, "tol": 0}:
        with pytest.warns(ConvergenceWarning, match="max_iter"):
            estimator = make_shallow_estimator(**params).fit(X)
        assert not estimator.converged_
        assert estimator.n_iter_ == params["max_iter"]


def test_history_shows_the_log_likelihood_and_the_stopping_rule():
    X = SHALLOW.sample(10, 200, random_state=0)
    estimator = make_shallow_estimator(solver="adam").fit(X)
    history = estimator.history_
    assert estimator.converged_
    assert history["iteration"].iloc[-1] == estimator.n_iter_ < estimator.max_iter
    # Six kernel parameters, three rates and two dispersions make the noise.
    assert history["gain"].iloc[-1] < estimator.tol + 0.5 * 11 / sum(map(len, X))
    last = history["log_likelihood"].iloc[-1]
    assert last == pytest.approx(estimator.score(X), abs=0.01)


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("solver", ["em", "adam"])
def test_processes_with_nothing_to_explain_stay_finite(solver):
    X = [EventSequence([1.0, 1.1, 7.0], [0, 0, 0], start=0, end=10)]
    estimator = tiny(depth=2, solver=solver, event_types=[0, 1], max_iter=300, tol=0)
    model = estimator.fit(X).model_
    for kernel in model.kernels:
        assert kernel.mass.max() < 100
        assert 1e-5 < kernel.rate.min() <= kernel.rate.max() < 1e5
    assert np.isfinite(estimator.score([EventSequence([2.0], [1], start=0, end=3)]))


@pytest.mark.filterwarnings("ignore:The events are more evenly spaced")
@pytest.mark.costly(keep=0)
def test_a_long_silence_after_a_busy_sample_brings_the_rates_down():
    X = [EventSequence(np.linspace(0.5, 10, 30) ** 2, start=0, end=1e9)]
    estimator = tiny(depth=2, n_init=2, max_iter=25).fit(X)
    assert estimator.model_.top_rate.sum() < 1e-6


def test_partial_fit_rejects_other_edges():
    X = SHALLOW.sample(2, 50, random_state=0)
    estimator = tiny(depth=2).partial_fit(X)
    with pytest.raises(ValueError, match="architecture"):
        estimator.set_params(hidden_layer_sizes=(2, 2)).partial_fit(X)


@pytest.mark.parametrize("verbose", [0, 1])
def test_verbose_shows_a_progress_bar(verbose, capsys):
    tiny(verbose=verbose).fit(SHALLOW.sample(2, 50, random_state=0))
    assert ("4/4" in capsys.readouterr().err) == bool(verbose)


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("seed", range(3))
def test_adam_converges_to_the_truth_of_a_plain_two_layer_model(seed):
    X = PLAIN.sample(30, 200, random_state=seed)
    estimator = DNSPEstimator(width=1, solver="adam", random_state=seed).fit(X)
    assert estimator.converged_
    # Twenty parameters cost 0.0025 for each of 4,000 events.
    assert compute_score_loss(estimator, PLAIN) < 0.01


@pytest.mark.costly(keep=0)
def test_further_starts_do_no_harm():
    X = SHALLOW.sample(10, 200, random_state=0)
    one, three = (make_shallow_estimator(n_init=n).fit(X).score(X) for n in (1, 3))
    assert three > one - 0.003


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("depth", [0, 1])
def test_a_silent_window_lowers_the_rates(depth):
    X = make_dnsp_sequences(4, 100, depth=1, random_state=0)
    estimator = DNSPEstimator(depth=depth, random_state=0).partial_fit(X)
    silence = [EventSequence([], start=0, end=400)]
    before = -estimator.score_samples(silence)[0]
    after = -estimator.partial_fit(silence).score_samples(silence)[0]
    assert 0.1 * before < after < 0.8 * before
    with pytest.raises(ValueError, match="no event"):
        DNSPEstimator(event_types=[0]).fit(silence)
