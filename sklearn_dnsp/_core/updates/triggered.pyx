"""The triggered intensity at each observed event, and which weights it is due to."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.util.buffers cimport fill
from sklearn_dnsp._core.util.interrupt cimport Interrupt
from sklearn_dnsp._core.util.random cimport Random, borrow, choose, uniform
from sklearn_dnsp._core.util.simd cimport loops


@cython.final
cdef class Sources:
    """The excitations from earlier events, by the sources of `TriggerWeights`.

    Those are each group of types, and last the type of the event in hand. A type that
    is alone in its group needs none of its own. They are kept times their rates. A
    type's *turn* runs from `intensity` to `add`.
    """

    cdef const double[::1] rate
    cdef const int32_t[::1] group
    cdef const double[:, :, ::1] weights
    cdef Py_ssize_t n_rates, n_groups
    cdef vector[char] alone  # by type
    cdef double now
    # A type's own is faded only when it is read, from the time in `updated`.
    cdef vector[double] by_type, updated
    cdef vector[double] excitations, terms  # by source and rate

    cdef const int32_t[::1] codes, given_codes
    cdef const int64_t[::1] given_bounds
    cdef const double[:, ::1] given_excitations
    cdef const double[::1] standard_marks
    cdef Strengths strengths

    def __cinit__(self, events, triggers):
        self.codes, self.given_codes = events.codes, events.given_codes
        self.given_bounds = events.given_bounds
        self.given_excitations = events.given_excitations
        self.strengths = Strengths(triggers.effect, len(triggers.rate))
        if self.strengths.vary:
            self.standard_marks = triggers.effect.standard(events.marks)
        self.rate, self.group = triggers.rate, triggers.group
        self.weights = triggers.weights
        self.n_rates, self.n_groups = self.rate.shape[0], self.weights.shape[1] - 1
        self.alone = (np.bincount(triggers.group)[triggers.group] == 1).tolist()
        self.terms.resize((self.n_groups + 1) * self.n_rates)

    cdef int begin(self, Py_ssize_t sequence) except -1 nogil:
        """Go to a sequence's time 0, after the events that are given."""
        cdef Py_ssize_t i
        self.now = 0
        fill(self.excitations, self.terms.size(), 0.0)
        fill(self.by_type, self.alone.size() * self.n_rates, 0.0)
        fill(self.updated, self.alone.size(), 0.0)
        for i in range(self.given_bounds[sequence], self.given_bounds[sequence + 1]):
            self.intensity(0, self.given_codes[i])
            self.add(self.given_codes[i], &self.given_excitations[i, 0])
        return 0

    cdef inline void add_event(self, Py_ssize_t i) noexcept nogil:
        cdef double mark = self.standard_marks[i] if self.strengths.vary else 0
        self.add(self.codes[i], self.strengths.of(self.codes[i], mark))

    cdef void add(self, int code, const double* amounts) noexcept nogil:
        """Add to a type's excitations, which must be up to date, and end its turn."""
        cdef Py_ssize_t j, n = self.n_rates
        cdef double* shared = self.excitations.data() + self.group[code] * n
        cdef double* own = self.excitations.data() + self.n_groups * n
        for j in range(n):
            own[j] += amounts[j] * self.rate[j]
            shared[j] += own[j]
        if not self.alone[code]:
            for j in range(n):
                self.by_type[code * n + j] = own[j]

    cdef double intensity(self, double time, int code) noexcept nogil:
        """Go on to `time`, and set the last source apart for this type."""
        cdef Py_ssize_t j, n = self.n_rates
        cdef double* excitations = self.excitations.data()
        cdef const double* rate = &self.rate[0]
        cdef double* shared = excitations + self.group[code] * n
        cdef double* own = excitations + self.n_groups * n
        if self.alone[code]:
            for j in range(n):
                own[j], shared[j] = shared[j], 0
        else:
            loops.fade_dot(
                rate, n, self.now - self.updated[code], &self.by_type[code * n], rate, 1
            )
            for j in range(n):
                own[j] = self.by_type[code * n + j]
                shared[j] = max(shared[j] - own[j], 0.0)
        cdef double wait = time - self.now
        self.now = self.updated[code] = time
        return loops.fade_dot(
            rate, n, wait, excitations, &self.weights[code, 0, 0], self.n_groups + 1
        )

    cdef void add_squares(self, double factor, double* out) noexcept nogil:
        cdef size_t k
        for k in range(self.terms.size()):
            out[k] += (factor * self.excitations[k]) ** 2

    cdef Py_ssize_t draw_term(self, int code, double total, Random* rng) noexcept nogil:
        """Choose a source and a rate, by their share of that intensity."""
        cdef const double* weights = &self.weights[code, 0, 0]
        cdef size_t k
        for k in range(self.terms.size()):
            self.terms[k] = weights[k] * self.excitations[k]
        return choose(rng, self.terms.data(), self.terms.size(), total)


