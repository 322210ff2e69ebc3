"""What a pattern's state says about the parameters, with the sizes integrated out."""

import numpy as np

from libc.math cimport floor, log1p
from libcpp.vector cimport vector
from scipy.special.cython_special cimport psi

from sklearn_dnsp._core.model.brood cimport fertile_share, mean_multiplier
from sklearn_dnsp._core.model.events cimport NO_PARENT, Events, count_events
from sklearn_dnsp._core.model.place cimport Place, squared_distance
from sklearn_dnsp._core.util.random cimport uniform

cdef double WIDENING = 1e-3  # of a spread, for a finite difference
# By dimension, the steps of a sequence that fills a box evenly (Roberts, 2018).
cdef double[4] RATIOS = [1, 1.6180339887, 1.3247179572, 1.2207440846]


cdef struct NodeSums:
    # At the top, both leave out childless events, which would hold the rate in place.
    double n_parentless, volume
    # The log-likelihood's slope and its information, in the log of each parameter.
    double mass_slope, mass_information
    double spread_slope, spread_information
    double dispersion_slope, dispersion_information


NODE_SUMS = np.dtype([
    (name, np.float64)
    for name in (
        "n_parentless", "volume", "mass_slope", "mass_information", "spread_slope",
        "spread_information", "dispersion_slope", "dispersion_information",
    )
])


cdef int add_sums(HiddenState state, NodeSums* sums, double* by_edge) except -1 nogil:
    """Add to the sums by node, and to the number of children along each edge."""
    cdef vector[Py_ssize_t] n_children
    cdef Events* events
    cdef Py_ssize_t i
    cdef int node, edge, above, n_dims = state.graph.n_dims
    for node in range(state.graph.n_nodes):
        events = &state.events[node]
        if node >= state.graph.first_top:
            sums[node].volume += fertile_volume(state, node)
        else:
            sums[node].volume += state.region_of(node).root.mass
        for i in range(count_events(events)):
            edge = events.edge[i]
            if edge == NO_PARENT:
                sums[node].n_parentless += 1
                continue
            above = state.graph.parent[edge]
            by_edge[edge] += 1
            sums[above].spread_information += 2 * n_dims
            sums[above].spread_slope += squared_distance(
                events.place[i], state.events[above].place[events.parent[i]]
            ) / state.near.spreads[above].variance - n_dims
        if node >= state.graph.n_types:
            count_children(state, node, n_children)
            for i in range(count_events(events)):
                add_brood(state, node, i, n_children[i], &sums[node])
                if node >= state.graph.first_top and n_children[i] == 0:
                    sums[node].n_parentless -= 1
    return 0


cdef double fertile_volume(HiddenState state, int node) except -1 nogil:
    """Integrate the chance of a child over the region, from a random start."""
    cdef Region* region = state.region_of(node)
    cdef Py_ssize_t _, n = count_events(&state.events[node]) + 32
    cdef double total = 0
    cdef double steps[3]
    cdef double shares[3]
    cdef int axis
    for axis in range(3):
        steps[axis] = RATIOS[region.n_dims] ** -(axis + 1)
        shares[axis] = uniform(state.rng)
    for _ in range(n):
        for axis in range(region.n_dims):
            shares[axis] += steps[axis] - floor(shares[axis] + steps[axis])
        total += fertile_share(
            state.window_mass(node, place_at(region, shares)), state.dispersion[node]
        )
    return region.root.mass * total / n


cdef inline int add_brood(
    HiddenState state, int node, Py_ssize_t i, double n, NodeSums* sums
) except -1 nogil:
    cdef double v = state.dispersion[node]
    cdef Place place = state.events[node].place[i]
    cdef double mass = state.window_mass(node, place)
    cdef double wider = state.window_mass(node, place, 1 + WIDENING)
    cdef double size = mean_multiplier(n, mass, v), slope
    sums.mass_slope += n - size * mass
    sums.mass_information += mass / (1 + v * mass)
    sums.spread_slope -= size * (wider - mass) / WIDENING
    if v > 0:
        slope = log1p(v * mass) - (psi(1 / v + n) - psi(1 / v) if n else 0)
        slope = slope / v + n - size * mass
        sums.dispersion_slope += slope
        sums.dispersion_information += slope * slope
    return 0
