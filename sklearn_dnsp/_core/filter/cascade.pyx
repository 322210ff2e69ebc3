"""The events of simulated futures, and those that they trigger."""

import numpy as np

cimport cython
from libc.math cimport exp
from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.place cimport Place
from sklearn_dnsp._core.util.interrupt cimport Interrupt
from sklearn_dnsp._core.util.random cimport Random, exponential, normal, uniform


@cython.final
cdef class Futures:
    """The waits, type codes and any places of simulated events, future by future.

    With marks, each also has a *rank* from 0 to 1 among the marks of its type.
    """

    cdef vector[double] waits, ranks
    cdef bint has_marks
    cdef Random* rng
    cdef vector[int32_t] codes
    cdef vector[Place] places
    cdef Placer placer  # or None, if events have no places
    cdef size_t limit
    cdef Interrupt interrupt

    def __cinit__(self, Particles particles, size_t limit, Placer placer):
        self.has_marks, self.rng = particles.source.marks is not None, particles.rng
        self.limit, self.placer, self.interrupt = limit, placer, Interrupt()

    cdef int record(self, double wait, int code) except -1 nogil:
        if self.waits.size() >= self.limit:
            raise ValueError(
                f"The forecast holds over {self.limit:,} events. Shorten the horizon, "
                "or lower n_draws."
            )
        self.waits.push_back(wait)
        self.codes.push_back(code)
        if self.has_marks:
            self.ranks.push_back(uniform(self.rng))
        return self.interrupt.tick(100)


@cython.final
cdef class CascadeSimulator:
    """Adds to a future all that its events trigger."""

    cdef Baseline baseline
    cdef Futures futures
    cdef double horizon
    cdef double scatter  # of the past events' children, between futures, in the log
    cdef Random* rng
    # Running sums of the mean numbers of children, by type and then rate. There is a
    # row for each type of parent, and a last one for all events up to `now`.
    cdef const double[:, ::1] sums
    # If marks have an effect: the ranks at which each value begins, by type.
    cdef Strengths strengths
    cdef const double[:, ::1] first_ranks
    cdef const double[::1] standard_values, widths

    def __cinit__(self, Particles particles, Futures futures, double horizon):
        self.baseline, self.futures = particles.baseline, futures
        self.horizon, self.rng = horizon, particles.rng
        if self.baseline.n_rates:
            by_parent = np.transpose(self.baseline.mass, (1, 2, 0))
            rows = by_parent.reshape(len(by_parent), -1), self.baseline.to_come
            self.sums = np.ascontiguousarray(np.vstack(rows).cumsum(axis=1))
        effect = particles.source.mark_effect
        self.strengths = Strengths(effect, self.baseline.n_rates)
        if effect is not None:
            self.first_ranks = effect.law._cumulative
            self.standard_values = effect.standard(effect.law.values)
            self.widths = effect.widths(effect.law.values)

    cdef int add_children_of_past(self) except -1 nogil:
        if self.baseline.n_rates:
            self.add_children(-1, self.futures.limit + 1)
        return 0

    cdef bint add_cascade(self, size_t first, size_t stop) except -1 nogil:
        """Give children to the events from `first` on, new ones included.

        Says whether it was cut short, as it is when the events reach `stop`.
        """
        cdef size_t i = first
        while self.baseline.n_rates and i < self.futures.waits.size():
            if self.add_children(i, stop):
                return True
            i += 1
        return False

    cdef bint add_children(self, Py_ssize_t parent, size_t stop) except -1 nogil:
        """Children arrive as a Poisson process along the masses, laid end to end.

        The parent -1 stands for all events up to `now`. The children of one with a mark
        are drawn at its highest strength, and thinned.
        """
        cdef int row = self.baseline.n_types
        cdef double since = 0, highest = 1, width = 1
        cdef const double* strengths = NULL
        cdef Py_ssize_t low, term, n_rates = self.baseline.n_rates
        if parent >= 0:
            row, since = self.futures.codes[parent], self.futures.waits[parent]
        elif self.scatter:
            highest = exp(self.scatter * normal(self.rng))
        if parent >= 0 and self.strengths.vary:
            low = first_above(
                &self.first_ranks[row, 1], 0, self.widths.shape[0] - 1,
                self.futures.ranks[parent],
            )
            strengths = self.strengths.of(row, self.standard_values[low])
            highest, width = 0, self.widths[low]
            for term in range(n_rates):
                highest = max(highest, strengths[term])
        cdef const double* sums = &self.sums[row, 0]
        cdef Py_ssize_t last = self.sums.shape[1] - 1
        cdef double wait, position = exponential(self.rng) / highest
        low = 0
        while position < sums[last]:
            low = first_above(sums, low, last, position)
            term = low % n_rates
            wait = since + exponential(self.rng) / self.baseline.lag_rate[term]
            if wait <= self.horizon and (
                strengths == NULL or uniform(self.rng) * highest < strengths[term]
            ):
                if self.futures.waits.size() >= stop:
                    return True
                self.futures.record(wait, low // n_rates)
                if self.futures.placer is not None:
                    self.place_child(parent, term, low // n_rates, width)
            position += exponential(self.rng) / highest
            self.futures.interrupt.tick(30)
        return False

    cdef int place_child(
        self, Py_ssize_t parent, int term, int code, double width
    ) except -1 nogil:
        cdef Place place
        if parent < 0:
            place = self.futures.placer.past_parent(term, code, &width)
        else:
            place = self.futures.places[parent]
        self.futures.places.push_back(self.futures.placer.triggered(place, term, width))
        return 0


cdef inline Py_ssize_t first_above(
    const double* sums, Py_ssize_t low, Py_ssize_t high, double value
) noexcept nogil:
    """The first position from `low` on whose sum passes the value, or else `high`."""
    cdef Py_ssize_t middle
    while low < high:
        middle = (low + high) >> 1
        if sums[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low
