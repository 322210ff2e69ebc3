"""The likeliest course of the rate over some gaps."""

import numpy as np

from libc.math cimport INFINITY, log1p, sqrt
from libc.stdint cimport uint8_t

from sklearn_dnsp._core.util.interrupt cimport Interrupt

# State 0 is the usual rate. The excess of the others doubles in two steps.
cdef enum:
    MOST_STATES = 80


def likeliest_excess(
    const double[::1] gaps, const double[::1] ratios, double least,
    double start_price, double shift_price, double repeat, Py_ssize_t held,
):
    """Return the excess over the usual rate in each gap, by Viterbi's algorithm.

    An excess x costs x gap, and gains log(1 + x ratio) if that cost passes `repeat`. It
    is 0, or `least` times a power of the root of 2. It is not 0 in the gap `held`,
    which may be -1 for none.
    """
    cdef Py_ssize_t i, k, best, n_states = 2, n_gaps = gaps.shape[0]
    cdef double[MOST_STATES] excess, totals, gains
    cdef double entry, shortest = INFINITY
    cdef uint8_t source
    cdef Interrupt interrupt = Interrupt()
    for i in range(n_gaps):
        shortest = min(shortest, gaps[i])
    excess[0], excess[1], totals[0], totals[1] = 0, least, 0, -INFINITY
    while n_states < MOST_STATES and excess[n_states - 1] * shortest < 1:
        excess[n_states] = sqrt(2) * excess[n_states - 1]
        totals[n_states] = -INFINITY
        n_states += 1

    cdef uint8_t[:, ::1] sources = np.empty((n_gaps, n_states), np.uint8)
    result = np.empty(n_gaps)
    cdef double[::1] path = result
    with nogil:
        best = 1
        for i in range(n_gaps):
            entry, source = totals[0] - start_price, 0
            if totals[best] - shift_price > entry:
                entry, source = totals[best] - shift_price, best
            sources[i, 0] = best if totals[best] > totals[0] else 0
            totals[0] = -INFINITY if i == held else totals[sources[i, 0]]
            if i == 0 or ratios[i] != ratios[i - 1]:
                for k in range(1, n_states):
                    gains[k] = log1p(excess[k] * ratios[i])
            best = 1
            for k in range(1, n_states):
                sources[i, k] = k if totals[k] >= entry else source
                totals[k] = max(totals[k], entry) - excess[k] * gaps[i]
                if excess[k] * gaps[i] > repeat:
                    totals[k] += gains[k]
                if totals[k] > totals[best]:
                    best = k
            interrupt.tick(4 * n_states)
        k = best if totals[best] > totals[0] else 0
        for i in range(n_gaps - 1, -1, -1):
            path[i], k = excess[k], sources[i, k]
    return result
