"""A sweep: every move in its turn, over the hidden state of one sequence."""

import numpy as np

cimport cython
from libc.math cimport ceil
from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.events cimport (
    Events, append_event, resize_events, sort_events,
)
from sklearn_dnsp._core.util.interrupt cimport Progress
from sklearn_dnsp._core.util.random cimport round_at_random

# A new state has far too many hidden events, and so many regrafts shed them cheaply.
cdef int SHEDDING_SWEEPS = 3


cdef struct Moves:
    # How often each runs in a whole sweep. The names are those of `config.moves`.
    double flip, swap, shift, birth_death


cdef struct Tallies:
    Tally flip, swap, shift, birth_death


@cython.final
cdef class Sweeper:
    """Holds a state and the moves, and runs them as `config` asks."""

    cdef HiddenState state
    cdef Candidates candidates
    cdef Shifter shifter
    cdef Pruner pruner
    cdef bint has_intensities
    cdef Moves moves
    cdef double regraft_chance
    cdef const double[::1] flip_chances  # by node
    cdef Progress progress
    cdef Tallies tallies

    def __cinit__(self, config, generator):
        self.state = HiddenState(config, config.parameters, generator)
        self.candidates = Candidates(self.state)
        self.shifter = Shifter(self.state)
        self.moves, self.regraft_chance = config.moves._asdict(), config.regraft_chance
        self.flip_chances, self.progress = config.flip_chances, Progress("sweep", 1)
        if self.regraft_chance > 0:
            self.pruner = Pruner(self.state, config)

    cdef int start(self) except -1 nogil:
        """Take the virtual events near those below for real, from the bottom up."""
        cdef Events* events
        cdef size_t i
        cdef int node, layer
        for layer in range(1, self.state.graph.depth + 1):
            for node in range(
                self.state.graph.layer_start[layer],
                self.state.graph.layer_start[layer + 1],
            ):
                self.state.multiplier[node] = 0
                self.candidates.draw_virtual(node, 1.0)
                self.state.multiplier[node] = 1
                events = &self.state.events[node]
                resize_events(events, 0)
                for i in range(self.candidates.virtual_times.size()):
                    append_event(events, self.candidates.virtual_event(i, 1))
            self.state.refresh_intensities(layer - 1)
        self.assign()
        return self.regraft(SHEDDING_SWEEPS if self.regraft_chance > 0 else 0)

    cdef int sweep(self, int n_sweeps) except -1 nogil:
        """Go from one assigned state to another. A run of regrafts stays pruned."""
        cdef int _, n_waiting = 0
        for _ in range(n_sweeps):
            if round_at_random(self.state.rng, self.regraft_chance):
                n_waiting += 1
            else:
                self.regraft(n_waiting)
                self.sweep_whole()
                n_waiting = 0
        self.has_intensities = n_waiting == 0 and self.state.graph.depth > 0
        return self.regraft(n_waiting)

    cdef int sweep_whole(self) except -1 nogil:
        """Sizes come first, so that parameters may change with them integrated out."""
        cdef Py_ssize_t n_passes = round_at_random(self.state.rng, self.moves.shift)
        cdef int node, layer
        redraw_sizes(self.state, childless=n_passes == 0)
        if n_passes:
            for node in range(self.state.graph.n_types, self.state.graph.n_nodes):
                self.shifter.shift(node, n_passes, &self.tallies.shift)
                self.shifter.redraw_childless(node)
            for node in range(self.state.graph.n_types, self.state.graph.n_nodes):
                sort_events(&self.state.events[node], &self.state.sorter)
        for layer in range(1, self.state.graph.depth + 1):
            self.state.refresh_intensities(layer - 1)
            for node in range(
                self.state.graph.layer_start[layer],
                self.state.graph.layer_start[layer + 1],
            ):
                if is_due(self.state.rng, self.flip_chances[node]):
                    self.add_and_remove(node)
        self.progress.count()
        return self.assign()

    cdef int regraft(self, int n_sweeps) except -1 nogil:
        cdef int _
        if n_sweeps == 0:
            return 0
        self.pruner.prune()
        for _ in range(n_sweeps):
            self.pruner.sweep()
            self.progress.count()
        return self.pruner.restore()

    cdef int add_and_remove(self, int node) except -1 nogil:
        cdef int _, n_rounds = <int>ceil(self.moves.birth_death)
        if self.moves.flip > 0 or self.moves.swap > 0:
            flip_and_swap(
                self.candidates, node, self.moves.flip, self.moves.swap,
                &self.tallies.flip, &self.tallies.swap,
            )
        for _ in range(n_rounds):
            birth_and_death(
                self.candidates, node, self.moves.birth_death / n_rounds,
                &self.tallies.birth_death,
            )
        return self.state.interrupt.tick(100)

    cdef int assign(self) except -1 nogil:
        cdef int node
        for node in range(self.state.graph.n_nodes):
            assign_parents(self.state, node)
        return 0

    cdef double log_likelihood(
        self, double start, vector[Py_ssize_t]& n_given
    ) except? -1 nogil:
        cdef int node
        for node in range(0 if self.has_intensities else self.state.graph.n_types):
            self.state.sum_intensities(node)
        return self.state.log_likelihood(start, n_given)


def draw(
    config, states, generator, Py_ssize_t n_draws, int thin, Py_ssize_t stride,
    double start=0, n_given=None,
):
    """Run the Markov chain of one sequence, with `thin` sweeps to a draw.

    Returns each draw's `counts` by node and its `log_likelihood`, which is
    log p(x | z), the fields of every `stride`-th of the `states`, and the moves'
    `tallies`. If the events before `start` are a history, `n_given` counts them by
    type, and the counts and the log-likelihood are those of the time from `start` on.
    """
    cdef Sweeper sweeper = Sweeper(config, generator)
    cdef StateWriter writer = StateWriter(sweeper.state.graph)
    cdef int node, n_nodes = sweeper.state.graph.n_nodes
    cdef int32_t[:, ::1] counts = np.empty((n_draws, n_nodes), np.int32)
    cdef double[::1] log_likelihood = np.empty(n_draws)
    cdef Py_ssize_t i
    cdef vector[Py_ssize_t] given = (
        [0] * sweeper.state.graph.n_types if n_given is None else n_given
    )
    StateReader(states).load_next(sweeper.state)
    writer.reserve(((n_draws - 1) // stride + 1) * int(1.1 * len(states.time)))
    with nogil:
        for i in range(n_draws):
            sweeper.sweep(thin)
            for node in range(n_nodes):
                counts[i, node] = sweeper.state.count_from(node, start, given)
            log_likelihood[i] = sweeper.log_likelihood(start, given)
            if i % stride == 0:
                writer.store(sweeper.state)
    return {
        "counts": np.asarray(counts),
        "log_likelihood": np.asarray(log_likelihood),
        "states": writer.fields(),
        "tallies": sweeper.tallies,
    }
