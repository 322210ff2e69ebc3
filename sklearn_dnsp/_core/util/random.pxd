# NumPy's distributions. A generator is used by one thread at a time, so its lock
# is not taken.
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport exp
from libc.stdint cimport int64_t


cdef extern from "numpy/random/distributions.h" nogil:
    ctypedef struct Random "bitgen_t":
        pass

    double uniform "next_double"(Random*)
    double exponential "random_standard_exponential"(Random*)
    double normal "random_standard_normal"(Random*)
    double logistic "random_logistic"(Random*, double location, double scale)
    double numpy_gamma "random_standard_gamma"(Random*, double shape)
    int64_t poisson "random_poisson"(Random*, double mean)


cdef inline Random* borrow(object generator) except NULL:
    """The caller keeps `generator` alive for as long as the result is used."""
    return <Random*>PyCapsule_GetPointer(
        generator.bit_generator.capsule, "BitGenerator"
    )


cdef inline double gamma(Random* rng, double shape) noexcept nogil:
    # Stuart's theorem is twice as fast as NumPy's method for small shapes.
    if shape < 1:
        return numpy_gamma(rng, shape + 1) * exp(-exponential(rng) / shape)
    return numpy_gamma(rng, shape)


cdef inline Py_ssize_t below(Random* rng, Py_ssize_t n) noexcept nogil:
    return <Py_ssize_t>(uniform(rng) * n)


cdef inline Py_ssize_t round_at_random(Random* rng, double mean) noexcept nogil:
    return <Py_ssize_t>(mean + uniform(rng))


cdef inline Py_ssize_t choose(
    Random* rng, const double* weights, Py_ssize_t n, double total
) noexcept nogil:
    """An index in proportion to its weight. Rounding never picks a zero weight."""
    cdef double rest = uniform(rng) * total
    cdef Py_ssize_t i, chosen = 0
    for i in range(n):
        if weights[i] > 0:
            chosen = i
            rest -= weights[i]
            if rest < 0:
                break
    return chosen
