"""The factors by which an event's mark scales the masses of what it triggers."""

cimport cython
from libcpp.vector cimport vector

from sklearn_dnsp._core.util.simd cimport loops


@cython.final
cdef class Strengths:
    """Those of a `MarkEffect`, for one event at a time. With none, all are 1."""

    cdef bint vary
    cdef const double[::1] number
    cdef const double[:, ::1] norms
    cdef vector[double] by_term

    def __cinit__(self, effect, Py_ssize_t n_terms):
        self.by_term.resize(n_terms, 1.0)
        self.vary = effect is not None
        if self.vary:
            self.number, self.norms = effect.number, effect.norms

    cdef inline const double* of(self, int code, double standard_mark) noexcept nogil:
        if self.vary:
            loops.exp_sum(
                0, standard_mark, &self.number[0], &self.norms[code, 0],
                self.by_term.data(), self.by_term.size(),
            )
        return self.by_term.data()
