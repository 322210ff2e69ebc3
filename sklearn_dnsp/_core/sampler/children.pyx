"""What each hidden event's children say: their number, and where they lie.

It serves the `HiddenState` of either sampler.
"""

from libcpp.vector cimport vector

from sklearn_dnsp._core.model.events cimport NO_PARENT, Events, count_events
from sklearn_dnsp._core.model.place cimport Belief, combine, no_belief
from sklearn_dnsp._core.util.buffers cimport fill


cdef int count_children(
    HiddenState state, int node, vector[Py_ssize_t]& out
) except -1 nogil:
    cdef Events* children
    cdef Py_ssize_t j
    cdef int edge
    fill(out, count_events(&state.events[node]), 0)
    for edge in range(state.graph.first_out[node], state.graph.first_out[node + 1]):
        children = state.children_of(edge)
        for j in range(count_events(children)):
            if children.edge[j] == edge:
                out[children.parent[j]] += 1
    return 0


cdef int locate_by_family(
    HiddenState state, int node, vector[Belief]& out
) except -1 nogil:
    """Find what its children and its parent say of each place, if it has children."""
    cdef Events* events
    cdef double precision = 1 / state.near.spreads[node].variance
    cdef Py_ssize_t i, j
    cdef int edge
    fill(out, count_events(&state.events[node]), no_belief())
    for edge in range(state.graph.first_out[node], state.graph.first_out[node + 1]):
        events = state.children_of(edge)
        for j in range(count_events(events)):
            if events.edge[j] == edge:
                i = events.parent[j]
                out[i] = combine(out[i], Belief(events.place[j], precision))
    events = &state.events[node]
    for i in range(count_events(events)):
        edge = events.edge[i]
        if edge != NO_PARENT and out[i].precision > 0:
            out[i] = combine(out[i], Belief(
                state.parents_of(edge).place[events.parent[i]],
                1 / state.near.spreads[state.graph.parent[edge]].variance,
            ))
    return 0
