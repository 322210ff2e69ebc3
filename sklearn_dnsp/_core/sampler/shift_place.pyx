"""The shift move's spatial half: new places for the hidden events with children."""

from libcpp.vector cimport vector

from sklearn_dnsp._core.model.events cimport NO_PARENT, Events, count_events
from sklearn_dnsp._core.model.place cimport Belief, Place, scatter
from sklearn_dnsp._core.util.random cimport uniform


cdef int shift_places(HiddenState state, int node) except -1 nogil:
    """Draw each place given its family. At the top, the map may refuse the draw."""
    cdef Events* events = &state.events[node]
    cdef vector[Belief] beliefs
    cdef Place place
    cdef Py_ssize_t i
    locate_by_family(state, node, beliefs)
    for i in range(count_events(events)):
        if beliefs[i].precision == 0:
            continue
        place = scatter(
            beliefs[i].mean, state.graph.n_dims, 1 / beliefs[i].precision, state.rng
        )
        if events.edge[i] != NO_PARENT or state.on_map(node, 1, place) > state.on_map(
            node, uniform(state.rng), events.place[i]
        ):
            events.place[i] = place
        state.interrupt.tick(100)
    events.indexed = False
    return 0
