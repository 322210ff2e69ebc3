"""Points as GIS tools write them: GeoJSON, WKT, WKB, or shapely's own."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
lazy import shapely
lazy from shapely.errors import ShapelyError
lazy from shapely.geometry import shape

from sklearn_dnsp._data._columns import refuse_first

_WKT = re.compile(r"\s*(?:SRID=\d+;)?([a-z ]+\(.*|[a-z ]+ EMPTY)", re.I | re.S)
_HEX_WKB = re.compile(r"0[01][0-9a-f]{40,}", re.I)


def holds_geometry(column: pd.Series) -> bool:
    """Tell whether any of a column's first values is a geometry."""
    if column.dtype.kind != "O":
        return False
    return any(_parse(value) is not None for value in column.dropna().iloc[:25])


def as_points(column: pd.Series) -> np.ndarray:
    """Return the x and y of each point. A height or depth is left out."""
    points = _parse_all(column)
    missing = column.isna().to_numpy() | shapely.is_empty(points)
    missing |= np.array([isinstance(v, str) and not v.strip() for v in column], bool)
    refuse_first(missing, column, "the point is missing.")
    problem = "{} is not a point in GeoJSON, WKT or WKB."
    refuse_first(shapely.is_missing(points), column, problem)
    refuse_first(
        (shapely.get_dimensions(points) != 0)
        | (shapely.get_num_coordinates(points) > 1),
        points,
        "{} is not one point. For the middle of a shape, take its shapely.centroid.",
    )
    return shapely.get_coordinates(points)


def point_field(column: pd.Series, axis: str) -> pd.Series:
    """Return the "x", "y" or "z" of each point, and NaN for anything else."""
    points = _parse_all(column)
    points[shapely.is_empty(points)] = None
    return pd.Series(getattr(shapely, f"get_{axis}")(points))


def declares_degrees(column: pd.Series) -> bool | None:
    """Say whether points are meant as degrees, if their column or format tells."""
    if (system := getattr(column.array, "crs", None)) is not None:
        return bool(system.is_geographic)
    return True if any(isinstance(value, dict) for value in column.iloc[:25]) else None


def _parse_all(column: pd.Series) -> np.ndarray:
    return np.fromiter(map(_parse, column), dtype=object, count=len(column))


def _parse(value: Any) -> Any:
    if isinstance(value, dict):
        return _from_geojson(value)
    if isinstance(value, str):
        if value.lstrip().startswith("{"):
            return _from_geojson(value)
        if text := _WKT.fullmatch(value):
            return shapely.from_wkt(text[1], on_invalid="ignore")
        value = value if _HEX_WKB.fullmatch(value) else None
    if isinstance(value, bytes | str):
        return shapely.from_wkb(value, on_invalid="ignore")
    return value if isinstance(value, shapely.Geometry) else None


def _from_geojson(value: dict | str) -> Any:
    try:
        return shape(json.loads(value) if isinstance(value, str) else value)
    except ValueError, TypeError, LookupError, AttributeError, ShapelyError:
        return None
