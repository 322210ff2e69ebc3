"""Sufficient statistics of the real and the virtual kernels, summed over sequences."""

from math import prod

import numpy as np

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.base_rate cimport base_exposure
from sklearn_dnsp._core.model.events cimport NO_PARENT, Events, count_events, place_of
from sklearn_dnsp._core.model.gamma_lag cimport LagSums, add_lag
from sklearn_dnsp._core.model.place cimport Place
from sklearn_dnsp._core.util.random cimport below, choose
from sklearn_dnsp._core.util.search cimport Span


cdef enum:
    TIME_BITS = 2
    N_TIME_BINS = 24 << TIME_BITS
    BROOD_BITS = 3
    N_BROOD_BINS = 20 << BROOD_BITS
    # With more children than this within reach, a sample tunes the virtual kernels.
    AMPLE = 100


cdef struct BaseSums:
    double n_parentless  # triggered events too, until the caller takes them off
    double exposure  # the base rate's integral, were its mean 1


cdef struct TimeBin:
    # Parents that have about the same time left in their window.
    double n_parents, n_children, sum_time_left
    double n_childless, childless_time_left


cdef struct BroodBin:
    # Parents that have about the same number of children, and at least two.
    double n_parents, n_children


def _record(fields):
    return np.dtype([(name, np.float64) for name in fields.split()])


LAG_SUMS = _record("n sum sum_log n_censored")
BASE_SUMS = _record("n_parentless exposure")
TIME_BIN = _record("n_parents n_children sum_time_left n_childless childless_time_left")
BROOD_BIN = _record("n_parents n_children")
SPREAD_SUMS = _record("n squares n_free contrasts")


cdef inline Py_ssize_t log_bin(double x, int bits, Py_ssize_t n_bins) noexcept nogil:
    """The bin of x >= 1, among 2 ** bits an octave, read off its representation."""
    cdef int64_t representation
    memcpy(&representation, &x, 8)
    return max(0, min((representation >> (52 - bits)) - (1023 << bits), n_bins - 1))


