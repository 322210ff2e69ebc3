"""One pattern's events, observed and hidden, and the model that they follow."""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.cells cimport Found
from sklearn_dnsp._core.model.events cimport (
    NO_PARENT, Event, Events, append_event, count_events,
)
from sklearn_dnsp._core.model.place cimport Place, read_place, scatter
from sklearn_dnsp._core.util.buffers cimport fill
from sklearn_dnsp._core.util.interrupt cimport Interrupt
from sklearn_dnsp._core.util.random cimport Random, borrow, uniform


@cython.final
cdef class HiddenState:
    """The parameters of a model, and the events of one pattern. All times are 0.

    The observed layer's region is the window, and each hidden one's lies around it.
    The window's weights scale masses. They are left out of intensities.
    Parents are valid between sweeps. So is `intensity`, once a sweep has been made.
    """

    cdef Graph graph
    cdef Interrupt interrupt
    cdef object generator
    cdef Random* rng
    cdef Neighbours near

    cdef vector[Region] regions  # by layer
    cdef list trees  # that they point to
    cdef list masses  # by hidden node, of the region below it
    cdef vector[void*] masses_of  # the same, for use without the GIL
    cdef vector[int] layer_of
    cdef vector[double] mass, virtual_mass  # by edge
    # By node. Every intensity has a tiny floor, so that no event is ever impossible.
    cdef vector[double] base, virtual_base, floor, total_mass, dispersion

    cdef vector[Events] events
    cdef vector[vector[double]] intensity  # by node and event
    cdef vector[double] rests

    def __cinit__(self, config, terrain, generator):
        cdef const double[::1] values = config.parameters, virtual = config.virtual
        cdef Graph g = Graph(config.graph)
        cdef int layer, node, edge
        self.graph, self.interrupt = g, Interrupt()
        self.generator, self.rng = generator, borrow(generator)
        self.near = Neighbours(g, self.interrupt)
        self.near.set_spreads(&values[0], config.tail)
        self.trees = config.trees(terrain)
        self.masses = config.masses(terrain)
        for own in self.masses:
            self.masses_of.push_back(<void*>own)
        for tree in self.trees:
            self.regions.push_back(region_of_tree(tree, g.n_dims))
        for layer in range(g.depth + 1):
            self.layer_of.resize(g.layer_start[layer + 1], layer)
        self.floor = config.floor.tolist()
        self.events.resize(g.n_nodes)
        self.intensity.resize(g.n_nodes)
        for node in range(g.n_nodes):
            self.events[node].located = True
            self.base.push_back(values[g.base + node])
            self.virtual_base.push_back(virtual[g.base + node])
            self.dispersion.push_back(values[g.dispersion + node])
        for edge in range(g.n_edges):
            self.mass.push_back(values[g.mass + edge])
            self.virtual_mass.push_back(virtual[g.mass + edge])
        self.sum_masses()

    cdef int sum_masses(self) except -1 nogil:
        cdef int edge
        fill(self.total_mass, self.graph.n_nodes, 0.0)
        for edge in range(self.graph.n_edges):
            self.total_mass[self.graph.parent[edge]] += self.mass[edge]
        return 0

    cdef int load(self, points) except -1:
        cdef const int32_t[::1] counts = points.counts
        cdef const int32_t[::1] edge = points.edge, parent = points.parent
        cdef const double[::1] size = points.size
        cdef const double[:, ::1] place = points.place
        cdef Py_ssize_t i, first = 0
        cdef int node
        for node in range(self.graph.n_nodes):
            for i in range(first, first + counts[node]):
                append_event(&self.events[node], Event(
                    0, size[i], edge[i], parent[i],
                    read_place(&place[i, 0], self.graph.n_dims),
                ))
            first += counts[node]
        return 0

    cdef inline Events* parents_of(self, int edge) noexcept nogil:
        return &self.events[self.graph.parent[edge]]

    cdef inline Events* children_of(self, int edge) noexcept nogil:
        return &self.events[self.graph.child[edge]]

    cdef inline Region* region_of(self, int node) noexcept nogil:
        return &self.regions[self.layer_of[node]]

    cdef inline Place scattered(self, int edge, Place place) noexcept nogil:
        """Draw a child's place around its parent's, or the reverse."""
        cdef double variance = self.near.spreads[self.graph.parent[edge]].variance
        return scatter(place, self.graph.n_dims, variance, self.rng)

    cdef inline double window_mass(
        self, int node, Place place, double widening=1
    ) except -1 nogil:
        """The mean number of children, inside their region, of an event of size 1."""
        cdef void* masses = self.masses_of[node - self.graph.n_types]
        self.interrupt.work += 30
        return self.total_mass[node] * (<Masses>masses).at(
            place, sqrt(self.near.spreads[node].variance), widening
        )

    cdef int sum_intensities(self, int node) except -1 nogil:
        """Set the intensity at each of a process's events, given the layer above."""
        cdef Found* found = &self.near.found
        cdef Events* parents
        cdef double* intensity
        cdef double scale
        cdef Py_ssize_t i, j
        cdef int edge
        fill(
            self.intensity[node], count_events(&self.events[node]),
            self.base[node] + self.floor[node],
        )
        intensity = self.intensity[node].data()
        for edge in self.graph.edges_in[node]:
            parents = self.parents_of(edge)
            for i in range(count_events(parents)):
                self.near.timeless_terms(edge, &self.events[node], parents.place[i])
                scale = parents.size[i] * self.mass[edge]
                for j in range(found.n):
                    intensity[found.index[j]] += scale * found.terms[j]
        return 0

    cdef int assign_parents(self, int node) except -1 nogil:
        """Give each event a parent, or none, by its share of the intensity."""
        cdef Events* events = &self.events[node]
        cdef Found* found = &self.near.found
        cdef Events* parents
        cdef double scale, term
        cdef Py_ssize_t i, j, child, n = count_events(events)
        cdef int edge
        fill(events.edge, n, NO_PARENT)
        fill(events.parent, n, NO_PARENT)
        self.rests.resize(n)
        cdef double* rests = self.rests.data()
        for j in range(0 if self.graph.edges_in[node].empty() else n):
            rests[j] = uniform(self.rng) * self.intensity[node][j]
        for edge in self.graph.edges_in[node]:
            parents = self.parents_of(edge)
            for i in range(count_events(parents)):
                self.near.timeless_terms(edge, events, parents.place[i])
                scale = parents.size[i] * self.mass[edge]
                for j in range(found.n):
                    child, term = found.index[j], scale * found.terms[j]
                    if 0 <= rests[child] < term:
                        events.edge[child], events.parent[child] = edge, i
                    rests[child] -= term
        return 0

    cdef double caused_by(self, int layer) except -1 nogil:
        """The mean number of a layer's children, inside their region."""
        cdef Events* events
        cdef double total = 0
        cdef Py_ssize_t i
        cdef int node
        for node in range(self.graph.n_types, self.graph.n_nodes):
            events = &self.events[node]
            for i in range(count_events(events) if self.layer_of[node] == layer else 0):
                total += events.size[i] * self.window_mass(node, events.place[i])
        return total
