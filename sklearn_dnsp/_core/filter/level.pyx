"""The hidden Markov chains of a `Level`, which _model/_level.py describes.

A chain's state is a factor, and the steps for which it has been held since it rose. Its
*mass* has a row of factors for each of those, and row 0 is for one that may change.
"""

import numpy as np

cimport cython
from libc.math cimport floor, log, log1p
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.util.random cimport Random, choose, exponential, uniform
from sklearn_dnsp._core.util.simd cimport loops

# No factor is ruled out for good, however long a silence or a surge has lasted.
cdef double LEAST_CHANCE = 1e-100


cdef struct Spell:
    # Of one factor, in a simulated future.
    double factor, until


@cython.final
cdef class LevelChain:
    """The law that all chains of a level share."""

    cdef const double[::1] factors, shares
    cdef double jump, slide  # The latter is for each of four neighbours.
    cdef Py_ssize_t n_factors, n_rows, size
    cdef vector[double] risen, kept

    def __cinit__(self, level):
        self.factors, self.shares = level.factors, level.shares
        self.jump, self.slide = level.jump_chance, level.slide_chance / 4
        self.n_factors, self.n_rows = len(level.factors), level.n_held
        self.size = self.n_factors * self.n_rows
        self.risen.resize(self.n_factors)
        self.kept.resize(self.n_factors)

    cdef void begin(self, double* mass) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            mass[i] = self.shares[i] if i < self.n_factors else 0

    cdef void add_up(self, const double* mass, double* chance) noexcept nogil:
        """Give each factor's chance."""
        cdef Py_ssize_t row, k, n = self.n_factors
        for k in range(n):
            chance[k] = mass[k]
        for row in range(1, self.n_rows):
            for k in range(n):
                chance[k] += mass[row * n + k]

    cdef void reweigh(self, double* mass, const double* chance) noexcept nogil:
        """Give the factors these chances, and keep the shares of their rows."""
        cdef Py_ssize_t row, k, n = self.n_factors
        self.add_up(mass, self.kept.data())
        for k in range(n):
            self.kept[k] = chance[k] / self.kept[k] if self.kept[k] > 0 else 0
        for row in range(self.n_rows):
            for k in range(n):
                mass[row * n + k] *= self.kept[k]

    cdef void step(self, double* mass) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.n_factors
        cdef double below = 0, above = 0, stays = 1 - self.jump - 4 * self.slide
        for k in range(n - 1, -1, -1):
            above += mass[k]
            self.kept[k] = self.jump * self.shares[k] * above + stays * mass[k]
        for k in range(n):
            self.risen[k] = self.jump * self.shares[k] * below
            below += mass[k]
        for k in range(n):
            for i in range(1, 3):
                self.kept[k - i if k >= i else k] += self.slide * mass[k]
                if k + i < n:
                    self.risen[k + i] += self.slide * mass[k]
                else:
                    self.kept[k] += self.slide * mass[k]
        for k in range(n):
            mass[k] = max(self.kept[k] + mass[self.size - n + k], LEAST_CHANCE)
        for i in range(self.size - 1, 2 * n - 1, -1):
            mass[i] = mass[i - n]
        for k in range(n):
            mass[n + k] = self.risen[k]

    cdef double step_back(
        self, double* worth, const double* before, double* jumps
    ) noexcept nogil:
        """Take the `worth` of each state, for all that follows, one step back.

        Given the mass `before`, this adds the jumps to each factor, and returns the
        slides.
        """
        cdef Py_ssize_t i, k, n = self.n_factors
        cdef double own, below = 0, above = 0, slides = 0, total = 0
        cdef double stays = 1 - self.jump - 4 * self.slide
        for k in range(n):
            self.kept[k], self.risen[k] = worth[k], worth[n + k]
        for i in range(n, self.size - n):
            worth[i] = worth[i + n]
        for k in range(n):
            worth[self.size - n + k] = self.kept[k]
        for k in range(n - 1, -1, -1):
            worth[k] = self.jump * total
            total += self.shares[k] * self.risen[k]
            above += before[k]
            jumps[k] += self.jump * self.shares[k] * above * self.kept[k]
        total = 0
        for k in range(n):
            total += self.shares[k] * self.kept[k]
            jumps[k] += self.jump * self.shares[k] * below * self.risen[k]
            below, own = below + before[k], 0
            for i in range(1, 3):
                own += self.kept[k - i if k >= i else k]
                own += self.risen[k + i] if k + i < n else self.kept[k]
            slides += before[k] * self.slide * own
            worth[k] += self.jump * total + self.slide * own + stays * self.kept[k]
        return slides

    cdef double pass_silence(self, double* chance, double n_expected) noexcept nogil:
        """Return the hazard, where a factor of 1 would expect so many events."""
        cdef Py_ssize_t k
        cdef double lowest = self.factors[0] * n_expected, mean = self.mean(chance)
        cdef double total = loops.exp_sum(
            lowest, -n_expected, &self.factors[0], chance, chance, self.n_factors
        )
        for k in range(self.n_factors):
            chance[k] = max(chance[k] / total, LEAST_CHANCE)
        # The log would lose the digits of a very short wait.
        return lowest - log(total) if n_expected > 1e-9 else mean * n_expected

    cdef void pass_event(self, double* chance, double share) noexcept nogil:
        """Take in an event, given the chance that the level brought it."""
        cdef Py_ssize_t k
        share = min(share, 1.0)
        cdef double scale = share / self.mean(chance)
        for k in range(self.n_factors):
            chance[k] *= 1 - share + scale * self.factors[k]

    cdef inline double mean(self, const double* chance) noexcept nogil:
        return loops.dot(chance, &self.factors[0], self.n_factors)

    cdef int draw_spells(
        self, const double* mass, double first, double step, double horizon,
        Random* rng, vector[Spell]& spells,
    ) except -1 nogil:
        """Simulate a chain, whose present step ends after the wait `first`."""
        cdef Py_ssize_t n = self.n_factors, state = choose(rng, mass, self.size, 1.0)
        cdef Py_ssize_t new, k = state % n
        cdef Py_ssize_t n_held = self.n_rows - state // n if state >= n else 0
        cdef double change = self.jump + 4 * self.slide, until = first - step
        spells.clear()
        while True:
            until += step * (n_held + 1 + floor(exponential(rng) / -log1p(-change)))
            spells.push_back(Spell(self.factors[k], until))
            if not until < horizon:
                return 0
            if uniform(rng) * change < self.jump:
                new = choose(rng, &self.shares[0], n, 1.0)
            else:
                new = <Py_ssize_t>(4 * uniform(rng)) - 2
                new += k + (new >= 0)
                new = new if 0 <= new < n else k
            n_held, k = (self.n_rows - 1) * (new > k), new


