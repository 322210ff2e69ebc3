"""A map's density at many places."""

import numpy as np

from sklearn_dnsp._core.model.mixture cimport Mixture, mixture_density, set_mixture
from sklearn_dnsp._core.model.place cimport read_place
from sklearn_dnsp._core.util.interrupt cimport Interrupt


def map_densities(map, weights, const double[:, ::1] places):
    """Return those of the mixture with one row of weights."""
    cdef double[::1] densities = np.empty(places.shape[0])
    cdef Interrupt interrupt = Interrupt()
    cdef Mixture mixture
    cdef Py_ssize_t i
    set_mixture(&mixture, map, weights)
    with nogil:
        for i in range(places.shape[0]):
            densities[i] = mixture_density(
                &mixture, read_place(&places[i, 0], mixture.n_dims)
            )
            interrupt.tick(mixture.mean.size())
    return densities.base
