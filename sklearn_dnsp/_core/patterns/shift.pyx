"""The moves of a pattern's hidden events, given who descends from whom."""

from libcpp.vector cimport vector

from sklearn_dnsp._core.model.brood cimport draw_multiplier, first_child_hazard
from sklearn_dnsp._core.model.events cimport (
    Event, Events, append_event, count_events, move_event, orphan, resize_events,
)
from sklearn_dnsp._core.model.place cimport Belief, Place, scatter
from sklearn_dnsp._core.util.random cimport exponential, poisson


cdef int redraw_sizes(HiddenState state, int node) except -1 nogil:
    cdef Events* events = &state.events[node]
    cdef vector[Py_ssize_t] n_children
    cdef Py_ssize_t i
    if state.dispersion[node] == 0:
        return 0
    count_children(state, node, n_children)
    for i in range(count_events(events)):
        events.size[i] = draw_multiplier(
            n_children[i], state.window_mass(node, events.place[i]),
            state.dispersion[node], state.rng,
        )
    return 0


cdef int shift(
    HiddenState state, int node, Py_ssize_t n_passes, Tally* tally
) except -1 nogil:
    """Move the events that have children, and draw the others anew.

    A place is proposed from its family, and judged by the children that it would lose
    at the edge. The layer below loses its parents, so layers go from the bottom up.
    """
    cdef Events* events = &state.events[node]
    cdef vector[Belief] beliefs
    cdef Place place
    cdef Py_ssize_t _, i, n = 0
    cdef bint accepted
    locate_by_family(state, node, beliefs)
    for i in range(count_events(events)):
        if beliefs[i].precision == 0:
            continue
        for _ in range(n_passes):
            place = scatter(
                beliefs[i].mean, state.graph.n_dims, 1 / beliefs[i].precision, state.rng
            )
            accepted = contains(state.region_of(node), place) and events.size[i] * (
                state.window_mass(node, place)
                - state.window_mass(node, events.place[i])
            ) < exponential(state.rng)
            if accepted:
                events.place[i] = place
            add_to_tally(tally, accepted)
        move_event(events, i, n)
        n += 1
        state.interrupt.tick(20)
    resize_events(events, n)
    return add_from_prior(state, node, childless=True)


cdef int add_from_prior(HiddenState state, int node, bint childless) except -1 nogil:
    """Add events given the layer above, or only those that would be `childless`."""
    cdef Region* region = state.region_of(node)
    cdef Events* parents
    cdef Py_ssize_t _, i
    cdef int edge
    for _ in range(poisson(state.rng, state.base[node] * region.root.mass)):
        add_event(
            state, node, orphan(0, 1, draw_in_region(region, state.rng)), childless
        )
    for edge in state.graph.edges_in[node]:
        parents = state.parents_of(edge)
        for i in range(count_events(parents)):
            for _ in range(poisson(state.rng, parents.size[i] * state.mass[edge])):
                add_event(
                    state, node,
                    Event(0, 1, edge, i, state.scattered(edge, parents.place[i])),
                    childless,
                )
    return 0


cdef inline int add_event(
    HiddenState state, int node, Event event, bint childless
) except -1 nogil:
    cdef double mass = 0, dispersion = state.dispersion[node]
    state.interrupt.tick(20)
    if not contains(state.region_of(node), event.place):
        return 0
    if childless:
        mass = state.window_mass(node, event.place)
    if exponential(state.rng) >= first_child_hazard(mass, dispersion):
        event.size = draw_multiplier(0, mass, dispersion, state.rng)
        append_event(&state.events[node], event)
    return 0
