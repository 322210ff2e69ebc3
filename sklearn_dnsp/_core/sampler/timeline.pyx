"""Goes through the events of all processes in order of time."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport stable_sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

# A time, and minus a node and an index. That puts a parent before a child at its time.
ctypedef pair[double, int64_t] Stamp


@cython.final
cdef class Timeline:
    """The events that a state held at `rewind`. Observed ones are sorted only once."""

    cdef HiddenState state
    cdef vector[Stamp] observed, hidden
    cdef size_t n_observed, n_hidden  # that have been passed
    cdef Py_ssize_t window

    def __cinit__(self, HiddenState state):
        self.state, self.window = state, -1

    cdef int rewind(self) except -1 nogil:
        cdef int n_types = self.state.graph.n_types
        if self.window != self.state.window.number:
            self.window = self.state.window.number
            self.collect(0, n_types, self.observed)
        self.n_observed = self.n_hidden = 0
        return self.collect(n_types, self.state.graph.n_nodes, self.hidden)

    cdef int collect(self, int first, int stop, vector[Stamp]& out) except -1 nogil:
        cdef vector[double]* times
        cdef int64_t node, i
        out.clear()
        for node in range(first, stop):
            times = &self.state.events[node].time
            for i in range(<Py_ssize_t>times.size()):
                out.push_back(Stamp(times[0][i], -(node << 32 | i)))
        # A merge sort, because each process's events come nearly in order.
        if stop > 1:
            stable_sort(out.begin(), out.end())
        return 0

    cdef inline bint next(self, int* node, Py_ssize_t* index) noexcept nogil:
        """Give the next event, or say that there is none."""
        cdef bint any_observed = self.n_observed < self.observed.size()
        cdef int64_t key
        if self.n_hidden < self.hidden.size() and not (
            any_observed
            and self.observed[self.n_observed].first < self.hidden[self.n_hidden].first
        ):
            key = -self.hidden[self.n_hidden].second
            self.n_hidden += 1
        elif any_observed:
            key = -self.observed[self.n_observed].second
            self.n_observed += 1
        else:
            return False
        node[0], index[0] = key >> 32, <int32_t>key
        return True
