"""The influences of rare types, to which a fit gives one mass in common."""

import numpy as np
import pandas as pd
lazy from scipy import stats

from sklearn_dnsp._baseline._triggers import strengths

from ._scores import Scores

# A pair occurs if its parent is among so many events before its child. Those reach over
# about so many mean lags of the slowest rate that is tested.
N_LATEST, REACH_IN_LAGS = 32, 3
N_STEPS = 30


def pooled_influences(
    scores: Scores, is_pooled: np.ndarray, max_lag: float, level: float
) -> pd.DataFrame:
    """Test each pair that occurs for more children than the fit gives it.

    Each takes its best rate, and all else stays as it was fitted.
    """
    events, own = scores.events, scores.triggers
    assert own is not None
    codes, times, n_types = events.codes, events.column("times"), len(is_pooled)
    child = np.repeat(np.arange(len(codes)), N_LATEST)
    parent = np.maximum(child - np.tile(np.arange(N_LATEST), len(codes)) - 1, 0)
    occurs = is_pooled[codes[parent]] & (codes[parent] != codes[child])
    occurs &= events.owners[parent] == events.owners[child]
    occurs &= np.append(True, (np.diff(parent) != 0) | (np.diff(child) != 0))
    parent, child = parent[occurs], child[occurs]
    # A *meeting* is a child with all its parents of one type.
    keys, meeting = np.unique(child * n_types + codes[parent], return_inverse=True)
    at, source = np.divmod(keys, n_types)
    pairs, pair_of = np.unique(source * n_types + codes[at], return_inverse=True)
    parents, children = np.divmod(pairs, n_types)
    chances, lags = scores.parentless.mean(axis=0)[at], times[child] - times[parent]

    gap = events.bounds[-1] / max(len(codes), 1)
    slowest = max(1 / max_lag, REACH_IN_LAGS / (N_LATEST * gap))
    tested = np.flatnonzero(own.rate >= min(slowest, own.rate.max()))
    z, best = np.full(len(pairs), -np.inf), np.zeros(len(pairs), int)
    ratios = np.zeros(len(keys))
    for j in tested:
        strength = np.ones(len(codes)) * strengths(
            own.triggers.effect, own.table, int(own.terms[j])
        )
        added = strength[parent] * own.rate[j] * np.exp(-own.rate[j] * lags)
        tried = np.bincount(meeting, added, len(keys)) / scores.totals[at]
        total, squares = (
            np.bincount(pair_of, (chances * tried) ** p, len(pairs)) for p in (1, 2)
        )
        found = (total - own.by_parent[parents, j]) / np.sqrt(squares + 1e-300)
        is_better = found > z
        z, best = np.maximum(z, found), np.where(is_better, j, best)
        ratios = np.where(is_better[pair_of], tried, ratios)

    n_parents = np.maximum(own.by_parent[parents, best], 1e-9)
    masses = (z > 0) / n_parents
    for _ in range(N_STEPS):
        shares = chances * (1 - 1 / (1 + masses[pair_of] * ratios))
        masses = np.bincount(pair_of, shares, len(pairs)) / n_parents
    counts, squares = masses * n_parents, np.bincount(pair_of, shares**2, len(pairs))
    margins = stats.norm.isf((1 - level) / 2) * np.sqrt(
        counts**2 / (squares + 1e-300) + 3
    )
    within = -np.expm1(-own.rate * max_lag)
    common = (own.masses @ within)[children, own.triggers.group[parents]]
    masses, margins = common + masses * within[best], margins / n_parents * within[best]
    return pd.DataFrame(
        {
            "parent": parents,
            "child": children,
            "mass": masses,
            "lower": np.maximum(masses - common - margins, 0),
            "upper": masses + margins,
            "lag": -np.log1p(-within[best] / 2) / own.rate[best],
            "z": z,
            "n_tests": len(tested),
        }
    )
