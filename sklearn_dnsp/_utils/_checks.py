"""Checks of plain arguments, each naming the argument and what it allows."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn import get_config


def is_auto(value: Any) -> bool:
    """Say whether an argument is left to the package."""
    return isinstance(value, str) and value == "auto"


def as_flag(value: Any, name: str) -> bool:
    """Return True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def as_choice(value: Any, name: str, allowed: Collection[str]) -> str:
    """Return one of the allowed strings."""
    if not isinstance(value, str) or value not in allowed:
        listed = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {listed}, got {value!r}.")
    return value


def as_amount(value: Any, name: str) -> float:
    """Return a finite number that is not negative."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not (0 <= float(value) < np.inf)
    ):
        raise ValueError(
            f"{name} must be a finite number of at least 0, got {value!r}."
        )
    return float(value)


def as_count(value: Any, name: str, *, low: int = 1, high: int | None = None) -> int:
    """Return `value` as an int between `low` and `high`, both included."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        count = int(value)
        if count >= low and (high is None or count <= high):
            return count
    allowed = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    raise ValueError(f"{name} must be an integer {allowed}, got {value!r}.")


def as_n_jobs(value: Any) -> int | None:
    """Return a number of workers, as joblib counts them."""
    if value is not None and (not isinstance(value, Integral) or value == 0):
        raise ValueError(
            f"n_jobs must be None or an integer other than 0, got {value!r}."
        )
    return None if value is None else int(value)


def gives_pandas(transformer: Any) -> bool:
    """Say whether `set_output`, or else the global setting, asks for pandas output."""
    own = getattr(transformer, "_sklearn_output_config", {})
    return own.get("transform", get_config()["transform_output"]) == "pandas"
