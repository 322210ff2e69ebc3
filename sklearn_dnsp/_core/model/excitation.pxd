# Triggered events follow their parents at exponential lags. So for each rate of those
# lags, all earlier events sum to one *excitation*, which fades at that rate.
from ..util.simd cimport loops


cdef inline void fading_over(
    const double* rate, Py_ssize_t n_rates, double wait, double* out
) noexcept nogil:
    """The share of each excitation that outlasts a wait."""
    cdef Py_ssize_t j
    loops.exp_sum(0, -wait, rate, NULL, out, n_rates)
    for j in range(n_rates):
        out[j] = min(out[j], 1.0) if out[j] > 1e-90 else 0


cdef inline void fade(
    double* excitations, Py_ssize_t n_rows, const double* fading, Py_ssize_t n_rates
) noexcept nogil:
    """Fade each row. Tiny values become zero, as subnormal numbers are slow."""
    cdef Py_ssize_t row, j
    cdef double excitation
    for row in range(n_rows):
        for j in range(n_rates):
            excitation = excitations[row * n_rates + j] * fading[j]
            excitations[row * n_rates + j] = excitation if excitation > 1e-100 else 0
