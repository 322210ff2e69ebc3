"""Starting values, from the scales that the pair correlation shows.

Layer l adds to it a Gaussian bump, whose variance is twice that of an event's observed
descendants, and whose mass is (1 + size dispersion) over the layer's rate.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
lazy from scipy.optimize import nnls
lazy from scipy.stats import chi2

from sklearn_dnsp._em._scales import scattered
from sklearn_dnsp._inference._graph import Graph

from ._pairs import chance_shares, pair_shares, usual_radii
from ._sampler import Encoded

N_BINS, N_SCALES, MOST_PATTERNS = 20, 14, 30
BACKGROUND_SHARE, FIRST_DISPERSION = 0.1, 0.5
# Each layer starts at least this many times as wide as the last, and with this mass.
LEAST_RATIO, LEAST_MASS = 1.8, 1.5
# The processes of a wide top layer start between these factors on its spread.
TOP_FACTORS = 0.6, 1.7


def starting_values(
    graph: Graph,
    patterns: Sequence[Encoded],
    background: bool,
    vary_sizes: bool,
) -> np.ndarray:
    """Match a bump to each layer, with all types taken together."""
    codes = np.concatenate([own.codes for own in patterns])
    volume = sum(own.terrain.volume for own in patterns)
    by_type = (np.bincount(codes, minlength=graph.n_types) + 0.5) / volume
    values, rates = np.zeros(graph.n_parameters), np.zeros(graph.n_nodes)
    share = 1 - background * BACKGROUND_SHARE if graph.depth else 0
    values[graph.part("background")] = (1 - share) * by_type
    if graph.depth == 0:
        return values
    rates[graph.nodes(0)], dispersion = share * by_type, vary_sizes * FIRST_DISPERSION
    variances, bumps = _fit_bumps(patterns, graph.depth)
    for layer, variance in enumerate(np.diff(variances, prepend=0), start=1):
        nodes, edges = graph.nodes(layer), graph.edges(layer)
        below = rates[graph.nodes(layer - 1)].sum()
        mass = below * bumps[layer - 1] / (share**2 * (1 + dispersion))
        mass = np.clip(mass, LEAST_MASS, max(below * volume / 2, LEAST_MASS))
        parent, child = graph.parent[edges], graph.child[edges]
        # Uneven shares let processes that are otherwise alike take different roles.
        weights = 0.5 + scattered(len(parent))
        flows = rates[child] * weights / np.bincount(child, weights)[child]
        rates += np.bincount(parent, flows, graph.n_nodes) / mass
        values[graph.mass][edges] = flows / rates[parent]
        values[graph.spread][nodes] = np.sqrt(variance)
    if graph.n_top > 1:
        values[graph.spread][graph.top] *= np.geomspace(*TOP_FACTORS, graph.n_top)
    values[graph.part("top_rate")] = rates[graph.top]
    values[graph.part("size_dispersion")] = dispersion
    return values


def _fit_bumps(
    patterns: Sequence[Encoded], depth: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each layer's variance of descendants, and the mass of its bump."""
    largest = sorted(patterns, key=lambda own: -len(own.codes))[:MOST_PATTERNS]
    radii = usual_radii(largest[0].places, largest[0].window, N_BINS)
    n_dims = largest[0].window.n_dims
    density = sum(len(own.codes) for own in largest) / sum(
        own.terrain.volume for own in largest
    )
    found = expected = np.zeros(N_BINS)
    for own in largest:
        n = len(own.codes)
        found = found + pair_shares(own.places, radii) * n * (n - 1)
        expected = (
            expected
            + chance_shares(own.terrain, radii) * (density * own.terrain.volume) ** 2
        )
    scales = np.geomspace(radii[1] / 2, radii[-1] / 2, max(N_SCALES, 2 * depth))
    shells = np.diff((2, np.pi, 4 * np.pi / 3)[n_dims - 1] * radii**n_dims)
    shapes = np.diff(chi2.cdf(radii[:, None] ** 2 / (2 * scales**2), n_dims), axis=0)
    # Few pairs are noisy by their count, and many by the few clusters behind them.
    weights = expected / np.sqrt(found + 2 + (0.05 * found) ** 2)
    design, target = (
        shapes * (weights / shells)[:, None],
        (found / expected - 1) * weights,
    )
    step = min(
        np.log(LEAST_RATIO) / np.log(scales[1] / scales[0]), (len(scales) - 1) // depth
    )
    fits = [
        (*nnls(design[:, chosen], target)[::-1], chosen)
        for chosen in map(list, combinations(range(len(scales)), depth))
        if (np.diff(chosen) >= step).all()
    ]
    best = min(fits, key=lambda fit: fit[0])
    return scales[best[2]] ** 2, np.asarray(best[1])
