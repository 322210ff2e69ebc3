"""What a state says about the spreads."""

from libc.math cimport INFINITY
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.events cimport Events, count_events
from sklearn_dnsp._core.model.place cimport (
    Belief, combine, no_belief, squared_distance,
)
from sklearn_dnsp._core.util.buffers cimport fill


cdef struct SpreadSums:
    # The coordinates of a process's children, and their squared distances from it.
    double n, squares
    # The same with the hidden places integrated out, from how far siblings lie apart.
    # An only child then counts for nothing, and so does not hold EM back.
    double n_free, contrasts


cdef int add_displacements(HiddenState state, SpreadSums* sums) except -1 nogil:
    """Add to the sums by node. Each event must have its parent."""
    # By node and event: what its observed descendants say of its place.
    cdef vector[vector[Belief]] beliefs
    cdef Events* children
    cdef Belief own
    cdef Belief* parent
    cdef double variance, share
    cdef Py_ssize_t j
    cdef int node, edge, child, gathered, n_dims = state.graph.n_dims
    beliefs.resize(state.graph.n_nodes)
    for node in range(state.graph.n_types, state.graph.n_nodes):
        fill(beliefs[node], count_events(&state.events[node]), no_belief())
        variance = state.near.spreads[node].variance
        # The first pass finds each family's centre, and the second measures from it.
        for gathered in range(2):
            for edge in range(
                state.graph.first_out[node], state.graph.first_out[node + 1]
            ):
                child, children = state.graph.child[edge], state.children_of(edge)
                for j in range(count_events(children)):
                    if children.edge[j] != edge:
                        continue
                    own = Belief(children.place[j], INFINITY)
                    if child >= state.graph.n_types:
                        own = beliefs[child][j]
                    own.precision = 1 / (variance + 1 / own.precision)
                    parent = &beliefs[node][children.parent[j]]
                    if not gathered:
                        parent[0] = combine(parent[0], own)
                        sums[node].n += n_dims
                        sums[node].squares += squared_distance(
                            children.place[j],
                            state.events[node].place[children.parent[j]],
                        )
                    elif own.precision > 0:
                        share = variance * own.precision
                        sums[node].n_free += (
                            n_dims * share * (1 - own.precision / parent.precision)
                        )
                        sums[node].contrasts += (
                            share * share * squared_distance(own.mean, parent.mean)
                        )
    return 0
