"""Intensities in stored states, for the posterior's bands. None has places."""

import numpy as np

from libc.math cimport exp

from sklearn_dnsp._core.model.events cimport count_events
from sklearn_dnsp._core.model.place cimport nowhere


def intensities(config, states, int node, const double[::1] times):
    """Return a process's intensity given the layer above, by state and time.

    At the top, where sequences differ only by a multiplier, it is the posterior mean.
    """
    cdef HiddenState state = new_state(config)
    cdef StateReader reader = StateReader(states)
    cdef double[:, ::1] out = np.empty((reader.n_states, times.shape[0]))
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(reader.n_states):
            reader.load_next(state)
            set_mean_multiplier(state, node)
            for j in range(times.shape[0]):
                out[i, j] = state.intensity_at(node, times[j], nowhere())
                state.interrupt.tick(20)
    return np.asarray(out)


def papangelou(config, states, int node, const double[::1] times, double size):
    """Return the posterior Papangelou intensity of a hidden process, by state and time.

    This is proposition 1 of Hong and Shelton (2022), for a new event of the given
    size, and the very ratio by which flips are accepted.
    """
    cdef HiddenState state = new_state(config)
    cdef Candidates candidates = Candidates(state)
    cdef StateReader reader = StateReader(states)
    cdef double[:, ::1] out = np.empty((reader.n_states, times.shape[0]))
    cdef Py_ssize_t i, j, position
    cdef int edge, cancelled = 0
    with nogil:
        for i in range(reader.n_states):
            reader.load_next(state)
            set_mean_multiplier(state, node)
            for edge in range(
                state.graph.first_out[node], state.graph.first_out[node + 1]
            ):
                state.sum_intensities(state.graph.child[edge])
            candidates.virtual_times.assign(&times[0], &times[0] + times.shape[0])
            candidates.open(node)
            j = 0
            for position in range(<Py_ssize_t>candidates.items.size()):
                if candidates.is_real(position):
                    continue
                candidates.items[position].size = size
                out[i, j] = state.virtual_intensity_at(node, times[j], nowhere()) * exp(
                    candidates.log_ratio(position, NOBODY, &cancelled)
                )
                candidates.forget_rows()
                j += 1
    return np.asarray(out)


cdef HiddenState new_state(config):
    """No result here depends on a random draw, so any generator serves."""
    return HiddenState(config, config.parameters, np.random.default_rng(0))


cdef void set_mean_multiplier(HiddenState state, int node) noexcept nogil:
    if node >= state.graph.first_top:
        state.multiplier[node] = state.mean_top_multiplier(
            node, count_events(&state.events[node])
        )
