"""Draws the parameters and the viable events (see sampler/forest.pyx) in turn."""

cimport cython
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.base_rate cimport Window
from sklearn_dnsp._core.model.events cimport Events


@cython.final
cdef class PrunedGibbs:
    """A Gibbs sampler of the parameters and the pruned states of all sequences.

    In a whole state, childless events were just drawn from the parameters, and would
    hold them in place. From `prune` to `restore`, `values` have their flows thinned.
    """

    cdef Pruner pruner
    cdef Statistics statistics
    cdef ParameterSampler updater
    cdef double[::1] values
    # The pruned state of each sequence, swapped into the pruner in turn.
    cdef vector[vector[Events]] events
    cdef vector[Window] windows

    def __cinit__(self, config, values, prior, generator, widths):
        self.pruner = Pruner(HiddenState(config, config.parameters, generator), config)
        self.statistics, self.values = Statistics(config.graph, config.longest), values
        self.updater = ParameterSampler(
            config, self.statistics, values, prior, generator, widths, pruned=True
        )

    cdef int prune(self, StateReader reader) except -1 nogil:
        cdef Py_ssize_t i
        thin_flows(self.pruner.whole.graph, self.values)
        self.events.resize(reader.n_states)
        for i in range(reader.n_states):
            self.pruner.whole.new_events(self.events[i])
            reader.load_next(self.pruner.whole)
            self.windows.push_back(self.pruner.whole.window)
            self.pruner.prune()
            self.exchange(i)
        return 0

    cdef int step(self, double adaptation) except -1 nogil:
        cdef size_t i
        self.statistics.clear()
        for i in range(self.events.size()):
            self.exchange(i)
            self.pruner.sweep()
            self.pruner.pruned_forest.drop_unrevealed()
            self.pruner.pruned_forest.regrow_unrevealed()
            self.statistics.add_real(self.pruner.pruned)
            self.exchange(i)
        self.updater.update(adaptation)
        return self.pruner.pruned.set_parameters(&self.values[0])

    cdef int restore(self, StateWriter writer) except -1 nogil:
        cdef size_t i
        restore_flows(self.pruner.whole.graph, self.values)
        self.pruner.whole.set_parameters(&self.values[0])
        for i in range(self.events.size()):
            self.exchange(i)
            redraw_sizes(self.pruner.pruned, childless=False)
            self.pruner.restore()
            writer.store(self.pruner.whole)
        return 0

    cdef void exchange(self, size_t i) noexcept nogil:
        self.pruner.pruned.events.swap(self.events[i])
        self.pruner.pruned.set_window(self.windows[i])


def pruned_sweeps(
    config, states, prior, generator, widths, const double[::1] adaptations
):
    """Take a sweep and an update for each of `adaptations`, as in metropolis.pyx.

    Returns the last parameters, and the fields of whole states that go with them.
    """
    values = config.parameters.copy()
    cdef PrunedGibbs gibbs = PrunedGibbs(config, values, prior, generator, widths)
    cdef StateReader reader = StateReader(states)
    cdef StateWriter writer = StateWriter(gibbs.pruner.whole.graph)
    cdef Py_ssize_t i
    with nogil:
        gibbs.prune(reader)
        for i in range(adaptations.shape[0]):
            gibbs.step(adaptations[i])
        gibbs.restore(writer)
    return values, writer.fields()
