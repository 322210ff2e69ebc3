import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_dnsp._core.model.gamma_lag import StandaloneKernel

pytestmark = pytest.mark.usefixtures("path")

MASS = 1.7
SHAPES = [0.05, 0.3, 1.0, 2.5, 20.0, 200.0]
LEVELS = np.array([1e-8, 1e-3, 0.05, 0.3, 0.5, 0.7, 0.95, 0.999, 1 - 1e-9])


def make_gamma(shape, rate):
    return stats.gamma(shape, scale=1 / rate)


@pytest.mark.parametrize("rate", [1e-9, 0.7, 1e9])
@pytest.mark.parametrize("shape", SHAPES)
def test_density(shape, rate):
    lags = make_gamma(shape, rate).ppf(LEVELS)
    actual = StandaloneKernel(MASS, shape, rate).density(lags)
    assert_allclose(actual, MASS * make_gamma(shape, rate).pdf(lags), rtol=1e-10)


@pytest.mark.parametrize("rate", [1e-9, 0.7, 1e9])
@pytest.mark.parametrize("shape", SHAPES)
def test_integral_and_its_derivatives(shape, rate):
    lags = make_gamma(shape, rate).ppf(LEVELS)
    value, by_shape, by_rate = StandaloneKernel(MASS, shape, rate).integral(lags)

    def compute_exact(shape, rate):
        return MASS * make_gamma(shape, rate).cdf(lags)

    assert_allclose(value, compute_exact(shape, rate), rtol=1e-10)
    # As derivatives of the log in log parameters, which have one scale at all lags.
    up, down, close = 1 + 1e-6, 1 - 1e-6, {"rtol": 1e-6, "atol": 1e-6}
    difference = np.log(
        compute_exact(shape * up, rate) / compute_exact(shape * down, rate)
    )
    assert_allclose(shape * by_shape / value, difference / (up - down), **close)
    difference = np.log(
        compute_exact(shape, rate * up) / compute_exact(shape, rate * down)
    )
    assert_allclose(rate * by_rate / value, difference / (up - down), **close)


@pytest.mark.parametrize("shape", SHAPES)
def test_rows_of_every_length_around_the_vector_width(shape):
    rng, distribution = np.random.default_rng(0), make_gamma(shape, 3.0)
    kernel = StandaloneKernel(MASS, shape, 3.0)
    for n in [*range(1, 35), 1001]:
        # A lane that read past the row's end would pick up a NaN.
        lags, sizes = np.full((2, n + 8), np.nan)
        lags[:n], sizes[:n] = distribution.rvs(n, rng), rng.gamma(2, size=n)
        terms = MASS * distribution.pdf(lags[:n])
        assert_allclose(kernel.density(lags[:n]), terms, rtol=1e-10)
        total = kernel.sum(0.0, (-lags)[:n], sizes[:n])
        assert_allclose(total, terms @ sizes[:n], rtol=1e-10)


def test_lags_count_back_from_the_time():
    parents, sizes = np.array([1.0, 4.0, 4.5]), np.array([2.0, 1.0, 0.5])
    total = StandaloneKernel(MASS, 2.5, 0.7).sum(5.0, parents, sizes)
    assert_allclose(total, MASS * make_gamma(2.5, 0.7).pdf(5 - parents) @ sizes)


@pytest.mark.parametrize("shape", [0.05, 0.5, 3.0])
def test_kernel_is_flat_below_the_floor_and_keeps_its_mass(shape):
    floor = 1e-6
    kernel = StandaloneKernel(MASS, shape, 2.0, floor)
    lags = floor * np.array([0, 1e-200, 0.5, 1 - 1e-12])
    height = MASS * make_gamma(shape, 2.0).cdf(floor) / floor
    assert_allclose(kernel.density(lags), height)
    assert_allclose(kernel.integral(lags)[0], height * lags)


@pytest.mark.parametrize("shape", SHAPES)
def test_far_tail_stays_positive_and_holds_no_mass(shape):
    kernel, lags = StandaloneKernel(MASS, shape, 1.0), np.array([2e3, 1e12])
    density = kernel.density(lags)
    assert np.all((density > 0) & (density < 1e-200))
    assert_allclose(kernel.integral(lags), [[MASS, MASS], [0, 0], [0, 0]], atol=1e-200)
