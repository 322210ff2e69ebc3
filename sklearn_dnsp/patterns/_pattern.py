"""The point pattern, which is one sample."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklearn_dnsp._data._columns import refuse_first
from sklearn_dnsp._data._covariates import EXPOSURE
from sklearn_dnsp._data._labels import as_labels
from sklearn_dnsp._data._places import as_locations
from sklearn_dnsp._io._geometry import as_points, holds_geometry
from sklearn_dnsp._io._table import Table
from sklearn_dnsp._io._table_places import (
    DEGREES_AS_LENGTHS,
    are_degrees,
    are_named_as_degrees,
)
from sklearn_dnsp._state import State, VersionedState, check_lengths, restore_tuple
from sklearn_dnsp._utils._warnings import warn_user
from sklearn_dnsp.results._regions import cells_of, grid_edges

from ._covariates import Raster, same_rasters
from ._geometry import Window

MOST_TILES = 100_000


class PointPattern(VersionedState):
    """The points seen in one window of space.

    A pattern is one sample: :class:`SpatialDNSPEstimator` takes a list of them. It is
    immutable, and keeps its points in the order given.

    Parameters
    ----------
    points : array-like of shape (n_points, n_dims)
        In 1 to 3 dimensions, which share a unit of length.
    types : array-like of shape (n_points,), default=None
        Integers, strings or categoricals. By default all points have type 0.
    window : (low, high), array-like of shape (n_vertices, 2) or shapely polygon
        All that was surveyed, the empty parts too: the corners of a box, or a polygon.
        A shapely polygon may have holes and several parts.
    covariates : table, default=None
        What is known of the ground, on a regular grid that covers the window. A row has
        the centre of its cell in ``x`` and ``y`` (and ``z``), and then numbers or
        categories. The rate of points is proportional to a column named "exposure".

    Examples
    --------
    >>> from sklearn_dnsp import PointPattern
    >>> pattern = PointPattern([[1, 1], [3, 1], [3, 2]], window=([0, 0], [4, 2]))
    >>> pattern
    <PointPattern: 3 points in a box of volume 8>
    >>> [len(tile) for tile in pattern.tiles((2, 1))]
    [1, 2]
    """

    _points: np.ndarray
    _types: np.ndarray
    _rows: np.ndarray
    _window: Window
    _raster: Raster | None

    def __init__(
        self,
        points: ArrayLike,
        types: ArrayLike | None = None,
        *,
        window: Any,
        covariates: Any = None,
    ) -> None:
        region = Window.of(window)
        places = np.empty((0, region.n_dims))
        if not (isinstance(points, list | tuple | np.ndarray) and len(points) == 0):
            places = as_locations(points, "points")
        if places.shape[1] != region.n_dims:
            raise ValueError(
                f"The points have {places.shape[1]} coordinate(s), but the window has "
                f"{region.n_dims}. A box is its low corner, and then its high corner."
            )
        labels = np.zeros(len(places), np.int64) if types is None else as_labels(types)
        if len(labels) != len(places):
            raise ValueError(f"There are {len(places)} points but {len(labels)} types.")
        outside = ~region.contains(places)
        problem = f"the point {{}} is outside the window ({outside.sum():,} are)."
        refuse_first(outside, places, problem)
        raster = None if covariates is None else Raster.of(covariates, region)
        if raster is not None and EXPOSURE in raster.columns:
            barred = raster.columns[EXPOSURE][raster.rows_at(places)] == 0
            problem = (
                f"the point {{}} lies where the exposure is zero ({barred.sum():,} "
                "do). Drop such points, or give their cells an exposure."
            )
            refuse_first(barred, places, problem)
        self._set_fields(places, labels.copy(), np.arange(len(places)), region, raster)

    def _set_fields(
        self,
        points: np.ndarray,
        types: np.ndarray,
        rows: np.ndarray,
        window: Window,
        raster: Raster | None,
    ) -> None:
        for column in points, types, rows:
            column.setflags(write=False)
        self._points, self._types, self._rows = points, types, rows
        self._window, self._raster = window, raster

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        location: Sequence[str | int] | str | int = ("x", "y"),
        type: str | int | None = None,
        *,
        window: Any,
        covariates: Any = None,
    ) -> Self:
        """Make a pattern from a table with one row per point.

        Parameters
        ----------
        frame : pandas, polars or pyarrow table
            The points.
        location : str, int or list, default=("x", "y")
            The columns of coordinates, by name or position, or one column of points.
        type : str or int, default=None
            The column of labels, if any.
        window : box or polygon
            As for the constructor.
        covariates : table, default=None
            As for the constructor. Its coordinates may be named as those of `frame`.

        Returns
        -------
        PointPattern
            With the table's order of rows.
        """
        table = Table.from_frame(frame)
        asked = [location] if isinstance(location, str | int) else list(location)
        positions = [table.require(own, "location") for own in asked]
        names = [str(table.names[i]) for i in positions]
        first = table.column(positions[0]) if len(positions) == 1 else None
        if first is not None and holds_geometry(first):
            with table.blame(positions):
                points = as_points(first)
            in_degrees = are_degrees(points, first)
        else:
            points = np.hstack(
                [
                    as_locations(table.column(i), f"Column {table.names[i]!r}")
                    for i in positions
                ]
            )
            in_degrees = are_named_as_degrees(names, points)
        if in_degrees:
            warn_user(
                f"{DEGREES_AS_LENGTHS} Turn them and the window into km first, as "
                "with Projection.to_km."
            )
        types = None if type is None else table.column(table.require(type, "type"))
        if covariates is not None:
            covariates = Raster.of(covariates, Window.of(window), names)
        return cls(points, types, window=window, covariates=covariates)

    @property
    def points(self) -> np.ndarray:
        """A row of coordinates for each point."""
        return self._points

    @property
    def types(self) -> np.ndarray:
        """The points' labels, as int64 or strings."""
        return self._types

    @property
    def rows(self) -> np.ndarray:
        """Each point's position in the table or arrays that it came from."""
        return self._rows

    @property
    def window(self) -> Any:
        """The low and the high corner of the box, or a shapely polygon."""
        polygon = self._window.polygon
        return tuple(self._window.corners.copy()) if polygon is None else polygon

    @property
    def covariates(self) -> pd.DataFrame | None:
        """The rows of the grid whose cells the window touches, if there is one."""
        return self._raster and self._raster.to_frame()

    @property
    def volume(self) -> float:
        """The window's length, area or volume."""
        return self._window.volume

    def tiles(self, shape: int | Sequence[int]) -> list[PointPattern]:
        """Cut the pattern along a grid, into samples for cross-validation.

        Parameters
        ----------
        shape : int or sequence of int
            The number of cells along each axis of the window's box.

        Returns
        -------
        list of PointPattern
            Each point is in exactly one. Empty tiles are kept, and cells that miss the
            window are left out. Each has its part of the covariates.
        """
        edges = grid_edges(self._window.corners, shape, "shape", MOST_TILES)
        windows = self._window.tiles(edges)
        cells = cells_of(self._points.clip(*self._window.corners), edges)
        # A point on the boundary may lie on the edge of a cell that misses the window.
        if self._window.polygon is not None:
            for cell in np.unique(cells):
                own = np.flatnonzero(cells == cell)
                window = windows[cell]
                for i in (
                    own if window is None else own[~window.contains(self._points[own])]
                ):
                    point = self._points[[i]]
                    cells[i] = np.argmax(
                        [bool(w and w.contains(point)[0]) for w in windows]
                    )
        order = np.argsort(cells, kind="stable")
        parts = np.split(order, cells[order].searchsorted(range(1, len(windows))))
        return [self._take(own, w) for own, w in zip(parts, windows, strict=True) if w]

    def _take(self, chosen: np.ndarray, window: Window) -> PointPattern:
        part = object.__new__(type(self))
        columns = self._points[chosen], self._types[chosen], self._rows[chosen]
        part._set_fields(*columns, window, self._raster and self._raster.within(window))
        return part

    def __len__(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        points = "1 point" if len(self) == 1 else f"{len(self)} points"
        kind = "box" if self._window.polygon is None else "polygon"
        return f"<PointPattern: {points} in a {kind} of volume {self.volume:.6g}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PointPattern):
            return NotImplemented
        return (
            np.array_equal(self._points, other._points)
            and self._types.tolist() == other._types.tolist()
            and np.array_equal(self._window.corners, other._window.corners)
            and np.array_equal(self._window.sides, other._window.sides)
            and same_rasters(self._raster, other._raster)
        )

    def __hash__(self) -> int:
        return hash((len(self), self._window.corners.tobytes()))

    def _get_state(self) -> State:
        return {
            "points": self._points,
            "types": self._types,
            "rows": self._rows,
            "window": self._window._asdict(),
            "covariates": self._raster and self._raster._asdict(),
        }

    def _set_state(self, state: State) -> None:
        window = restore_tuple(Window, state["window"])
        raster = state["covariates"] and restore_tuple(Raster, state["covariates"])
        self._set_fields(state["points"], state["types"], state["rows"], window, raster)
        check_lengths(len(self._points), types=self._types, rows=self._rows)
        if raster is not None:
            check_lengths(len(raster.keys), volumes=raster.volumes)


def check_patterns(X: Any, n_dims: int | None = None) -> list[PointPattern]:
    """Return X as a list of patterns in one space, which may be a model's."""
    expected = "X must be a list of PointPattern"
    if isinstance(X, PointPattern):
        raise ValueError(f"{expected}, but is a single one. Pass [pattern].")
    listed = isinstance(X, Iterable) and getattr(X, "ndim", 1) == 1
    patterns = list(X) if listed else [X]
    if not patterns:
        raise ValueError(f"{expected}, but is empty: at least 1 sample is required.")
    for i, item in enumerate(patterns):
        if not isinstance(item, PointPattern):
            raise ValueError(
                f"{expected}, but holds a {type(item).__name__}. Make one with "
                "PointPattern(points, window=...), or with PointPattern.from_frame."
            )
        owner = "X[0]" if n_dims is None else "the model"
        wanted = n_dims or patterns[0]._window.n_dims
        if item._window.n_dims != wanted:
            raise ValueError(
                f"X[{i}] has {item._window.n_dims} dimension(s), but {owner} has "
                f"{wanted}."
            )
    return patterns
