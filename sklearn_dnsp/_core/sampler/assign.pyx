"""Gives each event a parent."""

from libcpp.vector cimport vector

from sklearn_dnsp._core.model.edge cimport sum_over_parents
from sklearn_dnsp._core.model.events cimport NO_PARENT, Events, count_events
from sklearn_dnsp._core.util.buffers cimport fill
from sklearn_dnsp._core.util.random cimport choose, uniform
from sklearn_dnsp._core.util.search cimport Span


cdef enum:
    # The nearest parents are the likeliest, so they are looked at in growing batches.
    FIRST_BATCH = 8
    LARGEST_BATCH = 72


cdef int assign_parents(HiddenState state, int node) except -1 nogil:
    """Give each event a parent, or none, in proportion to its share of intensity."""
    cdef Events* events = &state.events[node]
    cdef Py_ssize_t j, n = count_events(events)
    cdef double rest
    cdef int edge
    cdef vector[int]* edges = &state.graph.edges_in[node]
    fill(events.edge, n, NO_PARENT)
    fill(events.parent, n, NO_PARENT)
    if edges.empty():
        return 0
    for j in range(n):
        rest = uniform(state.rng) * state.intensities[node].value[j]
        rest -= state.baseline_at(node, j)
        for edge in edges[0]:
            if rest < 0:
                break
            if state.located:
                rest = search_near(state, edge, events, j, rest)
            else:
                rest = search_edge(state, edge, events, j, rest, edge == edges.back())
        state.interrupt.tick(20)
    return 0


cdef inline double search_edge(
    HiddenState state, int edge, Events* events, Py_ssize_t j, double rest, bint last
) noexcept nogil:
    """Take parents' terms off `rest`, nearest first, until it falls below zero.

    The last parent looked at is noted, so that rounding cannot leave an orphan.
    """
    cdef Span span = state.parents_in_reach(edge, events.time[j])
    cdef double terms[LARGEST_BATCH]
    cdef double total
    cdef Py_ssize_t i, begin, batch = FIRST_BATCH
    if last and span.end == span.begin + 1:
        events.edge[j], events.parent[j] = edge, span.begin
        return -1
    while span.end > span.begin and rest >= 0:
        begin = max(span.end - batch, span.begin)
        i = span.end - begin - 1
        total = sum_over_parents(
            &state.edges[edge].real, events.time[j], state.parents_of(edge),
            Span(begin, span.end), terms,
        )
        if rest < total:
            while i > 0 and rest >= terms[i]:
                rest -= terms[i]
                i -= 1
            rest = -1
        else:
            rest -= total
        events.edge[j], events.parent[j] = edge, begin + i
        span.end = begin
        state.interrupt.work += batch
        batch = min(3 * batch, LARGEST_BATCH)
    return rest


cdef inline double search_near(
    HiddenState state, int edge, Events* events, Py_ssize_t j, double rest
) except? -2 nogil:
    """Do as `search_edge` does, for events with places."""
    cdef double total = state.near.parent_terms(
        edge, &state.edges[edge].real, state.parents_of(edge), events.time[j],
        events.place[j],
    )
    if total > 0:
        events.edge[j], events.parent[j] = edge, state.near.found.index[
            choose(state.rng, state.near.found.terms.data(), state.near.found.n, total)
        ]
    return rest - total
