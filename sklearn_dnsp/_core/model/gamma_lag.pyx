"""The gamma kernel's integrals, and all else about it that needs SciPy."""

import numpy as np

from libc.math cimport INFINITY, exp, log, sqrt
from scipy.special.cython_special cimport gammainc, gammaln, psi

from ..util.simd cimport loops


cdef double gamma_cdf(double shape, double x) noexcept nogil:
    return gammainc(shape, x)


cdef double share_within(double shape, double rate, double lag) noexcept nogil:
    """The share of a kernel's mass up to a lag. It is quick far out in the tail."""
    if rate * lag > shape + 6 * sqrt(shape) + 22:
        return 1.0
    return gammainc(shape, rate * lag)


cdef double tail_start(double shape, double log_gamma, double tail) noexcept nogil:
    """About where this share of a gamma law is left. SciPy's inverse is too slow.

    Newton's method solves for the first term of the tail's continued fraction.
    """
    if tail == 0:
        return INFINITY
    cdef double excess, nats = -log(tail), x = shape + sqrt(2 * nats * shape) + nats
    cdef int _
    for _ in range(3):
        excess = shape * log(x) - x - log(x + 1 - shape) - log_gamma + nats
        x = max(x + excess / (1 + 1 / (x + 1 - shape) - shape / x), shape + 1)
    return x


cdef Kernel make_kernel(
    double mass, double shape, double rate, double floor, double tail
) noexcept nogil:
    """Flatten the kernel below the lag `floor`, and cut off about the share `tail`."""
    cdef Kernel kernel
    kernel.mass, kernel.shape, kernel.rate = mass, shape, rate
    cdef double log_gamma = gammaln(shape)
    kernel.log_scale = log(mass) + shape * log(rate) - log_gamma
    kernel.floor = floor
    kernel.flat = max(mass * gammainc(shape, rate * floor) / floor, exp(LOWEST_LOG))
    kernel.log_flat = log(kernel.flat)
    kernel.reach = max(tail_start(shape, log_gamma, tail) / rate, floor)
    return kernel


cdef double log_lag_likelihood(
    const LagSums* lags, double mass, double shape, double rate, double floor
) noexcept nogil:
    """The sum of the log kernel over the lags, up to a constant."""
    cdef double total = (
        lags.n * log(mass)
        + (lags.n - lags.n_censored) * (shape * log(rate) - gammaln(shape))
        + shape * lags.sum_log - rate * lags.sum
    )
    if lags.n_censored > 0:
        total += lags.n_censored * log(max(gammainc(shape, rate * floor), 1e-300))
    return total


cdef double cdf_shape_derivative(double shape, double x) noexcept nogil:
    """Differentiate the power series of the gamma CDF term by term (Moore, 1982)."""
    if x <= 0 or x > shape + 12 * sqrt(shape) + 40:
        return 0
    cdef double order = shape + 1
    cdef double term = exp(shape * log(x) - x - gammaln(order))
    cdef double slope = log(x) - psi(order)
    cdef double total = 0, cdf = 0
    while order < x or term > 1e-17 * cdf:
        cdf += term
        total += term * slope
        term *= x / order
        slope -= 1 / order
        order += 1
    return total


cdef class StandaloneKernel:
    """One kernel, with its whole tail, for use from Python."""

    cdef Kernel kernel

    def __init__(self, double mass, double shape, double rate, double floor=1e-300):
        self.kernel = make_kernel(mass, shape, rate, floor, 0.0)

    def sum(self, double time, const double[::1] parents, const double[::1] sizes):
        """Return the intensity at `time` that earlier parents of these sizes cause."""
        return loops.kernel_sum(
            &self.kernel, time, &parents[0], &sizes[0], NULL, parents.shape[0]
        )

    def density(self, const double[::1] lags):
        """Return the kernel at these lags."""
        cdef double[::1] out = np.empty(lags.shape[0])
        loops.kernel_sum(&self.kernel, 0.0, &lags[0], NULL, &out[0], lags.shape[0])
        return np.asarray(out)

    def integral(self, const double[::1] lags):
        """Return its integral and the derivatives in shape and rate, shape (3, n)."""
        cdef double[:, ::1] out = np.zeros((3, lags.shape[0]))
        cdef const Kernel* k = &self.kernel
        cdef Py_ssize_t i
        with nogil:
            for i in range(lags.shape[0]):
                if lags[i] > 0:
                    out[0, i] = integral(k, lags[i])
                    out[1, i] = k.mass * cdf_shape_derivative(k.shape, k.rate * lags[i])
                    out[2, i] = exp(log_density(k, lags[i])) * lags[i] / k.rate
        return np.asarray(out)