@cython.final
cdef class Statistics:
    """All that the parameter updates need to know of some states.

    The arrays of records are views into one vector, `flat`, which can be summed and
    averaged as a whole. Pickled estimators hold that vector, so new records go at its
    end. `longest` is the length of the longest window, from which the bins count.

    The two histograms have a row for each node, and then one for each top process, in
    which a whole sequence plays the parent. Their bins are logarithmic and keep sums,
    so each stands for its mean.
    """

    cdef readonly object flat
    cdef readonly object lags, bases, by_time_left, by_brood, spreads
    cdef double longest
    cdef double[::1] _flat
    cdef LagSums[::1] _lags    # by edge
    cdef BaseSums[::1] _bases  # by node
    cdef TimeBin[:, ::1] _by_time_left
    cdef BroodBin[:, ::1] _by_brood
    cdef SpreadSums[::1] _spreads  # by node, if there are places
    cdef vector[Py_ssize_t] counts
    cdef vector[double] shares

    def __init__(self, graph, double longest, flat=None):
        n_rows = graph.n_nodes + graph.n_top
        layout = [
            (LAG_SUMS, (graph.n_edges,)),
            (BASE_SUMS, (graph.n_nodes,)),
            (TIME_BIN, (n_rows, N_TIME_BINS)),
            (BROOD_BIN, (n_rows, N_BROOD_BINS)),
            (SPREAD_SUMS, (graph.n_nodes if graph.n_dims else 0,)),
        ]
        ends = np.cumsum([len(record) * prod(shape) for record, shape in layout])
        self.longest = longest
        self.flat = np.zeros(ends[len(ends) - 1]) if flat is None else flat
        self.lags, self.bases, self.by_time_left, self.by_brood, self.spreads = [
            part.view(record).reshape(shape)
            for part, (record, shape) in zip(np.split(self.flat, ends), layout)
        ]
        self._flat, self._lags, self._bases = self.flat, self.lags, self.bases
        self._by_time_left, self._by_brood = self.by_time_left, self.by_brood
        self._spreads = self.spreads

    def join_blocks(self, graph):
        """Turn the sum over the blocks of one sequence into that sequence's own."""
        self.by_time_left[graph.n_nodes :] = self.by_brood[graph.n_nodes :] = 0
        for row, top in enumerate(self.bases[graph.top], start=graph.n_nodes):
            self.add_parent(row, top["exposure"], round(top["n_parentless"]))

    cdef void clear(self) noexcept nogil:
        self._flat[:] = 0

    cdef void add_parent(self, int row, double time_left, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i = log_bin(self.longest / time_left, TIME_BITS, N_TIME_BINS)
        cdef TimeBin* alike = &self._by_time_left[row, i]
        alike.n_parents += 1
        alike.n_children += n
        alike.sum_time_left += time_left
        alike.n_childless += n == 0
        alike.childless_time_left += (n == 0) * time_left
        # `by_brood` serves `log_brood_by_dispersion`, which is 0 below two children.
        if n > 1:
            i = log_bin(n, BROOD_BITS, N_BROOD_BINS)
            self._by_brood[row, i].n_parents += 1
            self._by_brood[row, i].n_children += n

    cdef int add_real(self, HiddenState state) except -1 nogil:
        """Add one sequence's state, whose events all have their parents."""
        cdef double exposure, lag, duration = state.window.duration
        cdef Events* events
        cdef Py_ssize_t i, n
        cdef int node, edge
        for node in range(state.graph.n_nodes):
            events = &state.events[node]
            n = count_events(events)
            exposure = state.exposure[node]
            self._bases[node].exposure += exposure
            for i in range(n):
                edge = events.edge[i]
                if edge == NO_PARENT:
                    self._bases[node].n_parentless += 1
                    continue
                lag = events.time[i] - state.parents_of(edge).time[events.parent[i]]
                add_lag(&self._lags[edge], lag, state.floor)
            if node >= state.graph.n_types:
                count_children(state, node, self.counts)
                for i in range(n):
                    self.add_parent(node, duration - events.time[i], self.counts[i])
            if node >= state.graph.first_top:
                self.add_parent(top_row(state.graph, node), exposure, n)
        if state.located:
            add_displacements(state, &self._spreads[0])
        return 0

    cdef int add_virtual(self, HiddenState state) except -1 nogil:
        """Add one sequence's real events as if the virtual intensity had caused them.

        Time runs backwards here, and the layer below plays the parents.
        """
        cdef double time
        cdef int node
        for node in range(state.graph.n_nodes):
            if node < state.graph.first_top:
                for time in state.events[node].time:
                    self.add_parent(node, time, 0)
            if node >= state.graph.n_types:
                self.explain_by_children(state, node)
        return 0

    cdef int explain_by_children(self, HiddenState state, int node) except -1 nogil:
        cdef int first = state.graph.first_out[node]
        cdef int k, n_edges = state.graph.first_out[node + 1] - first
        cdef Events* events = &state.events[node]
        cdef double time, total
        cdef Place place
        cdef Py_ssize_t stride = 1 + <int>(children_in_reach(state, node) / AMPLE)
        cdef Py_ssize_t _, i, j, offset = below(state.rng, stride) if stride > 1 else 0
        self._bases[node].exposure += state.multiplier[node] * base_exposure(
            &state.virtual_base[node], 0, state.window.open_until
        )
        self.shares.resize(n_edges + 1)
        for j in range((count_events(events) - offset + stride - 1) // stride):
            i = offset + j * stride
            time, place = events.time[i], place_of(events, i)
            total = self.shares[n_edges] = state.virtual_base_at(node, time, place)
            for k in range(n_edges):
                self.shares[k] = state.virtual_term(first + k, time, place, NULL)
                total += self.shares[k]
            state.interrupt.tick(20 * n_edges)
            if total == 0:  # It lies beyond the end of a block.
                continue
            k = choose(state.rng, self.shares.data(), n_edges + 1, total)
            if k == n_edges:
                self._bases[node].n_parentless += stride
            else:
                time = draw_virtual_lag(state, first + k, time, place)
                for _ in range(stride):
                    add_lag(&self._lags[first + k], time, state.floor)
        return 0


cdef double children_in_reach(HiddenState state, int node) noexcept nogil:
    """About how many a virtual term visits, on a process's busiest edge."""
    cdef double most = 0
    cdef int edge
    for edge in range(state.graph.first_out[node], state.graph.first_out[node + 1]):
        most = max(most, mean_within_reach(
            state.children_of(edge).time, &state.edges[edge].virtual
        ))
    return 0 if state.located else most


cdef double draw_virtual_lag(
    HiddenState state, int edge, double time, Place place
) except -1 nogil:
    """Choose the child that would have proposed an event, after its `virtual_term`."""
    cdef Span* span = &state.edges[edge].virtual_children
    cdef Py_ssize_t n = span.end - span.begin
    if <Py_ssize_t>state.terms.size() < n:
        state.terms.resize(n)
    cdef double total = state.virtual_term(edge, time, place, state.terms.data())
    if state.located:
        return state.near.found.lag[
            choose(state.rng, state.near.found.terms.data(), state.near.found.n, total)
        ]
    n = span.begin + choose(state.rng, state.terms.data(), n, total)
    return state.children_of(edge).time[n] - time


cdef inline int top_row(Graph graph, int node) noexcept nogil:
    """The histograms' row in which sequences are the parents of a top process."""
    return graph.n_nodes + node - graph.first_top
