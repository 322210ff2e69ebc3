"""The filter where a burst begins inside another, and its estimate of its error."""

import numpy as np
import pandas as pd
import pytest
from example_models import known, small_model
from reference_cases import DIRECTORY, SURGES

from sklearn_dnsp import DNSPModel, EventSequence, GammaKernel
from sklearn_dnsp.diagnostics import score_error


def compute_rms(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def compute_errors(name, seed):
    """Return the errors of log p(x) and of log p(x after the split | x before it)."""
    model, sequence, expected = SURGES[name]
    estimator = known(model, n_particles=500, random_state=seed)
    scores = estimator.score_samples(sequence.split(float(expected["split"])))
    return [
        scores.sum() - expected["log_likelihood"][0],
        scores[1] - expected["log_likelihood_after_split"][0],
    ]


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize(
    "name", ["plateau", "second_shock", "slow_rise", "power_law_tails"]
)
def test_default_scores_are_accurate_in_a_surge(name):
    errors = [compute_errors(name, seed) for seed in range(10)]
    assert np.all(compute_rms(errors) < (6 if name == "power_law_tails" else 2.5))


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("origin", ["new tree", "new branch"])
def test_a_second_shock_is_found_in_a_deep_model(origin):
    """Both deep models give layer 1 the Poisson events of the exact, shallow case."""
    shallow, sequence, expected = SURGES["second_shock"]
    [rate], exact = shallow.top_rate, expected["log_likelihood"][0]
    if origin == "new tree":
        # Top events hardly ever have a second child.
        top_rate, top = rate / 1e-3, GammaKernel([[1e-3]], [[1]], [[1e3]])
    else:
        # One top event has a steady flow of children. It stands in the history, where
        # a burst identifies it, and another has negligible probability.
        top_rate, top = 1e-9, GammaKernel([[rate * 1e6]], [[1]], [[1e-6]])
        history = EventSequence(np.linspace(-100, -99, 30), start=-200, end=0)
        sequence = EventSequence(sequence.times, end=sequence.end, history=history)
    model = DNSPModel(
        [top_rate],
        [*shallow.kernels, top],
        background=shallow.background,
        size_dispersion=[*shallow.size_dispersion, [0]],
    )
    scores = [
        known(model, n_particles=500, random_state=seed).score_samples([sequence])[0]
        for seed in range(5)
    ]
    assert compute_rms(np.subtract(scores, exact)) < 2.5


@pytest.mark.costly(keep=0)
def test_the_ridgecrest_sequence(shared_data):
    table = pd.read_csv(shared_data / "catalogues" / "SCEDC_30.csv.gz")
    times = pd.to_datetime(table["time"], format="ISO8601") - pd.Timestamp("2014")
    days = times[times.dt.days >= 0] / pd.Timedelta("1D")
    X = [EventSequence(days, start=0, end=2191)]
    model = DNSPModel.load(DIRECTORY / "ridgecrest_model.json")
    scores = [known(model, n_particles=500, random_state=s).score(X) for s in range(3)]
    assert min(scores) > 1.945


@pytest.mark.costly(keep=1)
@pytest.mark.filterwarnings("ignore:The particle filter has collapsed")
@pytest.mark.parametrize("n_particles", [5, 25])
@pytest.mark.parametrize("name", SURGES)
def test_score_error_gives_a_bias_of_the_right_size(name, n_particles):
    model, sequence, expected = SURGES[name]
    scores = [
        known(model, n_particles=n_particles, random_state=seed).score([sequence])
        for seed in range(40)
    ]
    actual = np.mean(scores) - expected["log_likelihood"][0] / len(sequence)
    stated = score_error(known(model, n_particles=n_particles), sequence).bias
    assert 1 / 2.5 < stated / actual < 2.5


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("name", SURGES)
def test_a_collapse_warns_and_more_particles_prevent_it(name):
    model, sequence, _ = SURGES[name]
    estimator = known(model, n_particles=5)
    with pytest.warns(RuntimeWarning, match=r"X\[1\].*n_particles=5"):
        estimator.score([EventSequence([1.0], start=0, end=2), sequence])
    assert np.isfinite(estimator.set_params(n_particles=500).score([sequence]))


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_ordinary_data_do_not_warn_even_with_few_particles(depth):
    model = small_model(depth)
    X = model.sample(5, 400, random_state=0)
    assert np.isfinite(known(model, n_particles=100).score(X))
