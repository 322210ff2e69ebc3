// The inner loops, once for each instruction set. Only the functions marked
// with a target use wide instructions, so the build runs on any processor.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "simd.h"

namespace dnsp {

constexpr double LN2 = 0.6931471805599453;

namespace portable {

inline double kernel_sum(const Kernel *k, double origin, const double *times,
                         const double *weights, double *terms, ptrdiff_t n) {
    double sum = 0.0;
    for (ptrdiff_t i = 0; i < n; ++i) {
        const double lag = std::fabs(times[i] - origin);
        double term = k->flat;
        if (lag >= k->floor) {
            const double log_term =
                k->log_scale + (k->shape - 1.0) * std::log(lag) - k->rate * lag;
            term = std::exp(std::max(log_term, LOWEST_LOG));
        }
        if (weights) term *= weights[i];
        if (terms) terms[i] = term;
        sum += term;
    }
    return sum;
}

inline double log_ratio(const double *intensity, const double *peak,
                        const double *change, double scale, ptrdiff_t n,
                        int *cancelled) {
    double sum = 0.0;
    for (ptrdiff_t i = 0; i < n; ++i) {
        const double changed = intensity[i] + scale * change[i];
        const double lowest = CANCELLED * peak[i];
        *cancelled |= changed < lowest;
        sum += std::log(std::max(changed, lowest) / intensity[i]);
    }
    return sum;
}

inline double exp_sum(double offset, double slope, const double *values,
                      const double *weights, double *terms, ptrdiff_t n) {
    double sum = 0.0;
    for (ptrdiff_t i = 0; i < n; ++i) {
        double term = std::exp(std::max(offset + slope * values[i], LOWEST_LOG));
        if (weights) term *= weights[i];
        if (terms) terms[i] = term;
        sum += term;
    }
    return sum;
}

inline double log_product(const double *values, ptrdiff_t n) {
    double sum = 0.0;
    for (ptrdiff_t i = 0; i < n; ++i) sum += std::log(values[i]);
    return sum;
}

inline double dot(const double *a, const double *b, ptrdiff_t n) {
    double sum = 0.0;
    for (ptrdiff_t i = 0; i < n; ++i) sum += a[i] * b[i];
    return sum;
}

inline void add_scaled(double scale, const double *values, double *sums, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; ++i) sums[i] += scale * values[i];
}

inline double fade_dot(const double *rates, ptrdiff_t n_rates, double wait,
                       double *values, const double *weights, ptrdiff_t n_rows) {
    double sum = 0.0;
    for (ptrdiff_t j = 0; j < n_rates; ++j) {
        const double fading = std::exp(std::max(-wait * rates[j], LOWEST_LOG / 2));
        for (ptrdiff_t i = j; i < n_rows * n_rates; i += n_rates) {
            values[i] = values[i] * fading < FADED ? 0.0 : values[i] * fading;
            sum += values[i] * weights[i];
        }
    }
    return sum;
}

}  // namespace portable
}  // namespace dnsp

#if defined(__x86_64__) && defined(__GNUC__)
#define DNSP_X86
// GCC 12 warns about its own header's undefined lanes.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <cpuid.h>
#include <immintrin.h>
#pragma GCC diagnostic pop

namespace dnsp {
// Whether the processor has these features, and the system saves those registers.
// __builtin_cpu_supports needs a runtime library that not every toolchain has.
inline bool supports(unsigned extended_features, unsigned registers) {
    constexpr unsigned BASIC = bit_OSXSAVE | bit_AVX | bit_FMA;
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & BASIC) != BASIC) return false;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & registers) == registers && __get_cpuid_count(7, 0, &a, &b, &c, &d) &&
           (b & extended_features) == extended_features;
}
}  // namespace dnsp

#define DNSP_TARGET __attribute__((target("avx2,fma"))) inline
namespace dnsp::avx2 {
using Doubles = __m256d;
using Mask = __m256i;
DNSP_TARGET Doubles all(double x) { return _mm256_set1_pd(x); }
DNSP_TARGET Doubles max(Doubles a, Doubles b) { return _mm256_max_pd(a, b); }
DNSP_TARGET Doubles fma(Doubles a, Doubles b, Doubles c) {
    return _mm256_fmadd_pd(a, b, c);
}
DNSP_TARGET Mask first(ptrdiff_t n) {
    return _mm256_cmpgt_epi64(_mm256_set1_epi64x(n), _mm256_setr_epi64x(0, 1, 2, 3));
}
DNSP_TARGET Mask less(Doubles a, Doubles b) {
    return (Mask)_mm256_cmp_pd(a, b, _CMP_LT_OQ);
}
DNSP_TARGET bool any(Mask m) { return _mm256_movemask_pd((Doubles)m); }
DNSP_TARGET Doubles where(Mask m, Doubles yes, Doubles no) {
    return _mm256_blendv_pd(no, yes, (Doubles)m);
}
DNSP_TARGET Doubles load(Mask m, const double *p) { return _mm256_maskload_pd(p, m); }
DNSP_TARGET void store(Mask m, double *p, Doubles x) { _mm256_maskstore_pd(p, m, x); }
DNSP_TARGET double lane_sum(Doubles x) { return (x[0] + x[2]) + (x[1] + x[3]); }
DNSP_TARGET double lane_product(Doubles x) { return (x[0] * x[2]) * (x[1] * x[3]); }
#include "simd_loops.h"
}  // namespace dnsp::avx2
#undef DNSP_TARGET

