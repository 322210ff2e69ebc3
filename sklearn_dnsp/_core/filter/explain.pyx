"""Puts an observed event down to a cause, in one particle."""

cimport cython
from libc.math cimport pow, sqrt
from libcpp.vector cimport vector

from sklearn_dnsp._core.util.random cimport Random


cdef enum Kin:
    # Which revealed events may take the observed one.
    ANY_LAYER
    LOWEST_LAYER
    UPPER_LAYERS


cdef struct Choice:
    # A new tree of the process `top`, or else a child of an event of this `kin`.
    int top
    Kin kin
    # The quantile of the tree's lag, or how far into the rates of that kin the parent
    # lies. Below zero, the baseline takes the event.
    double position
    double factor  # on the particle's weight


cdef enum:
    NO_TREE = -1


@cython.final
cdef class Explainer:
    """Chooses among the terms of the intensity, and reveals the ancestors of that one.

    The terms are the baseline, a new tree of each top process, and each revealed
    event. `look_at` evaluates those that all particles share.
    """

    cdef Tables tables
    cdef NewTrees new_trees
    cdef Random* rng

    cdef double baseline_rate, per_top
    cdef int code
    cdef vector[double] tree_rate  # by top process, before a particle's `trees`

    def __cinit__(self, NewTrees new_trees):
        self.tables, self.new_trees = new_trees.tables, new_trees
        self.tree_rate.resize(self.tables.n_top)
        self.per_top = 1.0 / max(self.tables.n_top, 1)

    cdef int look_at(
        self, int code, double baseline_rate, const double* tree_hazard
    ) except -1 nogil:
        """This follows that of the new trees."""
        cdef int k
        self.code, self.baseline_rate = code, baseline_rate
        for k in range(self.tables.n_top):
            self.tree_rate[k] = self.new_trees.present_scale(k, tree_hazard[k]) * (
                self.new_trees.share(k, self.top_pair(k))
            )
        return 0

    cdef inline int top_pair(self, int k) noexcept nogil:
        return self.tables.pair_of[self.code, self.tables.first_top + k]

    cdef int explain(self, Particle* particle, double u) except -1 nogil:
        """Choose each term by its share of the intensity, if `u` is uniform."""
        cdef double rate, rest = u * particle.intensity - self.baseline_rate
        cdef int k
        if rest < 0:
            return 0
        for k in range(self.tables.n_top):
            rate = particle.trees[k] * self.tree_rate[k]
            if rest < rate:
                return self.add_tree(particle, k, rest / rate)
            rest -= rate
        return self.add_branch(particle, rest, ANY_LAYER)

    cdef double explain_boldly(
        self, Particle* particle, double u, const SurgeRule* rule, const Surge* surge
    ) except -1 nogil:
        """Follow `choose`, and return its factor on the weight."""
        cdef Choice choice = self.choose(
            particle, u, self.upper_intensity(particle), rule, surge
        )
        if choice.top != NO_TREE:
            self.add_tree(particle, choice.top, choice.position)
        elif choice.position >= 0:
            self.add_branch(particle, choice.position, choice.kin)
        return choice.factor

    cdef Choice choose(
        self, Particle* particle, double u, double upper, const SurgeRule* rule,
        const Surge* surge,
    ) noexcept nogil:
        """In a surge, try new trees and deep branches more often than their shares.

        `upper` is the intensity from events above layer 1. The root of the effort
        scales the chance of a tree. Branches are seldom as rare, and so cost little.
        """
        cdef double lag_power = rule.lag_power if surge.active else 1
        cdef double least = surge.active * rule.least_chance
        cdef double for_tree = sqrt(surge.effort) * least * self.per_top
        cdef double rate, chance, intensity = particle.intensity
        # Of the terms not yet passed over: their intensity, and the chance of one.
        cdef double rate_left = intensity, chance_left = 1
        cdef int k
        for k in range(self.tables.n_top):
            rate = particle.trees[k] * self.tree_rate[k]
            chance = raised(rate, rate_left, for_tree) * chance_left
            if u < chance:
                # A burst that outgrows another is young, so short lags are favoured.
                u /= chance
                rate *= lag_power * pow(u, lag_power - 1) / (chance * intensity)
                return Choice(k, ANY_LAYER, pow(u, lag_power), rate)
            u -= chance
            rate_left, chance_left = rate_left - rate, chance_left - chance
        chance = raised(upper, rate_left, least) * chance_left
        if u < chance:
            rate = upper / chance
            return Choice(NO_TREE, UPPER_LAYERS, u * rate, rate / intensity)
        rate_left, chance_left = rate_left - upper, chance_left - chance
        if not (chance_left > 0 and rate_left > 0):
            # Only rounding leads here, or a particle that has no weight.
            return Choice(NO_TREE, LOWEST_LAYER, -1, 1)
        rate = rate_left / chance_left
        u = (u - chance) * rate - self.baseline_rate
        return Choice(NO_TREE, LOWEST_LAYER, u, rate / intensity)

    cdef double upper_intensity(self, Particle* particle) noexcept nogil:
        cdef double total = 0
        cdef size_t i
        for i in range(particle.events.size() if self.tables.first_top else 0):
            if self.tables.is_upper[particle.events[i].process]:
                total += particle.events[i].rate
        return total

    cdef int add_tree(self, Particle* particle, int k, double u) except -1 nogil:
        """Reveal a top event, at the quantile `u` of its lag."""
        cdef size_t n_before = particle.events.size()
        particle.trees[k] += self.new_trees.dispersion
        cdef double lag = self.new_trees.lag_at(k, self.top_pair(k), u)
        reveal_tree(self.tables, self.rng, self.top_pair(k), lag, particle.events)
        return self.count_hazards(particle, n_before)

    cdef int add_branch(self, Particle* particle, double rest, Kin kin) except -1 nogil:
        """Give a child to the event at which the rates, newest first, pass `rest`."""
        cdef size_t n_before = particle.events.size()
        cdef Revealed* event
        cdef double dispersion
        cdef int pair
        cdef Py_ssize_t i
        for i in range(<Py_ssize_t>n_before - 1, -1, -1):
            event = &particle.events[i]
            if kin != ANY_LAYER and (
                self.tables.is_upper[event.process] != (kin == UPPER_LAYERS)
            ):
                continue
            rest -= event.rate
            if rest < 0:
                dispersion = self.tables.dispersion[event.process]
                event.weight += dispersion
                particle.spent += dispersion * hazard_so_far(self.tables, event)
                pair = self.tables.pair_of[self.code, event.process]
                reveal_branch(self.tables, self.rng, pair, event.lag, particle.events)
                break
        return self.count_hazards(particle, n_before)

    cdef int count_hazards(self, Particle* particle, size_t first) noexcept nogil:
        """Add the events from `first` on, which are new, to `spent`."""
        cdef Revealed* event
        cdef size_t i
        for i in range(first, particle.events.size()):
            event = &particle.events[i]
            particle.spent += event.weight * hazard_so_far(self.tables, event)
        return 0


cdef inline double raised(double rate, double total, double least) noexcept nogil:
    """A rate's share of the total, or `least` if that is more. Zero stays zero."""
    if rate <= 0:
        return 0
    return least if rate < least * total else rate / max(total, rate)
