"""What a burst's events are like, and which other seeds their types tell apart.

An event's *ratio* says how much likelier its type and place are in the burst.
"""

cimport cython
from libc.math cimport exp, lgamma, log
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from sklearn_dnsp._core.util.buffers cimport fill

# The evidence, in nats, that it takes to tell two things apart.
cdef double TELLING = 5.0
PRICE = TELLING


@cython.final
cdef class Profile:
    """`shares` are each event's type's usual share at its time, and `mix` overall."""

    cdef const int32_t[::1] codes
    cdef const int64_t[::1] seeds
    cdef const double[::1] shares, mix, centre
    cdef const double[:, ::1] places, whitening
    cdef double place_share, n_extra
    cdef bint is_typed
    cdef vector[double] counts, share_sums, extra  # by type
    cdef vector[int64_t] cells
    cdef vector[char] is_apart  # by seed

    def __cinit__(self, codes, seeds, shares, mix, places):
        self.codes, self.seeds, self.shares = codes, seeds, shares
        self.mix, self.places = mix, places
        fill(self.is_apart, <size_t>(seeds.max(initial=0) + 1), False)

    cdef int fit_types(self, const int64_t[::1] events, double n_usual) except -1:
        """Take the types beyond the usual ones, if they plainly differ from those."""
        cdef Py_ssize_t i, k, n = events.shape[0]
        cdef double usual, gain = 1
        self.count_types(events)
        fill(self.share_sums, self.mix.shape[0], 0.0)
        fill(self.extra, self.mix.shape[0], 0.0)
        for i in range(n):
            self.share_sums[self.codes[events[i]]] += self.shares[events[i]]
        self.n_extra = 0
        for k in range(self.mix.shape[0]):
            if self.counts[k] > 0:
                usual = self.share_sums[k] / self.counts[k]
                gain += self.counts[k] * log(self.counts[k] / (n * usual)) - 1
                self.extra[k] = max(self.counts[k] - n_usual * usual, 0)
                self.n_extra += self.extra[k]
        self.is_typed = gain >= TELLING
        return 0

    cdef double ratio(self, Py_ssize_t event) noexcept:
        cdef Py_ssize_t i, j
        cdef double white, squares = 0, ratio = 1 / self.place_share
        if self.is_typed:
            # One more event has the usual mix.
            ratio *= self.extra[self.codes[event]] / self.shares[event] + 1
            ratio /= self.n_extra + 1
        for j in range(self.places.shape[1]):
            white = 0
            for i in range(self.places.shape[1]):
                white += (self.places[event, i] - self.centre[i]) * self.whitening[i, j]
            squares += white * white
        return ratio * exp(-0.5 * squares)

    cdef int judge_seeds(
        self, vector[int64_t]& near, const int64_t[::1] seed
    ) except -1:
        """Set `is_apart` for the seeds of the events `near`, by those events.

        The Bayes factor for two mixes of types is what it takes to say which event is
        in which seed, less what the types that they share take off. Those count twice,
        so that mixes which merely differ are not enough.
        """
        cdef Py_ssize_t event, first, k, other, n_types = self.mix.shape[0]
        cdef size_t i = 0
        cdef double size = 0, shared = 0
        if n_types == 1:
            return 0
        self.count_types(seed)
        self.cells.clear()
        for event in near:
            if self.seeds[event] >= 0:
                self.cells.push_back(self.seeds[event] * n_types + self.codes[event])
        sort(self.cells.begin(), self.cells.end())
        while i < self.cells.size():
            first, other, k = i, self.cells[i] // n_types, self.cells[i] % n_types
            while i < self.cells.size() and self.cells[i] == self.cells[first]:
                i += 1
            size += i - first
            shared += log_ways(self.counts[k], i - first, self.mix[k])
            if i == self.cells.size() or self.cells[i] // n_types != other:
                self.is_apart[other] = (
                    log_ways(seed.shape[0], size, 1) - 2 * shared > TELLING
                )
                size = shared = 0
        return 0

    cdef inline bint is_barred(self, Py_ssize_t event) noexcept:
        return self.seeds[event] >= 0 and self.is_apart[self.seeds[event]]

    cdef int count_types(self, const int64_t[::1] events) except -1:
        cdef Py_ssize_t i
        fill(self.counts, self.mix.shape[0], 0.0)
        for i in range(events.shape[0]):
            self.counts[self.codes[events[i]]] += 1
        return 0


cdef inline double log_ways(double n, double m, double prior) noexcept:
    """With a prior of 1, this is the log of the number of ways to merge n and m."""
    return lgamma(prior + n + m) + lgamma(prior) - lgamma(prior + n) - lgamma(prior + m)
