"""From degrees on the globe to km on a plane, and back."""

from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sklearn_dnsp._state import DataclassState

from ._columns import BadValue

EARTH_RADIUS = 6371.0088  # km
# At so many km from the centre, distances are off by up to 5%.
FARTHEST = 4000.0


@dataclass(frozen=True)
class Projection(DataclassState):
    """Lambert's azimuthal equal-area projection, of a spherical Earth.

    It gives km east and north of a centre, and works across the date line and the
    poles. Areas are exact, so a density per square km does not depend on the centre.
    Distances are off by up to 0.3% at 1,000 km from it, and 5% at 4,000 km.

    Parameters
    ----------
    latitude, longitude : float
        The centre, in degrees.

    Examples
    --------
    >>> from sklearn_dnsp import Projection
    >>> Projection(0, 180).to_km([[0, -179], [1, 180]]).round(1) + 0
    array([[111.2,   0. ],
           [  0. , 111.2]])
    """

    latitude: float
    longitude: float

    def __post_init__(self) -> None:
        for name, limit in ("latitude", 90), ("longitude", 360):
            value = getattr(self, name)
            if not (isinstance(value, Real) and abs(float(value)) <= limit):
                raise ValueError(
                    f"{name} must lie between -{limit} and {limit}, got {value!r:.60}."
                )
            object.__setattr__(self, name, float(value))

    @classmethod
    def _around(cls, degrees: np.ndarray) -> Self:
        """Centre on places, and refuse those that no one plane can hold."""
        if len(degrees) == 0:
            return cls(0, 0)
        points = _on_sphere(degrees)
        centre = points.mean(axis=0)
        outlier = int((points @ centre).argmin())
        # Move towards the centre of the smallest ball (Badoiu and Clarkson, 2003).
        for step in range(2, 200):
            cosines = points @ centre / (np.linalg.norm(centre) or 1)
            farthest = EARTH_RADIUS * np.arccos(cosines.min().clip(-1, 1))
            if farthest <= FARTHEST:
                return cls(*_in_degrees(centre))
            centre = centre + (points[cosines.argmin()] - centre) / step
        latitude, longitude = degrees[outlier]
        raise BadValue(
            outlier,
            f"latitude {latitude:g}, longitude {longitude:g} lies far from the other "
            "places, and the region is too large for one flat projection, which "
            f"reaches {FARTHEST:,.0f} km from its centre. Keep one region's events.",
        )

    def to_km(self, degrees: ArrayLike) -> np.ndarray:
        """Project places.

        Parameters
        ----------
        degrees : array-like of shape (..., 2)
            Latitudes and longitudes.

        Returns
        -------
        ndarray of shape (..., 2)
            Km east and north of the centre.
        """
        local = _on_sphere(np.asarray(degrees, dtype=float)) @ self._axes.T
        chord = np.linalg.norm(local - [0, 0, 1], axis=-1, keepdims=True)
        bearing = np.arctan2(local[..., 1], local[..., 0])
        return EARTH_RADIUS * chord * np.stack([np.cos(bearing), np.sin(bearing)], -1)

    def to_degrees(self, km: ArrayLike) -> np.ndarray:
        """Undo :meth:`to_km`.

        Parameters
        ----------
        km : array-like of shape (..., 2)
            Km east and north of the centre.

        Returns
        -------
        ndarray of shape (..., 2)
            Latitudes, and longitudes from -180 to 180.
        """
        flat = np.asarray(km, dtype=float) / EARTH_RADIUS
        squares = np.minimum((flat**2).sum(axis=-1, keepdims=True), 4)
        local = np.concatenate([flat * np.sqrt(1 - squares / 4), 1 - squares / 2], -1)
        return _in_degrees(local @ self._axes)

    @property
    def _axes(self) -> np.ndarray:
        """East, north and up, at the centre."""
        a, b = self.latitude, self.longitude
        return _on_sphere(np.array([[0, b + 90], [a + 90, b], [a, b]]))


def _on_sphere(degrees: np.ndarray) -> np.ndarray:
    latitude, longitude = np.moveaxis(np.radians(degrees), -1, 0)
    ring = np.cos(latitude)
    return np.stack(
        [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], -1
    )


def _in_degrees(points: np.ndarray) -> np.ndarray:
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], -1))