def triggered_intensities(
    events, triggers, const double[::1] background=None,
    const double[::1] parentless=None, counts=None, generator=None,
    bint squared=False,
):
    """Return the triggered intensity at each event of a `ParentTable`.

    With `counts`, each event's `parentless` share is split between its `background`
    intensity and the weights, whose parts are added to `counts`. With a `generator`,
    the whole share goes to one of them, drawn at random. If `squared`, the squares of
    the parts are added.
    """
    cdef Sources sources = Sources(events, triggers)
    cdef Interrupt interrupt = Interrupt()
    cdef const double[::1] times = events.times
    cdef const int64_t[::1] bounds = events.bounds
    cdef double[::1] triggered = np.empty(times.shape[0])
    cdef Random* rng = NULL
    cdef bint counting = counts is not None
    cdef Py_ssize_t s, i, n_terms = sources.terms.size()
    cdef double[:, ::1] sums = np.zeros((sources.alone.size(), n_terms * counting))
    cdef double total
    cdef int code
    if generator is not None:
        rng = borrow(generator)
    with nogil:
        for s in range(bounds.shape[0] - 1):
            sources.begin(s)
            for i in range(bounds[s], bounds[s + 1]):
                code = sources.codes[i]
                total = triggered[i] = sources.intensity(times[i], code)
                if counting and parentless[i] > 0 and total > 0:
                    if squared:
                        sources.add_squares(
                            parentless[i] / (background[i] + total), &sums[code, 0]
                        )
                    elif rng == NULL:
                        loops.add_scaled(
                            parentless[i] / (background[i] + total),
                            sources.excitations.data(), &sums[code, 0], n_terms,
                        )
                    elif uniform(rng) * (background[i] + total) < total:
                        sums[code, sources.draw_term(code, total, rng)] += parentless[i]
                sources.add_event(i)
                interrupt.tick(n_terms + 50)
    if counting:
        found = np.reshape(sums, triggers.weights.shape)
        counts += found * triggers.weights ** (1 + squared) if rng == NULL else found
    return np.asarray(triggered)


