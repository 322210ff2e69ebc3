"""Finds the events near a place, along the edges of a model."""

cimport cython
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.cells cimport (
    Cells, Found, add_to_cells, find_near, reset_cells, weigh_by_kernel, weigh_by_place,
)
from sklearn_dnsp._core.model.events cimport Events, count_events
from sklearn_dnsp._core.model.place cimport Place, Spread, make_spread
from sklearn_dnsp._core.util.interrupt cimport Interrupt
from sklearn_dnsp._core.util.simd cimport Kernel


@cython.final
cdef class Neighbours:
    """Evaluates an edge's kernel between a place and the events within its reach.

    The terms are left in `found`. Events are indexed anew when they have changed, and
    must then be sorted. Virtual kernels have the spreads of the real ones.
    """

    cdef Graph graph
    cdef Interrupt interrupt
    cdef vector[Spread] spreads  # by node
    cdef Found found
    cdef double duration
    # By edge: its parents, and then its children.
    cdef vector[Cells] cells
    cdef vector[char] is_fresh

    def __cinit__(self, Graph graph, Interrupt interrupt):
        self.graph, self.interrupt = graph, interrupt
        self.spreads.resize(graph.n_nodes)
        self.cells.resize(2 * graph.n_edges)
        self.is_fresh.resize(2 * graph.n_edges)

    cdef void set_spreads(self, const double* values, double tail) noexcept nogil:
        cdef int node
        cdef size_t i
        for node in range(self.graph.n_types, self.graph.n_nodes):
            self.spreads[node] = make_spread(
                self.graph.n_dims, values[self.graph.spread + node], tail
            )
        for i in range(self.is_fresh.size()):
            self.is_fresh[i] = False

    cdef double parent_terms(
        self, int edge, const Kernel* kernel, Events* parents, double time, Place place
    ) except -1 nogil:
        cdef Cells* cells = self.indexed(edge, False, parents, self.buckets_for(kernel))
        find_near(cells, time, place, -kernel.reach, 0, &self.found)
        self.interrupt.work += self.found.n_visited + 20
        return weigh_by_kernel(cells, &self.found, kernel, parents.size.data())

    cdef double child_terms(
        self, int edge, const Kernel* kernel, Events* children, double time, Place place
    ) except -1 nogil:
        """Those of a parent of size 1."""
        cdef Cells* cells = self.indexed(edge, True, children, self.buckets_for(kernel))
        find_near(cells, time, place, 0, kernel.reach, &self.found)
        self.interrupt.work += self.found.n_visited + 20
        return weigh_by_kernel(cells, &self.found, kernel, NULL)

    cdef double timeless_terms(
        self, int edge, Events* children, Place place
    ) except -1 nogil:
        """The Gaussian alone, to children whose times are all 0."""
        cdef Cells* cells = self.indexed(edge, True, children, 0.5)
        find_near(cells, 0, place, 0, 0, &self.found)
        self.interrupt.tick(self.found.n_visited + 20)
        return weigh_by_place(cells, &self.found, NULL)

    cdef inline double buckets_for(self, const Kernel* kernel) noexcept nogil:
        """Buckets for each event. Few are needed where time leaves few in reach."""
        return min(kernel.reach / self.duration, 1 / 8.0)

    cdef Cells* indexed(
        self, int edge, bint below, Events* events, double buckets_each
    ) except NULL nogil:
        cdef Cells* cells = &self.cells[2 * edge + below]
        cdef Py_ssize_t i
        if not events.indexed:
            self.forget(self.graph.child[edge] if below else self.graph.parent[edge])
            events.indexed = True
        if not self.is_fresh[2 * edge + below]:
            reset_cells(
                cells, self.spreads[self.graph.parent[edge]],
                count_events(events) * buckets_each,
            )
            for i in range(count_events(events)):
                add_to_cells(cells, events.time[i], events.place[i], i)
            self.is_fresh[2 * edge + below] = True
        return cells

    cdef void forget(self, int node) noexcept nogil:
        cdef int edge
        for edge in range(self.graph.first_out[node], self.graph.first_out[node + 1]):
            self.is_fresh[2 * edge] = False
        for edge in self.graph.edges_in[node]:
            self.is_fresh[2 * edge + 1] = False
