"""The effects of covariates, by a Poisson regression (Waagepetersen, 2007).

That needs only the mean rate to be right, so it holds whatever the clusters are like.
They decide how far it can be trusted.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax
lazy from scipy.optimize import minimize

from sklearn_dnsp._baseline.terms._regression import PRIOR_SPREAD
from sklearn_dnsp._data._covariates import EXPOSURE
from sklearn_dnsp._data._design import Design, check_names
from sklearn_dnsp._model._effects import Effects

from ._domain import columns_of
from ._sampler import Encoded

# Skewed covariates have a long range, so the prior is wider than that for sequences.
SPREAD = 4 * PRIOR_SPREAD


def fit_effects(patterns: Sequence[Encoded]) -> Effects | None:
    """Return effects whose log is 0 at the points, in the mean."""
    rasters = [own.terrain.raster for own in patterns]
    names = list(rasters[0].columns)
    for i, raster in enumerate(rasters):
        check_names(raster.columns, names, f"X[{i}]", "X[0]")
    if not names:
        return None
    table = {n: np.concatenate([own.columns[n] for own in rasters]) for n in names}
    design, volumes = Design.of_columns(table), [own.volumes for own in rasters]
    by_pattern = [columns_of(own, design) for own in rasters]
    at_points = np.vstack(
        [
            columns[raster.rows_at(own.places)]
            for columns, raster, own in zip(by_pattern, rasters, patterns, strict=True)
        ]
    )
    seen = table.get(EXPOSURE, np.ones(len(table[names[0]]))) > 0
    columns, sizes = np.vstack(by_pattern)[seen], np.concatenate(volumes)[seen]
    design.warn_of_idle_columns(columns, sizes)
    coef = np.array([name == EXPOSURE for name in design.covariates], float)
    ranges, centre = (columns.min(axis=0), columns.max(axis=0)), at_points.mean(axis=0)
    effects = Effects(design.covariates, coef, design.categories, None, centre, *ranges)
    if (free := design.free & (ranges[1] > ranges[0])).any():
        scale = np.ptp(columns[:, free], axis=0)
        scaled = (columns - centre)[:, free] / scale
        offsets = np.log(sizes) + (columns - centre) @ coef
        coef[free] = _maximize(scaled, offsets, len(at_points)) / scale
    return replace(effects, coef=coef)


def _maximize(columns: np.ndarray, offsets: np.ndarray, n_points: int) -> np.ndarray:
    """Find the weights of columns whose mean over the points is 0."""
    precision = 1 / (n_points * SPREAD**2)

    def loss(coef: np.ndarray) -> tuple[float, np.ndarray]:
        logs = offsets + columns @ coef
        value = logsumexp(logs) + precision * coef @ coef / 2
        return value, softmax(logs) @ columns + precision * coef

    def curvature(coef: np.ndarray) -> np.ndarray:
        shares = softmax(offsets + columns @ coef)
        centred = columns - shares @ columns
        return (centred.T * shares) @ centred + precision * np.eye(len(coef))

    start, options = np.zeros(columns.shape[1]), {"gtol": 1e-9}
    return minimize(
        loss, start, method="trust-exact", jac=True, hess=curvature, options=options
    ).x
