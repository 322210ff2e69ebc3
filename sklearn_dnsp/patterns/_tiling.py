"""Cells and smooth windows over the region in which a pattern's top events lie."""

import numpy as np
from scipy import sparse

from sklearn_dnsp._covariance._covariance import tapers

from ._domain import Boxes

# Windows lie so many cells apart.
CELLS_PER_HOP = 6
# The cells' volumes are measured by so many random points for each event and cell.
N_PROBES = 40


class Tiling:
    """The cells of an even grid that a region touches."""

    def __init__(self, region: Boxes, n_windows: float) -> None:
        self._low, self._region = region.low.min(axis=0), region
        widths = region.high.max(axis=0) - self._low
        hop = (region.volume / n_windows) ** (1 / len(widths))
        # A strip may be narrower than a hop, and then has longer ones.
        for _ in range(8):
            self._cut(widths, np.round(widths / hop).clip(1))
            if len(self._keys) <= 2 * max(n_windows, 1) * CELLS_PER_HOP ** len(widths):
                break
            hop *= 1.5
        self.n, self._n_windows = len(self._keys), n_windows

    def of(self, places: np.ndarray) -> np.ndarray:
        """Return their cells."""
        return self._keys.searchsorted(self._keys_at(places)).clip(max=self.n - 1)

    def shares(self, probes: np.ndarray) -> np.ndarray:
        """Return the share of some random points that lies in each cell."""
        return np.bincount(self.of(probes), minlength=self.n) / max(len(probes), 1)

    def sums(self, places: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Add up a row for each place, by window."""
        return self.tapers(self._n_windows).tocsc()[:, self.of(places)] @ rows

    def tapers(self, n_windows: float) -> sparse.csr_array:
        """Return the cells' weights in about so many windows, or in one."""
        if n_windows <= 1:
            return sparse.csr_array(np.ones((1, self.n)))
        n_hops = self._shape * (n_windows / self.n) ** (1 / len(self._shape))
        cells = np.column_stack(np.unravel_index(self._keys, self._shape))
        return tapers((cells + 0.5) * n_hops.round().clip(1) / self._shape)

    def _cut(self, widths: np.ndarray, n_hops: np.ndarray) -> None:
        self._shape = CELLS_PER_HOP * n_hops.astype(int)
        self._size = widths / self._shape
        n_cells = int(self._region.volume / self._size.prod()) + 100
        probes = self._region.draw(N_PROBES * n_cells, np.random.default_rng(0))
        self._keys = np.unique(self._keys_at(probes))

    def _keys_at(self, places: np.ndarray) -> np.ndarray:
        steps = ((places - self._low) / self._size).astype(int)
        return np.ravel_multi_index(tuple(steps.T), self._shape, "clip")
