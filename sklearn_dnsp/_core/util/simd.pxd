cdef extern from "simd.h" namespace "dnsp" nogil:
    const double LOWEST_LOG
    const double CANCELLED

    cdef struct Kernel:
        double mass, shape, rate, log_scale, floor, flat, log_flat, reach

    cdef struct Loops:
        const char* name
        # The sum of weight * kernel(|time - origin|). The caller keeps lags within
        # reach. `weights` may be NULL for ones, and `terms` NULL if not wanted.
        double (*kernel_sum)(
            const Kernel* kernel, double origin, const double* times,
            const double* weights, double* terms, Py_ssize_t n,
        ) noexcept nogil
        # The sum of log((intensity + scale * change) / intensity). If it sets
        # `cancelled`, the result is only an upper bound.
        double (*log_ratio)(
            const double* intensity, const double* peak, const double* change,
            double scale, Py_ssize_t n, int* cancelled,
        ) noexcept nogil
        # The sum of weight * exp(offset + slope * value), with NULL as above.
        double (*exp_sum)(
            double offset, double slope, const double* values, const double* weights,
            double* terms, Py_ssize_t n,
        ) noexcept nogil
        double (*log_product)(const double* values, Py_ssize_t n) noexcept nogil
        double (*dot)(const double* a, const double* b, Py_ssize_t n) noexcept nogil
        void (*add_scaled)(
            double scale, const double* values, double* sums, Py_ssize_t n
        ) noexcept nogil
        # Multiplies each row of `values` by exp(-rates * wait), and returns their dot
        # product with `weights`.
        double (*fade_dot)(
            const double* rates, Py_ssize_t n_rates, double wait, double* values,
            const double* weights, Py_ssize_t n_rows,
        ) noexcept nogil


cdef Loops loops
