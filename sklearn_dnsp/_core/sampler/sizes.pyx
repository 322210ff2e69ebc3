"""Draws the gamma multipliers: each hidden event's size, and each top rate's."""

from libcpp.vector cimport vector

from sklearn_dnsp._core.model.brood cimport draw_multiplier
from sklearn_dnsp._core.model.events cimport Events, count_events


cdef int redraw_sizes(HiddenState state, bint childless) except -1 nogil:
    """Draw them from their conjugate posteriors, given each event's parent.

    Those of `childless` events are not needed if the events will be redrawn.
    """
    cdef vector[Py_ssize_t] n_children
    cdef Events* events
    cdef Py_ssize_t i
    cdef int node
    for node in range(state.graph.n_types, state.graph.n_nodes):
        events = &state.events[node]
        if node >= state.graph.first_top:
            state.multiplier[node] = draw_multiplier(
                count_events(events), state.base_mass(node), state.rate_dispersion,
                state.rng,
            )
        if state.dispersion[node] == 0:
            continue
        count_children(state, node, n_children)
        for i in range(count_events(events)):
            if childless or n_children[i]:
                events.size[i] = draw_multiplier(
                    n_children[i], state.window_mass(node, events.time[i]),
                    state.dispersion[node], state.rng,
                )
            state.interrupt.tick(20)
    return 0
