"""The particle filter's state, and its step from one observed event to the next."""

import numpy as np

from libc.float cimport DBL_MIN
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.place cimport Place
from sklearn_dnsp._core.util.buffers cimport fill
from sklearn_dnsp._core.util.interrupt cimport Interrupt
from sklearn_dnsp._core.util.random cimport Random, borrow, uniform


cdef enum:
    # The events over which the particles' descent is followed, to judge their error.
    BLOCK_EVENTS = 32


REVEALED = np.dtype([
    ("lag", "f8"), ("weight", "f8"), ("rate", "f8"), ("process", "i4"),
    ("is_merged", "i4"),
])


cdef struct Status:
    double now            # the time of the latest event, or 0
    double silent_until   # no other event has come before this
    double log_silence    # the log chance of that
    double n_effective    # of the particles, after the latest resampling
    Surge surge
    int64_t n_events


cdef struct Sighting:
    # An event's place, with the background's density and the triggered intensity there.
    Place place
    double mapped, triggered


cdef class Particles:
    """A weighted sample of the revealed events, given the observed ones so far.

    Everything not yet revealed is integrated out. A step is `wait_until` and then
    `observe`. The particles rest at the latest event, and the silence since is only
    noted, so that no result depends on where a log was cut into pieces. Between steps
    their state can be stored, with their random stream.

    `PlacedParticles` takes the same step. It keeps its revealed events elsewhere, and
    overrides the methods that read or write them.
    """

    cdef object source  # of the tables
    cdef Tables tables
    cdef Baseline baseline
    cdef NewTrees new_trees
    cdef Explainer explainer
    cdef SurgeRule rule
    cdef public size_t n_usual  # A change takes effect at the next event.
    cdef Interrupt interrupt
    cdef readonly object generator
    cdef Random* rng

    cdef Status status
    cdef vector[Particle] items
    cdef vector[double] weights      # they sum to 1
    cdef vector[double] tree_hazard  # by top process: what `NewTrees` gave at `now`

    cdef double gap_hazard  # of the latest wait
    cdef vector[const double*] hazards  # by process, for the latest type
    cdef vector[double] tree_growth, losses, priorities
    cdef vector[Py_ssize_t] copies

    def __cinit__(self, tables, size_t n_particles, SurgeRule rule, generator):
        self.source, self.tables = tables, Tables(tables)
        self.baseline = Baseline(tables)
        self.new_trees = NewTrees(self.tables, self.baseline.background, tables)
        self.explainer = Explainer(self.new_trees)
        # With nothing hidden, one particle is exact.
        self.rule, self.n_usual = rule, 1 if self.tables.is_exact else n_particles
        self.interrupt = Interrupt()
        self.generator = generator
        self.rng = self.explainer.rng = borrow(generator)
        self.hazards.resize(self.tables.n_hidden)
        self.tree_growth.resize(self.tables.n_top)

    def reset(self, clock, const double[:, ::1] to_come, latest):
        """Go to a window's start. New particles need this, or a state.

        `to_come` is that of `Baseline`, if there are earlier events. `latest` has the
        times and the rows of the `Latest` ones, if the model has recency.
        """
        cdef size_t p, n = self.n_usual
        self.baseline.background.reset(clock, latest)
        for p in range(self.baseline.to_come.size()):
            self.baseline.to_come[p] = 0 if to_come is None else (&to_come[0, 0])[p]
        fill(self.new_trees.exposure, self.tables.n_top, 0.0)
        self.status = Status(0, 0, 0, n, Surge(False, 1, 0, 1), 0)
        self.items.resize(n)
        fill(self.weights, n, 1.0 / n)
        fill(self.tree_hazard, self.tables.n_top, 0.0)
        for p in range(n):
            self.items[p].events.clear()
            fill(self.items[p].trees, self.tables.n_top, 1.0)
            self.items[p].spent, self.items[p].origin = 0, p

    def set_clock(self, clock):
        """Take a clock that agrees with the former one on the past."""
        self.baseline.background.set_clock(clock)

    def copy(self, generator):
        """Return particles in the same state, which draw from `generator`."""
        cdef Particles copy = type(self)(
            self.source, self.n_usual, self.rule, generator
        )
        copy.status = self.status
        copy.baseline.background.adopt(self.baseline.background)
        copy.baseline.to_come = self.baseline.to_come
        copy.new_trees.exposure = self.new_trees.exposure
        copy.items.assign(self.items.begin(), self.items.end())
        copy.weights.assign(self.weights.begin(), self.weights.end())
        copy.tree_hazard.assign(self.tree_hazard.begin(), self.tree_hazard.end())
        return copy

    def after_silence(self, generator):
        """Return a copy that has waited through the silence, to look ahead from."""
        cdef Particles copy = self.copy(generator)
        with nogil:
            copy.wait_until(copy.status.silent_until, 0)
        copy.status.log_silence = 0
        return copy

    def get_state(self):
        """Return arrays and dicts that hold all but the tables and the clock."""
        cdef Py_ssize_t p, i = 0, n = self.items.size()
        cdef Revealed event
        lengths = np.array([self.items[p].events.size() for p in range(n)])
        cdef Revealed[::1] events = np.empty(lengths.sum(), REVEALED)
        for p in range(n):
            for event in self.items[p].events:
                events[i] = event
                i += 1
        return {
            "generator": self.generator.bit_generator.state,
            "status": self.status,
            "background": self.baseline.background.get_state(),
            "to_come": np.array(self.baseline.to_come),
            "exposure": np.array(self.new_trees.exposure),
            "weights": np.array(self.weights),
            "tree_hazard": np.array(self.tree_hazard),
            "trees": np.array([self.items[p].trees for p in range(n)]),
            "spent": np.array([self.items[p].spent for p in range(n)]),
            "origin": np.array([self.items[p].origin for p in range(n)]),
            "lengths": lengths,
            "events": events.base,
        }

    def set_state(self, state):
        """Restore the result of `get_state`, for the same tables."""
        cdef const Revealed[::1] events = state["events"]
        cdef Py_ssize_t p, i, length, first = 0, n_top = self.tables.n_top
        cdef Py_ssize_t n = max(len(state["weights"]), 1)
        cdef Particle* particle
        self.generator.bit_generator.state = state["generator"]
        self.status = state["status"]
        self.weights = check_length(state["weights"], n, "weights")
        self.tree_hazard = check_length(state["tree_hazard"], n_top, "tree_hazard")
        self.new_trees.exposure = check_length(state["exposure"], n_top, "exposure")
        self.baseline.background.set_state(state["background"])
        self.baseline.to_come = check_length(
            state["to_come"], self.baseline.to_come.size(), "to_come"
        )
        self.items.clear()
        self.items.resize(n)
        for p, length in enumerate(check_length(state["lengths"], n, "lengths")):
            particle = &self.items[p]
            particle.trees = check_length(state["trees"][p], n_top, "trees")
            particle.spent, particle.origin = state["spent"][p], state["origin"][p]
            check_index(particle.origin, INT_MAX, "origin")
            check_index(length, events.shape[0] - first + 1, "lengths")
            for i in range(first, first + length):
                check_index(events[i].process, self.tables.n_hidden, "process")
                particle.events.push_back(events[i])
            first += length
        check_length(events, first, "events")

    cdef double wait_until(self, double time, int code) except? 1 nogil:
        """Condition on no event from `now` to `time`, and return its log chance.

        Each particle is left with its intensity of the type `code`.
        """
        cdef double hazard, wait = time - self.status.now, least = INFINITY
        cdef Particle* particle
        cdef size_t p
        cdef int h, k
        for h in range(self.tables.n_hidden):
            self.hazards[h] = &self.tables.hazard[self.tables.pair_of[code, h], 0]
        for k in range(self.tables.n_top):
            hazard = self.new_trees.look_at(k, self.status.now, time)
            self.tree_growth[k] = hazard - self.tree_hazard[k]
            self.tree_hazard[k] = hazard
        self.baseline.look_at(self.status.now, wait)
        cdef double n_trees = self.mean_over_trees(self.tree_growth)
        for k in range(self.tables.n_top):
            self.tree_growth[k] *= self.baseline.background.mean_top_factor()
        self.explainer.look_at(code, self.baseline.rate(code), self.tree_hazard.data())
        self.losses.resize(self.items.size())
        self.age_all(wait)
        for p in range(self.items.size()):
            particle = &self.items[p]
            particle.intensity += self.explainer.baseline_rate
            for k in range(self.tables.n_top):
                self.losses[p] += particle.trees[k] * self.tree_growth[k]
                particle.intensity += particle.trees[k] * self.explainer.tree_rate[k]
            if self.weights[p] > 0:
                least = min(least, self.losses[p])
        for p in range(self.items.size()):
            self.weights[p] *= decay(max(self.losses[p] - least, 0.0))
        cdef double total = normalize(self.weights)
        hazard = self.baseline.total_hazard() + max(least - log(total), 0.0)
        self.baseline.pass_wait()
        self.baseline.background.pass_wait(n_trees)
        self.new_trees.pass_wait(self.status.now, wait)
        self.status.now, self.gap_hazard = time, hazard
        return -hazard

    cdef int age_all(self, double wait) except -1 nogil:
        """Set each particle's loss and intensity to those of its revealed events."""
        cdef size_t p
        for p in range(self.items.size()):
            self.losses[p] = age(&self.items[p], self.tables, self.hazards.data(), wait)
            self.interrupt.tick(self.items[p].events.size() + 40)
        return 0

    cdef Particle* whole(self, size_t p, Particle* room) except NULL nogil:
        """Return a particle with all its revealed events, perhaps built in `room`."""
        return &self.items[p]

    cdef int add_losses(self, double wait, double* out) except -1 nogil:
        """Add each particle's hazard over a wait, from events that `items` lack."""
        return 0

    cdef int add_intensities(
        self, double wait, const double* weights, double* out
    ) except -1 nogil:
        """Likewise add each type's intensity, in a weighted mean over the particles."""
        return 0

    cdef double mean_over_trees(self, vector[double]& by_top) noexcept nogil:
        """Sum an amount for each top process, by the `trees` of a few particles.

        They differ little in that.
        """
        cdef double total = 0, weight = 0
        cdef size_t p = 0, k, step = self.items.size() // 8 + 1
        while p < self.items.size():
            weight += 1
            for k in range(by_top.size()):
                total += self.items[p].trees[k] * by_top[k]
            p += step
        return total / weight

    cdef double observe(
        self, double standard_mark, const Sighting* at, double* log_place
    ) except? -1 nogil:
        """Condition on the event that was waited for, and return its log intensity.

        That is summed over space. If `at` is given, `log_place` gets the log density of
        the place.
        """
        cdef double background = self.baseline.background.rate(self.explainer.code)
        cdef double in_time = self.mean_intensity(), total = in_time
        if at != NULL:
            self.look_at_place(at, in_time)
            total, background = self.mean_intensity(), background * at.mapped
        self.baseline.add_event(self.explainer.code, standard_mark)
        self.baseline.background.add_event(
            self.explainer.code, self.status.now, background / total,
            self.mean_over_trees(self.explainer.tree_rate) / total,
        )
        if min(total, in_time) < DBL_MIN:
            return -INFINITY
        self.weigh(total)
        total = log(total * self.explain_each())
        if at == NULL:
            return total
        log_place[0] = total - log(in_time)
        return log(in_time)

    cdef double mean_intensity(self) noexcept nogil:
        cdef double total = 0
        cdef size_t p
        for p in range(self.items.size()):
            total += self.weights[p] * self.items[p].intensity
        return total

    cdef int look_at_place(self, const Sighting* at, double in_time) except -1 nogil:
        """Turn each particle's intensity, and the explainer's, into that at a place."""
        return 0

    cdef size_t growth_cost(self, size_t p) noexcept nogil:
        """What a copy of a particle costs, which limits their number in a surge."""
        return self.items[p].events.size()

    cdef int weigh(self, double total) except -1 nogil:
        """Weigh by the intensities, whose mean is `total`, and resample if need be."""
        cdef double weight, largest = 0, squares = 0, from_trees = 0, scale = 1 / total
        cdef size_t p, heaviest = 0, n = self.items.size()
        cdef Surge* surge = &self.status.surge
        cdef int k
        for p in range(n):
            weight = self.weights[p] * self.items[p].intensity * scale
            self.weights[p], squares = weight, squares + weight * weight
            if weight > largest:
                heaviest, largest = p, weight
        for k in range(self.tables.n_top):
            from_trees += self.items[heaviest].trees[k] * self.explainer.tree_rate[k]
        if from_trees < self.rule.switched_off * self.explainer.baseline_rate:
            from_trees = 0
        follow_surge(
            surge, &self.rule, from_trees / total, self.gap_hazard,
            self.growth_cost(heaviest),
        )

        cdef size_t n_needed = particles_needed(surge, self.n_usual)
        if not surge.active:
            if squares * n > 2 or n_needed != n:
                self.resample(n_needed)
        elif n_needed > n or 2 * n_needed < n or (
            1 / squares < self.rule.resample_at * self.status.n_effective
        ):
            self.resample(n_needed)
        return 0

    cdef double explain_each(self) except -1 nogil:
        """Return the weights' sum, which is 1 only on average, and so must count."""
        cdef Strata strata = draw_strata(self.rng, self.items.size())
        cdef Surge* surge = &self.status.surge
        cdef Particle* particle
        cdef size_t _
        for _ in range(strata.n):
            particle = &self.items[strata.particle]
            if surge.active:
                self.weights[strata.particle] *= self.explainer.explain_boldly(
                    particle, strata.u, &self.rule, surge
                )
            else:
                self.explainer.explain(particle, strata.u)
            next_stratum(&strata)
        return normalize(self.weights) if surge.active else 1

    cdef double end_step(self) except? -1 nogil:
        """Return 0, or once a block how far the weight has gathered, from 0 to 1.

        That is the sum of the squared weights, with the descendants of each particle
        that began the block taken together. While it is small, it is the variance that
        the block adds to log p(x) (Chan and Lai, 2013). Old events are merged then too.
        """
        cdef vector[double] by_origin
        cdef vector[Tail] tails
        cdef double share, gathered = 0
        cdef size_t p
        self.status.n_events += 1
        if self.status.n_events % BLOCK_EVENTS or self.tables.is_exact:
            return 0
        for p in range(self.items.size()):
            if <int>by_origin.size() <= self.items[p].origin:
                by_origin.resize(self.items[p].origin + 1)
            by_origin[self.items[p].origin] += self.weights[p]
            self.items[p].origin = p
            merge_old_events(&self.items[p], self.tables, tails)
        for share in by_origin:
            gathered += share * share
        return gathered

    cdef int resample(self, size_t n_new) except -1 nogil:
        """Copy each particle by its priority, which is its weight except in a surge."""
        cdef double weight, total = 0, squares = 0
        cdef size_t p
        self.priorities.assign(self.weights.begin(), self.weights.end())
        if self.status.surge.active:
            temper(self.priorities, self.items, self.tables, &self.rule)
            normalize(self.priorities)
        count_copies(self.priorities, n_new, uniform(self.rng), self.copies)
        for p in range(self.items.size()):
            if self.copies[p]:
                self.weights[p] = self.weights[p] / self.priorities[p] / n_new
        self.make_copies(n_new)
        for weight in self.weights:
            total, squares = total + weight, squares + weight * weight
        self.status.n_effective = total * total / squares
        return 0

    cdef int make_copies(self, size_t n_new) except -1 nogil:
        """Survivors stay where they are, and their `copies` overwrite the others."""
        cdef size_t p, source = 0, n = max(self.items.size(), n_new)
        self.items.resize(n)
        self.weights.resize(n)
        self.copies.resize(n)
        for p in range(n_new):
            if self.copies[p] == 0:
                # One that stays keeps a copy for itself.
                while self.copies[source] < 1 + (source < n_new):
                    source += 1
                self.copies[source] -= 1
                copy_particle(&self.items[p], &self.items[source])
                self.weights[p] = self.weights[source]
        self.items.resize(n_new)
        self.weights.resize(n_new)
        return 0


cdef inline double decay(double x) noexcept nogil:
    """exp(-x). Most gaps tell the particles hardly apart, and a series is faster."""
    return exp(-x) if x > 1 / 64.0 else 1 - slightly_faded(x)


cdef double normalize(vector[double]& weights) noexcept nogil:
    """Returns their sum before."""
    cdef double total = 0
    cdef size_t p
    for p in range(weights.size()):
        total += weights[p]
    cdef double scale = 1 / total
    for p in range(weights.size()):
        weights[p] *= scale
    return total


cdef int count_copies(
    vector[double]& weights, Py_ssize_t n, double offset, vector[Py_ssize_t]& copies
) except -1 nogil:
    """Share out n `copies` by systematic sampling."""
    cdef Py_ssize_t upto, given = 0
    cdef size_t p, heaviest = 0
    copies.resize(weights.size())
    for p in range(weights.size()):
        offset += n * weights[p]
        upto = min(<Py_ssize_t>offset, n)
        copies[p], given = upto - given, upto
        if weights[p] > weights[heaviest]:
            heaviest = p
    copies[heaviest] = copies[heaviest] + n - given  # what rounding left
    return 0
