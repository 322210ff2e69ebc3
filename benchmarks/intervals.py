"""How often 90% intervals hold the truth, and how well influences find a known graph.

Usage: python benchmarks/intervals.py coverage [N_SETS] [setting ...]
       python benchmarks/intervals.py wireless

coverage
    Simulates, fits and counts, for each of `SETTINGS`. Rows whose truth is 0 are left
    out, since they are always held. Pairs with no influence give the p-values.
wireless
    Alarms of a telecom network (PCIC 2021, by way of gcastle-hub/dataset), whose true
    graph is published. Edges are chosen at a false discovery rate of 5%.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from _data import SHARED
from _timing import clock
from joblib import Parallel, delayed
from scipy.stats import false_discovery_control

from sklearn_dnsp import (
    DNSPEstimator,
    DNSPModel,
    GammaKernel,
    SpatialDNSPEstimator,
    SpatialDNSPModel,
    Triggering,
    from_frame,
)
from sklearn_dnsp._inference._graph import Graph
from sklearn_dnsp._inference.mcmc._moves import Moves
from sklearn_dnsp.diagnostics import influences, parameter_intervals
from sklearn_dnsp.patterns._sampler import Config

# The method's constants were chosen on lower seeds.
FIRST_SEED = 1000
PAIRS = np.array([[[0.3, 0.3], [0, 0.2]]])
TAIL = Triggering(
    [30, 5, 1, 0.2, 0.04], PAIRS * np.c_[[0.25, 0.3, 0.2, 0.15, 0.1]][..., None]
)
LOWER = GammaKernel([[3, 0], [0, 2.5]], [[2, 1], [1, 2]], [[60, 1], [1, 40]])
# A model, and the size of its window.
SETTINGS = {
    "depth-0": (
        DNSPModel([], [], background=[0.5, 0.3], triggering=Triggering([5], PAIRS)),
        1000,
    ),
    "long-tail": (DNSPModel([], [], background=[0.5, 0.3], triggering=TAIL), 1000),
    "depth-1": (
        DNSPModel(
            [0.15],
            [GammaKernel([[3, 2]], [[2, 3]], [[8, 6]])],
            background=[0.4, 0.3],
            size_dispersion=[[0.3]],
        ),
        1000,
    ),
    "depth-2": (
        DNSPModel(
            [0.04],
            [LOWER, GammaKernel([[3, 3]], [[2, 3]], [[2, 2]])],
            background=[0.4, 0.3],
            size_dispersion=[[0.2, 0.2], [0.3]],
        ),
        1200,
    ),
    "pattern": (
        SpatialDNSPModel(
            [50], [[[6]]], [[0.02]], background=[100], size_dispersion=[[0.2]]
        ),
        ([0, 0], [1, 1]),
    ),
}


def truth(model):
    """Return the true value of each row, for models with no slow triggers."""
    if isinstance(model, SpatialDNSPModel):
        graph, values, *_ = Config.of_model(model, 2, Moves())
    else:
        graph = Graph.of(model)
        values = graph.pack(model)
    rows = dict(zip(graph.parameter_names(model.event_types), values, strict=True))
    roots, mass = graph.event_rates(values)[: graph.n_types], np.zeros((1, 1))
    if getattr(model, "triggering", None):
        mass = model.triggering.mass.sum(axis=0)
    total = (roots @ np.linalg.inv(np.eye(len(roots)) - mass)).sum()
    rows |= {f"trigger_mass[{a} -> {b}]": own for (a, b), own in np.ndenumerate(mass)}
    rows["share[background]"] = model.background.sum() / total
    rows["share[triggering]"] = 1 - roots.sum() / total
    rows["share[hidden causes]"] = (roots.sum() - model.background.sum()) / total
    return pd.Series(rows, name="truth").round(12).loc[lambda own: own > 0]


def trial(setting, seed):
    warnings.simplefilter("ignore")
    model, size = SETTINGS[setting]
    X, is_spatial = model.sample(1, size, random_state=seed), setting == "pattern"
    kind = SpatialDNSPEstimator if is_spatial else DNSPEstimator
    with clock() as fitting:
        estimator = kind(depth=model.depth, width=1, random_state=seed).fit(X)
    with clock() as bounding:
        table = parameter_intervals(estimator, X).join(truth(model), how="inner")
    nulls = []
    if not is_spatial:
        pairs = influences(estimator, X)
        is_null = (
            np.ones(len(pairs), bool)
            if model.depth
            else PAIRS[0, pairs["parent"], pairs["child"]] == 0
        )
        nulls = pairs["p_value"][is_null].tolist()
    return (
        table["truth"].between(table["lower"], table["upper"]),
        nulls,
        bounding.cpu / fitting.cpu,
    )


def coverage(n_sets=200, *settings):
    for setting in settings or SETTINGS:
        calls = (
            delayed(trial)(setting, seed)
            for seed in FIRST_SEED + np.arange(int(n_sets))
        )
        held, nulls, ratios = zip(*Parallel(n_jobs=-1)(calls), strict=True)
        held, nulls = pd.concat(held), np.concatenate(nulls)
        by_row = held.groupby(level=0).mean()
        print(
            f"{setting}: {held.mean():.1%} held, by row {by_row.min():.0%} "
            f"({by_row.idxmin()}) to {by_row.max():.0%}. {np.sum(nulls < 0.05)} of "
            f"{len(nulls)} p-values below 0.05. {np.median(ratios):.1f} times the fit",
            flush=True,
        )


def wireless():
    folder = SHARED / "data" / "alerts"
    table = pd.read_csv(folder / "wireless.csv.gz")
    window = {"start": table["time"].min(), "end": table["time"].max() + 1}
    X = from_frame(table, sequence="device", unit="s", **window)
    true = set(pd.read_csv(folder / "wireless_graph.csv").itertuples(False, None))
    for depth in 0, 2:
        with clock() as fitting:
            estimator = DNSPEstimator(depth=depth, random_state=0).fit(X)
        with clock() as testing:
            pairs = influences(estimator, X).query("parent != child")
        edges = pairs[false_discovery_control(pairs["p_value"]) < 0.05]
        n_right = len(true & set(zip(edges["parent"], edges["child"], strict=True)))
        print(
            f"depth {depth}: {n_right} of {len(edges)} edges are among the {len(true)} "
            f"true ones, F1 {2 * n_right / (len(edges) + len(true)):.3f}. Fit "
            f"{fitting.cpu:.0f} CPU s, influences {testing.cpu:.0f}",
            flush=True,
        )


if __name__ == "__main__":
    {"coverage": coverage, "wireless": wireless}[sys.argv[1]](*sys.argv[2:])
