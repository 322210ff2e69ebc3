"""The marks of a sequence: one number on each event."""

from typing import Any

import numpy as np

from ._columns import as_floats, as_vector, refuse_first

# The square of a difference between two such marks is still a float.
LARGEST = 1e150


def as_marks(values: Any) -> np.ndarray | None:
    """Return floats, if none is missing or out of range."""
    if values is None:
        return None
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M", "c"):
        raise ValueError(f"marks must hold plain numbers, not {values.dtype}.")
    marks = as_vector(as_floats(values, "marks"), "marks")
    missing = "the mark is missing. Fill it in, or leave the event out."
    refuse_first(np.isnan(marks), marks, missing)
    beyond = f"the mark {{}} is not between {-LARGEST:g} and {LARGEST:g}."
    refuse_first(np.abs(marks) > LARGEST, marks, beyond)
    return marks
