# An *edge* joins a hidden process to one in the layer below. This is how the events at
# its two ends meet: the kernel's terms between them, and new children.
from libc.math cimport INFINITY

from ..util.random cimport Random, exponential
from ..util.search cimport Span
from ..util.simd cimport Kernel, loops
from .events cimport Events
from .gamma_lag cimport draw_lag


cdef struct Edge:
    # The virtual kernel runs back in time, and proposes parents for the children.
    Kernel real, virtual
    # The last answers to range searches, from which the next ones start.
    Span parents, children, virtual_children


cdef struct Births:
    # One Poisson process along the parents' masses, laid end to end, serves all of
    # them. `rest` is the mass that is left before its next point.
    double rest
    Py_ssize_t parent
    double time  # of the latest child, or infinite if that fell beyond reach


cdef inline double sum_over_parents(
    const Kernel* kernel, double time, Events* parents, Span span, double* terms
) noexcept nogil:
    """The intensity that these parents cause at `time`. `terms` may be NULL."""
    return loops.kernel_sum(
        kernel, time, parents.time.data() + span.begin,
        parents.size.data() + span.begin, terms, span.end - span.begin,
    )


cdef inline double sum_over_children(
    const Kernel* kernel, double time, Events* children, Span span, double* terms
) noexcept nogil:
    """The kernel from a parent of size 1 at `time` to each of these children."""
    return loops.kernel_sum(
        kernel, time, children.time.data() + span.begin, NULL, terms,
        span.end - span.begin,
    )


cdef inline Births start_births(Random* rng) noexcept nogil:
    return Births(exponential(rng), -1, INFINITY)


cdef inline bint draw_birth(
    Births* births, const Kernel* kernel, Events* parents, double earliest, Random* rng
) noexcept nogil:
    """Go on to the next child of any parent that can reach `earliest`, if any."""
    while births.rest >= 0:
        births.parent += 1
        if births.parent == <Py_ssize_t>parents.time.size():
            return False
        if parents.time[births.parent] + kernel.reach >= earliest:
            births.rest -= parents.size[births.parent] * kernel.mass
    births.rest += exponential(rng)
    cdef double lag = draw_lag(kernel, rng)
    births.time = parents.time[births.parent] + lag if lag <= kernel.reach else INFINITY
    return True
