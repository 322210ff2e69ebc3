"""How well the Thomas process is recovered, beside spatstat's ``kppm``.

Usage: python benchmarks/thomas.py
"""

import warnings

import numpy as np
import pandas as pd
from _data import SHARED
from _timing import clock

from sklearn_dnsp import PointPattern, SpatialDNSPEstimator

# The rate, the spread and the mass.
TRUTHS = {"A": (25, 0.03, 6), "B": (50, 0.05, 4)}


def estimate(table):
    pattern = PointPattern.from_frame(table, window=([0, 0], [1, 1]))
    estimator = SpatialDNSPEstimator(background=False, vary_sizes=False, random_state=0)
    with clock() as spent, warnings.catch_warnings(action="ignore"):
        model = estimator.fit([pattern]).model_
    found = model.top_rate.item(), model.spread[0].item(), model.mass[0].item()
    return *found, spent.cpu, estimator.clustered_


if __name__ == "__main__":
    folder = SHARED / "data" / "patterns"
    points, kppm = (
        pd.read_csv(folder / f) for f in ("thomas.csv.gz", "thomas_kppm.csv")
    )
    for setting, truth in TRUTHS.items():
        tables = points[points["setting"] == setting].groupby("rep")
        ours = np.array([estimate(table) for _, table in tables])
        estimates = {"ours": ours[:, :3]} | {
            method: own[["kappa", "scale", "mu"]].to_numpy()
            for method, own in kppm[kppm["setting"] == setting].groupby("method")
        }
        for name, own in estimates.items():
            print(f"{setting} {name:<7} {np.abs(np.log(own / truth)).mean():.3f}")
        print(
            f"{ours[:, 3].mean():.2f} CPU s a pattern, and {ours[:, 3].max():.2f} at "
            f"most. {ours[:, 4].mean():.0%} count as clustered."
        )
