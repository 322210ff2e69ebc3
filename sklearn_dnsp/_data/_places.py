"""Where events happen: their coordinates as given, and the space that those lie in."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_dnsp._utils._warnings import warn_user

from ._columns import as_floats, refuse_first
from ._projection import Projection

MOST_DIMENSIONS = 3
# A density in three dimensions is then still a float.
LARGEST = 1e25
LIMITS = {"latitude": 90, "longitude": 360}
PLACEHOLDER = "the place is 0, 0, which seems to stand for an unknown one."


class Space(NamedTuple):
    """The kind of some events' places. Without places, it has no dimension.

    *Coordinates* are what the user gave. With a projection they are a latitude and a
    longitude, and *locations* are then km. Otherwise the two are the same.
    """

    n_dims: int = 0
    projection: Projection | None = None

    def locate(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the locations at these coordinates."""
        return self.projection.to_km(coordinates) if self.projection else coordinates

    def display(self, locations: np.ndarray) -> np.ndarray:
        """Undo `locate`."""
        return self.projection.to_degrees(locations) if self.projection else locations

    @property
    def names(self) -> list[str]:
        """Those of the coordinates, in a table."""
        return list(LIMITS if self.projection else "xyz"[: self.n_dims])

    def columns(self, coordinates: np.ndarray) -> dict[str, np.ndarray]:
        """Return coordinates as the columns of a table."""
        return dict(zip(self.names, coordinates.T, strict=True))

    @property
    def kind(self) -> str:
        """What spaces must agree on, in words."""
        if self.projection:
            return "latitudes and longitudes"
        plural = "s" * (self.n_dims > 1)
        return (
            f"locations in {self.n_dims} dimension{plural}"
            if self.n_dims
            else "no locations"
        )


def as_places(
    locations: Any, latitude: Any, longitude: Any
) -> tuple[Space, np.ndarray | None]:
    """Check the keywords of a sequence, and return its space and its coordinates."""
    if not has_degrees(locations, latitude, longitude):
        if locations is None:
            return Space(), None
        coordinates = as_locations(locations)
        return Space(coordinates.shape[1]), coordinates
    columns = as_floats(latitude, "latitude"), as_floats(longitude, "longitude")
    if columns[0].ndim != 1 or columns[0].shape != columns[1].shape:
        raise ValueError(
            "latitude and longitude must each hold one number for each event, but have "
            f"the shapes {columns[0].shape} and {columns[1].shape}."
        )
    degrees = np.column_stack([*map(checked, LIMITS, columns, strict=True)])
    space = Space(2, Projection._around(degrees))
    if (zeros := find_placeholders(degrees)).any():
        warn_user(
            f"At position {zeros.argmax()} {PLACEHOLDER} Leave out such events "
            f"({zeros.sum():,} here)."
        )
    return space, degrees


def find_placeholders(degrees: np.ndarray) -> np.ndarray:
    """Find places at exactly 0, 0, unless the others come near it."""
    zeros = np.asarray(~degrees.any(axis=1))
    return zeros & (zeros.any() and not reaches_origin(degrees[~zeros]))


def reaches_origin(coordinates: np.ndarray) -> bool:
    """Tell whether some places come within half their own extent of 0, 0."""
    if len(coordinates) == 0:
        return True
    nearest = np.abs(coordinates).max(axis=1).min()
    return bool(nearest <= np.ptp(coordinates, axis=0).max() / 2)


def as_locations(locations: Any, name: str = "locations") -> np.ndarray:
    """Return a row of 1 to 3 finite numbers for each event."""
    array = as_floats(locations, name)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not 1 <= array.shape[1] <= MOST_DIMENSIONS:
        raise ValueError(
            f"{name} must have a row for each event, and 1 to {MOST_DIMENSIONS} "
            f"columns, got shape {array.shape}."
        )
    return np.column_stack([checked("location", column) for column in array.T])


def has_degrees(locations: Any, latitude: Any, longitude: Any) -> bool:
    """Say whether places are given in degrees, and refuse a mix of both ways."""
    if (latitude is None) != (longitude is None):
        raise ValueError("Give both latitude and longitude, or neither.")
    if latitude is not None and locations is not None:
        raise ValueError("Give either locations, or latitude and longitude, not both.")
    return latitude is not None


def checked(name: str, values: np.ndarray) -> np.ndarray:
    """Return one coordinate of each event, if none is missing or out of range."""
    refuse_first(np.isnan(values), values, f"the {name} has a missing coordinate.")
    limit = LIMITS.get(name, LARGEST)
    hint = " Are latitude and longitude swapped?" * (name == "latitude")
    problem = f"the {name} {{}} is not between {-limit:g} and {limit:g}.{hint}"
    refuse_first(np.abs(values) > limit, values, problem)
    return values
