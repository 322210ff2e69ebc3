"""Checks on the numbers that describe a model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_FORMS = {
    0: "a number",
    1: "a list of numbers",
    2: "a 2-D array of numbers",
    3: "a 3-D array of numbers",
}
# The product of two such numbers is still a float. A fit keeps within them.
SMALLEST, LARGEST = 1e-150, 1e150


def as_parameter(
    values: Any, name: str, *, ndim: int, positive: bool = False, empty: bool = False
) -> NDArray[np.float64]:
    """Return `as_amounts(values)`, if a model can compute with them."""
    array = as_amounts(values, name, ndim=ndim, positive=positive, empty=empty)
    lowest, rounding = SMALLEST if positive else 0, 1 + 1e-9
    outside = (array > LARGEST * rounding) | (array < lowest / rounding)
    if outside.any():
        raise ValueError(
            f"{name} must lie between {lowest:g} and {LARGEST:g}, got "
            f"{array[outside][0]}."
        )
    return array


def as_numbers(
    values: Any, name: str, *, ndim: int, empty: bool = False
) -> NDArray[np.float64]:
    """Return a read-only copy of `values`, which are finite and of any sign."""
    array = _as_array(values, name, ndim, empty)
    if not (valid := np.isfinite(array)).all():
        raise ValueError(f"{name} must be finite, got {array[~valid][0]}.")
    return array


def as_amounts(
    values: Any, name: str, *, ndim: int, positive: bool = False, empty: bool = False
) -> NDArray[np.float64]:
    """Return a read-only copy of `values`, which are finite and not negative.

    With `empty`, there may be none.
    """
    array = _as_array(values, name, ndim, empty)
    valid = np.isfinite(array) & (array > 0 if positive else array >= 0)
    if not valid.all():
        bound = "positive" if positive else "at least 0"
        raise ValueError(f"{name} must be finite and {bound}, got {array[~valid][0]}.")
    return array


def _as_array(values: Any, name: str, ndim: int, empty: bool) -> NDArray[np.float64]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(
            f"{name} must be {_FORMS[ndim]}, but its rows differ in length."
        ) from None
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be {_FORMS[ndim]}, got {values!r:.60}.")
    if empty and array.shape == (0,):
        array = array.reshape((0,) * ndim)
    if array.ndim != ndim or not (array.size or empty):
        raise ValueError(f"{name} must be {_FORMS[ndim]}, got shape {array.shape}.")
    array = array.astype(np.float64, order="C")
    array.flags.writeable = False
    return array


def as_indices(values: Any, name: str, *, ndim: int) -> np.ndarray:
    """Return read-only whole numbers, of at least 0."""
    amounts = as_amounts(values, name, ndim=ndim)
    if (amounts % 1).any() or amounts.max() > 2**30:
        raise ValueError(f"{name} must hold whole numbers, got {values!r:.60}.")
    indices = amounts.astype(np.int32)
    indices.flags.writeable = False
    return indices
