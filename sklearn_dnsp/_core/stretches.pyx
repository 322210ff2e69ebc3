"""One try at a burst, for _detection/bursts/_growth.py, which has the terms."""

cimport cython
from libc.math cimport exp, log, log1p
from libc.stdint cimport int64_t
from libcpp.algorithm cimport lower_bound
from libcpp.vector cimport vector

from sklearn_dnsp._core.util.buffers cimport float64_array, int64_array

include "bursts/excess.pyx"
include "bursts/profile.pyx"

# The least price of a start, in nats. A long burst has many places where chance could
# cut it, so there the price is the second number plus the log of its events.
cdef double START_PRICE = 8.0, CUT_PRICE = 7.0
# Two shifts cost so much more than a start. Two spikes are then one burst if they lie
# within a twentieth of a usual gap.
cdef double BRIDGE_PRICE = 2.0
# An event is in a burst if it has these odds of being an extra one.
cdef double LEAST_ODDS = 0.5
# Events with less than this share of its members' ratio say nothing of a dip.
cdef double LEAST_LIKENESS = 0.05
# An event within this share of a burst's mean gap is a repeat, which says nothing for
# the burst. Else a log of pairs would be one burst, at twice the usual rate.
cdef double REPEAT = 0.05
# A tail lasts until a usual event is due, and at most so many times the rest.
cdef double LONGEST_TAIL = 4.0
# So many usual events on either side of a burst show that it has ended.
cdef double MARGIN = 12.0


def priced_excess(gaps, ratios, double least, Py_ssize_t held, Py_ssize_t size):
    """Return `likeliest_excess`, at the prices for a burst of about that `size`."""
    cdef double start = max(START_PRICE, CUT_PRICE + log(size))
    cdef double shift = (start + BRIDGE_PRICE) / 2
    return likeliest_excess(gaps, ratios, least, start, shift, REPEAT, held)


@cython.final
cdef class Search:
    """Looks among the events that have no label yet. The caller gives them `labels`."""

    cdef Profile profile
    cdef const double[::1] clock
    cdef const int64_t[::1] labels
    cdef vector[int64_t] near, alike  # The latter are positions in the former.
    cdef vector[double] ratios  # of `near`
    cdef const double[::1] excess  # between those `alike`
    cdef Py_ssize_t core_first, core_last
    cdef Py_ssize_t begin, end  # the first and the last of `alike` in the stretch
    cdef double least  # the excess at which events of its kind come twice as fast

    def __cinit__(self, Profile profile, clock, labels):
        self.profile, self.clock, self.labels = profile, clock, labels

    def stretch(self, const int64_t[::1] seed, const int64_t[::1] profiled, core, bump):
        """Return a `_Burst`'s fields, for the stretch that holds two `core` events."""
        cdef Py_ssize_t i, n = profiled.shape[0]
        cdef double total = 0, left, right, margin, reach
        cdef double first = self.clock[profiled[0]], last = self.clock[profiled[n - 1]]
        self.core_first, self.core_last = core
        self.profile.centre, self.profile.whitening, self.profile.place_share = bump
        self.profile.fit_types(profiled, (last - first) * self.profile.place_share)
        for i in range(n):
            total += self.profile.ratio(profiled[i])
        self.least = n / total
        margin = MARGIN / min(self.least, 1)
        reach = margin + (last - first) / 2
        while True:
            self.find_stretch(seed, first - reach, last + reach, n)
            left, right = self.time_of(self.begin), self.time_of(self.end)
            if not (left - margin < first - reach or last + reach < right + margin):
                return *self.members(), self.kin(seed, left, right)
            reach *= 4

    cdef int find_stretch(
        self, const int64_t[::1] seed, double since, double until, Py_ssize_t size
    ) except -1:
        cdef const double* clock = &self.clock[0]
        cdef const double* stop = clock + self.clock.shape[0]
        cdef Py_ssize_t low = lower_bound(clock, stop, since) - clock
        cdef Py_ssize_t high = lower_bound(clock, stop, until) - clock
        cdef Py_ssize_t event, held = 0
        cdef vector[double] gaps, ratios
        cdef double ratio
        self.near.clear()
        for event in range(min(low, self.core_first), max(high, self.core_last + 1)):
            if self.labels[event] < 0:
                self.near.push_back(event)
        self.profile.judge_seeds(self.near, seed)

        self.ratios.clear()
        self.alike.clear()
        for event in self.near:
            ratio = 0 if self.profile.is_barred(event) else self.profile.ratio(event)
            if ratio * self.least > LEAST_LIKENESS or self.is_core(event):
                if event == self.core_last:
                    held = gaps.size()
                if not self.alike.empty():
                    gaps.push_back(clock[event] - clock[self.near[self.alike.back()]])
                    ratios.push_back(ratio)
                self.alike.push_back(self.ratios.size())
            self.ratios.push_back(ratio)
        self.excess = priced_excess(
            float64_array(gaps), float64_array(ratios), self.least, held, size
        )
        self.begin, self.end = held, held + 1
        while self.begin > 0 and self.excess[self.begin - 1] > 0:
            self.begin -= 1
        while self.end < self.excess.shape[0] and self.excess[self.end] > 0:
            self.end += 1
        return 0

    cdef tuple members(self):
        """Also return the gain, and all events of the stretch that are not barred."""
        cdef vector[int64_t] members, spanned
        cdef Py_ssize_t i, gap = self.begin
        cdef double odds, cost, gain = 0
        for i in range(self.alike[self.begin], self.alike[self.end] + 1):
            odds = self.ratios[i] * self.excess[gap]
            if odds > LEAST_ODDS or self.is_core(self.near[i]):
                members.push_back(self.near[i])
            if self.ratios[i] > 0 or self.is_core(self.near[i]):
                spanned.push_back(self.near[i])
            if i == self.alike[gap + 1]:
                cost = self.excess[gap] * (self.time_of(gap + 1) - self.time_of(gap))
                gain += (log1p(odds) if cost > REPEAT else 0) - cost
                gap += 1
                if gap < self.end and self.excess[gap] != self.excess[gap - 1]:
                    gain -= TELLING
            elif i > self.alike[self.begin]:
                gain += log1p(odds)
        return int64_array(members), gain, int64_array(spanned)

    cdef object kin(self, const int64_t[::1] seed, double left, double right):
        cdef double tail = min(LONGEST_TAIL * (right - left), 1 / self.least)
        cdef vector[int64_t] kin
        cdef Py_ssize_t i
        for i in range(seed.shape[0]):
            if (
                left <= self.clock[seed[i]] < right + tail
                and self.profile.ratio(seed[i]) * self.least > exp(-TELLING)
            ):
                kin.push_back(seed[i])
        return int64_array(kin)

    cdef inline double time_of(self, Py_ssize_t i) noexcept:
        return self.clock[self.near[self.alike[i]]]

    cdef inline bint is_core(self, Py_ssize_t event) noexcept:
        return event == self.core_first or event == self.core_last
