"""Sweeps many sequences, and gathers the statistics of their states."""


def advance(
    config, states, generator, int n_sweeps, bint start=False,
    Statistics real=None, Statistics virtual=None,
):
    """Sweep each sequence, from a new hidden state if `start`.

    The state after each sweep is added to the statistics that are given. Returns the
    fields of the last states.
    """
    cdef Sweeper sweeper = Sweeper(config, generator)
    cdef StateReader reader = StateReader(states)
    cdef StateWriter writer = StateWriter(sweeper.state.graph)
    cdef bint add_real = real is not None, add_virtual = virtual is not None
    cdef int _
    with nogil:
        while reader.n_loaded < reader.n_states:
            reader.load_next(sweeper.state)
            if start:
                sweeper.start()
            if not (add_real or add_virtual):
                sweeper.sweep(n_sweeps)
            for _ in range(n_sweeps if add_real or add_virtual else 0):
                sweeper.sweep(1)
                if add_real:
                    real.add_real(sweeper.state)
                if add_virtual:
                    virtual.add_virtual(sweeper.state)
            writer.store(sweeper.state)
    return writer.fields()


def add_states(config, states, Statistics real):
    """Add states to the statistics as they are, with no sweep."""
    cdef HiddenState state = new_state(config)
    cdef StateReader reader = StateReader(states)
    with nogil:
        while reader.n_loaded < reader.n_states:
            reader.load_next(state)
            real.add_real(state)