def triggered_by_rate(events, triggers, Py_ssize_t stride):
    """Return each rate's part of that intensity, at every `stride`-th event."""
    cdef Sources sources = Sources(events, triggers)
    cdef Interrupt interrupt = Interrupt()
    cdef const double[::1] times = events.times
    cdef const int64_t[::1] bounds = events.bounds
    cdef Py_ssize_t s, i, source, j, n = sources.n_rates
    cdef double[:, ::1] parts = np.zeros(((times.shape[0] + stride - 1) // stride, n))
    with nogil:
        for s in range(bounds.shape[0] - 1):
            sources.begin(s)
            for i in range(bounds[s], bounds[s + 1]):
                sources.intensity(times[i], sources.codes[i])
                for source in range(0 if i % stride else sources.n_groups + 1):
                    for j in range(n):
                        parts[i // stride, j] += (
                            sources.weights[sources.codes[i], source, j]
                            * sources.excitations[source * n + j]
                        )
                sources.add_event(i)
                interrupt.tick(sources.terms.size() + 50)
    return parts.base


def excitations_at(events, triggers, const int64_t[::1] chosen):
    """Return them by event, source and rate, at events whose positions rise."""
    cdef Sources sources = Sources(events, triggers)
    cdef Interrupt interrupt = Interrupt()
    cdef const double[::1] times = events.times
    cdef const int64_t[::1] bounds = events.bounds
    cdef Py_ssize_t s, i, k, n = 0, n_terms = sources.terms.size()
    cdef double[:, ::1] found = np.empty((chosen.shape[0], n_terms))
    with nogil:
        for s in range(bounds.shape[0] - 1):
            sources.begin(s)
            for i in range(bounds[s], bounds[s + 1]):
                sources.intensity(times[i], sources.codes[i])
                if n < chosen.shape[0] and chosen[n] == i:
                    for k in range(n_terms):
                        found[n, k] = sources.excitations[k]
                    n += 1
                sources.add_event(i)
                interrupt.tick(n_terms + 50)
    return found.base.reshape(n, sources.n_groups + 1, sources.n_rates)


def likeliest_parents_in_time(events, triggers):
    """Return the parent that adds most to each event's intensity, or -1, and that.

    Excitations of one rate fade alike. So an event is no longer in the running once a
    later one of its type outdoes it at every rate.
    """
    cdef const double[::1] times = events.times, rate = triggers.rate
    cdef const int32_t[::1] codes = events.codes, group = triggers.group
    cdef const double[:, :, ::1] weights = triggers.weights
    cdef Py_ssize_t i, j, k, source, n_kept, n = times.shape[0], n_rates = len(rate)
    peaks_array = np.tile(triggers.rate * triggers.weights.any(axis=(0, 1)), (n, 1))
    if triggers.effect is not None and n:
        peaks_array *= triggers.effect.strengths(events.codes, events.marks)
    cdef const double[:, ::1] peaks = peaks_array
    cdef double[::1] most = np.zeros(n), faded = np.empty(n_rates)
    cdef int64_t[::1] parents = np.full(n, -1, np.int64)
    cdef vector[Py_ssize_t] running
    cdef Interrupt interrupt = Interrupt()
    cdef double added
    cdef bint stays
    with nogil:
        for i in range(n):
            n_kept = 0
            for k in running:
                loops.exp_sum(
                    0, times[k] - times[i], &rate[0], &peaks[k, 0], &faded[0], n_rates
                )
                stays = codes[k] != codes[i]
                source = group[codes[k]] if stays else weights.shape[1] - 1
                added = loops.dot(&weights[codes[i], source, 0], &faded[0], n_rates)
                if added > most[i]:
                    parents[i], most[i] = k, added
                for j in range(0 if stays else n_rates):
                    stays |= faded[j] > peaks[i, j]
                running[n_kept] = k
                n_kept += stays
            running.resize(n_kept)
            running.push_back(i)
            interrupt.tick(n_kept * n_rates + 10)
    return parents.base, most.base


def recent_shares(events, triggers, Py_ssize_t n_recent):
    """Split each event's intensity from the latest few before it, the latest first.

    Returns running sums of their shares, which end at 1, or at 0 if they add nothing.
    """
    cdef const double[::1] times = events.times, rate = triggers.rate
    cdef const int32_t[::1] codes = events.codes, group = triggers.group
    cdef const double[:, :, ::1] weights = triggers.weights
    cdef Py_ssize_t i, j, k, back, source, n = times.shape[0], n_rates = len(rate)
    cdef Strengths strengths = Strengths(triggers.effect, n_rates)
    cdef const double[::1] marks = (
        triggers.effect.standard(events.marks) if strengths.vary else np.zeros(n)
    )
    cdef double[:, ::1] faded = np.zeros((n_recent, n_rates))  # by event, in a ring
    cdef float[:, ::1] shares = np.zeros((n, n_recent), np.float32)
    cdef double[::1] sums = np.zeros(n_recent)
    cdef Interrupt interrupt = Interrupt()
    cdef const double* amounts
    cdef double total, wait
    with nogil:
        for i in range(n):
            wait, total = times[i] - times[i - 1] if i else 0, 0
            loops.fade_dot(
                &rate[0], n_rates, wait, &faded[0, 0], &faded[0, 0], n_recent
            )
            for back in range(n_recent):
                k = i - 1 - back
                if k >= 0:
                    source = group[codes[k]]
                    source = weights.shape[1] - 1 if codes[k] == codes[i] else source
                    total += loops.dot(
                        &weights[codes[i], source, 0], &faded[k % n_recent, 0], n_rates
                    )
                sums[back] = total
            for back in range(n_recent if total > 0 else 0):
                shares[i, back] = sums[back] / total
            amounts = strengths.of(codes[i], marks[i])
            for j in range(n_rates):
                faded[i % n_recent, j] = amounts[j] * rate[j]
            interrupt.tick(n_recent * n_rates)
    return shares.base
