// The inner loops in terms of the lane operations of simd_paths.h, which includes
// this file once for each instruction set.

constexpr ptrdiff_t LANES = sizeof(Doubles) / sizeof(double);
typedef uint64_t Bits __attribute__((vector_size(sizeof(Doubles))));

// Even and odd terms run as two chains, which halves the latency on short rows.
template <int N>
DNSP_TARGET Doubles polynomial(Doubles x, const double (&coefficients)[N]) {
    static_assert(N % 2 == 0);
    const Doubles square = x * x;
    Doubles even = all(coefficients[N - 2]), odd = all(coefficients[N - 1]);
#pragma GCC unroll 8
    for (int i = N - 4; i >= 0; i -= 2) {
        even = fma(even, square, all(coefficients[i]));
        odd = fma(odd, square, all(coefficients[i + 1]));
    }
    return fma(odd, x, even);
}

// Splits a positive normal x into a mantissa in [sqrt(1/2), sqrt(2)), which is
// returned, and a power of two, whose exponent is added to `exponent`.
DNSP_TARGET Doubles split(Doubles x, Doubles &exponent) {
    constexpr uint64_t ONE = 0x3ff0000000000000, SQRT_HALF = 0x3fe6a09e667f3bcd;
    const Bits moved = (Bits)x + (ONE - SQRT_HALF);
    exponent += (Doubles)((moved >> 52) | 0x4330000000000000) - (0x1p52 + 1023);
    return (Doubles)((moved & 0x000fffffffffffff) + SQRT_HALF);
}

DNSP_TARGET Doubles log(Doubles x) {
    // Chebyshev's fit to 2 atanh(s) / s in s * s, good to 5e-14.
    static constexpr double SERIES[] = {
        1.9999999999999472, 0.6666666667957926, 0.3999999489183238,
        0.28572166145875727, 0.2217424991007749, 0.19608095639753054};
    Doubles exponent = all(-0.0);
    const Doubles mantissa = split(x, exponent);
    const Doubles s = (mantissa - 1.0) / (mantissa + 1.0);
    return fma(s, polynomial(s * s, SERIES), exponent * LN2);
}

// For |x| < 700.
DNSP_TARGET Doubles exp(Doubles x) {
    // Chebyshev's fit to exp within log(2) / 2 of zero, good to 1e-14.
    static constexpr double SERIES[] = {
        1.0000000000000135, 1.0000000000000013, 0.4999999999943859,
        0.16666666666615648, 0.04166666704055191, 0.008333333367311603,
        0.0013888801749656543, 0.0001984119064754424, 2.4884459751751116e-05,
        2.7632640675430236e-06};
    // Adding this rounds to a whole number, which then stands in the low bits.
    constexpr double ROUNDER = 0x1.8p52;
    const Doubles rounded = fma(x, all(1 / LN2), all(ROUNDER));
    const Doubles rest = fma(rounded - ROUNDER, all(-LN2), x);
    return (Doubles)((Bits)polynomial(rest, SERIES) + ((Bits)rounded << 52));
}

DNSP_TARGET Doubles load(const double *p) {
    Doubles x;
    __builtin_memcpy(&x, p, sizeof x);
    return x;
}

DNSP_TARGET void store(double *p, Doubles x) { __builtin_memcpy(p, &x, sizeof x); }

DNSP_TARGET Doubles distance(Doubles times, double origin) {
    return (Doubles)((Bits)(times - origin) & 0x7fffffffffffffff);
}

DNSP_TARGET Doubles log_kernel(const Kernel &k, Doubles lag) {
    const Doubles decay = fma(all(-k.rate), lag, all(k.log_scale));
    const Doubles value = fma(all(k.shape - 1.0), log(lag), decay);
    return where(less(lag, all(k.floor)), all(k.log_flat), max(value, all(LOWEST_LOG)));
}

DNSP_TARGET double kernel_sum(const Kernel *given, double origin, const double *times,
                              const double *weights, double *terms, ptrdiff_t n) {
    constexpr ptrdiff_t BLOCK = 16;
    const Kernel k = *given;
    Doubles sum = all(0.0), logs[BLOCK];
    ptrdiff_t i = 0;
    // A log and then an exp make too long a chain for the processor to overlap, so a
    // block takes all its logs first.
    while (n - i > LANES) {
        const ptrdiff_t count = std::min((n - i - 1) / LANES, BLOCK);
        for (ptrdiff_t j = 0; j < count; ++j)
            logs[j] = log_kernel(k, distance(load(times + i + j * LANES), origin));
        for (ptrdiff_t j = 0; j < count; ++j, i += LANES) {
            Doubles term = exp(logs[j]);
            if (weights) term *= load(weights + i);
            if (terms) store(terms + i, term);
            sum += term;
        }
    }
    const Mask used = first(n - i);
    const Doubles lag = distance(load(used, times + i), origin);
    Doubles term = exp(log_kernel(k, lag));
    term = weights ? term * load(used, weights + i) : where(used, term, all(0.0));
    if (terms) store(used, terms + i, term);
    return lane_sum(sum + term);
}

DNSP_TARGET Doubles exp_line(double offset, double slope, Doubles values) {
    return exp(max(fma(all(slope), values, all(offset)), all(LOWEST_LOG)));
}

