"""Values that hold others, as in JSON. "a.b" names a field, and "a.0" a list's item."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ._geometry import holds_geometry, point_field

_DEEPEST = 5  # levels, of the fields that an error lists


def dig(column: pd.Series, path: list[str]) -> pd.Series:
    """Return what lies at `path` in each value, or None."""
    if path in (["x"], ["y"], ["z"]) and holds_geometry(column):
        return point_field(column, path[0])
    return pd.Series([field_at(value, path) for value in column], dtype=object)


def field_at(value: Any, path: list[str]) -> Any:
    """Return what lies at `path` in one value, or None."""
    for depth, key in enumerate(path):
        if isinstance(value, dict):
            if (dotted := ".".join(path[depth:])) in value:
                return value[dotted]
            value = value.get(key)
        elif isinstance(value, list | tuple | np.ndarray) and key.isdecimal():
            value = value[int(key)] if int(key) < len(value) else None
        else:
            return None
    return value


def field_names(name: Hashable, value: Any, depth: int = 0) -> list[Hashable]:
    """Return the names of a value's innermost fields, or else its own."""
    if not isinstance(value, dict) or not value or depth == _DEEPEST:
        return [name]
    return [
        inner
        for key, item in value.items()
        for inner in field_names(f"{name}.{key}", item, depth + 1)
    ]
