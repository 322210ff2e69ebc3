"""Boxes, discs and grids, in the user's coordinates."""

from typing import Any

import numpy as np

from sklearn_dnsp._data._places import Space, as_locations
from sklearn_dnsp._utils._checks import as_amount, as_count

MOST_CELLS = 10**7
# A grid's default bounds leave out this share of the events on each side.
STRAY_SHARE = 0.002


def as_point(space: Space, value: Any, name: str) -> np.ndarray:
    """Return one place's coordinates."""
    point = as_locations(np.atleast_1d(value)[None], name)[0]
    if len(point) != space.n_dims or (space.projection and abs(point[0]) > 90):
        raise ValueError(
            f"{name} must be one ({', '.join(space.names)}), got {value!r:.60}."
        )
    return point


def as_box(space: Space, bounds: Any) -> np.ndarray:
    """Return the low and the high corner. A longitude may then pass 180."""
    if not (np.iterable(bounds) and len(corners := list(bounds)) == 2):
        raise ValueError(
            f"bounds must be two corners, (low, high), got {bounds!r:.60}."
        )
    box = np.array([as_point(space, own, "Each corner of bounds") for own in corners])
    if space.projection and box[1, 1] < box[0, 1]:
        box[1, 1] += 360
    if not (box[0] < box[1]).all():
        raise ValueError(f"In bounds, low must be below high, got {bounds!r:.60}.")
    return box


def unwrapped(space: Space, places: np.ndarray, box: np.ndarray | None) -> np.ndarray:
    """Return coordinates whose longitudes have no leap within the box or region."""
    coordinates = space.display(places)
    if space.projection:
        west = space.projection.longitude - 180 if box is None else box[0, 1]
        coordinates[:, 1] = west + (coordinates[:, 1] - west) % 360
    return coordinates


def box_around(coordinates: np.ndarray) -> np.ndarray:
    """Return a box that holds all but stray places."""
    if len(coordinates) == 0:
        raise ValueError("There is no event to take the bounds from. Pass bounds.")
    low, high = np.quantile(coordinates, [STRAY_SHARE, 1 - STRAY_SHARE], axis=0)
    margin = np.where(high > low, 0.02 * (high - low), 0.5)
    return np.array([low - margin, high + margin])


def is_inside(
    space: Space, places: np.ndarray, bounds: Any, centre: Any, radius: Any
) -> np.ndarray:
    """Say which places lie in a box, or else in a disc."""
    if (centre is None) != (radius is None) or (bounds is None) == (centre is None):
        raise ValueError("Give either bounds, or both centre and radius.")
    if bounds is not None:
        box = as_box(space, bounds)
        coordinates = unwrapped(space, places, box)
        return ((box[0] <= coordinates) & (coordinates <= box[1])).all(axis=1)
    offsets = places - space.locate(as_point(space, centre, "centre"))
    return np.linalg.norm(offsets, axis=1) <= as_amount(radius, "radius")


def grid_edges(
    box: np.ndarray, bins: Any, name: str = "bins", most: int = MOST_CELLS
) -> list[np.ndarray]:
    """Return the cells' edges on each axis."""
    listed = list(bins) if np.iterable(bins) else [bins] * box.shape[1]
    counts = [as_count(n, name, high=most) for n in listed]
    if len(counts) != box.shape[1] or np.prod(counts, dtype=float) > most:
        raise ValueError(
            f"{name} must be a number, or one for each of the {box.shape[1]} axes, "
            f"with {most:,} cells at most. Got {bins!r:.60}."
        )
    return [np.linspace(a, b, n + 1) for (a, b), n in zip(box.T, counts, strict=True)]


def cell_centres(edges: list[np.ndarray]) -> np.ndarray:
    """Return a row for each cell, in the order of `cells_of`."""
    middles = np.meshgrid(*((own[1:] + own[:-1]) / 2 for own in edges), indexing="ij")
    return np.column_stack([own.ravel() for own in middles])


def cells_of(coordinates: np.ndarray, edges: list[np.ndarray]) -> np.ndarray:
    """Number the cell of each place, with the last axis running fastest, or give -1."""
    cells, inside = (
        np.zeros(len(coordinates), np.int64),
        np.ones(len(coordinates), bool),
    )
    for column, own in zip(coordinates.T, edges, strict=True):
        inside &= (own[0] <= column) & (column <= own[-1])
        cells = cells * (len(own) - 1) + own[1:-1].searchsorted(column, "right")
    return np.where(inside, cells, -1)
