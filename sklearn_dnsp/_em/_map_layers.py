"""Layers of Gaussians, each of which describes some places at one scale."""

import warnings
from typing import NamedTuple, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
lazy from scipy.spatial import KDTree
lazy from sklearn.cluster import KMeans
lazy from sklearn.mixture import GaussianMixture

from sklearn_dnsp._core.mcmc import map_densities
from sklearn_dnsp._model import Map
from sklearn_dnsp._model._map import LONGEST_STRETCH

# A component needs so many places, and is widened by the distance to that many.
FEWEST_PLACES = 4


class Layer(NamedTuple):
    """Components as a `Map` has them, with one row of weights."""

    mean: np.ndarray
    spread: np.ndarray
    stretch: np.ndarray
    weights: np.ndarray

    @classmethod
    def round(cls, mean: np.ndarray, spread: np.ndarray, weights: np.ndarray) -> Self:
        """Return components with no stretch."""
        return cls(mean, spread, np.zeros(mean.shape), weights / weights.sum())

    def densities(self, places: np.ndarray) -> np.ndarray:
        """Return the mixture's, at each place."""
        map = Map(self.mean, self.spread, [], [self.weights], self.stretch)
        return map_densities(map, self.weights, np.ascontiguousarray(places))


def towns(places: np.ndarray, size: int, least: float, extent: float) -> Layer:
    """Return round components, from k-means."""
    centre, (n_places, n_dims) = places.mean(axis=0), places.shape
    if n_places < FEWEST_PLACES:
        return Layer.round(centre[None], np.array([extent]), np.ones(1))
    clusters = KMeans(size, n_init=1, max_iter=15, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # of repeated places
        labels = clusters.fit_predict((places - centre) / extent)
    # From the labels, since sums on several threads differ from run to run.
    counts = np.bincount(labels)
    sums = np.column_stack([np.bincount(labels, own) for own in places.T])
    mean = sums / np.maximum(counts, 1)[:, None]
    squares = np.bincount(labels, ((places - mean[labels]) ** 2).sum(axis=1))
    used = counts > 0
    mean, squares, counts = mean[used], squares[used], counts[used]
    nearby = KDTree(places).query(mean, [FEWEST_PLACES])[0][:, 0]
    variance = (squares / counts + nearby**2) / n_dims + least**2
    return Layer.round(mean, np.sqrt(variance), counts)


def roads(places: np.ndarray, size: int, least: float, extent: float) -> Layer:
    """Return long, thin components, each along the main axis of its places."""
    centre, least = places.mean(axis=0), max(least, 100 * extent / LONGEST_STRETCH)
    mixture = GaussianMixture(
        size, reg_covar=(least / extent) ** 2, max_iter=20, random_state=0
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        mixture.fit((places - centre) / extent)
    variances, axes = np.linalg.eigh(mixture.covariances_)
    across = variances[:, :-1].mean(axis=1)
    stretch = axes[:, :, -1] * np.sqrt((variances[:, -1] - across).clip(0))[:, None]
    mean = centre + extent * mixture.means_
    return Layer(mean, extent * np.sqrt(across), extent * stretch, mixture.weights_)


def addresses(places: np.ndarray, size: int, least: float, extent: float) -> Layer:
    """Return the narrowest components, at the places that repeat most often."""
    distinct, counts = np.unique(places, axis=0, return_counts=True)
    chosen = np.argsort(-counts, kind="stable")[: np.clip(np.sum(counts > 1), 1, size)]
    return Layer.round(distinct[chosen], np.full(len(chosen), least), counts[chosen])
