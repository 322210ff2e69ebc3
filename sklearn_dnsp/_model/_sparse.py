"""The short form of a large array that mostly holds one value."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sklearn_dnsp._utils._checks import as_count

from ._checks import as_amounts

KEYS = ("dimensions", "fill", "positions", "values")
# Smaller arrays stay plain lists, which every release reads.
FEWEST_CELLS = 250_000
MOST_LISTED_SHARE = 0.25
# Over all short forms of a model, so that a small file cannot take all memory.
MAX_CELLS = 150_000_000


class Sparse:
    """Writes or reads the arrays of one model, and counts their cells."""

    def __init__(self) -> None:
        self.n_cells = 0

    def encode(self, array: np.ndarray) -> Any:
        """Return the short form if it pays, and else nested lists."""
        if array.ndim > 1 and FEWEST_CELLS <= array.size <= MAX_CELLS - self.n_cells:
            # Where a fit has no edge, the mass is 0 and the shape and rate are 1.
            for fill in 0.0, 1.0:
                if np.count_nonzero(array != fill) <= MOST_LISTED_SHARE * array.size:
                    positions = np.flatnonzero(array != fill)
                    self.n_cells += array.size
                    return {
                        "dimensions": list(array.shape),
                        "fill": fill,
                        "positions": positions.tolist(),
                        "values": array.ravel()[positions].tolist(),
                    }
        return array.tolist()

    def decode(self, content: Mapping[str, Any]) -> np.ndarray:
        """Return the array of a short form that has the `KEYS`."""
        listed = content["dimensions"]
        if not isinstance(listed, list | tuple) or len(listed) not in (2, 3):
            raise ValueError(f"dimensions must list 2 or 3 sizes, got {listed!r:.60}.")
        dimensions = [as_count(n, "each of dimensions") for n in listed]
        size = math.prod(dimensions)
        self.n_cells += size
        if self.n_cells > MAX_CELLS:
            raise ValueError(
                f"the dimensions {dimensions} pass the limit of {MAX_CELLS:,} cells in "
                "a model's compact arrays."
            )
        positions, values = (
            as_amounts(content[key], key, ndim=1, empty=True)
            for key in ("positions", "values")
        )
        rising = (np.diff(positions, append=size) > 0).all()
        if len(positions) != len(values) or not rising or (positions % 1).any():
            raise ValueError(
                f"positions must be rising integers below {size:,}, one for each of "
                "values."
            )
        array = np.full(size, as_amounts(content["fill"], "fill", ndim=0))
        array[positions.astype(np.intp)] = values
        return array.reshape(dimensions)
