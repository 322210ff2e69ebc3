"""The factors of a `Recency`, which _model/_recency.py describes."""

cimport cython
from libc.math cimport INFINITY
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.base_rate cimport BaseRate, base_integral, count_up_to
from sklearn_dnsp._core.util.buffers cimport fill


cdef struct Latest:
    # The event from which one type's recency counts, and the row that it selects.
    double time
    int row


@cython.final
cdef class RecencyTable:
    """It has an *entry* for each type that it acts on. Callers keep their `Latest`."""

    cdef Py_ssize_t n_entries, n_bins, n_rows
    cdef vector[int] entry_of, code, is_own
    cdef const double[:, ::1] edges
    cdef const double[:, :, ::1] factors

    def __cinit__(self, recency, int n_types):
        fill(self.entry_of, n_types, -1)
        if recency is None:
            return
        self.edges, self.factors = recency.edges, recency.factors
        self.n_entries, self.n_rows, self.n_bins = recency.factors.shape
        self.code, self.is_own = recency.types.tolist(), recency.own.tolist()
        for entry in range(self.n_entries):
            self.entry_of[self.code[entry]] = entry

    cdef void add_event(self, Latest* latest, int code, double time) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_entries):
            if not self.is_own[i]:
                latest[i] = Latest(time, code)
            elif code == self.code[i]:
                latest[i] = Latest(time, 0)

    cdef inline Py_ssize_t bin_at(
        self, const Latest* latest, int entry, double time
    ) noexcept nogil:
        return count_up_to(
            &self.edges[entry, 0], self.n_bins - 1, time - latest[entry].time
        )

    cdef inline double end_of(
        self, const Latest* latest, int entry, Py_ssize_t bin
    ) noexcept nogil:
        if bin == self.n_bins - 1:
            return INFINITY
        return latest[entry].time + self.edges[entry, bin]

    cdef double factor(
        self, const Latest* latest, int code, double time
    ) noexcept nogil:
        cdef int entry = self.entry_of[code]
        if entry < 0:
            return 1
        return self.factors[entry, latest[entry].row, self.bin_at(latest, entry, time)]

    cdef double integral(
        self, const Latest* latest, int code, const BaseRate* base, double start,
        double length,
    ) noexcept nogil:
        """That of a type's base rate, times its factor."""
        cdef int entry = self.entry_of[code]
        if entry < 0:
            return base_integral(base, start, length)
        cdef double upto, done = 0, total = 0
        cdef Py_ssize_t bin = self.bin_at(latest, entry, start)
        while done < length:
            upto = min(max(self.end_of(latest, entry, bin) - start, done), length)
            total += self.factors[entry, latest[entry].row, bin] * base_integral(
                base, start + done, upto - done
            )
            done, bin = upto, bin + 1
        return total
