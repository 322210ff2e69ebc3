"""The observed events that have no hidden cause: background, and triggered ones."""

cimport cython
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.excitation cimport fade, fading_over
from sklearn_dnsp._core.util.buffers cimport fill


@cython.final
cdef class Baseline:
    """The part of the intensity that the observed past settles, for all particles.

    `to_come` holds, by type and rate, the mean number of direct children that the
    events up to `now` are still to have. `look_at` comes before the other queries.
    """

    cdef Background background
    cdef double mean_background  # of all types

    cdef Py_ssize_t n_types, n_rates
    cdef const double[::1] lag_rate
    cdef const double[:, :, ::1] mass  # by rate, parent and child
    cdef Strengths strengths
    cdef vector[double] to_come

    cdef vector[double] fading, faded  # by rate: the shares that the wait leaves, takes

    def __cinit__(self, tables):
        self.n_types = len(tables.background)
        self.background = Background(tables)
        self.mean_background = tables.background.sum()
        if tables.triggering is not None:
            self.lag_rate, self.mass = tables.triggering.rate, tables.triggering.mass
            self.n_rates = self.lag_rate.shape[0]
        self.strengths = Strengths(tables.mark_effect, self.n_rates)
        fill(self.to_come, self.n_types * self.n_rates, 0.0)
        self.fading.resize(self.n_rates)
        self.faded.resize(self.n_rates)

    cdef int look_at(self, double now, double wait) except -1 nogil:
        cdef Py_ssize_t j
        cdef double x
        if self.n_rates:
            fading_over(&self.lag_rate[0], self.n_rates, wait, self.fading.data())
        for j in range(self.n_rates):
            x = self.lag_rate[j] * wait
            self.faded[j] = 1 - self.fading[j] if x > 0.01 else slightly_faded(x)
        return self.background.look_at(now, wait)

    cdef double rate(self, int code) noexcept nogil:
        """A type's intensity after the wait."""
        cdef double total = self.background.rate(code)
        cdef const double* own = self.to_come.data() + code * self.n_rates
        cdef Py_ssize_t j
        for j in range(self.n_rates):
            total += own[j] * self.fading[j] * self.lag_rate[j]
        return total

    cdef double hazard(self, int code) noexcept nogil:
        """A type's intensity, integrated over the wait."""
        return self.background.hazards[code] + self.triggered_hazard(code, code + 1)

    cdef double total_hazard(self) noexcept nogil:
        """That of all types."""
        cdef double total = self.triggered_hazard(0, self.n_types)
        cdef int code
        for code in range(self.n_types):
            total += self.background.hazards[code]
        return total

    cdef double triggered_hazard(self, int first, int stop) noexcept nogil:
        """That of a range of types."""
        cdef double total = 0
        cdef Py_ssize_t code, j
        for code in range(first, stop if self.n_rates else first):
            for j in range(self.n_rates):
                total += self.to_come[code * self.n_rates + j] * self.faded[j]
        return total

    cdef void pass_wait(self) noexcept nogil:
        """Make the end of the wait the time to which `to_come` refers."""
        fade(self.to_come.data(), self.n_types, self.fading.data(), self.n_rates)

    cdef void add_event(self, int code, double standard_mark) noexcept nogil:
        cdef const double* strengths = self.strengths.of(code, standard_mark)
        cdef Py_ssize_t j, child
        for j in range(self.n_rates):
            for child in range(self.n_types):
                self.to_come[child * self.n_rates + j] += (
                    strengths[j] * self.mass[j, code, child]
                )


cdef inline double slightly_faded(double x) noexcept nogil:
    """1 - exp(-x) for a small x, where that difference would lose its digits."""
    return x * (1 - x * (0.5 - x * (1 / 6.0 - x * (1 / 24.0 - x * (1 / 120.0)))))
