cimport cython


@cython.final
cdef class Interrupt:
    cdef Py_ssize_t work
    cdef object cancelled

    cdef int check(self) except -1 nogil

    cdef inline int tick(self, Py_ssize_t work) except -1 nogil:
        """Count work, in units of a few nanoseconds, and raise if asked to stop."""
        self.work += work
        if self.work > 10_000_000:
            self.check()
        return 0


@cython.final
cdef class Progress:
    cdef Py_ssize_t n_done, batch
    cdef object listener

    cdef int report(self) except -1 nogil

    cdef inline int count(self) except -1 nogil:
        self.n_done += 1
        if self.n_done >= self.batch:
            self.report()
        return 0
