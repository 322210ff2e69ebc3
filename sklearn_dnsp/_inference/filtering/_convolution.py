"""A logarithmic grid of lags, and convolutions of singular densities on it."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

# Curves are convolved together while their arrays stay in the processor's cache.
BATCH_VALUES = 40_000


def lag_grid(unit: float, reach: float, bits: int) -> np.ndarray:
    """Return lags from 0 to beyond `reach`, with 2 ** bits in each octave over `unit`.

    The core finds a lag's cell from the bits of `1 + lag / unit`.
    """
    n_octaves = int(np.ceil(np.log2(1 + reach / unit)))
    octave, step = np.divmod(np.arange((n_octaves << bits) + 2), 1 << bits)
    return unit * (np.ldexp(1 + step / (1 << bits), octave) - 1)


class Factor(NamedTuple):
    """One side of some convolutions, by lag u, node w and curve.

    The nodes run from 0 to u / 2.
    """

    weights: np.ndarray  # its mass below u / 2, shared out among the nodes
    far_cdf: np.ndarray  # at u - w
    far_density: np.ndarray


class Convolver:
    """Splits each convolution at u / 2, and sums against the CDF that is singular.

    The other factor is taken as linear between nodes, so the error is of second order
    however the singular one's mass lies.
    """

    def __init__(self, lags: np.ndarray, bits: int) -> None:
        fineness = 2.0 ** (bits - 5)
        shares = np.concatenate(
            [
                [0],
                np.geomspace(2.0**-10, 1 / 16, int(12 * fineness), endpoint=False),
                np.linspace(1 / 16, 1 / 2, int(21 * fineness) + 1),
            ]
        )
        near = lags[1:, None] * shares
        self._lags = lags
        self._widths = np.diff(near)[..., None]
        self.batch_size = BATCH_VALUES // near.size + 1  # in curves
        self._near = self._locate(near)
        self._far = self._locate(lags[1:, None] - near)

    def factor(self, cdf: np.ndarray, density: np.ndarray) -> Factor:
        """Prepare curves, given as rows, for convolutions."""
        cdf, density = np.ascontiguousarray(cdf.T), np.ascontiguousarray(density.T)
        far_cdf = _read(cdf, *self._far)
        area = cumulative_trapezoid(cdf, self._lags, axis=0, initial=0)
        mean_cdf = np.diff(_read(area, *self._near), axis=1) / self._widths
        weights = np.diff(mean_cdf, axis=1, prepend=0, append=far_cdf[:, -1:])
        return Factor(weights, far_cdf, _read(density, *self._far))

    def _locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        position = np.interp(points, self._lags, np.arange(len(self._lags)))
        cell = np.minimum(position.astype(np.intp), len(self._lags) - 2)
        return cell, (position - cell)[..., None]


def convolve(one: Factor, other: Factor) -> tuple[np.ndarray, np.ndarray]:
    """Return each convolution's CDF and density, as rows, at all lags but the first."""
    summed = partial(np.einsum, "uwc,uwc->cu")
    cdf = summed(one.weights, other.far_cdf) + summed(other.weights, one.far_cdf)
    # Both halves count the case that each lag is below u / 2.
    cdf -= (one.far_cdf[:, -1] * other.far_cdf[:, -1]).T
    density = summed(one.weights, other.far_density)
    density += summed(other.weights, one.far_density)
    return np.maximum.accumulate(np.maximum(cdf, 0), axis=1), np.maximum(density, 0)


def _read(curves: np.ndarray, cell: np.ndarray, share: np.ndarray) -> np.ndarray:
    values = np.diff(curves, axis=0).take(cell, axis=0)
    values *= share
    values += curves.take(cell, axis=0)
    return values
