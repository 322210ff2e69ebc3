"""A Markov chain over the hidden events of one pattern."""

import numpy as np

cimport cython
from libc.math cimport ceil
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.events cimport (
    NO_PARENT, Events, append_event, count_events, read_event, resize_events,
)
from sklearn_dnsp._core.model.place cimport Place, place_array
from sklearn_dnsp._core.util.buffers cimport fill, float64_array, int32_array
from sklearn_dnsp._core.util.interrupt cimport Progress
from sklearn_dnsp._core.util.random cimport round_at_random
from sklearn_dnsp._core.util.simd cimport loops


@cython.final
cdef class Chain:
    """Holds a state, and runs the moves as `config` asks."""

    cdef HiddenState state
    cdef Candidates candidates
    cdef double n_flips, n_swaps, n_shifts, n_births
    cdef Tally flips, swaps, shifts, births
    cdef Progress progress

    def __cinit__(self, config, terrain, points, generator):
        self.progress = Progress("sweep", 1)
        self.state = HiddenState(config, terrain, generator)
        self.state.load(points)
        self.candidates = Candidates(self.state)
        self.n_flips, self.n_swaps, self.n_shifts, self.n_births = config.moves[:4]

    cdef int sweep_once(self, int depth) except -1 nogil:
        """Move the hidden layers up to `depth`. Any above must be empty."""
        cdef Py_ssize_t n_passes = round_at_random(self.state.rng, self.n_shifts)
        cdef int* first = self.state.graph.layer_start.data()
        cdef int node, layer
        for node in range(first[1], first[depth + 1]):
            redraw_sizes(self.state, node)
        for node in range(first[1], first[depth + 1 if n_passes else 1]):
            shift(self.state, node, n_passes, &self.shifts)
        for layer in range(max(depth, 1)):
            for node in range(first[layer], first[layer + 1]):
                self.state.sum_intensities(node)
            for node in range(first[layer + 1], first[min(layer + 2, depth + 1)]):
                self.add_and_remove(node)
        for node in range(first[depth]):
            self.state.assign_parents(node)
        self.progress.count()
        return self.state.interrupt.tick(200)

    cdef int add_and_remove(self, int node) except -1 nogil:
        cdef int _, n_rounds = <int>ceil(self.n_births)
        if self.n_flips > 0 or self.n_swaps > 0:
            flip_and_swap(
                self.candidates, node, self.n_flips, self.n_swaps, &self.flips,
                &self.swaps,
            )
        for _ in range(n_rounds):
            birth_and_death(
                self.candidates, node, self.n_births / n_rounds, &self.births
            )
        return 0

    def sweep(self, int n_sweeps, NodeSums[::1] by_node=None, double[::1] by_edge=None):
        """Sweep, and add each state to the sums if they are given."""
        cdef bint summing = by_node is not None
        cdef int _
        with nogil:
            for _ in range(n_sweeps):
                self.sweep_once(self.state.graph.depth)
                if summing:
                    add_sums(self.state, &by_node[0], &by_edge[0])

    def blend(self, int layer, const double[::1] shares, const double[::1] poisson):
        """Sweep once for each share, with which `layer` drives the one below it.

        The rest of that one's intensity is its rate in `poisson`, by node. So is all of
        the intensity of `layer` itself, and those above it are dropped. Rising shares
        begin with a draw from that. Returns the slope of the log density in the share,
        after each sweep.
        """
        cdef HiddenState state = self.state
        cdef vector[double] mass = state.mass, base = state.base
        cdef int* first = state.graph.layer_start.data()
        cdef double[::1] slopes = np.zeros(shares.shape[0])
        cdef double share, intensity, volume = state.regions[layer - 1].root.mass
        cdef Py_ssize_t i
        cdef int node, edge
        for node in range(first[layer], first[layer + 1]):
            state.base[node] = poisson[node]
        self.cut_above(layer)
        with nogil:
            if shares[0] < 0.5:
                self.cut_above(layer - 1)
                for node in range(first[layer], first[layer + 1]):
                    add_from_prior(state, node, childless=False)
            for i in range(shares.shape[0]):
                share = shares[i]
                for node in range(first[layer - 1], first[layer]):
                    state.base[node] = share * base[node] + (1 - share) * poisson[node]
                    for edge in state.graph.edges_in[node]:
                        state.mass[edge] = share * mass[edge]
                state.sum_masses()
                self.sweep_once(layer)
                slopes[i] = -state.caused_by(layer) / share
                for node in range(first[layer - 1], first[layer]):
                    slopes[i] += (poisson[node] - base[node]) * volume
                    for intensity in state.intensity[node]:
                        slopes[i] += (1 - poisson[node] / intensity) / share
        state.mass, state.base = mass, base
        state.sum_masses()
        return slopes.base

    cdef int cut_above(self, int layer) except -1 nogil:
        cdef Events* events
        cdef int node, first = self.state.graph.layer_start[layer]
        for node in range(first, self.state.graph.n_nodes):
            events = &self.state.events[node]
            if self.state.layer_of[node] > layer:
                resize_events(events, 0)
            fill(events.edge, count_events(events), NO_PARENT)
        return 0

    def points(self):
        """Return the fields of a `Points`."""
        cdef Events stored
        cdef Py_ssize_t i
        cdef int node
        stored.located = True
        counts = np.empty(self.state.graph.n_nodes, np.int32)
        for node in range(self.state.graph.n_nodes):
            counts[node] = count_events(&self.state.events[node])
            for i in range(count_events(&self.state.events[node])):
                append_event(&stored, read_event(&self.state.events[node], i))
        return {
            "counts": counts,
            "place": place_array(
                stored.place.data(), count_events(&stored), self.state.graph.n_dims
            ),
            "size": float64_array(stored.size),
            "edge": int32_array(stored.edge),
            "parent": int32_array(stored.parent),
        }

    def tallies(self):
        """Return the proposals and acceptances so far, by move."""
        names = "flip", "swap", "shift", "birth_death"
        return dict(zip(names, [self.flips, self.swaps, self.shifts, self.births]))

    def intensities(self):
        """Return the intensity at each observed event, given the hidden ones."""
        cdef int node
        with nogil:
            for node in range(self.state.graph.n_types):
                self.state.sum_intensities(node)
        return np.concatenate([
            float64_array(self.state.intensity[node])
            for node in range(self.state.graph.n_types)
        ])

    def log_likelihood(self):
        """Return log p(x | z) after a sweep, but for the weights at the points."""
        cdef double total = -self.state.caused_by(1)
        cdef vector[double]* own
        cdef int node
        for node in range(self.state.graph.n_types):
            own = &self.state.intensity[node]
            total += loops.log_product(own.data(), own.size())
            total -= self.state.base[node] * self.state.regions[0].root.mass
        return total

    def counts_inside(self, tree, const double[:, :, ::1] sides):
        """Count each node's events inside a window, given as for `are_inside`."""
        cdef vector[int] counts = vector[int](self.state.graph.n_nodes)
        cdef Region region = region_of_tree(tree, self.state.graph.n_dims)
        cdef Place place
        cdef int node
        for node in range(self.state.graph.n_nodes):
            for place in self.state.events[node].place:
                counts[node] += node < self.state.graph.n_types or in_window(
                    &region, sides, place
                )
        return counts
