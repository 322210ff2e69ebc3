"""The M-step: Newton steps along nearly orthogonal coordinates."""

from libc.math cimport copysign, isfinite

from sklearn_dnsp._core.util.interrupt cimport Interrupt

# In log parameters: the step of the finite differences, and the longest Newton step.
cdef double DIFFERENCE = 0.01
cdef double LONGEST_CLIMB = 1.0


cdef void climb(ParameterDensity density, Coordinate along) noexcept nogil:
    cdef double here = density.trial(along, 0)
    cdef double left = density.trial(along, -DIFFERENCE)
    cdef double right = density.trial(along, DIFFERENCE)
    cdef double curvature = 2 * here - left - right
    cdef double step = copysign(LONGEST_CLIMB, right - left)
    cdef int _
    if curvature > 0 and isfinite(curvature):
        step = DIFFERENCE * (right - left) / (2 * curvature)
        step = max(-LONGEST_CLIMB, min(step, LONGEST_CLIMB))
    elif not max(left, right) > here:
        return
    for _ in range(6):
        if density.trial(along, step) >= here:
            density.accept(along, step)
            return
        step /= 3


cdef void climb_all(ParameterDensity density) noexcept nogil:
    cdef Coordinate along
    for along in density.coordinates:
        climb(density, along)


cdef void maximize_bases(ParameterDensity density, int first, int last) noexcept nogil:
    cdef int node, index
    cdef double count, exposure
    for node in range(first, last):
        index = density.graph.base + node
        if density.values[index] > 0:
            count = density.statistics._bases[node].n_parentless
            exposure = density.statistics._bases[node].exposure
            density.values[index] = (count + density.prior[index].gamma_shape) / (
                exposure + density.prior[index].gamma_rate
            )


def maximize_real(graph, Statistics statistics, values, prior, double floor):
    """Return parameters under which the statistics are likelier."""
    values = values.copy()
    cdef ParameterDensity density = ParameterDensity(
        graph, statistics, values, prior, floor
    )
    cdef Interrupt interrupt = Interrupt()
    cdef int node, first, n_edges
    with nogil:
        maximize_bases(density, 0, density.graph.n_types)
        for node in range(density.graph.n_types, density.graph.n_nodes):
            first = density.graph.first_out[node]
            n_edges = density.graph.first_out[node + 1] - first
            density.focus(node, first, n_edges)
            climb_all(density)
            interrupt.tick(20_000 * n_edges)
        density.focus_on_top()
        climb_all(density)
    return values


def maximize_virtual(graph, Statistics statistics, values, prior, double floor):
    """Return virtual parameters under which the real events are likelier."""
    values = values.copy()
    cdef ParameterDensity density = ParameterDensity(
        graph, statistics, values, prior, floor
    )
    cdef Interrupt interrupt = Interrupt()
    cdef int edge
    with nogil:
        maximize_bases(density, density.graph.n_types, density.graph.n_nodes)
        for edge in range(density.graph.n_edges):
            density.focus(density.graph.child[edge], edge, 1)
            climb_all(density)
            interrupt.tick(20_000)
    return values
