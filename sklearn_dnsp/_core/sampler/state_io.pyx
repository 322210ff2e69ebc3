"""Moves hidden states in from the flat arrays of `States`, and out again."""

cimport cython
from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.base_rate cimport Clock, Window
from sklearn_dnsp._core.model.events cimport (
    Event, Events, count_events, read_event, resize_events, write_event,
)
from sklearn_dnsp._core.model.place cimport nowhere, place_array, read_place
from sklearn_dnsp._core.util.buffers cimport float64_array, int32_array


@cython.final
cdef class StateReader:
    """Loads the states of a `States`, one after the other."""

    cdef object states  # which holds the clocks' arrays
    cdef const double[::1] duration, open_until, time, size, triggered, mapped
    cdef const double[:, ::1] place
    cdef vector[Clock] clocks, top_clocks
    cdef const int32_t[::1] edge, parent
    cdef const int32_t[:, ::1] counts
    cdef Py_ssize_t n_states, n_loaded, position, n_observed

    def __cinit__(self, states):
        self.duration, self.counts = states.duration, states.counts
        self.open_until = states.open_until if len(states.open_until) else self.duration
        self.time, self.size = states.time, states.size
        self.edge, self.parent = states.edge, states.parent
        self.n_states = self.duration.shape[0]
        self.states, self.triggered = states, states.triggered
        self.place, self.mapped = states.place, states.mapped
        for clock in states.clocks:
            self.clocks.push_back(as_clock(clock))
        for clock in states.top_clocks or states.clocks:
            self.top_clocks.push_back(as_clock(clock))

    cdef int load_next(self, HiddenState state) except -1 nogil:
        cdef Events* events
        cdef Py_ssize_t i, j
        cdef int node, n_dims = state.graph.n_dims
        for node in range(state.graph.n_nodes):
            events = &state.events[node]
            resize_events(events, self.counts[self.n_loaded, node])
            for i in range(count_events(events)):
                j = self.position + i
                write_event(events, i, Event(
                    self.time[j], self.size[j], self.edge[j], self.parent[j],
                    read_place(&self.place[j, 0], n_dims) if n_dims else nowhere(),
                ))
            self.position += count_events(events)
        state.set_window(self.next_window())
        self.n_observed += state.first_triggered.back()
        self.n_loaded += 1
        return 0

    cdef Window next_window(self) noexcept nogil:
        """The draws of one sequence share its clock and its triggered intensities."""
        cdef Py_ssize_t n = self.triggered.shape[0]
        cdef Clock clock = self.clocks[self.n_loaded % self.clocks.size()]
        cdef Window window = Window(
            self.n_loaded, self.duration[self.n_loaded], self.open_until[self.n_loaded],
            clock, self.top_clocks[self.n_loaded % self.top_clocks.size()], NULL, NULL,
        )
        if n:
            window.triggered = &self.triggered[self.n_observed % n]
        if self.mapped.shape[0]:
            window.mapped = &self.mapped[self.n_observed % self.mapped.shape[0]]
        return window


@cython.final
cdef class StateWriter:
    """Collects states, and gives the fields of a `States` that sweeps change."""

    cdef vector[double] duration
    cdef vector[int32_t] counts
    cdef Events stored
    cdef Graph graph

    def __cinit__(self, Graph graph):
        self.graph, self.stored.located = graph, graph.n_dims > 0

    cdef int reserve(self, size_t n_events) except -1 nogil:
        """Make room at once, since doubling would hold twice the memory."""
        resize_events(&self.stored, n_events)
        return resize_events(&self.stored, 0)

    cdef int store(self, HiddenState state) except -1 nogil:
        cdef Events* events
        cdef Py_ssize_t i, first
        cdef int node
        self.duration.push_back(state.window.duration)
        for node in range(state.graph.n_nodes):
            events, first = &state.events[node], count_events(&self.stored)
            self.counts.push_back(count_events(events))
            resize_events(&self.stored, first + count_events(events))
            for i in range(count_events(events)):
                write_event(&self.stored, first + i, read_event(events, i))
        return 0

    cdef dict fields(self):
        return {
            "duration": float64_array(self.duration),
            "counts": int32_array(self.counts).reshape(-1, self.graph.n_nodes),
            "time": float64_array(self.stored.time),
            "size": float64_array(self.stored.size),
            "edge": int32_array(self.stored.edge),
            "parent": int32_array(self.stored.parent),
            "place": place_array(
                self.stored.place.data(), count_events(&self.stored), self.graph.n_dims
            ),
        }
