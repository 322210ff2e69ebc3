"""Where the events that have no parent fall."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_dnsp._data._places import LARGEST, as_locations

from ._checks import as_parameter
from ._component import Component

# Weights that were written by hand may be rounded.
_SUM_TOLERANCE = 0.01
# Beyond so many of its spreads, rounding would spoil the density of a long component.
LONGEST_STRETCH = 1e6


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Map(Component):
    """Where top events and the background fall: mixtures of Gaussians.

    All mixtures share their components, and differ in their weights. A map is
    immutable.

    Parameters
    ----------
    mean : array-like of shape (n_components, n_dims)
        The centre of each component, in 1 to 3 dimensions.
    spread : array-like of shape (n_components,)
        Its standard deviation on each axis.
    top : array-like of shape (n_top_processes, n_components)
        The weights for each top process. Each row sums to 1.
    background : array-like of shape (n_types, n_components)
        Likewise for each type's background.
    stretch : array-like of shape (n_components, n_dims), default=None
        Makes components long and thin, as for roads. The covariance of each is
        ``spread**2 * I + outer(stretch, stretch)``. If None, all are round.

    Examples
    --------
    >>> from sklearn_dnsp import Map
    >>> Map([[0, 0], [5, 1]], spread=[1, 2], top=[[1, 0]], background=[[0.5, 0.5]])
    Map(n_components=2, n_dims=2)
    """

    mean: NDArray[np.float64]
    spread: NDArray[np.float64]
    top: NDArray[np.float64]
    background: NDArray[np.float64]
    stretch: NDArray[np.float64] | None

    def __init__(
        self,
        mean: ArrayLike,
        spread: ArrayLike,
        top: ArrayLike,
        background: ArrayLike,
        stretch: ArrayLike | None = None,
    ) -> None:
        centres, spreads = as_locations(mean, "mean"), as_spreads(spread, "spread")
        centres = np.ascontiguousarray(centres)
        centres.flags.writeable = False
        tops = as_parameter(top, "top", ndim=2, empty=True)
        vars(self).update(
            mean=centres,
            spread=spreads,
            top=tops if len(tops) else tops.reshape(0, len(spreads)),
            background=as_parameter(background, "background", ndim=2),
        )
        lengths = len(centres), self.top.shape[1], self.background.shape[1]
        if set(lengths) != {len(spreads)}:
            raise ValueError(
                f"spread has {len(spreads)} components, but mean, top and background "
                f"have {lengths}."
            )
        vars(self).update(stretch=_as_stretch(stretch, centres, spreads))
        for name in "top", "background":
            sums = getattr(self, name).sum(axis=1)
            if len(off := np.flatnonzero(np.abs(sums - 1) > _SUM_TOLERANCE)):
                raise ValueError(
                    f"{name}[{off[0]}] must sum to 1, got {sums[off[0]]:.4g}."
                )

    @property
    def n_dims(self) -> int:
        """Number of coordinates of a location."""
        return self.mean.shape[1]

    def __repr__(self) -> str:
        return f"Map(n_components={len(self.spread)}, n_dims={self.n_dims})"


def _as_stretch(
    given: ArrayLike | None, centres: np.ndarray, spreads: np.ndarray
) -> NDArray[np.float64] | None:
    if given is None:
        return None
    stretch = np.array(as_locations(given, "stretch"), order="C")
    if stretch.shape != centres.shape:
        raise ValueError(
            f"stretch needs the shape of mean, {centres.shape}, got {stretch.shape}."
        )
    if (np.linalg.norm(stretch, axis=1) > LONGEST_STRETCH * spreads).any():
        raise ValueError(f"No stretch may exceed {LONGEST_STRETCH:g} times its spread.")
    stretch.flags.writeable = False
    return stretch if stretch.any() else None


def as_spreads(values: ArrayLike, name: str) -> NDArray[np.float64]:
    """Return standard deviations whose densities are floats."""
    spreads = as_parameter(values, name, ndim=1, positive=True)
    widest = 1e5 * LARGEST
    if len(off := spreads[(spreads < 1 / widest) | (spreads > widest)]):
        raise ValueError(
            f"{name} must lie between {1 / widest:g} and {widest:g}, got {off[0]:g}."
        )
    return spreads
