"""Simulates what follows the filter's state.

Each revealed event bears first descendants as a Polya process in its cumulative hazard,
and each top process at a gamma multiple of its rate. That covers hidden events with no
descendant yet.
"""

cimport cython
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.base_rate cimport BaseRate, peak_factor, survives_thinning
from sklearn_dnsp._core.model.place cimport Place, nowhere, place_array
from sklearn_dnsp._core.util.buffers cimport (
    fill, float64_array, int32_array, int64_array,
)
from sklearn_dnsp._core.util.random cimport Random, choose, exponential, gamma, uniform

# A cascade is cut short when its future holds so many times the events that it began
# with, and this share of its part of the limit on all futures.
cdef double MOST_GROWTH = 100
cdef double FREE_SHARE = 0.1


@cython.final
cdef class ForecastSimulator:
    """Draws the observed events within a horizon, one future after the other."""

    cdef Particles particles
    cdef Tables tables
    cdef Futures futures
    cdef BackgroundSimulator background
    cdef CascadeSimulator cascades
    cdef NewTrees new_trees
    cdef Random* rng
    cdef double horizon
    # Revealed events yet to be followed, each with its lag as of the wait in `since`.
    cdef vector[Revealed] pending
    cdef vector[double] since, shares
    cdef Placer placer  # or None
    cdef vector[Place] places  # of the pending events
    cdef Particle room

    def __cinit__(self, Particles particles, double horizon, size_t limit, past):
        self.particles, self.tables = particles, particles.tables
        self.placer = Placer(particles, past) if self.tables.n_dims else None
        self.futures = Futures(particles, limit, self.placer)
        self.new_trees = particles.new_trees
        self.background = BackgroundSimulator(particles, self.futures, horizon)
        self.cascades = CascadeSimulator(particles, self.futures, horizon)
        self.rng, self.horizon = particles.rng, horizon
        self.shares.resize(self.tables.n_types)

    cdef int record(self, double wait, int code) except -1 nogil:
        self.since.resize(self.pending.size(), wait)
        return self.futures.record(wait, code)

    cdef int place_line(self, Place place, int process) except -1 nogil:
        """Place the events just revealed, and the observed one, below a hidden one."""
        cdef size_t i
        for i in range(self.places.size(), self.pending.size()):
            place, process = self.placer.below(place, process), self.pending[i].process
            self.places.push_back(place)
        self.futures.places.push_back(self.placer.below(place, process))
        return 0

    cdef int draw_pair(self, int process, double lag, bint first_ever) noexcept nogil:
        """Choose the type of a process's new tree, or of a revealed event's branch."""
        cdef int first = self.tables.first_pair[process]
        cdef int i, n = self.tables.first_pair[process + 1] - first
        cdef GridPoint at = locate(&self.tables.grid, lag)
        cdef const double* curve
        cdef double total = 0
        for i in range(n):
            if first_ever:
                self.shares[i] = read(&self.tables.cdf[first + i, 0], at)
            else:
                curve = &self.tables.cumulative_hazard[first + i, at.cell]
                self.shares[i] = curve[1] - curve[0]
            total += self.shares[i]
        return first + choose(self.rng, self.shares.data(), n, total)

    cdef int add_trees(self, int k, double weight) except -1 nogil:
        """Draw trees as if the top rate were always at its peak, and thin them."""
        cdef const BaseRate* top = &self.new_trees.top_rate[k]
        cdef double now = self.particles.status.now, r = self.new_trees.dispersion
        cdef double level = self.background.top_peak()
        cdef double rate = level * peak_factor(top) * self.new_trees.scale(
            k, self.particles.tree_hazard[k]
        )
        cdef double time, lag, area = self.new_trees.steady_area(k, now)
        cdef const double* cdf
        cdef GridPoint end
        cdef int pair
        if r > 1e-12:
            rate *= r * gamma(self.rng, weight / r)
        while True:
            area += exponential(self.rng) / rate
            time = self.new_trees.time_of(k, area)
            if time - now > self.horizon:
                return 0
            pair = self.draw_pair(self.tables.first_top + k, time, True)
            cdf, end = &self.tables.cdf[pair, 0], locate(&self.tables.grid, time)
            lag = self.tables.invert(cdf, uniform(self.rng) * read(cdf, end), end.cell)
            if survives_thinning(top, time - lag, self.rng) and (
                self.background.keeps_tree(time - now, level)
            ):
                reveal_tree(self.tables, self.rng, pair, lag, self.pending)
                self.record(time - now, self.tables.pair_type[pair])
                if self.placer is not None:
                    self.places.push_back(self.placer.on_map(self.tables.n_types + k))
                    self.place_line(self.places.back(), self.tables.first_top + k)
            self.particles.interrupt.tick(50)

    cdef int add_branches(
        self, Revealed event, double since, Place place
    ) except -1 nogil:
        cdef const double* curve = &self.tables.total_hazard[event.process, 0]
        cdef GridPoint end = locate(&self.tables.grid, event.lag + self.horizon - since)
        cdef double lag, hazard = hazard_so_far(self.tables, &event)
        cdef int pair
        while True:
            hazard += exponential(self.rng) / event.weight
            if hazard >= read(curve, end):
                return 0
            event.weight += self.tables.dispersion[event.process]
            lag = self.tables.invert(curve, hazard, end.cell)
            pair = self.draw_pair(event.process, lag, False)
            reveal_branch(self.tables, self.rng, pair, lag, self.pending)
            self.record(since + (lag - event.lag), self.tables.pair_type[pair])
            if self.placer is not None:
                self.place_line(place, event.process)

    cdef bint add_draw(self, size_t p, double room) except -1 nogil:
        """Say whether the cascade was cut short. `room` is its part of the limit."""
        cdef size_t first = self.futures.waits.size()
        cdef Particle* particle = self.particles.whole(p, &self.room)
        cdef Place place = nowhere()
        cdef Revealed event
        cdef double since
        cdef int k
        self.pending.assign(particle.events.begin(), particle.events.end())
        if self.placer is not None:
            (<PlacedParticles>self.particles).draw_whole_places(p, self.places)
        fill(self.since, self.pending.size(), 0.0)
        self.background.begin()
        for k in range(self.tables.n_top):
            self.add_trees(k, particle.trees[k])
        while not self.pending.empty():
            event, since = self.pending.back(), self.since.back()
            self.pending.pop_back()
            self.since.pop_back()
            if self.placer is not None:
                place = self.places.back()
                self.places.pop_back()
            self.add_branches(event, since, place)
        self.particles.interrupt.tick(20 * particle.events.size() + 20)
        self.cascades.add_children_of_past()
        cdef double most = MOST_GROWTH * (self.futures.waits.size() - first)
        most = min(max(most, FREE_SHARE * room), room)
        cdef bint is_cut = self.cascades.add_cascade(first, first + <size_t>most)
        return self.background.finish(first, self.cascades, <size_t>room) or is_cut


