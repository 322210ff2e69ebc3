"""Survival, intensity and the next event, from the filter's state."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, expm1, log
from libcpp.vector cimport vector

from sklearn_dnsp._core.util.buffers cimport fill

# The quadrature starts at a wait of about this hazard, and ends at this survival.
cdef double FIRST_HAZARD = 0.03
cdef double NEGLIGIBLE = 1e-5
cdef double LONGEST_WAIT = 1e12  # in mean gaps


@cython.final
cdef class NextEvent:
    """What the particles say about the first event after `now`.

    Nothing here changes them or draws a random number. The quadrature's *nodes* are
    waits that rise by a constant factor.
    """

    cdef Particles particles
    cdef Tables tables
    cdef Baseline baseline
    cdef NewTrees new_trees
    cdef double step  # of the quadrature, in the log of the wait

    # The baseline at the wait last looked at: its hazard, also by type, and its rate.
    cdef double base_hazard
    cdef vector[double] base_by_type, base_rate
    # By top process, at the wait last looked at: the hazard of new trees since `now`,
    # and then by type, their rate and their hazard summed over the nodes so far.
    cdef vector[double] tree_growth, tree_rate, tree_by_type
    # The particles in use, with their weights, their chance of no event so far, and
    # their hazard by type.
    cdef vector[Particle*] chosen
    cdef vector[Particle] rooms
    cdef vector[double] weights, alive, hazards
    cdef vector[double] by_type, losses, shares
    cdef vector[Py_ssize_t] copies
    cdef vector[double] on_grid  # the particles' mean weight, by process and point
    cdef vector[Py_ssize_t] used_points

    def __cinit__(self, Particles particles, double step):
        self.particles, self.tables, self.step = particles, particles.tables, step
        self.baseline, self.new_trees = particles.baseline, particles.new_trees
        self.tree_growth.resize(self.tables.n_top)
        self.tree_rate.resize(self.tables.n_top * self.tables.n_types)
        self.by_type.resize(self.tables.n_types)
        self.base_by_type.resize(self.tables.n_types)
        self.base_rate.resize(self.tables.n_types)

    cdef int look_at(self, double wait) except -1 nogil:
        """Evaluate the baseline and the new trees, which all particles share."""
        cdef double hazard, scale, now = self.particles.status.now
        cdef int k, code, pair, n_types = self.tables.n_types
        self.baseline.look_at(now, wait)
        self.base_hazard = 0
        for code in range(n_types):
            self.base_rate[code] = self.baseline.rate(code)
            self.base_by_type[code] = self.baseline.hazard(code)
            self.base_hazard += self.base_by_type[code]
        for k in range(self.tables.n_top):
            hazard = self.new_trees.look_at(k, now, now + wait)
            self.tree_growth[k] = hazard - self.particles.tree_hazard[k]
            self.tree_growth[k] *= self.baseline.background.mean_top_factor()
            scale = self.new_trees.present_scale(k, hazard)
            for code in range(n_types):
                pair = self.tables.pair_of[code, self.tables.first_top + k]
                self.tree_rate[k * n_types + code] = scale * self.new_trees.share(
                    k, pair
                )
        return self.particles.interrupt.tick(self.tree_rate.size() + 50)

    cdef double loss(self, Particle* particle, double wait) noexcept nogil:
        """Minus the log of a particle's chance of no event, after `look_at`."""
        cdef double total = self.base_hazard - particle.spent
        cdef Revealed event
        cdef int k
        for k in range(self.tables.n_top):
            total += particle.trees[k] * self.tree_growth[k]
        for event in particle.events:
            total += event.weight * read(
                &self.tables.total_hazard[event.process, 0],
                locate(&self.tables.grid, event.lag + wait),
            )
        self.particles.interrupt.work += particle.events.size()
        return max(total, 0.0)

    cdef void sum_by_type(
        self, Particle* particle, double wait, bint integrated
    ) noexcept nogil:
        """Fill `by_type` with intensities or their integrals, after `look_at`."""
        cdef const double* curves = &self.tables.hazard[0, 0]
        cdef const double* trees = self.tree_rate.data()
        if integrated:
            curves = &self.tables.cumulative_hazard[0, 0]
            trees = self.tree_by_type.data()
        cdef Grid grid = self.tables.grid
        cdef Py_ssize_t n_points = self.tables.n_points
        cdef const int* first_pair = <const int*>&self.tables.first_pair[0]
        cdef double* out = self.by_type.data()
        cdef int k, code, pair, n_types = self.tables.n_types
        cdef Revealed event
        cdef GridPoint at
        for code in range(n_types):
            out[code] = self.base_by_type[code] if integrated else self.base_rate[code]
            for k in range(self.tables.n_top):
                out[code] += particle.trees[k] * trees[k * n_types + code]
        for event in particle.events:
            at = locate(&grid, event.lag + wait)
            for pair in range(first_pair[event.process], first_pair[event.process + 1]):
                code = self.tables.pair_type[pair]
                out[code] += event.weight * read(curves + pair * n_points, at)
        self.particles.interrupt.work += (particle.events.size() + 1) * n_types

    cdef double probe(self, double wait, double* intensity) except? 1 nogil:
        """The log chance of no event in `wait`. Adds each type's intensity then.

        `intensity` may be NULL.
        """
        cdef vector[Particle]* items = &self.particles.items
        cdef const double* weights = self.particles.weights.data()
        cdef double least = INFINITY, total
        cdef size_t p
        self.look_at(wait)
        self.losses.resize(items.size())
        for p in range(items.size()):
            self.losses[p] = self.loss(&items[0][p], wait)
        self.particles.add_losses(wait, self.losses.data())
        for p in range(items.size()):
            least = min(least, self.losses[p] if weights[p] > 0 else least)
        self.shares.resize(items.size())
        for p in range(items.size()):
            self.shares[p] = weights[p] * decay(max(self.losses[p] - least, 0.0))
        total = normalize(self.shares)
        if intensity:
            self.add_mean_intensities(wait, intensity)
        return min(log(total) - least, 0.0)

    cdef int add_mean_intensities(self, double wait, double* out) except -1 nogil:
        """Average over the particles by their `shares`, before going through the types.

        The curves are piecewise linear, so events add up on the points of the grid.
        """
        cdef Py_ssize_t point, n_points = self.tables.n_points
        cdef int k, code, pair, process, n_types = self.tables.n_types
        cdef Particle* particle
        cdef Revealed event
        cdef GridPoint at
        cdef size_t p
        cdef double trees
        self.on_grid.resize(self.tables.n_hidden * n_points)
        for p in range(self.shares.size()):
            particle = &self.particles.items[p]
            for event in particle.events:
                at = locate(&self.tables.grid, event.lag + wait)
                point = event.process * n_points + at.cell
                self.add_on_grid(point, self.shares[p] * event.weight * (1 - at.share))
                self.add_on_grid(point + 1, self.shares[p] * event.weight * at.share)
        for code in range(n_types):
            out[code] += self.base_rate[code]
        for k in range(self.tables.n_top):
            trees = 0
            for p in range(self.shares.size()):
                trees += self.shares[p] * self.particles.items[p].trees[k]
            for code in range(n_types):
                out[code] += trees * self.tree_rate[k * n_types + code]
        for point in self.used_points:
            process = point // n_points
            for pair in range(
                self.tables.first_pair[process], self.tables.first_pair[process + 1]
            ):
                out[self.tables.pair_type[pair]] += (
                    self.on_grid[point] * self.tables.hazard[pair, point % n_points]
                )
            self.on_grid[point] = 0
        self.particles.interrupt.work += self.used_points.size() * n_types
        self.used_points.clear()
        return self.particles.add_intensities(wait, self.shares.data(), out)

    cdef inline int add_on_grid(self, Py_ssize_t point, double weight) except -1 nogil:
        if weight > 0 and self.on_grid[point] == 0:
            self.used_points.push_back(point)
        self.on_grid[point] += weight
        return 0

    cdef int choose_particles(self, Py_ssize_t n) except -1 nogil:
        """Take all the particles, or a systematic sample of n."""
        cdef size_t p, n_all = self.particles.items.size()
        cdef double weight
        count_copies(self.particles.weights, n, 0.5, self.copies)
        self.rooms.resize(min(<size_t>n, n_all))
        self.chosen.clear()
        self.weights.clear()
        for p in range(n_all):
            weight = self.particles.weights[p]
            if n < <Py_ssize_t>n_all:
                weight = self.copies[p] / <double>n
            if weight > 0:
                self.chosen.push_back(
                    self.particles.whole(p, &self.rooms[self.chosen.size()])
                )
                self.weights.push_back(weight)
        return 0

    cdef double first_node(self) except -1 nogil:
        cdef double mean, wait = FIRST_HAZARD * self.tables.mean_gap
        cdef size_t p
        cdef int _
        for _ in range(6):
            self.look_at(wait)
            mean = 0
            for p in range(self.chosen.size()):
                mean += self.weights[p] * self.loss(self.chosen[p], wait)
            # A singular kernel piles up hazard that no node could resolve.
            if mean < 10 * FIRST_HAZARD * self.step:
                break
            wait *= min(FIRST_HAZARD / mean, 0.2)
        return wait

    cdef double pass_node(self, double wait, double* proba, bint last) except -1 nogil:
        """Share out the chance of a first event since the last node, or at all if
        this is the `last`. Returns the chance of none so far.
        """
        cdef int k, code, n_types = self.tables.n_types
        cdef double rates, growth, alive, total = 0
        cdef double* hazards
        cdef size_t p
        self.look_at(wait)
        for k in range(self.tables.n_top):
            rates, growth = 0, self.tree_growth[k]
            for code in range(k * n_types, (k + 1) * n_types):
                rates += self.tree_rate[code]
                growth -= self.tree_by_type[code]
            for code in range(k * n_types, (k + 1) * n_types if rates > 0 else 0):
                self.tree_by_type[code] += growth * self.tree_rate[code] / rates
        for p in range(self.chosen.size()):
            self.sum_by_type(self.chosen[p], wait, integrated=True)
            hazards = &self.hazards[p * n_types]
            growth = 0
            for code in range(n_types):
                growth += max(self.by_type[code] - hazards[code], 0.0)
            if wait > 0 and growth > 0:
                alive = self.alive[p] * exp(-growth)
                growth = self.weights[p] * (self.alive[p] - alive * (not last)) / growth
                for code in range(n_types):
                    proba[code] += growth * max(self.by_type[code] - hazards[code], 0.0)
                self.alive[p] = alive
            for code in range(n_types):
                hazards[code] = self.by_type[code]
            total += self.weights[p] * self.alive[p]
        return total

    cdef double tail(self) noexcept nogil:
        """The later nodes' terms, over the last wait, where survival is a power law."""
        cdef double power, total = 0
        cdef size_t p
        cdef int k
        if self.baseline.mean_background > 0 or self.new_trees.dispersion == 0:
            return 0
        for p in range(self.chosen.size()):
            power = 0
            for k in range(self.tables.n_top):
                if self.tree_growth[k] > 0:
                    power += self.chosen[p].trees[k] / self.new_trees.dispersion
            if power <= 1:
                return INFINITY
            total += self.weights[p] * self.alive[p] / expm1((power - 1) * self.step)
        return total

    cdef double mean_wait(self, Py_ssize_t n_particles, double* proba) except -1 nogil:
        """The mean wait for the next event. Adds its type's probabilities to `proba`.

        The integral of the survival is a trapezoid sum in the log of the wait.
        """
        self.choose_particles(n_particles)
        fill(self.alive, self.chosen.size(), 1.0)
        fill(self.hazards, self.chosen.size() * self.tables.n_types, 0.0)
        fill(self.tree_by_type, self.tree_rate.size(), 0.0)
        self.pass_node(0, proba, False)
        cdef double wait = self.first_node(), ratio = exp(self.step)
        cdef double alive = self.pass_node(wait, proba, False)
        # The nodes before the first, as if the survival fell in a straight line.
        cdef double total = wait * (
            1 / (ratio - 1) - (1 - alive) / (ratio * ratio - 1) + alive
        )
        cdef bint last = False
        while not last:
            last = alive < NEGLIGIBLE and alive * wait < NEGLIGIBLE * total
            last |= wait > LONGEST_WAIT * self.tables.mean_gap
            wait *= ratio
            alive = self.pass_node(wait, proba, last)
            total += alive * wait
        return self.step * (total + wait * self.tail())


def next_event(Particles particles, double step):
    """Return the mean wait for the next event, and its type's probabilities."""
    cdef NextEvent ahead = NextEvent(particles, step)
    cdef double[::1] proba = np.zeros(particles.tables.n_types)
    cdef double mean_wait
    with nogil:
        mean_wait = ahead.mean_wait(particles.items.size(), &proba[0])
    return mean_wait, np.asarray(proba)


def survival(Particles particles, const double[::1] waits):
    """Return the chance of no event within each wait."""
    cdef NextEvent ahead = NextEvent(particles, 0)
    cdef double[::1] log_chance = np.empty(waits.shape[0])
    cdef Py_ssize_t i
    with nogil:
        for i in range(waits.shape[0]):
            log_chance[i] = ahead.probe(waits[i], NULL)
    return np.exp(log_chance)
