"""The places of a table's events."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._data._columns import refuse_first
from sklearn_dnsp._data._places import (
    LIMITS,
    PLACEHOLDER,
    Space,
    checked,
    find_placeholders,
    reaches_origin,
)
from sklearn_dnsp._data._projection import Projection
from sklearn_dnsp._utils._warnings import warn_user

from ._geometry import as_points, declares_degrees, holds_geometry
from ._sieve import Sieve
from ._table import Table
from ._text import TimeParser, as_texts

#: The keyword and the column of each coordinate.
Places = list[tuple[str, Any]]

DEGREES_AS_LENGTHS = (
    "location= takes plain coordinates, but these columns seem to hold degrees, which "
    "differ in length."
)
_NAMES = {
    "latitude": re.compile(r"latitude|(\b|_)lat(\b|_)|geometry\.coordinates\.1"),
    "longitude": re.compile(
        r"longitude|(\b|_)(lon|lng|long)(\b|_)|geometry\.coordinates\.0"
    ),
}
_HEMISPHERES = {"latitude": ("N", "S"), "longitude": ("E", "W")}
_AMOUNT = r"\d+(?:[.,]\d+)?"
_ANGLE = (
    rf"^\s*(?P<before>[NSEW]?)\s*(?P<sign>[-+\u2212]?)(?P<degrees>{_AMOUNT})\s*"
    rf"(?:[°º]\s*(?:(?P<minutes>{_AMOUNT})\s*['\u2032]\s*"
    rf"(?:(?P<seconds>{_AMOUNT})\s*[\"\u2033]\s*)?)?)?(?P<after>[NSEW]?)\s*$"
)


def read_places(sieve: Sieve, table: Table, places: Places, parser: TimeParser) -> bool:
    """Store the coordinates under "place", and say whether they are degrees."""
    columns = [table.require(asked, keyword) for keyword, asked in places]
    if not columns:
        return False
    names = [str(table.names[column]) for column in columns]
    if len(columns) == 1 and holds_geometry(points := table.column(columns[0])):
        sieve.read_column("place", columns[0], _as_points)
        in_degrees = are_degrees(sieve.values["place"], points)
        if in_degrees is None:
            _warn_of_doubtful_points(names[0])
        elif in_degrees:
            sieve.values["place"] = sieve.values["place"][:, ::-1]
    else:
        for axis, (keyword, _) in enumerate(places):
            convert = partial(_as_coordinate, parser, keyword)
            sieve.read_column(str(axis), columns[axis], convert)
        axes = [sieve.values.pop(str(axis)) for axis in range(len(columns))]
        sieve.values["place"] = np.column_stack(axes)
        in_degrees = places[0][0] == "latitude"
        if in_degrees:
            _warn_if_swapped(*names)
        elif are_named_as_degrees(names, sieve.values["place"]):
            warn_user(f"{DEGREES_AS_LENGTHS} Pass latitude= and longitude= instead.")
    if in_degrees:
        zeros = find_placeholders(sieve.values["place"])
        sieve.screen(zeros, PLACEHOLDER, certain=False)
    return bool(in_degrees)


def found_places(
    sieve: Sieve, table: Table, places: Places, in_degrees: bool
) -> tuple[Space, np.ndarray | None]:
    """Return the space and the coordinates of the rows that the sieve has kept."""
    if not places:
        return Space(), None
    coordinates = sieve.values["place"]
    if not in_degrees:
        return Space(coordinates.shape[1]), coordinates
    with table.blame([table.require(c, keyword) for keyword, c in places], sieve.rows):
        return Space(len(LIMITS), Projection._around(coordinates)), coordinates


def are_named_as_degrees(names: list[str], coordinates: np.ndarray) -> bool:
    """Tell whether columns that are taken for lengths seem to be degrees."""
    named = all(any(_is_named(own, name) for name in names) for own in _NAMES)
    return named and bool((np.abs(coordinates[:, :2]) <= LIMITS["longitude"]).all())


def are_degrees(points: np.ndarray, column: pd.Series) -> bool | None:
    """Tell longitudes and latitudes from x and y on a plane. None is for doubt."""
    declared = declares_degrees(column)
    beyond = (np.abs(points) > LIMITS["longitude"]).any(axis=1)
    if declared is False or 2 * beyond.sum() > len(points):
        return False
    within = (np.abs(points[:, ::-1]) <= list(LIMITS.values())).all()
    # A plane's own coordinates tend to count from a corner or the middle of the data.
    planar = not declared and reaches_origin(points[points.any(axis=1)])
    return True if within and not planar else None


def _is_named(keyword: str, name: str) -> bool:
    return _NAMES[keyword].search(name.casefold()) is not None


def _warn_if_swapped(latitude: str, longitude: str) -> None:
    swapped = (latitude.casefold(), longitude.casefold()) == ("x", "y") or any(
        _is_named(other, name) and not _is_named(own, name)
        for name, own, other in [(latitude, *_NAMES), (longitude, *reversed(_NAMES))]
    )
    if swapped:
        warn_user(
            f"By their names, latitude={latitude!r} and longitude={longitude!r} seem "
            "to be swapped. Exchange them, or else rename the columns."
        )


def _as_points(column: pd.Series) -> np.ndarray:
    return np.column_stack([checked("location", own) for own in as_points(column).T])


def _warn_of_doubtful_points(name: str) -> None:
    x, y = f"{name}.x", f"{name}.y"
    warn_user(
        f"The points in {name!r} may be degrees or lengths, and are read as lengths. "
        f"Say which, with longitude={x!r}, latitude={y!r}, or with location={[x, y]}."
    )


def _as_coordinate(parser: TimeParser, keyword: str, column: pd.Series) -> np.ndarray:
    if keyword in _HEMISPHERES and column.dtype.kind == "O":
        texts = pd.Series(as_texts(column), dtype=object)
        if re.search("[NSEW°º]", "".join(texts)):
            return checked(keyword, _as_angles(parser, keyword, column, texts))
    return checked(keyword, parser.parse_numbers(column, f"the {keyword}"))


def _as_angles(
    parser: TimeParser, keyword: str, column: pd.Series, texts: pd.Series
) -> np.ndarray:
    """Read degrees with their sign or hemisphere, and perhaps minutes and seconds."""
    parts = texts.str.extract(_ANGLE)
    whole = parts["degrees"].where(parts["degrees"].notna(), column.to_numpy())
    degrees = parser.parse_numbers(whole, f"the {keyword}")
    letters = (parts["before"] + parts["after"]).fillna("")
    signs = parts["sign"].fillna("")
    positive, negative = _HEMISPHERES[keyword]
    refuse_first(
        ~letters.isin(["", positive, negative]),
        texts,
        f"{{}} is no {keyword}. Are latitude and longitude swapped?",
    )
    refuse_first(
        (letters != "") & (signs != ""), texts, "{} has both a sign and a hemisphere."
    )
    for name, per_degree in ("minutes", 60), ("seconds", 3600):
        amounts = parts[name].fillna("0").str.replace(",", ".").to_numpy(float)
        refuse_first(amounts > 60, texts, f"{{}} has more than 60 {name}.")
        degrees = degrees + amounts / per_degree
    return np.where((letters == negative) | ~signs.isin(["", "+"]), -degrees, degrees)