def simulate(
    Particles particles, double horizon, Py_ssize_t n_draws, size_t limit, past,
    double scatter=0,
):
    """Return the waits, codes, places and ranks of all futures, and where each ends.

    Last comes the number of futures whose cascade was cut short. `past` is that of
    `Placer`, and `scatter` that of `CascadeSimulator`.
    """
    cdef ForecastSimulator simulator = ForecastSimulator(
        particles, horizon, limit, past
    )
    simulator.cascades.scatter = scatter
    cdef Futures futures = simulator.futures
    cdef vector[double]* weights = &particles.weights
    cdef vector[int64_t] ends
    cdef Py_ssize_t _, p, n_capped = 0
    with nogil:
        for _ in range(n_draws):
            p = choose(particles.rng, weights.data(), weights.size(), 1.0)
            n_capped += simulator.add_draw(p, limit // n_draws)
            ends.push_back(futures.waits.size())
    # One copy at a time, since the futures may take most of the memory.
    codes = int32_array(futures.codes)
    futures.codes.clear()
    futures.codes.shrink_to_fit()
    places = place_array(futures.places.data(), len(codes), particles.tables.n_dims)
    waits, ranks = float64_array(futures.waits), float64_array(futures.ranks)
    return waits, codes, places, ranks, int64_array(ends), n_capped
