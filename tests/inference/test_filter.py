"""The filter's results, against each other, closed forms and simulations."""

import numpy as np
import pytest
from example_models import HARD_MODELS, known, replace_shapes, small_model
from monte_carlo import assert_mean
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

from sklearn_dnsp import DNSPModel, EventSequence, GammaKernel
from sklearn_dnsp.diagnostics import event_surprise, filtered_intensity

TIMES = np.array([0.4, 0.9, 0.901, 1.3, 3.0, 3.2, 7.5])
TYPES = np.array([0, 1, 1, 0, 0, 1, 0])
SEQUENCE = EventSequence(TIMES, TYPES, start=0, end=9)


def truncate(sequence, end):
    """Return the events up to `end`, in a window that ends there."""
    kept = sequence.times <= end
    return EventSequence(sequence.times[kept], sequence.types[kept], start=0, end=end)


def score_until(estimator, ends):
    return estimator.score_samples([truncate(SEQUENCE, end) for end in ends])


@pytest.fixture(scope="module")
def estimator():
    return known(small_model(2), n_particles=100)


def test_intensity_is_the_derivative_of_the_log_survival(estimator):
    times = np.array([0.1, 0.9005, 2.0, 3.1, 8.0, 9.0])
    before, after = (score_until(estimator, times + step) for step in (-1e-5, 1e-5))
    intensity = filtered_intensity(estimator, SEQUENCE, times)
    assert_allclose(intensity.sum(axis=1), (before - after) / 2e-5, rtol=0.02)


def test_intensity_at_an_event_is_the_jump_in_the_score(estimator):
    intensity = filtered_intensity(estimator, SEQUENCE, TIMES).to_numpy()
    jumps = score_until(estimator, TIMES) - score_until(estimator, TIMES - 1e-9)
    assert_allclose(np.log(intensity[np.arange(len(TIMES)), TYPES]), jumps, atol=1e-3)


def test_quantiles_invert_the_survival(estimator):
    levels = np.array([0.01, 0.5, 0.99])
    [quantiles] = estimator.predict_quantiles([SEQUENCE], levels)
    at_end, *at_quantiles = score_until(estimator, [SEQUENCE.end, *quantiles])
    assert_allclose(np.exp(at_quantiles - at_end), 1 - levels, atol=1e-4)


@pytest.mark.costly(keep=3)
@pytest.mark.parametrize("name", HARD_MODELS)
def test_sequential_predictions_agree_with_truncated_sequences(name):
    # With so few particles, both methods use all of them.
    estimator = known(HARD_MODELS[name], n_particles=16)
    ends = np.append(0, TIMES[:-1])
    pasts = [truncate(SEQUENCE, end) for end in ends]
    [rows], expected = (
        estimator.predict_sequential([SEQUENCE]),
        estimator.predict(pasts),
    )
    assert_allclose(rows["time"] - ends, expected["time"] - ends, rtol=0.01)
    is_clear = np.abs(estimator.predict_proba(pasts)[:, 0] - 0.5) > 0.01
    assert np.array_equal(rows["type"][is_clear], expected["type"][is_clear])


def test_one_layer_has_a_closed_form_before_the_first_event():
    model = small_model(1, rate_dispersion=0.0)
    [kernel], [dispersion] = model.kernels, model.size_dispersion
    lag = stats.gamma(kernel.shape, scale=1 / kernel.rate)

    def compute_hazard(time):
        mass = (kernel.mass * lag.cdf(time)).sum(axis=1)
        has_child = 1 - (1 + dispersion * mass) ** (-1 / dispersion)
        return model.top_rate @ has_child + model.background.sum()

    ends = [0.05, 0.3, 1.0, 2.5, 50.0]
    X = [EventSequence([], start=0, end=end) for end in ends]
    expected = [-quad(compute_hazard, 0, end)[0] for end in ends]
    assert_allclose(known(model).score_samples(X), expected, rtol=1e-3)


def make_seeded_estimator(model, seed):
    """Use a seed for each sequence, so that their errors are independent."""
    # Singular kernels give times that are equal as floats, and yet not rounded.
    return known(model, n_particles=100, time_resolution=None, random_state=seed)


def simulate_starts(model, n_sequences, n_events):
    """Return the first `n_events` of each simulation, in a window that they end."""
    # So long a window holds those events even at a low rate.
    X = model.sample(n_sequences, 100.0, random_state=0)
    return [truncate(x, x.times[n_events - 1]) for x in X]


def compute_calibration_errors(model, X):
    """Return by sequence how often `p_late` is below each level, minus that level."""
    levels, errors = np.array([0.05, 0.25, 0.5, 0.75, 0.95]), []
    for seed, sequence in enumerate(X):
        estimator = make_seeded_estimator(model, seed)
        p_values = event_surprise(estimator, sequence)["p_late"].to_numpy()
        errors.append((p_values[:, None] < levels).mean(axis=0) - levels)
    return errors


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize("name", list(HARD_MODELS)[::-1])
def test_inter_event_times_are_calibrated(name):
    model = HARD_MODELS[name]
    errors = compute_calibration_errors(model, simulate_starts(model, 300, 10))
    assert_mean(errors, 0, precision=0.012)


@pytest.mark.costly(keep=0)
def test_inter_event_times_are_not_calibrated_under_a_wrong_model():
    X = simulate_starts(HARD_MODELS["sharp"], 300, 10)
    errors = compute_calibration_errors(
        replace_shapes(HARD_MODELS["sharp"], [3] * 3), X
    )
    with pytest.raises(AssertionError):
        assert_mean(errors, 0)


@pytest.mark.costly(keep=0)
def test_predictions_are_unbiased_whatever_the_past():
    model, errors = small_model(2), []
    for seed, x in enumerate(simulate_starts(model, 1200, 5)):
        estimator = make_seeded_estimator(model, seed)
        ends = np.append(0, x.times[:-1])
        [rows] = estimator.predict_sequential([x])
        proba = estimator.predict_proba([truncate(x, end) for end in ends])[:, 1]
        time_error = (x.times - ends) / (rows["time"] - ends) - 1
        type_error = (x.types == 1) - proba
        errors.append([time_error, type_error, type_error * np.sign(proba - 0.5)])
    assert_mean(np.mean(errors, axis=2), 0, precision=0.03)


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("name", ["additions", "sharp", "singular"])
def test_forecasts_continue_a_simulated_past(name):
    model, now, horizon, errors = HARD_MODELS[name], 3.0, 2.0, []
    for seed, x in enumerate(model.sample(1000, now + horizon, random_state=0)):
        estimator, past = (
            make_seeded_estimator(model, seed),
            truncate(x, now),
        )
        counts = estimator.forecast(past, horizon, 10).counts
        observed = np.bincount(x.types[len(past) :], minlength=2)
        error = np.sqrt(observed) - np.sqrt(counts).mean(axis=0)
        errors.append([error, error * (len(past) > 3)])
    assert_mean(errors, 0, precision=0.04)


def test_a_model_that_produces_no_events_raises():
    model = DNSPModel([0.0], [GammaKernel([[1.0]], [[1.0]], [[1.0]])])
    with pytest.raises(ValueError, match="event"):
        known(model).score([EventSequence([1.0], start=0, end=2)])
