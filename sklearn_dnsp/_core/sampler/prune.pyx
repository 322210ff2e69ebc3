"""Sweeps of the viable events alone (see forest.pyx), with all others integrated out.

Most hidden events of a layer with little mass have no children. They cost time, and
they hold the parameters from which they were just drawn in place.
"""

cimport cython

from sklearn_dnsp._core.model.brood cimport fertile_share


cdef void scale_flows(
    Graph graph, double[::1] values, int node, double power
) noexcept nogil:
    """Thin the flows into a process, or undo that. Those out of it must be thinned."""
    cdef double mass = 0
    cdef int edge
    for edge in range(graph.first_out[node], graph.first_out[node + 1]):
        mass += values[graph.mass + edge]
    cdef double factor = fertile_share(mass, values[graph.dispersion + node]) ** power
    values[graph.base + node] *= factor
    for edge in graph.edges_in[node]:
        values[graph.mass + edge] *= factor


cdef void thin_flows(Graph graph, double[::1] values) noexcept nogil:
    cdef int node
    for node in range(graph.n_types, graph.n_nodes):
        scale_flows(graph, values, node, 1)


cdef void restore_flows(Graph graph, double[::1] values) noexcept nogil:
    cdef int node
    for node in range(graph.n_nodes - 1, graph.n_types - 1, -1):
        scale_flows(graph, values, node, -1)


cdef int hand_over(Forest old, Forest new) except -1 nogil:
    """Pass on the revealed events and their sizes, which both kinds of state share."""
    old.drop_unrevealed()
    new.state.events.swap(old.state.events)
    new.state.multiplier.swap(old.state.multiplier)
    new.state.set_window(old.state.window)
    return new.regrow_unrevealed()


@cython.final
cdef class Pruner:
    """A pruned state beside a whole one, and the way between the two.

    The way back needs sizes that are up to date.
    """

    cdef HiddenState whole, pruned
    cdef Forest whole_forest, pruned_forest
    cdef Regrafter regrafter
    cdef Shifter shifter

    def __cinit__(self, HiddenState whole, config):
        thinned = config.parameters.copy()
        thin_flows(whole.graph, thinned)
        self.whole = whole
        self.pruned = HiddenState(config, thinned, whole.generator)
        self.whole_forest = Forest(self.whole, pruned=False)
        self.pruned_forest = Forest(self.pruned, pruned=True)
        self.regrafter = Regrafter(self.pruned_forest)
        self.shifter = Shifter(self.pruned)

    cdef int prune(self) except -1 nogil:
        redraw_sizes(self.whole, childless=False)
        return hand_over(self.whole_forest, self.pruned_forest)

    cdef int sweep(self) except -1 nogil:
        """Move the revealed events. It leaves the sizes up to date."""
        cdef Tally shifts = Tally(0, 0)
        cdef int node
        self.regrafter.sweep()
        redraw_sizes(self.pruned, childless=False)
        for node in range(self.pruned.graph.n_types, self.pruned.graph.n_nodes):
            self.shifter.shift(node, 1, &shifts)
        return 0

    cdef int restore(self) except -1 nogil:
        hand_over(self.pruned_forest, self.whole_forest)
        return self.whole_forest.sort()