def smooth_levels(
    level, const double[:] counts, const double[:] expected, const int64_t[::1] bounds,
    bint backwards=True,
):
    """Infer a chain from each step's events, and those expected at a factor of 1.

    `bounds` part the sequences' steps. Returns the log-likelihood, without the terms
    that the level leaves alone, and if `backwards` these posterior means: the factor in
    each step, the first states and the jumps by factor, the slides, and the steps in
    which a change could come.
    """
    cdef LevelChain chain = LevelChain(level)
    cdef Py_ssize_t i, k, t, s, row, n = chain.n_factors, size = chain.size
    cdef Py_ssize_t longest = np.diff(bounds).max() if backwards else 1
    cdef const double[::1] logs = np.log(level.factors)
    cdef double[:, ::1] masses = np.empty((longest, size))
    cdef double[:, ::1] likes = np.empty((longest, n))
    cdef double[::1] means = np.ones(counts.shape[0]), worth = np.empty(size)
    cdef double[::1] firsts = np.zeros(n), jumps = np.zeros(n), chance = np.empty(n)
    cdef double top, scale, own, total = 0, slides = 0, n_free = 0
    cdef double* mass
    cdef double* like
    with nogil:
        for s in range(bounds.shape[0] - 1):
            for t in range(bounds[s], bounds[s + 1]):
                i = (t - bounds[s]) * backwards
                mass, like = &masses[i, 0], &likes[i, 0]
                if t == bounds[s]:
                    chain.begin(mass)
                else:
                    for k in range(size if backwards else 0):
                        mass[k] = masses[i - 1, k]
                    chain.step(mass)
                top = -1e300
                for k in range(n):
                    like[k] = counts[t] * logs[k] - expected[t] * chain.factors[k]
                    top = max(top, like[k])
                loops.exp_sum(-top, 1, like, NULL, like, n)
                chain.add_up(mass, &chance[0])
                for k in range(n):
                    like[k] = max(like[k], LEAST_CHANCE)
                scale = loops.dot(like, &chance[0], n)
                total += top + log(scale)
                for k in range(n):
                    like[k] /= scale
                for row in range(chain.n_rows):
                    for k in range(n):
                        mass[row * n + k] *= like[k]
            worth[:] = 1
            for i in range((bounds[s + 1] - bounds[s]) * backwards - 1, -1, -1):
                scale, top = 0, 0
                for row in range(chain.n_rows):
                    for k in range(n):
                        own = masses[i, row * n + k] * worth[row * n + k]
                        scale, top = scale + own, top + own * chain.factors[k]
                means[bounds[s] + i] = top / scale
                # The floor on the chances lets the total drift from 1.
                for row in range(chain.n_rows):
                    for k in range(n):
                        own = worth[row * n + k] / scale * likes[i, k]
                        worth[row * n + k] = min(max(own, 1e-100), 1e200)
                if i == 0:
                    for k in range(n):
                        firsts[k] += chain.shares[k] * worth[k]
                else:
                    slides += chain.step_back(&worth[0], &masses[i - 1, 0], &jumps[0])
                    n_free += loops.dot(&masses[i - 1, 0], &worth[0], n)
    return total, means.base, firsts.base, jumps.base, slides, n_free
