"""The region in which a pattern was observed."""

from itertools import pairwise, product
from typing import Any, NamedTuple, Self

import numpy as np
lazy import shapely

from sklearn_dnsp._data._places import LARGEST, as_locations

# A point counts as inside within this share of the window's width.
ROUNDING = 1e-9
_FORMS = (
    "window must be the (low, high) corners of a box, the vertices of a polygon, or a "
    "shapely polygon"
)


class Window(NamedTuple):
    """A box, or a polygon with the box that bounds it."""

    corners: np.ndarray  # low, and then high
    volume: float
    polygon: Any = None
    sides: np.ndarray = np.empty((0, 2, 2))  # their ends, with the polygon on the left

    @classmethod
    def of(cls, given: Any) -> Self:
        """Check what a user gave."""
        if isinstance(given, cls):
            return given
        if isinstance(given, shapely.Geometry):
            return cls._of_polygon(given)
        try:
            rows = as_locations(given, "window")
        except ValueError as error:
            raise ValueError(f"{_FORMS}. {error}") from None
        if len(rows) > 2 and rows.shape[1] == 2:
            return cls._of_polygon(shapely.Polygon(rows))
        if len(rows) != 2:
            raise ValueError(f"{_FORMS}, got shape {rows.shape}.")
        if not (rows[1] - rows[0] > 1 / LARGEST).all():
            raise ValueError(
                f"The window from {rows[0].tolist()} to {rows[1].tolist()} has no "
                "area. Give the low corner, and then one that is higher on every axis."
            )
        return cls(np.ascontiguousarray(rows), float(np.prod(rows[1] - rows[0])))

    @classmethod
    def _of_polygon(cls, polygon: Any) -> Self:
        if polygon.geom_type == "GeometryCollection" and polygon.is_valid:
            # As shapely.make_valid gives it, with stray lines that have no area.
            parts = shapely.get_parts(polygon)
            polygon = shapely.union_all(parts[shapely.area(parts) > 0])
        if not shapely.convex_hull(polygon).area > LARGEST**-2:
            raise ValueError("The window has no area.")
        if polygon.geom_type not in ("Polygon", "MultiPolygon") or not polygon.is_valid:
            raise ValueError(
                f"The window is no valid polygon: {shapely.is_valid_reason(polygon)} "
                f"({polygon.geom_type}). List its vertices in order along the boundary."
            )
        box = cls.of(np.reshape(polygon.bounds, (2, 2)))
        if polygon.area >= (1 - 1e-12) * box.volume:
            return box
        vertices = _rings(polygon)
        sides = np.concatenate([np.stack([v[:-1], v[1:]], axis=1) for v in vertices])
        sides = np.ascontiguousarray(sides[(sides[:, 0] != sides[:, 1]).any(axis=1)])
        return cls(box.corners, polygon.area, polygon, sides)

    @property
    def n_dims(self) -> int:
        """The number of coordinates."""
        return self.corners.shape[1]

    @property
    def widths(self) -> np.ndarray:
        """Those of the box, on each axis."""
        return self.corners[1] - self.corners[0]

    @property
    def width(self) -> float:
        """The longest side of the box around any one part."""
        if self.polygon is None:
            return float(self.widths.max())
        bounds = shapely.bounds(shapely.get_parts(self.polygon))
        return float((bounds[:, 2:] - bounds[:, :2]).max())

    @property
    def rings(self) -> list[np.ndarray]:
        """The vertices of each closed line, with the polygon on its left."""
        return [] if self.polygon is None else _rings(self.polygon)

    def widened(self, margin: float) -> Window:
        """Return a window that holds all places within a margin, and few others."""
        if self.polygon is None:
            corners = self.corners + np.array([[-margin], [margin]])
            return Window(corners, float(np.prod(corners[1] - corners[0])))
        # The buffer of a jagged outline is slow.
        plain = self.polygon.simplify(margin / 20)
        return self._of_polygon(plain.buffer(1.07 * margin, quad_segs=4))

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Say which points lie inside, or on the boundary."""
        slack = ROUNDING * self.widths
        inside = (self.corners[0] - slack <= points) & (
            points <= self.corners[1] + slack
        )
        if self.polygon is None:
            return inside.all(axis=1)
        area = self.polygon.buffer(slack.max(), quad_segs=1)
        return shapely.intersects_xy(area, *points.T)

    def tiles(self, edges: list[np.ndarray]) -> list[Window | None]:
        """Cut along a grid, the last axis fastest. A cell with no area gives None."""
        boxes = [np.transpose(own) for own in product(*map(pairwise, edges))]
        if self.polygon is None:
            return [Window.of(box) for box in boxes]
        tiles: list[Window | None] = []
        for box in boxes:
            parts = shapely.get_parts(self.polygon & shapely.box(*box.ravel()))
            parts = parts[shapely.area(parts) > 0]
            tiles.append(Window.of(shapely.union_all(parts)) if len(parts) else None)
        return tiles


def _rings(polygon: Any) -> list[np.ndarray]:
    # A normalised polygon runs clockwise around its area.
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(polygon)))
    return [shapely.get_coordinates(ring)[::-1] for ring in rings]
