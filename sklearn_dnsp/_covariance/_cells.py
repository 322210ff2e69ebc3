"""Even cells of time, over all windows laid end to end."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sklearn_dnsp._baseline._events import Events


class Cells(NamedTuple):
    """So many cells, over the windows of some events."""

    events: Events
    n: int

    @property
    def length(self) -> float:
        """That of one cell."""
        return self.events.bounds[-1] / self.n

    def of(self, owners: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the cells of these times, in these sequences."""
        return self.at(self.events.bounds[owners] + times)

    def at(self, laid_out: np.ndarray) -> np.ndarray:
        """Return the cells of times that count from the first window's start."""
        return (laid_out / self.length).astype(np.intp).clip(0, self.n - 1)

    def summing(self, cells: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
        """Return a matrix that sums weighted rows by their cells."""
        entries = cells, np.arange(len(cells))
        return sparse.csr_array((weights, entries), (self.n, len(cells)))
