"""Where a burst lies: where events usually do, times a Gaussian *bump*."""

from typing import NamedTuple

import numpy as np

from ._surroundings import N_MEASURED, centres_and_radii

# A bump has this many times the variance of its events, so that it can grow.
WIDENING = 2.0


class Bump(NamedTuple):
    """It has a peak of 1."""

    centre: np.ndarray
    whitening: np.ndarray
    share: float  # its mean over all events


NO_BUMP = Bump(np.empty(0), np.empty((0, 0)), 1.0)


class Bumps:
    """Fits bumps. That of a few events is about as wide as the usual seed."""

    def __init__(self, places: np.ndarray, seeds: np.ndarray) -> None:
        self._places, n_dims = places, places.shape[1]
        radii = centres_and_radii(places, seeds)[1]
        radius = max(
            np.median(radii) if len(radii) else 0, 1e-6 * np.ptp(places), 1e-99
        )
        self._prior = radius**2 * np.eye(n_dims)
        self._sample = places[:: len(places) // N_MEASURED + 1]

    def densest_half(self, events: np.ndarray) -> np.ndarray:
        """Return the half that is nearest to the event which is most in the middle."""
        places = self._places[events]
        middle = np.abs(places - np.median(places, axis=0)).sum(axis=1).argmin()
        distances = np.square(places - places[middle]).sum(axis=1)
        nearest = np.argsort(distances)[: len(events) // 2 + 1]
        return np.sort(events[nearest])

    def fit(self, events: np.ndarray) -> Bump:
        """Return the bump of some events."""
        places = self._places[events]
        offsets = places - places.mean(axis=0)
        covariance = WIDENING * (offsets.T @ offsets + self._prior) / len(events)
        variances, axes = np.linalg.eigh(covariance)
        whitening = axes / np.sqrt(variances.clip(self._prior[0, 0] / len(events)))
        white = (self._sample - places.mean(axis=0)) @ whitening
        heights = np.exp(-0.5 * np.einsum("ij,ij->i", white, white))
        share = (heights.sum() + 1) / (len(heights) + 1)
        return Bump(places.mean(axis=0), np.ascontiguousarray(whitening), share)
