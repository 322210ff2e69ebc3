"""`DNSPModel.sample`, against integrals and reference values."""

import numpy as np
import pytest
from monte_carlo import assert_mean
from reference_cases import CASES
from scipy import integrate, stats

from sklearn_dnsp import DNSPModel, GammaKernel

N_SEQUENCES = 40_000


def simulate_counts(model, duration):
    """Return the number of events in each of many sequences."""
    return np.array([len(x) for x in model.sample(N_SEQUENCES, duration, 0)])


def test_mean_counts_match_quadrature(model):
    duration, (low, high), expected = 6.0, model.kernels, []
    for code in range(2):
        first = stats.gamma(high.shape[0, code], scale=1 / high.rate[0, code])
        second = stats.gamma(low.shape[code, code], scale=1 / low.rate[code, code])
        # A hidden event at t has a top event before it and a child after it.
        both, _ = integrate.fixed_quad(
            lambda t, a=first, b=second: a.cdf(t) * b.cdf(duration - t),
            0,
            duration,
            n=200,
        )
        clustered = model.top_rate[0] * high.mass[0, code] * low.mass[code, code] * both
        expected.append(clustered + model.background[code] * duration)
    X = model.sample(N_SEQUENCES, duration, random_state=0)
    assert_mean([(x.types[:, None] == model.event_types).sum(0) for x in X], expected)


@pytest.mark.costly(keep=1)
@pytest.mark.parametrize(
    ("shape", "rate", "size_dispersion"),
    [(0.1, 1, 2), (1, 0.3, 0), (60, 30, 0.5), (2, 0.01, 0.5)],
)
def test_children_have_gamma_lags_and_mixed_poisson_counts(
    shape, rate, size_dispersion
):
    lag, duration = stats.gamma(shape, scale=1 / rate), 2.0
    mass = 1.5 / lag.cdf(duration)
    kernel = GammaKernel([[mass]], [[shape]], [[rate]])
    model = DNSPModel([1], [kernel], size_dispersion=[[size_dispersion]])
    # The mean number of children in the window, by a parent's time to its end.
    means = mass * lag.cdf(np.arange(0.5, 10_000) * duration / 10_000)
    if size_dispersion:
        has_child = 1 - (1 + size_dispersion * means) ** (-1 / size_dispersion)
    else:
        has_child = -np.expm1(-means)
    counts = simulate_counts(model, duration)
    assert_mean(counts, duration * means.mean())
    assert_mean(counts == 0, np.exp(-duration * has_child.mean()))


@pytest.mark.costly(keep=0)
def test_top_rates_are_independent_gamma_variables():
    # With such short lags, every child falls in the window.
    kernel = GammaKernel([[1], [2]], [[1], [1]], [[1e9], [1e9]])
    model = DNSPModel([0.5, 1], [kernel], rate_dispersion=0.4)
    means = 2.0 * model.top_rate * -np.expm1(-kernel.mass[:, 0])
    is_empty = simulate_counts(model, 2.0) == 0
    assert_mean(is_empty, np.prod((1 + 0.4 * means) ** (-1 / 0.4)))


def test_empty_sequences_match_the_reference():
    model, sequence, expected = CASES["two_hidden_empty"]
    is_empty = simulate_counts(model, sequence.end) == 0
    assert_mean(is_empty, np.exp(expected["log_likelihood"][0]))


def test_sequences_have_the_models_labels_and_unit(model):
    X = model.sample(50, 2, random_state=1)
    assert len(X) == 50
    assert {(x.start, x.end, x.unit) for x in X} == {(0, 2, "D")}
    assert {label for x in X for label in x.types} == {"small", "large"}


@pytest.mark.costly(keep=0)
def test_children_far_beyond_the_window_do_not_count_towards_the_limit():
    model = DNSPModel([1], [GammaKernel([[1e12]], [[1]], [[1e-12]])])
    assert_mean(simulate_counts(model, 1.0), 0.5)


def test_a_model_with_no_rate_gives_empty_sequences():
    model = DNSPModel([0], [GammaKernel([[0]], [[1]], [[1]])])
    assert [len(sequence) for sequence in model.sample(2, 1.0)] == [0, 0]
    assert model.sample(0, 1.0) == []


@pytest.mark.parametrize(
    ("n_sequences", "duration", "message"),
    [
        (1000, 1e5, "limit"),
        (1, 1e308, "limit"),
        (10**7, 1e-9, "n_sequences"),
        (-1, 1, "n_sequences"),
        (1.5, 1, "n_sequences"),
        (1, 0, "duration"),
        (1, np.inf, "duration"),
        (1, "7D", "duration"),
    ],
)
def test_an_invalid_request_raises(model, n_sequences, duration, message):
    with pytest.raises(ValueError, match=message):
        model.sample(n_sequences, duration)
