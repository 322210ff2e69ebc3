"""The background of each type, with all its factors, as the observed past has it."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, floor
from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.base_rate cimport (
    BaseRate, Clock, Reading, base_integral, base_rate_at, least_step, read_clock,
)
from sklearn_dnsp._core.util.buffers cimport fill


cdef enum:
    # A wait that has crossed so many steps and slots goes on as in the last.
    MOST_STRETCHES = 100_000


cdef cppclass Belief:
    # About a level's chains: their masses as `step` began, and their factors' chances.
    vector[double] mass, chance
    double step


@cython.final
cdef class Background:
    """`look_at` comes before the queries, which concern the end of that wait.

    With a level, a wait falls into *stretches*, which end with a step or a slot. `mark`
    has passed the whole stretches of the latest wait, so that a longer one can go on
    from there.
    """

    cdef object wall_clock  # which holds the arrays of `clock`
    cdef Clock clock
    cdef Cycles cycles
    cdef vector[BaseRate] rates
    cdef Py_ssize_t n_types
    cdef RecencyTable recency
    cdef vector[Latest] latest

    cdef LevelChain chain  # or None
    cdef const int32_t[:, ::1] chain_of  # by type and slot
    cdef Py_ssize_t n_chains, n_slots
    cdef double step_length, slots_per_time
    cdef Belief belief, mark
    cdef double marked_wait  # 0 if `belief` serves as the mark
    cdef vector[double] marked_hazards, chance_ahead, expected, by_chain

    # The chain that new trees follow, or -1. It expects `tree_weight` of them for each
    # top event, as the wait before had it. Their `hazards` come after the types': the
    # top events times the chain's mean factor, and those events alone.
    cdef int top_chain
    cdef vector[BaseRate] top_rates
    cdef double tree_weight

    cdef double now, wait
    cdef vector[double] hazards  # by type, over the wait

    def __cinit__(self, tables):
        self.n_types = len(tables.background)
        self.cycles = Cycles(tables.cycles, self.n_types + len(tables.top_rate))
        for code, mean in enumerate(tables.background):
            self.rates.push_back(self.cycles.rate(code, mean, &self.clock))
        self.recency = RecencyTable(tables.recency, self.n_types)
        self.latest.resize(self.recency.n_entries)
        self.hazards.resize(self.n_types + 2)
        for row, mean in enumerate(tables.top_rate, start=self.n_types):
            self.top_rates.push_back(self.cycles.rate(row, mean, &self.clock))
        self.top_chain = -1
        self.expected.resize(self.n_types)
        level = tables.level
        if level is not None:
            self.chain, self.chain_of = LevelChain(level), level.chains
            self.n_chains, self.n_slots = level.chains.max() + 1, level.chains.shape[1]
            self.step_length = level.step
            self.top_chain = -1 if level.top_chain is None else level.top_chain
            self.slots_per_time = self.n_slots / (level.period or 1)
            self.belief.mass.resize(self.n_chains * self.chain.size)
            self.belief.chance.resize(self.n_chains * self.chain.n_factors)

    cdef int set_clock(self, clock) except -1:
        self.wall_clock, self.clock, self.marked_wait = clock, as_clock(clock), 0
        return 0

    cdef int reset(self, clock, latest) except -1:
        cdef Py_ssize_t i
        cdef double* mass
        self.set_clock(clock)
        self.tree_weight = 0
        for i in range(self.recency.n_entries):
            self.latest[i] = Latest(latest[0][i], latest[1][i])
        for i in range(self.n_chains):
            mass = self.mass_of(&self.belief, i)
            self.chain.begin(mass)
            self.chain.add_up(mass, self.of(self.belief.chance, i))
            self.belief.step = floor(self.clock.zero / self.step_length)
        return 0

    cdef int adopt(self, Background other) except -1:
        self.set_clock(other.wall_clock)
        self.latest, self.belief = other.latest, other.belief
        self.tree_weight = other.tree_weight
        return 0

    cdef dict get_state(self):
        return {
            "latest": self.latest,
            "mass": np.array(self.belief.mass),
            "probability": np.array(self.belief.chance),
            "step": self.belief.step,
            "tree_weight": self.tree_weight,
        }

    cdef int set_state(self, state) except -1:
        cdef Latest latest
        self.latest = check_length(state["latest"], self.latest.size(), "latest")
        for latest in self.latest:
            check_index(latest.row, self.recency.n_rows, "row")
        self.belief.mass = check_length(state["mass"], self.belief.mass.size(), "mass")
        self.belief.chance = check_length(
            state["probability"], self.belief.chance.size(), "probability"
        )
        self.belief.step, self.tree_weight = state["step"], state["tree_weight"]
        return 0

    cdef inline double* mass_of(self, Belief* belief, Py_ssize_t i) noexcept nogil:
        return belief.mass.data() + i * self.chain.size

    cdef inline double* of(self, vector[double]& chance, Py_ssize_t i) noexcept nogil:
        return chance.data() + i * self.chain.n_factors

    cdef Py_ssize_t slot_at(self, double time, double* until) noexcept nogil:
        """Return the slot, and set the time that is left of it."""
        until[0] = INFINITY
        if self.n_slots == 1:
            return 0
        cdef Reading now = read_clock(&self.clock, time)
        cdef double position = now.wall * self.slots_per_time, whole = floor(position)
        until[0] = min(now.until, (whole + 1 - position) / self.slots_per_time)
        until[0] += least_step(now, time)
        whole -= self.n_slots * floor(whole / self.n_slots)
        return <Py_ssize_t>max(0.0, min(whole, self.n_slots - 1.0))

    cdef inline Py_ssize_t chain_at(self, int code, double time) noexcept nogil:
        cdef double until
        return self.chain_of[code, self.slot_at(time, &until)]

    cdef inline double step_end(self, Belief* belief) noexcept nogil:
        return (belief.step + 1) * self.step_length - self.clock.zero

    cdef int look_at(self, double now, double wait) except -1 nogil:
        cdef int code
        self.now, self.wait = now, wait
        if self.chain is not None:
            return self.follow_level()
        for code in range(self.n_types):
            self.hazards[code] = self.integral(code, 0, wait)
        return 0

    cdef inline double integral(
        self, int code, double since, double upto
    ) noexcept nogil:
        return self.recency.integral(
            self.latest.data(), code, &self.rates[code], self.now + since, upto - since
        )

    cdef int follow_level(self) except -1 nogil:
        cdef Py_ssize_t _, slot = 0
        cdef double upto, step_end
        cdef Belief* belief
        if self.marked_wait > self.wait or self.marked_wait == 0:
            self.marked_wait = 0
            fill(self.marked_hazards, self.n_types + 2, 0.0)
        for _ in range(MOST_STRETCHES):
            belief = &self.mark if self.marked_wait else &self.belief
            slot = self.slot_at(self.now + self.marked_wait, &upto)
            step_end = self.step_end(belief) - self.now
            upto = max(min(self.marked_wait + upto, step_end), self.marked_wait, 1e-300)
            if upto > self.wait:
                break
            if self.marked_wait == 0:
                self.mark = self.belief
            self.pass_stretch(self.mark.chance, self.marked_hazards, slot, upto)
            self.marked_wait = upto
            if upto >= step_end:
                self.end_step(&self.mark)
        self.chance_ahead = self.mark.chance if self.marked_wait else self.belief.chance
        self.hazards = self.marked_hazards
        return self.pass_stretch(self.chance_ahead, self.hazards, slot, self.wait)

    cdef void end_step(self, Belief* belief) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_chains):
            self.chain.reweigh(self.mass_of(belief, i), self.of(belief.chance, i))
            self.chain.step(self.mass_of(belief, i))
            self.chain.add_up(self.mass_of(belief, i), self.of(belief.chance, i))
        belief.step += 1

    cdef int pass_stretch(
        self, vector[double]& chance, vector[double]& hazards, Py_ssize_t slot,
        double upto,
    ) except -1 nogil:
        """Add the hazards from the mark on. A chain's is shared out among its types."""
        cdef Py_ssize_t i
        cdef int code
        fill(self.by_chain, self.n_chains, 0.0)
        for code in range(self.n_types):
            self.expected[code] = self.integral(code, self.marked_wait, upto)
            self.by_chain[self.chain_of[code, slot]] += self.expected[code]
        cdef double n_tops = 0
        for i in range(self.top_rates.size() if self.top_chain >= 0 else 0):
            n_tops += base_integral(
                &self.top_rates[i], self.now + self.marked_wait, upto - self.marked_wait
            )
        if n_tops > 0:
            self.by_chain[self.top_chain] += max(self.tree_weight * n_tops, 1e-200)
        for i in range(self.n_chains):
            if self.by_chain[i] > 0:
                self.by_chain[i] = (
                    self.chain.pass_silence(self.of(chance, i), self.by_chain[i])
                    / self.by_chain[i]
                )
        if n_tops > 0:
            hazards[self.n_types] += n_tops * self.by_chain[self.top_chain]
            hazards[self.n_types + 1] += n_tops
        for code in range(self.n_types):
            i = self.chain_of[code, slot]
            hazards[code] += self.expected[code] * self.by_chain[i]
        return 0

    cdef double rate(self, int code) noexcept nogil:
        cdef double time = self.now + self.wait
        cdef double rate = base_rate_at(&self.rates[code], time)
        rate *= self.recency.factor(self.latest.data(), code, time)
        if self.chain is None:
            return rate
        cdef Py_ssize_t own = self.chain_at(code, time)
        return rate * self.chain.mean(self.of(self.chance_ahead, own))

    cdef inline double mean_top_factor(self) noexcept nogil:
        """The level's factor on new trees, in the mean over the wait."""
        cdef double n_tops = self.hazards[self.n_types + 1]
        return self.hazards[self.n_types] / n_tops if n_tops > 0 else 1

    cdef inline double top_factor(self) noexcept nogil:
        if self.top_chain < 0:
            return 1
        return self.chain.mean(self.of(self.chance_ahead, self.top_chain))

    cdef int pass_wait(self, double n_trees) except -1 nogil:
        """The wait expected so many new trees, at a factor of 1."""
        cdef double last_step, n_tops = self.hazards[self.n_types + 1]
        if n_tops > 1e-6:
            self.tree_weight = n_trees / n_tops
        if self.chain is not None:
            if self.marked_wait:
                self.belief = self.mark
            self.belief.chance, self.marked_wait = self.chance_ahead, 0
            # A wait beyond the limit on stretches has left steps out.
            last_step = (self.clock.zero + self.now + self.wait) / self.step_length
            self.belief.step = max(self.belief.step, floor(last_step) - 1)
        return 0

    cdef void add_event(
        self, int code, double time, double share, double tree_share
    ) noexcept nogil:
        """Take in an event, given its chances of being background and a new tree."""
        self.recency.add_event(self.latest.data(), code, time)
        if self.chain is None:
            return
        cdef Py_ssize_t own = self.chain_at(code, time)
        if own == self.top_chain:
            share += tree_share
        elif self.top_chain >= 0 and tree_share > 0:
            self.chain.pass_event(
                self.of(self.belief.chance, self.top_chain), tree_share
            )
        if share > 0:
            self.chain.pass_event(self.of(self.belief.chance, own), share)
