import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from sklearn_dnsp._inference.mcmc._rhat import effective_size, r_hat


def draw_autoregression(correlation, shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    return lfilter([1], [1, -correlation], noise)


@pytest.mark.parametrize(
    "draws",
    [
        draw_autoregression(0.0, (4, 250)),
        draw_autoregression(0.9, (4, 501)),
        draw_autoregression(-0.6, (2, 300)),
        draw_autoregression(0.5, (3, 11)),
        draw_autoregression(0.5, (4, 200)).round(),
        draw_autoregression(0.5, (4, 200)) + np.arange(4)[:, None],
        draw_autoregression(0.5, (4, 200)) * np.arange(1, 5)[:, None],
    ],
)
def test_agrees_with_arviz(draws):
    arviz = pytest.importorskip("arviz", reason=".ci/wheels does not install it")
    assert r_hat(draws) == pytest.approx(float(arviz.rhat(draws)))
    assert effective_size(draws) == pytest.approx(float(arviz.ess(draws)))


def test_effective_size_of_an_autoregression():
    draws = draw_autoregression(0.8, (4, 20_000))
    assert effective_size(draws) == pytest.approx(draws.size * 0.2 / 1.8, rel=0.1)


def test_one_drifting_chain_is_caught():
    draws = draw_autoregression(0.0, (1, 400))
    assert r_hat(draws) < 1.02
    assert r_hat(draws + np.linspace(0, 3, 400)) > 1.2


def test_constant_stuck_and_short_chains():
    assert (r_hat(np.ones((2, 10))), effective_size(np.ones((2, 10)))) == (1, 20)
    stuck = np.repeat([[0], [1]], 50, axis=1)
    assert r_hat(stuck) == np.inf
    assert effective_size(stuck) < 5
    assert np.isnan([r_hat(np.eye(3)), effective_size(np.eye(3))]).all()
    with pytest.raises(ValueError, match="n_chains"):
        r_hat(np.arange(10))


@given(st.integers(1, 4), st.integers(4, 40), st.integers(0, 100))
def test_effective_size_ignores_the_scale(n_chains, n_draws, seed):
    draws = draw_autoregression(0.3, (n_chains, n_draws), seed)
    assert 0 < effective_size(draws) == effective_size(np.exp(draws))
