"""Draws where the events of a future fall. Times and types never depend on that."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.mixture cimport Mixture, draw_on_mixture, set_mixture
from sklearn_dnsp._core.model.place cimport Place, read_place, scatter
from sklearn_dnsp._core.util.random cimport Random, choose, uniform


@cython.final
cdef class Placer:
    """Gives a place to each kind of simulated event.

    `past` is the `ParentWeights` of _baseline/_placed.py, if events trigger.
    """

    cdef Tables tables
    cdef Random* rng
    cdef vector[Mixture] maps  # by type, and then by top process
    cdef const double[::1] spread, past_widths
    cdef const double[:, :, ::1] mass
    cdef const double[:, ::1] past_places, past_sums
    cdef const int64_t[::1] past_bounds
    cdef const int32_t[::1] row_of
    cdef vector[double] shares

    def __cinit__(self, Particles particles, past):
        self.tables, self.rng = particles.tables, particles.rng
        map, triggering = particles.source.map, particles.source.triggering
        self.maps.resize(self.tables.n_types + self.tables.n_top)
        for row, weights in enumerate([*map.background, *map.top]):
            set_mixture(&self.maps[row], map, weights)
        if triggering is not None:
            self.spread, self.mass = triggering.spread, triggering.mass
            self.past_places, self.past_sums = past.places, past.sums
            self.past_bounds, self.row_of = past.bounds, past.row_of
            self.past_widths = past.widths
        self.shares.resize(self.tables.n_types)

    cdef inline Place on_map(self, int row) noexcept nogil:
        return draw_on_mixture(&self.maps[row], self.rng)

    cdef inline Place below(self, Place parent, int process) noexcept nogil:
        """That of a hidden event's child."""
        return scatter(
            parent, self.tables.n_dims, self.tables.variance[process], self.rng
        )

    cdef inline Place triggered(
        self, Place parent, int term, double width
    ) noexcept nogil:
        cdef double spread = width * self.spread[term]
        return scatter(parent, self.tables.n_dims, spread ** 2, self.rng)

    cdef Place past_parent(self, int term, int code, double* width) noexcept nogil:
        """Choose the earlier event that triggers one of this type by this term."""
        cdef const double* sums = &self.past_sums[self.row_of[term], 0]
        cdef const int64_t* bounds = &self.past_bounds[0]
        cdef double amount, total = 0
        cdef Py_ssize_t a, middle
        for a in range(self.tables.n_types):
            amount = sums[bounds[a + 1]] - sums[bounds[a]]
            self.shares[a] = self.mass[term, a, code] * amount
            total += self.shares[a]
        a = choose(self.rng, self.shares.data(), self.tables.n_types, total)
        cdef Py_ssize_t low = bounds[a], high = bounds[a + 1]
        amount = sums[low] + uniform(self.rng) * (sums[high] - sums[low])
        while low + 1 < high:
            middle = (low + high) >> 1
            if sums[middle] <= amount:
                low = middle
            else:
                high = middle
        low = min(low, self.past_places.shape[0] - 1)
        width[0] = self.past_widths[low]
        return read_place(&self.past_places[low, 0], self.tables.n_dims)
