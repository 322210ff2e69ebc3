"""Point patterns with covariates, and the cost of windows that are no box.

Usage: python benchmarks/terrain.py [bei | simulated | windows ...]

``bei`` and its covariates are from the R package spatstat.data.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import shapely
from _data import SHARED
from _timing import clock
from patterns import load
from shapely.affinity import rotate
from sklearn.model_selection import KFold, cross_validate

from sklearn_dnsp import (
    Effects,
    PointPattern,
    SpatialDNSPEstimator,
    SpatialDNSPModel,
    diagnostics,
)


def bei_grid():
    return pd.read_csv(SHARED / "data" / "patterns" / "bei_covariates.csv.gz")


def bei():
    """Print the effects, and the score per held-out point with and without them."""
    bare = load("bei")
    pattern = PointPattern(bare.points, window=bare.window, covariates=bei_grid())
    for depth in 0, 1, 2:
        estimator = SpatialDNSPEstimator(depth, random_state=0).fit([pattern])
        table = diagnostics.parameter_intervals(estimator, pattern)
        print(f"depth {depth}\n{table.filter(like='coef', axis=0).round(4)}")
        scores = [
            cross_validate(
                estimator,
                own.tiles((3, 3)),
                cv=KFold(3, shuffle=True, random_state=0),
                scoring=lambda estimator, X: estimator.score_samples(X).sum(),
            )["test_score"].sum()
            / len(own)
            for own in (bare, pattern)
        ]
        print("{:.3f} without covariates, {:.3f} with".format(*scores), flush=True)


def simulated(n_seeds=20):
    """Fit patterns that were simulated on the terrain of ``bei``."""
    grid, truth, window = bei_grid(), [0.02, 6], ([0, 0], [1000, 500])
    effects = Effects(["elev", "grad"], truth, centre=[144, 0.1])
    for model in (
        SpatialDNSPModel([], [], [], background=[3e-3], effects=effects),
        SpatialDNSPModel([3e-4], [[[10]]], [[10]], effects=effects),
    ):
        rows = []
        for seed in range(n_seeds):
            X = model.sample(1, window, seed, covariates=grid)
            with warnings.catch_warnings(action="ignore"):
                estimator = SpatialDNSPEstimator(random_state=seed).fit(X)
            table = diagnostics.parameter_intervals(estimator, X).filter(
                like="coef", axis=0
            )
            held = (table["lower"] < truth) & (table["upper"] > truth)
            rows.append([estimator.clustered_, held.mean(), *estimator.coef_])
        clustered, held, *coef = np.mean(rows, axis=0)
        print(
            f"depth {model.depth}: {clustered:.0%} clustered. Mean effects "
            f"{np.round(coef, 4)} for {truth}, and 90% intervals hold {held:.0%}.",
            flush=True,
        )


def cost(pattern):
    """Return the CPU seconds of a fit, of a score and of a posterior."""
    with clock() as fitting:
        estimator = SpatialDNSPEstimator(random_state=0).fit([pattern])
    with clock() as scoring:
        estimator.score([pattern])
    with clock() as sampling:
        estimator.sample_posterior(pattern)
    return np.array([fitting.cpu, scoring.cpu, sampling.cpu])


def windows():
    """Set each window against a box that holds the same points."""
    for rate, spread in (25, 0.03), (200, 0.01):
        model = SpatialDNSPModel([rate], [[[6]]], [[spread]])
        [strip] = model.sample(1, ([0, 0], [10, 0.1]), random_state=0)
        [square] = model.sample(1, ([0, 0], [1, 1]), random_state=0)
        angles = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
        radii = 0.55 + 0.01 * np.random.default_rng(0).random(1000)
        jagged = (radii * [np.cos(angles), np.sin(angles)]).T
        [disc] = model.sample(1, jagged, random_state=0)
        cases = {
            "a strip, turned by 45 degrees": (
                strip,
                strip.points @ np.array([[1, 1], [-1, 1]]) / np.sqrt(2),
                rotate(shapely.box(0, 0, 10, 0.1), 45, origin=(0, 0)),
            ),
            "two plots far apart": (
                square,
                square.points + 1e4 * (square.points[:, :1] > 0.5),
                shapely.box(0, 0, 0.5, 1)
                | shapely.box(1e4 + 0.5, 1e4, 1e4 + 1, 1e4 + 1),
            ),
            "1,000 vertices": (
                PointPattern(disc.points, window=([-0.56] * 2, [0.56] * 2)),
                disc.points,
                jagged,
            ),
        }
        for name, (boxed, points, window) in cases.items():
            ratios = cost(PointPattern(points, window=window)) / cost(boxed)
            print(
                f"{name}, {len(points)} points: fit {ratios[0]:.2f}, score "
                f"{ratios[1]:.2f} and posterior {ratios[2]:.2f} times a box's",
                flush=True,
            )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["windows", "bei", "simulated"]:
        {"bei": bei, "simulated": simulated, "windows": windows}[name]()
