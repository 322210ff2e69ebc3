"""The number of an event's children with its size integrated out, in NumPy.

It is Poisson, with a mean of `mass` times a gamma size of mean 1 and variance
`dispersion`. _core/model/brood.pxd is the core's version. Arguments broadcast.
"""

import numpy as np


def first_child_hazard(mass: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """Return minus the log of the chance of no child."""
    varies = dispersion > 0
    return np.where(
        varies, np.log1p(dispersion * mass) / np.where(varies, dispersion, 1), mass
    )


def childless_share(mass: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """Return the chance of no child."""
    return np.exp(-first_child_hazard(mass, dispersion))


def mean_size(
    n_children: np.ndarray | float, mass: np.ndarray, dispersion: np.ndarray
) -> np.ndarray:
    """Return the size's mean, given the count."""
    return (1 + dispersion * n_children) / (1 + dispersion * mass)
