"""Lets Ctrl-C reach loops that run without the GIL, and lets those show progress."""

from contextvars import ContextVar

cimport cython
from cpython.exc cimport PyErr_CheckSignals


cdef extern from *:
    """
    #include <exception>
    static void dnsp_prepare_to_throw() {
        volatile int n = std::uncaught_exceptions();
        (void)n;
    }
    """
    # A thread's first C++ exception allocates, which aborts if memory has run out.
    void prepare_to_throw "dnsp_prepare_to_throw"()


# Signals reach the main thread alone. It tells the others to stop by putting
# something into the list that they find here.
cancellation = ContextVar("cancellation", default=())
# A unit of work, and a function that is told how many more of those are done.
listener = ContextVar("listener", default=(None, None))


@cython.final
cdef class Interrupt:
    """Counts a loop's work, and now and then looks whether it should stop."""

    def __cinit__(self):
        prepare_to_throw()
        self.cancelled = cancellation.get()
        if self.cancelled:
            raise KeyboardInterrupt

    cdef int check(self) except -1 nogil:
        self.work = 0
        with gil:
            PyErr_CheckSignals()
            if self.cancelled:
                raise KeyboardInterrupt
        return 0


@cython.final
cdef class Progress:
    """Counts units of work, and reports each batch if anyone listens for that unit."""

    def __cinit__(self, unit, Py_ssize_t batch):
        wanted, function = listener.get()
        self.listener = function if unit == wanted else None
        self.batch = batch if unit == wanted else 2**62

    cdef int report(self) except -1 nogil:
        with gil:
            if self.listener is not None:
                self.listener(self.n_done)
        self.n_done = 0
        return 0
