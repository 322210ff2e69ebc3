"""Simulates the background of one future."""

cimport cython
from libc.math cimport INFINITY
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair as Pair
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.base_rate cimport draw_base_wait
from sklearn_dnsp._core.util.random cimport Random, uniform


@cython.final
cdef class BackgroundSimulator:
    """The types with recency depend on all other events, and so come last."""

    cdef Background background
    cdef RecencyTable recency
    cdef Futures futures
    cdef double now, horizon
    cdef Random* rng
    cdef vector[vector[Spell]] spells  # by chain
    cdef vector[double] mass
    cdef vector[Latest] latest

    def __cinit__(self, Particles particles, Futures futures, double horizon):
        cdef Py_ssize_t i
        self.background, self.futures = particles.baseline.background, futures
        self.recency = self.background.recency
        self.now, self.horizon, self.rng = particles.status.now, horizon, particles.rng
        self.spells.resize(self.background.n_chains)
        self.mass = self.background.belief.mass
        for i in range(self.background.n_chains):
            self.background.chain.reweigh(
                self.mass.data() + i * self.background.chain.size,
                self.background.of(self.background.belief.chance, i),
            )

    cdef int begin(self) except -1 nogil:
        """Draw the level, and the background of the types that have no recency."""
        cdef Py_ssize_t i
        cdef double wait
        cdef int code
        for i in range(self.background.n_chains):
            self.background.chain.draw_spells(
                self.mass.data() + i * self.background.chain.size,
                self.background.step_end(&self.background.belief) - self.now,
                self.background.step_length, self.horizon, self.rng, self.spells[i],
            )
            self.futures.interrupt.tick(10 * self.spells[i].size())
        for code in range(self.background.n_types):
            wait = 0 if self.recency.entry_of[code] < 0 else INFINITY
            while wait <= self.horizon:
                wait = self.draw_next(code, 1, wait, self.horizon)
                if wait <= self.horizon:
                    self.record(wait, code)
        return 0

    cdef int record(self, double wait, int code) except -1 nogil:
        if self.futures.placer is not None:
            self.futures.places.push_back(self.futures.placer.on_map(code))
        return self.futures.record(wait, code)

    cdef double draw_next(
        self, int code, double factor, double wait, double last
    ) except -1 nogil:
        """Return a type's first event after `wait`, or infinity beyond `last`."""
        cdef double upto, level, drawn
        while wait < last:
            level = self.level_at(code, wait, &upto)
            upto = min(upto, last)
            drawn = wait + draw_base_wait(
                &self.background.rates[code], factor * level, self.now + wait,
                upto - wait, self.rng,
            )
            if drawn <= upto:
                return drawn
            wait = upto
            self.futures.interrupt.tick(30)
        return INFINITY

    cdef double level_at(self, int code, double wait, double* upto) noexcept nogil:
        """Return a type's level, and set the wait up to which that holds."""
        upto[0] = INFINITY
        if self.background.chain is None:
            return 1
        cdef Py_ssize_t slot = self.background.slot_at(self.now + wait, upto)
        cdef Spell spell = self.spell_at(self.background.chain_of[code, slot], wait)
        upto[0] = min(wait + upto[0], spell.until)
        return spell.factor

    cdef Spell spell_at(self, Py_ssize_t chain, double wait) noexcept nogil:
        cdef vector[Spell]* spells = &self.spells[chain]
        cdef size_t middle, low = 0, high = spells.size() - 1
        while low < high:
            middle = (low + high) >> 1
            if spells[0][middle].until <= wait:
                low = middle + 1
            else:
                high = middle
        return spells[0][low]

    cdef double top_peak(self) noexcept nogil:
        """The highest level of new trees, in this future."""
        if self.background.top_chain < 0:
            return 1
        cdef double peak = 0
        cdef Spell spell
        for spell in self.spells[self.background.top_chain]:
            peak = max(peak, spell.factor)
        return peak

    cdef bint keeps_tree(self, double wait, double peak) noexcept nogil:
        """Whether to keep one that was drawn at the `top_peak`."""
        cdef int chain = self.background.top_chain
        return chain < 0 or uniform(self.rng) * peak < self.spell_at(chain, wait).factor

    cdef double draw_recent(self, int entry, double wait, double last) except -1 nogil:
        """Do as `draw_next` does, for an entry of the recency."""
        cdef const Latest* latest = self.latest.data()
        cdef Py_ssize_t bin = self.recency.bin_at(latest, entry, self.now + wait)
        cdef double upto, drawn = INFINITY
        while wait < last and drawn == INFINITY:
            upto = self.recency.end_of(latest, entry, bin) - self.now
            upto = min(max(upto, wait), last)
            drawn = self.draw_next(
                self.recency.code[entry],
                self.recency.factors[entry, latest[entry].row, bin], wait, upto,
            )
            wait, bin = upto, bin + 1
        return drawn

    cdef bint finish(
        self, size_t first, CascadeSimulator cascades, size_t n_most
    ) except -1 nogil:
        """Add the types with recency, in order of time, among the events from `first`.

        Says whether their cascades were cut short, at `n_most` events in all.
        """
        cdef priority_queue[Pair[double, int]] coming  # by minus the wait
        cdef double drawn, earliest, wait = 0
        cdef size_t n_own, n_seen = first
        cdef int entry, code
        cdef bint is_cut = False
        self.latest = self.background.latest
        while self.recency.n_entries:
            while n_seen < self.futures.waits.size():
                drawn, code = self.futures.waits[n_seen], self.futures.codes[n_seen]
                coming.push(Pair[double, int](-drawn, code))
                n_seen += 1
            earliest, code = self.horizon if coming.empty() else -coming.top().first, -1
            for entry in range(self.recency.n_entries):
                drawn = self.draw_recent(entry, wait, earliest)
                if drawn <= earliest:
                    earliest, code = drawn, self.recency.code[entry]
            if code >= 0:
                self.record(earliest, code)
                n_own, n_seen = n_seen, n_seen + 1
                is_cut |= cascades.add_cascade(n_own, first + n_most)
            elif coming.empty():
                break
            else:
                code = coming.top().second
                coming.pop()
            wait = earliest
            self.recency.add_event(self.latest.data(), code, self.now + wait)
        return is_cut
