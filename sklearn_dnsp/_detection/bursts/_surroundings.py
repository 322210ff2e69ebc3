"""How busy it is around a place, which says what is close there and what stands out."""

import numpy as np
lazy from scipy.spatial import KDTree

from sklearn_dnsp._inference.summaries._consensus import NO_CLUSTER

# Shares are measured among so many events at most.
N_MEASURED = 5000
# What lies within so many spreads is near.
NEAR = 2.0


def near_shares(
    places: np.ndarray, centres: np.ndarray, spreads: np.ndarray | float
) -> np.ndarray:
    """Return the share of the places that is near each centre. It is never zero."""
    sample = places[:: len(places) // N_MEASURED + 1]
    radii = NEAR * spreads * np.ones(len(centres))
    counts = KDTree(sample).query_ball_point(centres, radii, return_length=True)
    return (counts + 1) / (len(sample) + 1)


def centres_and_radii(
    places: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each cluster's mean place, and the root mean square distance from it."""
    places, labels = places[labels != NO_CLUSTER], labels[labels != NO_CLUSTER]
    sizes = np.bincount(labels)
    centres = np.column_stack([np.bincount(labels, own) / sizes for own in places.T])
    squares = ((places - centres[labels]) ** 2).sum(axis=1)
    return centres, np.sqrt(np.bincount(labels, squares) / sizes)


def shares_near_bursts(places: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the share of all events that is near each burst, its own included."""
    centres, radii = centres_and_radii(places, labels)
    shares = near_shares(places, centres, radii / np.sqrt(centres.shape[1]))
    return np.maximum(shares, np.bincount(labels[labels != NO_CLUSTER]) / len(places))
