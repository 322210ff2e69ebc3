# Where an event lies, and the round Gaussian with which its children fall around it.
from libc.math cimport M_PI, log, sqrt
from scipy.special.cython_special cimport gammainccinv

from ..util.random cimport Random, normal


cdef struct Place:
    double x, y, z  # Those beyond the number of dimensions are zero.


cdef struct Spread:
    int n_dims
    double variance
    # The log density is log_peak + slope * squared distance, as far as `reach`.
    double log_peak, slope, reach


cdef struct Belief:
    # What is known of a place: a round Gaussian, or with no precision nothing.
    Place mean
    double precision


cdef inline Place nowhere() noexcept nogil:
    return Place(0, 0, 0)


cdef inline Place read_place(const double* row, int n_dims) noexcept nogil:
    return Place(row[0], row[1] if n_dims > 1 else 0, row[2] if n_dims > 2 else 0)


cdef inline void write_place(double* row, int n_dims, Place place) noexcept nogil:
    row[0] = place.x
    if n_dims > 1:
        row[1] = place.y
    if n_dims > 2:
        row[2] = place.z


cdef inline object place_array(const Place* places, Py_ssize_t n, int n_dims):
    import numpy as np

    cdef double[:, ::1] rows = np.empty((n, n_dims))
    cdef Py_ssize_t i
    for i in range(n if n_dims else 0):
        write_place(&rows[i, 0], n_dims, places[i])
    return rows.base


cdef inline double squared_distance(Place a, Place b) noexcept nogil:
    cdef double x = a.x - b.x, y = a.y - b.y, z = a.z - b.z
    return x * x + y * y + z * z


cdef inline double gaussian_peak(int n_dims, double variance) noexcept nogil:
    cdef double square = 1 / (2 * M_PI * variance)
    return square if n_dims == 2 else sqrt(square) * (square if n_dims == 3 else 1)


cdef inline Spread make_spread(int n_dims, double sd, double tail) noexcept nogil:
    """The share `tail` of the children falls beyond its reach."""
    return Spread(
        n_dims, sd * sd, log(gaussian_peak(n_dims, sd * sd)), -0.5 / (sd * sd),
        sd * sqrt(2 * gammainccinv(n_dims / 2.0, tail)),
    )


cdef inline Place scatter(
    Place centre, int n_dims, double variance, Random* rng
) noexcept nogil:
    cdef double sd = sqrt(variance)
    centre.x += sd * normal(rng)
    if n_dims > 1:
        centre.y += sd * normal(rng)
    if n_dims > 2:
        centre.z += sd * normal(rng)
    return centre


cdef inline Place between(Place a, Place b, double share) noexcept nogil:
    """That share of the way from a to b."""
    return Place(
        a.x + share * (b.x - a.x), a.y + share * (b.y - a.y), a.z + share * (b.z - a.z)
    )


cdef inline Belief no_belief() noexcept nogil:
    return Belief(nowhere(), 0)


cdef inline Belief combine(Belief a, Belief b) noexcept nogil:
    """What two independent pieces of evidence say together."""
    cdef double precision = a.precision + b.precision
    if a.precision == 0:
        return b
    return Belief(between(a.mean, b.mean, b.precision / precision), precision)


cdef inline Belief blur(Belief belief, double variance) noexcept nogil:
    """What a belief about a child says of its parent, or the reverse."""
    return Belief(belief.mean, belief.precision / (1 + belief.precision * variance))
