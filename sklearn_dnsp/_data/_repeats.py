"""How finely places are known, judged by those that repeat."""

import numpy as np
lazy from scipy.spatial import KDTree

from ._places import LARGEST


def settle_location_resolution(
    places: np.ndarray, given: float | str, resumed: bool
) -> float:
    """Return the one that is given, or for "auto" the one that the places show."""
    if places.shape[1] == 0:
        return 0.0
    spacing = find_location_resolution(places) if given == "auto" else float(given)
    width = np.ptp(places, axis=0).max()
    if not resumed and max(spacing, width) < 1 / LARGEST:
        raise ValueError(
            "All events have the same location, so no spread can be learned. Fit "
            "sequence.without_locations() instead."
        )
    return spacing


def find_location_resolution(places: np.ndarray) -> float:
    """Return the spacing of a grid or of addresses, or 0 if no place repeats.

    That is the distance to the nearest other place on every side. A few repeats, such
    as doubled rows, only speak for the densest parts.
    """
    distinct, counts = np.unique(places, axis=0, return_counts=True)
    repeated = counts[counts > 1].sum() / len(places)
    if repeated == 0 or len(distinct) == 1:
        return 0.0
    n_sides = min(2 * places.shape[1], len(distinct) - 1)
    spacing = KDTree(distinct).query(distinct, [n_sides + 1])[0][:, 0]
    return float(np.quantile(np.repeat(spacing, counts), min(repeated, 0.5)))
