"""The pair correlation: the pairs at some distance, over those that chance gives."""

import numpy as np
lazy from scipy.spatial import KDTree

from ._domain import Terrain
from ._geometry import Window

# Pairs are counted from so many points, to all the others.
MOST_CENTRES = 3000
# Beyond the distance that holds so many neighbours, pairs are too many to count.
MOST_NEIGHBOURS = 2000
N_UNIFORM = 4000


def usual_radii(places: np.ndarray, window: Window, n_bins: int) -> np.ndarray:
    """Return the edges of bins, from the closest pairs to a fifth of the window."""
    spacing = (window.volume / max(len(places), 1)) ** (1 / window.n_dims)
    longest = min(
        window.width / 5, spacing * MOST_NEIGHBOURS ** (1 / window.n_dims) / 2
    )
    distinct, shortest = np.unique(places, axis=0), longest / 10
    if len(distinct) > 1:
        nearest = KDTree(distinct).query(
            distinct[:: len(distinct) // MOST_CENTRES + 1], [2]
        )[0]
        shortest = min(float(np.quantile(nearest, 0.1)), shortest)
    return np.append(0, np.geomspace(shortest, longest, n_bins))


def pair_shares(places: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Return the share of all pairs in each bin. Those at one place do not count."""
    if len(places) < 2:
        return np.zeros(len(radii) - 1)
    centres = places[np.argsort(places[:, 0])][:: len(places) // MOST_CENTRES + 1]
    within = KDTree(centres).count_neighbors(KDTree(places), radii)
    return np.diff(within) / (len(centres) * (len(places) - 1))


def chance_shares(terrain: Terrain, radii: np.ndarray) -> np.ndarray:
    """Return `pair_shares` for independent points, with the edge and the weights."""
    rng, n_dims = np.random.default_rng(0), terrain.window.n_dims
    starts = terrain.draw(N_UNIFORM, rng)
    directions = rng.normal(size=starts.shape)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    middles = (radii[1:] + radii[:-1]) / 2
    ends = [terrain.weights_at(starts + own * directions).sum() for own in middles]
    balls = (2, np.pi, 4 * np.pi / 3)[n_dims - 1] * radii**n_dims
    return np.diff(balls) / (terrain.volume or 1) * np.add(ends, 1) / (len(starts) + 1)
