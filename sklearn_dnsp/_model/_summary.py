"""A table that says what each hidden process does."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
lazy from scipy.stats import qmc

from sklearn_dnsp._utils._warnings import warn_user

from . import _gamma_lag
from ._moments import long_run_rates, triggered_rates
from ._parameters import Parameters
from ._triggering import Triggering

_N_POINTS = 2**12
_N_TYPES_NAMED = 3
_COLUMNS = ["rate", "n_observed", "share", "mean_lag", "median_lag", "lag_90", "types"]

Floats = NDArray[np.float64]


def summarize(model: Parameters) -> pd.DataFrame:
    """Build the table of `DNSPModel.summary`."""
    rates, triggered = long_run_rates(model), triggered_rates(model)
    total = rates[0].sum() + triggered.sum() or 1.0
    if total == np.inf:
        warn_user(
            "Cascades grow without end in this model, as in a log whose rate keeps "
            "rising, so there are no long-run shares. Posterior.shares gives those of "
            "a sequence.",
            RuntimeWarning,
        )
        total = np.nan
    n_types = len(model.event_types)
    points = qmc.Sobol(3, scramble=False).random(_N_POINTS) + 0.5 / _N_POINTS

    # What follows an event of each process in the layer below. An observed event
    # counts as its own descendant, at no lag.
    descendants = np.eye(n_types)
    mean_lag = np.zeros(n_types)
    lags = np.broadcast_to(0.0, (n_types, _N_POINTS))
    tables = {}
    if model.cycles or model.triggering or not model.kernels:
        tables[0] = _describe_baseline(model, rates[0], triggered, total)
    for layer, kernel in enumerate(model.kernels, start=1):
        routes = _proportions(kernel.mass * descendants.sum(axis=1))
        descendants = kernel.mass @ descendants
        mean_lag = (routes * (kernel.shape / kernel.rate + mean_lag)).sum(axis=1)
        lags = _extend_lags(lags, routes, kernel.shape, kernel.rate, points)
        n_observed = descendants.sum(axis=1)
        median, late = np.quantile(lags, [0.5, 0.9], axis=1)
        table = pd.DataFrame(
            {
                "rate": rates[layer],
                "n_observed": n_observed,
                "share": rates[layer] * n_observed / total,
                "mean_lag": mean_lag,
                "median_lag": median,
                "lag_90": late,
                "types": [name_types(row, model.event_types) for row in descendants],
            }
        )
        table.loc[n_observed == 0, ["mean_lag", "median_lag", "lag_90"]] = np.nan
        tables[layer] = table

    summary = pd.concat(tables, names=["layer", "process"])
    if model.map is not None:
        baseline = [np.nan, *map(_median_spread, filter(None, [model.triggering]))]
        summary["spread"] = np.hstack([baseline if 0 in tables else [], *model.spread])
    if model.marks is not None and model.triggering is not None:
        for name, effect in _mark_effects(model.triggering, rates[0]).items():
            summary.loc[(0, "triggering"), name] = effect
    if model.unit is not None:
        summary.columns.name = f"unit: {model.unit}"
    return summary


def _describe_baseline(
    model: Parameters, roots: Floats, triggered: Floats, total: float
) -> pd.DataFrame:
    """Return the rows of the background and of triggering, given events' rates."""
    rate, labels = model.background.sum(), model.event_types
    rows = {
        "background": [
            *(rate, 1.0, rate / total),
            *[np.nan] * 3,
            name_types(model.background, labels),
        ]
    }
    if model.triggering is not None:
        # A cascade that never dies out has no long-run mix of types.
        parents = roots + triggered if total < np.inf else roots
        children = parents / (parents.sum() or 1.0) @ model.triggering.mass
        rows["triggering"] = [
            *(total, children.sum(), 1 - roots.sum() / total),
            *_describe_exponentials(children.sum(axis=1), model.triggering.rate),
            name_types(children.sum(axis=0), labels),
        ]
    return pd.DataFrame.from_dict(rows, orient="index", columns=_COLUMNS)


def _mark_effects(triggering: Triggering, roots: Floats) -> dict[str, float]:
    effects = {"mark_effect": 0.0}
    if triggering.mark_effect is not None:
        children = triggering.mass.sum(axis=2) @ roots + 1e-300
        effects["mark_effect"] = np.average(triggering.mark_effect, weights=children)
    if triggering.spread is not None:
        effects["spread_effect"] = triggering.spread_effect or 0.0
    return effects


def _median_spread(triggering: Any) -> float:
    masses = triggering.mass.sum(axis=(1, 2)) + 1e-300
    return np.quantile(triggering.spread, 0.5, weights=masses, method="inverted_cdf")


def _describe_exponentials(weights: Floats, rate: Floats) -> Floats:
    """Return the mean, the median and the 90% quantile of a mixture."""
    if not weights.any():
        return np.full(3, np.nan)
    shares = weights / weights.sum()
    lags = np.geomspace(0.1 / rate.max(), 3 / rate.min(), _N_POINTS)
    cdf = -np.expm1(-np.outer(lags, rate)) @ shares
    return np.append(shares @ (1 / rate), np.interp([0.5, 0.9], cdf, lags))


def _proportions(weights: Floats) -> Floats:
    totals = weights.sum(axis=1, keepdims=True)
    return np.divide(weights, totals, out=np.zeros_like(weights), where=totals > 0)


def _extend_lags(
    below: Floats, routes: Floats, shape: Floats, rate: Floats, points: Floats
) -> Floats:
    """Carry the distributions of lags to observed events up one layer.

    A row holds evenly spaced quantiles for one process. Mixtures of sums of gamma
    variables have no closed form, so each quasi-random point picks a child process,
    the lag to that child, and the lag from there on.
    """
    which, first, rest = points.T
    ranks = (rest * _N_POINTS).astype(int)
    lags = np.zeros((len(routes), _N_POINTS))
    for parent in np.flatnonzero(routes.any(axis=1)):
        child = np.searchsorted(np.cumsum(routes[parent]), which)
        own = _gamma_lag.quantile(first, shape[parent, child], rate[parent, child])
        lags[parent] = np.sort(own + below[child, ranks])
    return lags


def name_types(counts: Floats, labels: NDArray[Any]) -> str:
    """Describe a mix of types as "slip (75%), creep (25%)"."""
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    total = counts.sum()
    parts = [f"{labels[i]} ({counts[i] / total:.0%})" for i in order[:_N_TYPES_NAMED]]
    if len(others := order[_N_TYPES_NAMED:]):
        parts.append(f"{len(others)} more ({counts[others].sum() / total:.0%})")
    return ", ".join(parts)
