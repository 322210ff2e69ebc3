"""Reads a model's cycles and a sequence's clock, for the base rates."""

cimport cython
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.base_rate cimport BaseRate, Clock, Cycle


cdef Clock as_clock(clock) except *:
    """The caller keeps `clock` alive for as long as the result is used."""
    cdef const double[::1] changes = clock.changes, offsets = clock.offsets
    cdef const double[::1] edges = clock.edges, factors = clock.factors
    cdef Clock own = Clock(
        clock.zero, NULL, &offsets[0], changes.shape[0], NULL, NULL, 0, 1
    )
    if own.n_changes:
        own.changes = &changes[0]
    if factors.shape[0]:
        own.factors, own.peak = &factors[0], clock.factors.max()
        own.n_edges = edges.shape[0]
    if own.n_edges:
        own.edges = &edges[0]
    return own


@cython.final
cdef class Cycles:
    """The `CycleTable`s of _baseline, which have a row for each base rate."""

    cdef object tables
    cdef int n_cycles
    cdef vector[Cycle] cycles  # by row, then table
    cdef vector[double] peaks

    def __cinit__(self, tables, int n_rows):
        cdef const double[:, ::1] factors, sums
        cdef const double[::1] peaks
        cdef double bins_per_time
        cdef int i, row
        self.tables, self.n_cycles = tables, len(tables)
        self.cycles.resize(n_rows * self.n_cycles)
        self.peaks.resize(n_rows, 1.0)
        for i, table in enumerate(tables):
            factors, sums, peaks = table.factors, table.sums, table.peaks
            bins_per_time = table.bins_per_time
            for row in range(n_rows):
                self.peaks[row] *= peaks[row]
                self.cycles[row * self.n_cycles + i] = Cycle(
                    factors.shape[1], bins_per_time, &factors[row, 0], &sums[row, 0]
                )

    cdef BaseRate rate(self, int row, double mean, const Clock* clock) noexcept nogil:
        cdef const Cycle* own = self.cycles.data() + row * self.n_cycles
        return BaseRate(mean, self.peaks[row], self.n_cycles, own, clock)
