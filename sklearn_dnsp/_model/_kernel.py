"""The gamma kernels between two adjacent layers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._checks import as_parameter
from ._component import Component


@dataclass(frozen=True, init=False, repr=False, eq=False)
class GammaKernel(Component):
    """How the events of one layer give rise to those of the layer below.

    An event of parent process ``i`` has a Poisson number of children in process
    ``j``, with mean ``mass[i, j]``. Each follows it after a gamma-distributed lag,
    with mean ``shape[i, j] / rate[i, j]``. A kernel is immutable.

    Parameters
    ----------
    mass : array-like of shape (n_parents, n_children)
        Mean number of children. Zero means that there is no edge.
    shape : array-like of shape (n_parents, n_children)
        Shape of the lag's distribution, positive. Below 1 children crowd right
        behind their parent, and above 1 they come after a delay.
    rate : array-like of shape (n_parents, n_children)
        Rate of the lag's distribution, positive, per unit of time.

    Examples
    --------
    >>> from sklearn_dnsp import GammaKernel
    >>> GammaKernel(mass=[[3.0, 0.0]], shape=[[2.0, 1.0]], rate=[[4.0, 1.0]])
    GammaKernel(n_parents=1, n_children=2, n_edges=1)
    """

    mass: NDArray[np.float64]
    shape: NDArray[np.float64]
    rate: NDArray[np.float64]

    def __init__(self, mass: ArrayLike, shape: ArrayLike, rate: ArrayLike) -> None:
        vars(self).update(
            mass=as_parameter(mass, "mass", ndim=2),
            shape=as_parameter(shape, "shape", ndim=2, positive=True),
            rate=as_parameter(rate, "rate", ndim=2, positive=True),
        )
        if not self.mass.shape == self.shape.shape == self.rate.shape:
            raise ValueError(
                "mass, shape and rate must have the same dimensions, got "
                f"{self.mass.shape}, {self.shape.shape} and {self.rate.shape}."
            )

    @property
    def n_parents(self) -> int:
        """Number of processes in the layer above."""
        return self.mass.shape[0]

    @property
    def n_children(self) -> int:
        """Number of processes in the layer below."""
        return self.mass.shape[1]

    def __repr__(self) -> str:
        return (
            f"GammaKernel(n_parents={self.n_parents}, n_children={self.n_children}, "
            f"n_edges={np.count_nonzero(self.mass)})"
        )
