# The lag from a parent to its child. A *kernel* is the lag's gamma density times the
# mean number of children. It is zero at negative lags and beyond its reach, and
# positive in between.
from libc.math cimport INFINITY, log, sqrt

from ..util.random cimport Random, gamma, uniform
from ..util.simd cimport LOWEST_LOG, Kernel


cdef struct LagSums:
    # The sufficient statistics of an edge's lags. Those below the kernel's floor are
    # *censored*: they count in `n`, but enter neither sum.
    double n, sum, sum_log, n_censored


cdef struct Child:
    double time
    const Kernel* kernel


cdef Kernel make_kernel(
    double mass, double shape, double rate, double floor, double tail
) noexcept nogil
cdef double gamma_cdf(double shape, double x) noexcept nogil
cdef double share_within(double shape, double rate, double lag) noexcept nogil
cdef double log_lag_likelihood(
    const LagSums* lags, double mass, double shape, double rate, double floor
) noexcept nogil


cdef inline double integral(const Kernel* kernel, double lag) noexcept nogil:
    if lag >= kernel.reach:
        return kernel.mass
    if lag < kernel.floor:
        return kernel.flat * lag
    return kernel.mass * gamma_cdf(kernel.shape, kernel.rate * lag)


cdef inline double log_density(const Kernel* kernel, double lag) noexcept nogil:
    if not 0 <= lag <= kernel.reach:
        return -INFINITY
    if lag < kernel.floor:
        return kernel.log_flat
    return max(
        kernel.log_scale + (kernel.shape - 1) * log(lag) - kernel.rate * lag, LOWEST_LOG
    )


cdef inline double draw_lag(const Kernel* kernel, Random* rng) noexcept nogil:
    """The result may lie beyond reach."""
    cdef double lag = gamma(rng, kernel.shape) / kernel.rate
    return lag if lag >= kernel.floor else kernel.floor * uniform(rng)


cdef inline void add_lag(LagSums* lags, double lag, double floor) noexcept nogil:
    lags.n += 1
    if lag < floor:
        lags.n_censored += 1
    else:
        lags.sum += lag
        lags.sum_log += log(lag)


cdef inline double log_step_to_best_shape(
    const LagSums* lags, double shape, double rate
) noexcept nogil:
    """From this shape to about the likeliest one that keeps the mean lag."""
    # Minka (2002) solves log(shape) - digamma(shape) = s to within 1.5%.
    cdef double s = log(shape / rate) - 1 + (
        (lags.sum * rate / shape - lags.sum_log) / (lags.n - lags.n_censored)
    )
    s = max(s, 1e-6)
    return log((3 - s + sqrt((s - 3) ** 2 + 24 * s)) / (12 * s * shape))


# What its `n` children, the earliest first, say about the time of their parent.

cdef inline double log_children_density(
    const Child* children, Py_ssize_t n, double time
) noexcept nogil:
    """The sum of `log_density` over the children, with few logarithms."""
    cdef double lag, total = 0, product = 1
    cdef const Kernel* kernel
    cdef Py_ssize_t j
    for j in range(n):
        kernel, lag = children[j].kernel, children[j].time - time
        if kernel.floor <= lag <= kernel.reach:
            total += kernel.log_scale - kernel.rate * lag
            product *= lag
        else:
            total += log_density(kernel, lag)
        # Children along one edge share a logarithm.
        if j == n - 1 or children[j + 1].kernel != kernel or not (
            1e-150 < product < 1e150
        ):
            total += (kernel.shape - 1) * log(product)
            product = 1
    return total


cdef inline Kernel first_lag_law(const Child* children, Py_ssize_t n) noexcept nogil:
    """The first child's kernel, tilted by the slopes of the later children's."""
    cdef Kernel law = children[0].kernel[0]
    cdef double lag, pull = 0
    cdef Py_ssize_t j
    for j in range(1, n):
        law.rate += children[j].kernel.rate
    lag = law.shape / law.rate
    for j in range(1, n):
        pull += (children[j].kernel.shape - 1) / (
            children[j].time - children[0].time + lag
        )
    law.rate = max(law.rate - pull, law.rate / 4)
    return law


cdef inline double first_lag_precision(
    const Child* children, Py_ssize_t n
) noexcept nogil:
    """Roughly one over the posterior variance of the log lag to the first child."""
    cdef double precision = children[0].kernel.shape
    cdef Py_ssize_t j
    for j in range(1, n):
        precision += 0.3 * max(children[j].kernel.shape - 1, 0.0)
    return precision
