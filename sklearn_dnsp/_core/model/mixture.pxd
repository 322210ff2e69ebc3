# One row of a map: a mixture of Gaussians, on which parentless events fall. Each is a
# round one, whose centre is moved by a standard normal multiple of its *stretch*.
from libc.math cimport sqrt
from libcpp.vector cimport vector

from ..util.random cimport Random, choose, normal
from ..util.simd cimport loops
from .place cimport (
    Belief, Place, gaussian_peak, nowhere, read_place, scatter, squared_distance,
)


cdef enum:
    # Some 24 deviations from a component, its density stops falling, and so stays a
    # float.
    LOWEST_EXPONENT = -300


cdef cppclass Mixture:
    int n_dims
    vector[Place] mean
    vector[Place] stretch  # or none, if all components are round
    vector[double] variance, weight
    # By component, once `widen` has been called. `terms` are those of the last density.
    vector[double] slope, height, terms
    vector[double] lengthwise  # the inverse of the variance along the stretch
    double widening


cdef inline int set_mixture(Mixture* mixture, map, weights) except -1:
    cdef const double[:, ::1] mean = map.mean, stretch = map.stretch
    cdef Py_ssize_t g
    mixture.n_dims = mean.shape[1]
    mixture.variance, mixture.weight = map.spread**2, weights / weights.sum()
    mixture.mean.resize(mean.shape[0])
    mixture.slope.resize(mean.shape[0])
    mixture.height.resize(mean.shape[0])
    mixture.terms.resize(mean.shape[0])
    for g in range(mean.shape[0]):
        mixture.mean[g] = read_place(&mean[g, 0], mixture.n_dims)
    mixture.stretch.clear()
    if map.stretch is not None:
        for g in range(mean.shape[0]):
            mixture.stretch.push_back(read_place(&stretch[g, 0], mixture.n_dims))
    mixture.lengthwise.resize(mixture.stretch.size())
    mixture.widening = -1
    widen(mixture, 0)
    return 0


cdef inline void widen(Mixture* mixture, double variance) noexcept nogil:
    """Make it the law of descendants, whose displacement has that variance."""
    cdef double total
    cdef size_t g
    for g in range(mixture.mean.size() if variance != mixture.widening else 0):
        total = mixture.variance[g] + variance
        mixture.slope[g] = -0.5 / total
        mixture.height[g] = mixture.weight[g] * gaussian_peak(mixture.n_dims, total)
        if not mixture.stretch.empty():
            mixture.lengthwise[g] = 1 / (
                total + squared_distance(mixture.stretch[g], nowhere())
            )
            mixture.height[g] *= sqrt(total * mixture.lengthwise[g])
    mixture.widening = variance


cdef inline double along(Mixture* mixture, Py_ssize_t g, Place place) noexcept nogil:
    """The product of a component's stretch with the step from its mean to a place."""
    cdef Place mean = mixture.mean[g], stretch = mixture.stretch[g]
    return (
        (place.x - mean.x) * stretch.x + (place.y - mean.y) * stretch.y
        + (place.z - mean.z) * stretch.z
    )


cdef inline Place moved(Mixture* mixture, Py_ssize_t g, double by) noexcept nogil:
    cdef Place mean = mixture.mean[g], step = mixture.stretch[g]
    return Place(mean.x + by * step.x, mean.y + by * step.y, mean.z + by * step.z)


cdef inline double mixture_density(Mixture* mixture, Place place) noexcept nogil:
    cdef Py_ssize_t g, n = mixture.mean.size()
    cdef double* terms = mixture.terms.data()
    cdef const double* slope = mixture.slope.data()
    cdef const Place* mean = mixture.mean.data()
    for g in range(n):
        terms[g] = squared_distance(place, mean[g])
    for g in range(<Py_ssize_t>mixture.stretch.size()):
        terms[g] -= along(mixture, g, place) ** 2 * mixture.lengthwise[g]
    for g in range(n):
        terms[g] = max(slope[g] * terms[g], <double>LOWEST_EXPONENT)
    return loops.exp_sum(0, 1, terms, mixture.height.data(), terms, n)


cdef inline Belief draw_component(
    Mixture* mixture, Place place, double density, Random* rng
) noexcept nogil:
    """The round Gaussian behind a place at which `mixture_density` just gave that."""
    cdef Py_ssize_t g = choose(rng, mixture.terms.data(), mixture.terms.size(), density)
    cdef Place centre = mixture.mean[g]
    cdef double by, share
    if not mixture.stretch.empty():
        by = along(mixture, g, place) * mixture.lengthwise[g]
        share = (mixture.variance[g] + mixture.widening) * mixture.lengthwise[g]
        centre = moved(mixture, g, by + sqrt(share) * normal(rng))
    return Belief(centre, 1 / mixture.variance[g])


cdef inline Place draw_on_mixture(Mixture* mixture, Random* rng) noexcept nogil:
    cdef Py_ssize_t g = choose(rng, mixture.weight.data(), mixture.weight.size(), 1.0)
    cdef Place centre = mixture.mean[g]
    if not mixture.stretch.empty():
        centre = moved(mixture, g, normal(rng))
    return scatter(centre, mixture.n_dims, mixture.variance[g] + mixture.widening, rng)