#define DNSP_TARGET __attribute__((target("avx512f,bmi2"))) inline
namespace dnsp::avx512 {
using Doubles = __m512d;
using Mask = __mmask8;
DNSP_TARGET Doubles all(double x) { return _mm512_set1_pd(x); }
DNSP_TARGET Doubles max(Doubles a, Doubles b) { return _mm512_max_pd(a, b); }
DNSP_TARGET Doubles fma(Doubles a, Doubles b, Doubles c) {
    return _mm512_fmadd_pd(a, b, c);
}
DNSP_TARGET Mask first(ptrdiff_t n) { return _bzhi_u32(255, n < 8 ? n : 8); }
DNSP_TARGET Mask less(Doubles a, Doubles b) {
    return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ);
}
DNSP_TARGET bool any(Mask m) { return m; }
DNSP_TARGET Doubles where(Mask m, Doubles yes, Doubles no) {
    return _mm512_mask_blend_pd(m, no, yes);
}
DNSP_TARGET Doubles load(Mask m, const double *p) { return _mm512_maskz_loadu_pd(m, p); }
DNSP_TARGET void store(Mask m, double *p, Doubles x) { _mm512_mask_storeu_pd(p, m, x); }
DNSP_TARGET double lane_sum(Doubles x) { return _mm512_reduce_add_pd(x); }
DNSP_TARGET double lane_product(Doubles x) { return _mm512_reduce_mul_pd(x); }
#include "simd_loops.h"
}  // namespace dnsp::avx512
#undef DNSP_TARGET
#endif

#if defined(__aarch64__) && defined(__GNUC__)
#define DNSP_ARM
// Every such processor has NEON, which the compilers' own vector types compile to.
#define DNSP_TARGET inline
namespace dnsp::neon {
typedef double Doubles __attribute__((vector_size(16)));
using Mask = decltype(Doubles{} < Doubles{});
inline Doubles all(double x) { return Doubles{x, x}; }
inline Doubles fma(Doubles a, Doubles b, Doubles c) { return a * b + c; }
inline Mask first(ptrdiff_t n) { return Doubles{0, 1} < all(n); }
inline Mask less(Doubles a, Doubles b) { return a < b; }
inline bool any(Mask m) { return m[0] | m[1]; }
inline Doubles where(Mask m, Doubles yes, Doubles no) {
    return (Doubles)((m & (Mask)yes) | (~m & (Mask)no));
}
inline Doubles max(Doubles a, Doubles b) { return where(a > b, a, b); }
inline Doubles load(Mask m, const double *p) {
    return Doubles{m[0] ? p[0] : 0.0, m[1] ? p[1] : 0.0};
}
inline void store(Mask m, double *p, Doubles x) {
    if (m[0]) p[0] = x[0];
    if (m[1]) p[1] = x[1];
}
inline double lane_sum(Doubles x) { return x[0] + x[1]; }
inline double lane_product(Doubles x) { return x[0] * x[1]; }
#include "simd_loops.h"
}  // namespace dnsp::neon
#undef DNSP_TARGET
#endif

namespace dnsp {

#define DNSP_LOOPS(path)                                                         \
    Loops{#path, path::kernel_sum, path::log_ratio, path::exp_sum, path::log_product, \
          path::dot, path::add_scaled, path::fade_dot}

// Fills `paths` (room for three) with what this processor runs, fastest last.
inline int supported_loops(Loops *paths) {
    int n = 0;
    paths[n++] = DNSP_LOOPS(portable);
#ifdef DNSP_X86
    if (supports(bit_AVX2, 0x06)) paths[n++] = DNSP_LOOPS(avx2);
    if (supports(bit_AVX512F | bit_BMI2, 0xe6)) paths[n++] = DNSP_LOOPS(avx512);
#endif
#ifdef DNSP_ARM
    paths[n++] = DNSP_LOOPS(neon);
#endif
    return n;
}

}  // namespace dnsp
