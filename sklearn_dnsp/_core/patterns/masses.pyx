"""A Gaussian's mass in a region, at a cost that does not grow with its detail."""

import numpy as np

cimport cython
from libc.math cimport NAN, exp, isnan
from libc.stdint cimport int64_t
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.place cimport Place, read_place


cdef enum:
    N_NEAR = 8  # nodes that a place reads on each axis
    TILE = 32   # cells on each side of a tile
    SIDE = TILE + N_NEAR - 1


@cython.final
cdef class Masses:
    """Gives `gaussian_mass`, and in the plane may keep a table of it.

    A Gaussian is a narrow one, blurred by another. The narrow one's masses are kept on
    a lattice of its own spread, the `step`, and any spread from 1.3 to 1.55 steps is a
    blur of those. Nodes are computed when first needed, so threads share no table.
    """

    cdef const Patch[::1] tree
    cdef Region region
    cdef double step  # 0 for no table
    cdef unordered_map[int64_t, vector[double]] tiles

    def __cinit__(self, tree, int n_dims, double step):
        self.tree, self.step = tree, step
        self.region = region_of_tree(tree, n_dims)

    def __call__(self, const double[:, ::1] places, double spread, double widening=1):
        cdef double[::1] masses = np.empty(places.shape[0])
        cdef Py_ssize_t i
        for i in range(places.shape[0]):
            masses[i] = self.at(
                read_place(&places[i, 0], self.region.n_dims), spread, widening
            )
        return masses.base

    cdef double at(self, Place place, double spread, double widening) except -1 nogil:
        if self.step == 0:
            return gaussian_mass(&self.region, place, spread, widening)
        # The lattice begins so far out that nothing lies beyond it.
        cdef double x = (place.x - self.region.root.low[0]) / self.step + TILE
        cdef double y = (place.y - self.region.root.low[1]) / self.step + TILE
        if not (0 <= x < 1e10 and 0 <= y < 1e10):
            return 0
        cdef int64_t i = <int64_t>x, j = <int64_t>y
        cdef vector[double]* tile = &self.tiles[(i // TILE) << 32 | j // TILE]
        if tile.empty():
            tile.resize(SIDE * SIDE, NAN)
        cdef double* nodes = tile.data() + i % TILE * SIDE + j % TILE
        cdef double across[N_NEAR]
        cdef double up[N_NEAR]
        cdef double precision = 1 / ((widening * spread / self.step) ** 2 - 1)
        cdef double bend = exp(-precision)
        cdef double total = blur_weights(x - i, precision, bend, across)
        total *= blur_weights(y - j, precision, bend, up)
        cdef double mass = blurred(nodes, across, up)
        if isnan(mass):
            self.fill(nodes, i - TILE - N_NEAR // 2 + 1, j - TILE - N_NEAR // 2 + 1)
            mass = blurred(nodes, across, up)
        return mass / total

    cdef void fill(self, double* nodes, int64_t x, int64_t y) noexcept nogil:
        cdef double left = self.region.root.low[0], bottom = self.region.root.low[1]
        cdef Place place
        cdef int i, j
        for i in range(N_NEAR):
            for j in range(N_NEAR):
                if isnan(nodes[i * SIDE + j]):
                    place = Place(
                        left + (x + i) * self.step, bottom + (y + j) * self.step, 0
                    )
                    nodes[i * SIDE + j] = gaussian_mass(
                        &self.region, place, self.step, 1
                    )


cdef inline double blur_weights(
    double offset, double precision, double bend, double* weights
) noexcept nogil:
    """Set a Gaussian's values at the near nodes, up to a factor. Return their sum."""
    cdef double ratio = exp(precision * (offset + N_NEAR // 2 - 1.5)), total = 1
    cdef int i
    weights[0] = 1
    for i in range(1, N_NEAR):
        weights[i] = weights[i - 1] * ratio
        total += weights[i]
        ratio *= bend
    return total


cdef inline double blurred(
    const double* nodes, const double* across, const double* up
) noexcept nogil:
    cdef double sums[N_NEAR]
    cdef double total = 0
    cdef int i, j
    for j in range(N_NEAR):
        sums[j] = 0
    for i in range(N_NEAR):
        for j in range(N_NEAR):
            sums[j] += across[i] * nodes[i * SIDE + j]
    for j in range(N_NEAR):
        total += up[j] * sums[j]
    return total
