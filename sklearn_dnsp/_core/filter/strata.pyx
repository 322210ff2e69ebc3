"""Random numbers for all particles at once, which cover the unit interval evenly.

Each is uniform, so the filter stays unbiased. But the number of particles that make any
one choice is no longer left to chance, and that lowers its variance.
"""

from sklearn_dnsp._core.util.random cimport Random, below, uniform


cdef struct Strata:
    size_t particle  # whose turn it is
    double u         # its number
    size_t n, stride
    double width


cdef inline Strata draw_strata(Random* rng, size_t n) noexcept nogil:
    """A stride that has no divisor in common with `n` gives each particle one turn."""
    cdef size_t stride = 1 + below(rng, n)
    while common_divisor(stride, n) > 1:
        stride = 1 + below(rng, n)
    return Strata(below(rng, n), uniform(rng) / n, n, stride, 1.0 / n)


cdef inline void next_stratum(Strata* strata) noexcept nogil:
    strata.u += strata.width
    strata.particle += strata.stride
    strata.particle -= strata.n * (strata.particle >= strata.n)


cdef inline size_t common_divisor(size_t a, size_t b) noexcept nogil:
    while b:
        a, b = b, a % b
    return a
