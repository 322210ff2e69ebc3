// What callers of the inner loops see. The loops are in simd_paths.h, which is slow
// to compile, and so is included once.
#pragma once

#include <cstddef>

namespace dnsp {

struct Kernel {
    double mass, shape, rate;
    double log_scale;  // log(mass * rate^shape / Gamma(shape))
    double floor;      // below this lag the kernel is flat...
    double flat;       // ...at the height that keeps its mass
    double log_flat;
    double reach;      // beyond this lag it counts as zero
};

// Keeps a kernel positive within its reach, and ratios of intensities finite.
constexpr double LOWEST_LOG = -500.0;
// An intensity that falls below this share of its peak has lost too many digits.
constexpr double CANCELLED = 1e-9;
// What has faded below this counts as zero, since subnormal numbers are slow.
constexpr double FADED = 1e-100;

struct Loops {
    const char *name;
    double (*kernel_sum)(const Kernel *, double origin, const double *times,
                         const double *weights, double *terms, ptrdiff_t n);
    double (*log_ratio)(const double *intensity, const double *peak,
                        const double *change, double scale, ptrdiff_t n,
                        int *cancelled);
    double (*exp_sum)(double offset, double slope, const double *values,
                      const double *weights, double *terms, ptrdiff_t n);
    double (*log_product)(const double *values, ptrdiff_t n);
    double (*dot)(const double *a, const double *b, ptrdiff_t n);
    void (*add_scaled)(double scale, const double *values, double *sums, ptrdiff_t n);
    double (*fade_dot)(const double *rates, ptrdiff_t n_rates, double wait,
                       double *values, const double *weights, ptrdiff_t n_rows);
};

}  // namespace dnsp
