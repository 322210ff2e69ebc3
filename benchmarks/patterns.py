"""Cross-validated scores on point patterns, and the cost of ten times the points.

Usage: python benchmarks/patterns.py [pattern ... | simulated | cost]

The patterns are from the R package spatstat.data.
"""

import sys

import numpy as np
import pandas as pd
from _data import SHARED
from _timing import clock
from sklearn.model_selection import KFold, cross_validate

from sklearn_dnsp import PointPattern, SpatialDNSPEstimator, SpatialDNSPModel
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._utils._workers import Workers
from sklearn_dnsp.patterns._fit import EM
from sklearn_dnsp.patterns._sampler import Encoded, as_moves
from sklearn_dnsp.patterns._starts import starting_values

TYPES = {"redwoodfull": None, "bei": None, "lansing": "marks", "shapley": None}
SQUARE = [0, 0], [1, 1]
TWO_LEVELS = SpatialDNSPModel([80], [[[8]], [[8]]], [[0.004], [0.025]])
THOMAS = SpatialDNSPModel([625], [[[8]]], [[0.006]])


def load(name):
    folder = SHARED / "data" / "patterns"
    points, window = (pd.read_csv(folder / f"{name}{s}.csv") for s in ("", "_window"))
    return PointPattern.from_frame(points, type=TYPES[name], window=window)


def compare_depths(name, pattern):
    """Print the score per held-out point, over three folds of nine tiles."""
    tiles, folds = pattern.tiles((3, 3)), KFold(3, shuffle=True, random_state=0)
    for depth in 0, 1, 2:
        found = cross_validate(
            SpatialDNSPEstimator(depth, random_state=0),
            tiles,
            cv=folds,
            scoring=lambda estimator, X: estimator.score_samples(X).sum(),
        )
        print(
            f"{name}, depth {depth}: {found['test_score'].sum() / len(pattern):.3f}. "
            f"The slowest fit took {found['fit_time'].max():.0f} s.",
            flush=True,
        )


def iteration_cost(n_points, n_iter=40):
    """Return the CPU microseconds a point of an iteration."""
    side = np.sqrt(n_points / 5000)
    X = THOMAS.sample(1, ([0, 0], [side, side]), random_state=0)
    graph, seed = Graph([np.ones((1, 1), bool)], 1, 2), np.random.SeedSequence(0)
    encoded = Encoded.all(X, THOMAS.event_types, "error")
    values = starting_values(graph, encoded, True, True)
    run = EM(graph, values, encoded, 0.0, as_moves("auto"), seed)
    with Workers(1) as workers:
        run.iterate(workers, 1.0)  # which also starts the chain
        with clock() as spent:
            for _ in range(n_iter):
                run.iterate(workers, 1.0)
    return 1e6 * spent.cpu / (n_iter * len(X[0]))


if __name__ == "__main__":
    for name in sys.argv[1:] or [*TYPES, "simulated", "cost"]:
        if name == "cost":
            small, large = iteration_cost(10_000), iteration_cost(100_000)
            print(f"{small:.2f} and {large:.2f} CPU us a point: {large / small:.2f}")
        elif name == "simulated":
            X = TWO_LEVELS.sample(1, SQUARE, random_state=0)
            model = SpatialDNSPEstimator(2, random_state=0).fit(X).model_
            print(model.summary().to_string())
            compare_depths("two levels", X[0])
            compare_depths("Thomas", THOMAS.sample(1, SQUARE, random_state=0)[0])
        else:
            compare_depths(name, load(name))
