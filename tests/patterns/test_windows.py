"""Windows that are thin, rotated or disconnected."""

import numpy as np
import pytest
import shapely
from monte_carlo import assert_mean
from shapely.affinity import rotate

from sklearn_dnsp import (
    PointPattern,
    SpatialDNSPEstimator,
    SpatialDNSPModel,
    diagnostics,
)

STRIP = rotate(shapely.box(0, 0, 20, 0.05), 45, origin=(0, 0))
PLOTS = shapely.box(0, 0, 1, 0.5) | shapely.box(1e4, 1e4, 1e4 + 1, 1e4 + 0.5)
SHAPES = {"strip": STRIP, "plots": PLOTS}
THOMAS = SpatialDNSPModel([60], [[[6]]], [[0.02]])


@pytest.mark.costly(keep=0)
@pytest.mark.parametrize("name", ["plots", "strip"])
def test_irregular_windows_give_intervals_as_wide_as_a_box_does(name):
    widths = []
    for window in SHAPES[name], ([0, 0], [20, 0.05] if name == "strip" else [1, 1]):
        X = THOMAS.sample(2, window, random_state=0)
        estimator = SpatialDNSPEstimator(
            background=False, vary_sizes=False, random_state=0
        ).fit(X)
        table = diagnostics.parameter_intervals(estimator, X, 0.999).iloc[-3:]
        truth = [6, 60, 0.02]
        assert ((table["lower"] < truth) & (table["upper"] > truth)).all()
        widths.append(np.log(table["upper"] / table["lower"]))
    np.testing.assert_allclose(*widths, rtol=0.6)


@pytest.mark.costly(keep=0)
def test_a_rotated_pattern_keeps_its_score():
    [flat] = THOMAS.sample(1, ([0, 0], [20, 0.05]), random_state=0)
    points = flat.points @ np.array([[1, 1], [-1, 1]]) / np.sqrt(2)
    scores = [
        [
            SpatialDNSPEstimator.from_model(
                THOMAS, n_score_steps=600, random_state=seed
            ).score([pattern])
            for pattern in (flat, PointPattern(points, window=STRIP))
        ]
        for seed in range(10)
    ]
    assert_mean(np.diff(scores), 0, precision=0.01)