DNSP_TARGET double exp_sum(double offset, double slope, const double *values,
                           const double *weights, double *terms, ptrdiff_t n) {
    Doubles sum = all(0.0);
    ptrdiff_t i = 0;
    for (; n - i > LANES; i += LANES) {
        Doubles term = exp_line(offset, slope, load(values + i));
        if (weights) term *= load(weights + i);
        if (terms) store(terms + i, term);
        sum += term;
    }
    const Mask used = first(n - i);
    Doubles term = exp_line(offset, slope, load(used, values + i));
    term = weights ? term * load(used, weights + i) : where(used, term, all(0.0));
    if (terms) store(used, terms + i, term);
    return lane_sum(sum + term);
}

// Logarithms are summed as one product, with its exponent kept apart.
DNSP_TARGET double log_of(Doubles mantissa, Doubles exponent) {
    return std::log(lane_product(mantissa)) + LN2 * lane_sum(exponent);
}

DNSP_TARGET double log_ratio(const double *intensity, const double *peak,
                             const double *change, double scale, ptrdiff_t n,
                             int *cancelled) {
    Doubles product = all(1.0), exponent = all(0.0);
    bool lost = false;
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        const Mask used = first(n - i);
        const Doubles before = where(used, load(used, intensity + i), all(1.0));
        const Doubles after = fma(all(scale), load(used, change + i), before);
        const Doubles lowest = CANCELLED * load(used, peak + i);
        lost |= any(less(after, lowest));
        product = split(product * (max(after, lowest) / before), exponent);
    }
    *cancelled |= lost;
    return log_of(product, exponent);
}

DNSP_TARGET double log_product(const double *values, ptrdiff_t n) {
    Doubles product = all(1.0), exponent = all(0.0);
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        const Mask used = first(n - i);
        product = split(product * where(used, load(used, values + i), all(1.0)), exponent);
    }
    return log_of(product, exponent);
}

DNSP_TARGET double dot(const double *a, const double *b, ptrdiff_t n) {
    Doubles sum = all(0.0);
    ptrdiff_t i = 0;
    for (; n - i > LANES; i += LANES) sum = fma(load(a + i), load(b + i), sum);
    const Mask used = first(n - i);
    return lane_sum(fma(load(used, a + i), load(used, b + i), sum));
}

DNSP_TARGET void add_scaled(double scale, const double *values, double *sums,
                            ptrdiff_t n) {
    ptrdiff_t i = 0;
    for (; n - i >= LANES; i += LANES)
        store(sums + i, fma(all(scale), load(values + i), load(sums + i)));
    for (; i < n; ++i) sums[i] += scale * values[i];
}

DNSP_TARGET Doubles fading_over(Doubles rates, double wait) {
    const Doubles fading = exp(max(-wait * rates, all(LOWEST_LOG / 2)));
    return where(less(fading, all(1.0)), fading, all(1.0));
}

DNSP_TARGET Doubles flushed(Doubles x) {
    return where(less(x, all(FADED)), all(0.0), x);
}

// Does `fade_dot` for WIDTH vectors of rates. Their sums are apart, so none waits.
template <int WIDTH>
DNSP_TARGET Doubles faded(const double *rates, ptrdiff_t n_rates, double wait,
                          double *values, const double *weights, ptrdiff_t n_rows) {
    Doubles fading[WIDTH], sums[WIDTH];
    for (int c = 0; c < WIDTH; ++c) {
        fading[c] = fading_over(load(rates + c * LANES), wait);
        sums[c] = all(0.0);
    }
    for (; n_rows > 0; --n_rows, values += n_rates, weights += n_rates) {
        for (int c = 0; c < WIDTH; ++c) {
            const Doubles value = flushed(load(values + c * LANES) * fading[c]);
            store(values + c * LANES, value);
            sums[c] = fma(value, load(weights + c * LANES), sums[c]);
        }
    }
    for (int c = 1; c < WIDTH; ++c) sums[0] += sums[c];
    return sums[0];
}

DNSP_TARGET double fade_dot(const double *rates, ptrdiff_t n_rates, double wait,
                            double *values, const double *weights, ptrdiff_t n_rows) {
    const ptrdiff_t n = n_rows * n_rates;
    Doubles total = all(0.0);
    ptrdiff_t j = 0;
    for (; n_rates - j >= 3 * LANES; j += 3 * LANES)
        total += faded<3>(rates + j, n_rates, wait, values + j, weights + j, n_rows);
    for (; n_rates - j >= LANES; j += LANES)
        total += faded<1>(rates + j, n_rates, wait, values + j, weights + j, n_rows);
    if (j == n_rates) return lane_sum(total);
    // A masked store would stall the loads of the next row.
    double fading[LANES], rest = 0.0;
    store(fading, fading_over(load(first(n_rates - j), rates + j), wait));
    for (ptrdiff_t k = j; k < n_rates; ++k) {
        for (ptrdiff_t i = k; i < n; i += n_rates) {
            const double value = values[i] * fading[k - j];
            values[i] = value < FADED ? 0.0 : value;
            rest += values[i] * weights[i];
        }
    }
    return lane_sum(total) + rest;
}
