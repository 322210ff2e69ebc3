"""Drops the hidden events that the data do not reveal, and draws them anew.

A hidden event is *revealed* if it has an observed descendant, and *viable* if it would
have one in a window that never ends. The viable events alone form a model of the same
kind, with every flow thinned by the chance that its child is viable, and with at least
one child to each event. A *pruned* state holds that model.
"""

cimport cython
from libc.math cimport INFINITY, log1p
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.brood cimport (
    draw_multiplier, fertile_share, mass_for_hazard,
)
from sklearn_dnsp._core.model.edge cimport Births, draw_birth, start_births
from sklearn_dnsp._core.model.events cimport (
    NO_PARENT, Event, Events, append_event, count_events, move_event, resize_events,
    sort_events,
)
from sklearn_dnsp._core.model.gamma_lag cimport draw_lag
from sklearn_dnsp._core.util.buffers cimport fill
from sklearn_dnsp._core.util.random cimport exponential, uniform
from sklearn_dnsp._core.util.simd cimport Kernel


@cython.final
cdef class Forest:
    """Operations on whole family trees, in a state whose events all have their parents.

    They keep those parents valid, and only `sort` leaves the hidden events in order.
    """

    cdef HiddenState state
    cdef bint pruned
    # By node and event: whether `compact` keeps it, and where it has then gone.
    cdef vector[vector[char]] kept
    cdef vector[vector[Py_ssize_t]] new_index
    # The events of the tree that is growing, by their node, so as to take them back.
    cdef vector[int] trail
    # By node: an event with more time left than this is revealed if it is viable.
    cdef vector[double] horizon
    cdef vector[double] fertile  # by node, the chance of a child before any pruning

    def __cinit__(self, HiddenState state, bint pruned):
        self.state, self.pruned = state, pruned
        self.kept.resize(state.graph.n_nodes)
        self.new_index.resize(state.graph.n_nodes)
        self.fertile.resize(state.graph.n_nodes)

    cdef void refresh_fertile(self) noexcept nogil:
        cdef int node
        for node in range(self.state.graph.n_types, self.state.graph.n_nodes):
            self.fertile[node] = fertile_share(
                self.state.masses.curves[node].mass, self.state.dispersion[node]
            )

    cdef int compact(self) except -1 nogil:
        """Remove the events that are not kept. None may have a child that stays."""
        cdef Events* events
        cdef Py_ssize_t i, n
        cdef int node
        for node in range(self.state.graph.n_types, self.state.graph.n_nodes):
            events, n = &self.state.events[node], 0
            self.new_index[node].resize(count_events(events))
            for i in range(count_events(events)):
                if self.kept[node][i]:
                    self.new_index[node][i] = n
                    move_event(events, i, n)
                    n += 1
            resize_events(events, n)
        self.follow_parents()
        return 0

    cdef int sort(self) except -1 nogil:
        cdef Events* events
        cdef Py_ssize_t i
        cdef int node
        for node in range(self.state.graph.n_types, self.state.graph.n_nodes):
            events = &self.state.events[node]
            sort_events(events, &self.state.sorter)
            self.new_index[node].resize(count_events(events))
            for i in range(count_events(events)):
                self.new_index[node][self.state.sorter.order[i].second] = i
        self.follow_parents()
        return 0

    cdef void follow_parents(self) noexcept nogil:
        """Point each event at its parent's new index."""
        cdef Events* events
        cdef Py_ssize_t i
        cdef int node, above
        for node in range(self.state.graph.first_top):
            events = &self.state.events[node]
            for i in range(count_events(events)):
                if events.edge[i] != NO_PARENT:
                    above = self.state.graph.parent[events.edge[i]]
                    events.parent[i] = self.new_index[above][events.parent[i]]

    cdef int drop_unrevealed(self) except -1 nogil:
        cdef Events* events
        cdef Py_ssize_t i
        cdef int node, edge, n_types = self.state.graph.n_types
        for node in range(n_types, self.state.graph.n_nodes):
            fill(self.kept[node], count_events(&self.state.events[node]), False)
        for node in range(self.state.graph.first_top):
            events = &self.state.events[node]
            for i in range(count_events(events)):
                edge = events.edge[i]
                if edge != NO_PARENT and (node < n_types or self.kept[node][i]):
                    self.kept[self.state.graph.parent[edge]][events.parent[i]] = True
        return self.compact()

    cdef int regrow_unrevealed(self) except -1 nogil:
        """Given the revealed events and their sizes, the rest are the prior, thinned.

        So trees are simulated, and kept if they cause no observed event.
        """
        cdef int node, edge, child
        cdef double time, duration = self.state.window.duration
        self.refresh_fertile()
        fill(self.horizon, self.state.graph.n_nodes, 0.0 if self.pruned else INFINITY)
        # Edges run from the bottom up, so no event is new when its children are drawn.
        for edge in range(self.state.graph.n_edges):
            node, child = self.state.graph.parent[edge], self.state.graph.child[edge]
            self.horizon[node] = max(
                self.horizon[node],
                self.state.edges[edge].real.reach + self.horizon[child],
            )
            if child >= self.state.graph.n_types:
                self.draw_unrevealed_children(edge)
        for node in range(self.state.graph.first_top, self.state.graph.n_nodes):
            time = max(duration - self.horizon[node], 0.0)
            time = self.state.draw_parentless(node, time)
            while time < duration:
                self.try_tree(node, time, NO_PARENT, NO_PARENT)
                time = self.state.draw_parentless(node, time)
        return 0

    cdef int draw_unrevealed_children(self, int edge) except -1 nogil:
        cdef const Kernel* kernel = &self.state.edges[edge].real
        cdef Events* parents = self.state.parents_of(edge)
        cdef int child = self.state.graph.child[edge]
        cdef double earliest = self.state.window.duration - self.horizon[child]
        cdef Births births = start_births(self.state.rng)
        while draw_birth(&births, kernel, parents, earliest, self.state.rng):
            if births.time >= earliest:
                self.try_tree(child, births.time, edge, births.parent)
            self.state.interrupt.tick(20)
        return 0

    cdef int try_tree(
        self, int node, double time, int edge, Py_ssize_t parent
    ) except -1 nogil:
        """Add an event and its descendants, unless one of them is observed."""
        cdef Events* events
        self.trail.clear()
        if not self.simulate_tree(node, time, edge, parent):
            for node in self.trail:
                events = &self.state.events[node]
                resize_events(events, count_events(events) - 1)
        return 0

    cdef bint simulate_tree(
        self, int node, double time, int edge, Py_ssize_t parent
    ) except -1 nogil:
        """Add an event and its descendants. Give up at the first observed one.

        Children arrive as a Poisson process along the masses of the edges, laid end
        to end. The first comes before the size, so that a viable event can have one.
        """
        cdef double time_left = self.state.window.duration - time
        self.state.interrupt.tick(30)
        if time_left <= 0:
            return True
        if node < self.state.graph.n_types:
            return False
        cdef MassCurve* masses = &self.state.masses.curves[node]
        cdef double rest = masses.mass, dispersion = self.state.dispersion[node]
        cdef double lag, u = uniform(self.state.rng)
        if self.pruned:
            u *= self.fertile[node]
        cdef bint fertile = u < self.fertile[node]
        if fertile:
            if node < self.state.graph.layer_start[2] and time_left > masses.reach:
                return False
            rest = mass_for_hazard(-log1p(-u), dispersion)
        cdef double size = draw_multiplier(fertile, rest, dispersion, self.state.rng)
        cdef const Kernel* kernel
        parent = append_event(&self.state.events[node], Event(
            time, size, edge, parent, self.state.new_place(node, edge, parent)
        ))
        self.trail.push_back(node)
        if not fertile:
            return True
        for edge in range(
            self.state.graph.first_out[node], self.state.graph.first_out[node + 1]
        ):
            kernel = &self.state.edges[edge].real
            rest -= kernel.mass
            while rest < 0:
                rest += exponential(self.state.rng) / size
                lag = draw_lag(kernel, self.state.rng)
                if not self.simulate_tree(
                    self.state.graph.child[edge], time + lag, edge, parent
                ):
                    return False
        return True
