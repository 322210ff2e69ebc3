"""Intervals for the effects of covariates, which allow for the clusters.

The regression's score is a sum over the points. Its variance is that of a Poisson
process, plus a term for the pairs of points that have a common ancestor.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
lazy from scipy import stats

from sklearn_dnsp._model._effects import Effects

from ._domain import columns_of
from ._regression import SPREAD
from ._sampler import Config, Encoded
from ._tiling import Tiling

N_PAIRS = 100_000


def coef_table(
    config: Config,
    effects: Effects,
    patterns: Sequence[Encoded],
    blocks: Sequence[Tiling],
    level: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Take the wider of two: by the model's pairs, and by the scatter of `blocks`.

    The second sees clusters that are wider than the model's.
    """
    design, free = effects._design, effects._design.free
    n_points = sum(len(own.codes) for own in patterns)
    volume = sum(own.terrain.volume for own in patterns)
    columns = [columns_of(own.terrain.raster, design)[:, free] for own in patterns]
    shares = np.concatenate(
        [own.terrain.raster.volumes * own.terrain.weights / volume for own in patterns]
    )
    mean, ranges = shares @ np.vstack(columns), np.ptp(np.vstack(columns), axis=0)
    scale = np.where(ranges > 0, ranges, 1)
    columns = [(own - mean) / scale for own in columns]
    information = n_points * (np.vstack(columns).T * shares) @ np.vstack(columns)
    inverse = np.linalg.inv(information + np.eye(len(scale)) / SPREAD**2)

    pairs, by_block = np.zeros_like(inverse), []
    for pattern, own, tiling in zip(patterns, columns, blocks, strict=True):
        if not (terrain := pattern.terrain).volume:
            continue
        starts = terrain.draw(int(N_PAIRS * terrain.volume / volume) + 100, rng)
        first = own[terrain.raster.rows_at(starts)]
        for n_pairs, variance in _kinships(config):
            ends = rng.normal(starts, np.sqrt(variance))
            weights = terrain.weights_at(ends) * n_pairs * terrain.volume / len(starts)
            kept = weights > 0
            second = own[terrain.raster.rows_at(ends[kept])]
            pairs += (first[kept].T * weights[kept]) @ second
        expected = n_points * terrain.volume / volume / len(starts)
        found = own[terrain.raster.rows_at(pattern.places)]
        by_block.append(
            tiling.sums(pattern.places, found) - expected * tiling.sums(starts, first)
        )
    by_model = np.diag(inverse + inverse @ pairs @ inverse).clip(inverse.diagonal())
    steps, tail = np.vstack(by_block) @ inverse, (1 - level) / 2
    margins = np.maximum(
        stats.norm.isf(tail) * np.sqrt(by_model),
        stats.t.isf(tail, len(steps)) * np.sqrt((steps**2).sum(axis=0)),
    )
    coef, names = effects.coef[free], np.array(design.names)[free]
    return pd.DataFrame(
        {
            "estimate": coef,
            "lower": coef - margins / scale,
            "upper": coef + margins / scale,
        },
        pd.Index([f"coef[{name}]" for name in names], dtype=str, name="parameter"),
    )


def _kinships(config: Config) -> list[tuple[float, float]]:
    """List the pairs of points whose latest common ancestor is of each process.

    Each entry has their number in a unit of volume, and the variance of the step from
    one to the other. A process's lines of descent count as one, of their mean variance.
    """
    graph, values = config.graph, config.parameters
    rates, mass = graph.event_rates(values), values[graph.mass]
    n_points, variances = np.ones(graph.n_nodes), np.zeros(graph.n_nodes)
    kinships = []
    for node in range(graph.n_types, graph.n_nodes):
        children = graph.child[graph.parent == node]
        through = mass[graph.parent == node] * n_points[children]
        n_points[node] = through.sum()
        if n_points[node] > 0:
            below = through @ variances[children] / n_points[node]
            variances[node] = values[graph.spread][node] ** 2 + below
            square = n_points[node] ** 2 * (1 + values[graph.dispersion][node])
            kinships.append((rates[node] * square, 2 * float(variances[node])))
    return kinships
