"""A Gaussian's mass in a weighted window, against exact integrals and shapely."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from monte_carlo import assert_mean
from scipy import stats
from shapely.affinity import rotate

from sklearn_dnsp.patterns._covariates import Raster
from sklearn_dnsp.patterns._domain import Terrain
from sklearn_dnsp.patterns._geometry import Window

RING = shapely.Point(0, 0).buffer(2) - shapely.box(-1, -0.5, 0.5, 1)


def compute_masses(domain, centres, spread):
    return domain.masses(spread)(np.ascontiguousarray(centres), spread)


@given(st.floats(0, 360), st.floats(-2.5, 0.5), st.floats(-3, 0))
def test_a_gaussians_mass_in_a_rotated_box(angle, log_spread, log_height):
    spread, high = 10**log_spread, np.array([3, 10**log_height])
    window = Window.of(rotate(shapely.box(0, 0, *high), angle, origin=(0, 0)))
    centres = np.random.default_rng(0).uniform(-2 * spread, high + 2 * spread, (50, 2))
    sides = stats.norm.cdf(high, centres, spread) - stats.norm.cdf(0, centres, spread)
    exact, rotation = sides.prod(axis=1), np.exp(1j * np.radians(angle))
    rotated = (centres @ [1, 1j] * rotation).view(float).reshape(-1, 2)
    actual = compute_masses(Terrain(window), rotated, spread)
    np.testing.assert_allclose(actual, exact, atol=0.012 * exact.max())


def test_a_gaussians_mass_on_a_grid_in_a_ring():
    rng, window = np.random.default_rng(0), Window.of(RING)
    x, y = np.mgrid[-1.8:2:0.4, -1.8:2:0.4].reshape(2, -1)
    raster = Raster.of({"x": x, "y": y, "w": np.exp(x - y)}, window)
    cells = raster.to_frame()
    boxes = shapely.box(cells.x - 0.2, cells.y - 0.2, cells.x + 0.2, cells.y + 0.2)
    np.testing.assert_allclose(
        raster.volumes, shapely.area(np.asarray(boxes) & RING), atol=1e-8
    )
    centres = rng.uniform(-1.5, 1.5, (30, 2))
    draws = rng.normal(centres, 0.6, (20_000, 30, 2))
    midpoints = np.floor(draws / 0.4) * 0.4 + 0.2
    weights = np.exp(midpoints @ [1, -1]) * shapely.contains_xy(RING, *draws.T).T
    domain = Terrain(window, raster, raster.columns["w"])
    assert_mean(weights, compute_masses(domain, centres, 0.6), 2e-3, precision=0.1)


@pytest.mark.parametrize("n_dims", [1, 2, 3])
@pytest.mark.parametrize("spread", [0.01, 0.06, 0.3])
def test_a_gaussians_mass_on_a_grid(spread, n_dims):
    rng, edges = np.random.default_rng(0), np.linspace(0, 1, 21)
    axes = np.meshgrid(*[edges[1:] - 0.025] * n_dims, indexing="ij")
    weights = rng.gamma(2, size=axes[0].size)
    table = dict(zip("xyz", map(np.ravel, axes), strict=False)) | {"w": weights}
    window = Window.of(([0] * n_dims, [1] * n_dims))
    centres = rng.uniform(-spread, 1 + spread, (40, n_dims))
    fractions = np.diff(stats.norm.cdf(edges, centres[..., None], spread))
    exact = [
        weights @ np.prod(np.meshgrid(*by_axis, indexing="ij"), axis=0).ravel()
        for by_axis in fractions
    ]
    actual = compute_masses(
        Terrain(window, Raster.of(table, window), weights), centres, spread
    )
    np.testing.assert_allclose(actual, exact, atol=0.01 * max(exact))
