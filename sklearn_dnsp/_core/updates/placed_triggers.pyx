"""What earlier events trigger at the time and place of each later one.

With places there is no recursion, so each event is paired with those within reach. A
*term* is one rate of `TriggerWeights`, with its spread.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.cells cimport (
    Cells, Found, add_to_cells, find_more, reset_cells, weigh_by_place,
)
from sklearn_dnsp._core.model.place cimport (
    Place, Spread, make_spread, read_place, squared_distance,
)
from sklearn_dnsp._core.util.buffers cimport float64_array, int32_array
from sklearn_dnsp._core.util.interrupt cimport Interrupt
from sklearn_dnsp._core.util.random cimport Random, borrow, uniform
from sklearn_dnsp._core.util.simd cimport loops

# The share of a term's mass that lies beyond its reach in time, and likewise in space.
TRIGGER_TAIL = 1e-6
# Parents whose widths are within this factor share their cells.
cdef double TIER_SPAN = 2
# For so few events, as in a tracker's update, most of the past need not be indexed.
cdef Py_ssize_t FEW_WANTED = 100


cdef cppclass Tallied:
    # Sums by index, of which few are not zero.
    vector[double] sums
    vector[int32_t] used


cdef inline int add_tallied(Tallied* tallied, int32_t i, double value) except -1 nogil:
    if value > 0 and tallied.sums[i] == 0:
        tallied.used.push_back(i)
    tallied.sums[i] += value
    return 0


@cython.final
cdef class Pairing:
    """Goes through sorted events, and for each through the terms, by spread and rate.

    Parents are searched once for a spread. Each faster rate then needs fewer of them.
    If marks widen the spreads, parents lie in *tiers* of like width, so that the reach
    of a few does not slow the search for the others.
    """

    cdef const double[::1] times, rate
    cdef const double[:, ::1] places
    cdef const double[:, :, ::1] weights
    cdef const int32_t[::1] codes, group
    cdef vector[int] terms, cells_of  # in the order in which they are gone through
    cdef vector[Spread] spreads
    cdef vector[Cells] cells  # by spread and tier
    cdef Py_ssize_t n_tiers
    cdef const int32_t[::1] tier
    cdef bint has_marks
    cdef const double[::1] precisions, peaks  # by event: the factors from its width
    cdef const double[:, ::1] strengths  # by row and event
    cdef vector[int] row_of  # by term
    cdef vector[double] nearest  # if known: each event's squared distance to a child
    cdef Found found
    cdef vector[double] values  # of the latest term, by parent found
    cdef double reach_in_lags
    cdef Py_ssize_t n_added
    cdef Interrupt interrupt

    def __cinit__(self, events, triggers):
        self.times, self.codes, self.places = events.times, events.codes, events.places
        self.rate, self.group = triggers.rate, triggers.group
        self.weights, self.interrupt = triggers.weights, Interrupt()
        spreads, cells_of = np.unique(triggers.spread, return_inverse=True)
        order = np.lexsort((triggers.rate, cells_of))
        self.terms, self.cells_of = order.tolist(), cells_of[order].tolist()
        self.reach_in_lags = -log(TRIGGER_TAIL)
        widest, sizes = self.read_marks(events, triggers.effect)
        self.cells.resize(len(spreads) * self.n_tiers)
        span, n_dims = np.ptp(events.times) if sizes[0] else 0, self.places.shape[1]
        for i, spread in enumerate(spreads):
            reach = self.reach_in_lags / triggers.rate[cells_of == i].min()
            self.spreads.push_back(make_spread(n_dims, spread, TRIGGER_TAIL))
            for tier in range(self.n_tiers):
                reset_cells(
                    &self.cells[i * self.n_tiers + tier],
                    make_spread(n_dims, spread * widest[tier], TRIGGER_TAIL),
                    sizes[tier] * reach / max(span, 8 * reach),
                )

    cdef tuple read_marks(self, events, effect):
        """Return the greatest width in each tier, and the number of its events."""
        self.n_tiers, self.has_marks = 1, effect is not None and len(events.times) > 0
        if not self.has_marks:
            return [1.0], [len(events.times)]
        _, terms, row_of = np.unique(effect.number, True, True)
        strengths = effect.strengths(events.codes, events.marks, terms)
        self.strengths, self.row_of = np.ascontiguousarray(strengths.T), row_of.tolist()
        widths = effect.widths(events.marks)
        self.precisions, self.peaks = widths**-2, widths ** -self.places.shape[1]
        steps = np.log(widths / widths.min()) // log(TIER_SPAN)
        _, tier, sizes = np.unique(steps, return_inverse=True, return_counts=True)
        self.n_tiers, self.tier = len(sizes), tier.astype(np.int32)
        return [widths[tier == own].max() for own in range(len(sizes))], sizes

    cdef inline Place place(self, Py_ssize_t i) noexcept nogil:
        return read_place(&self.places[i, 0], self.places.shape[1])

    cdef inline int source(self, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
        """That of the k-th parent found for event i."""
        cdef int code = self.codes[self.found.index[k]]
        return self.weights.shape[1] - 1 if code == self.codes[i] else self.group[code]

    cdef int only_for(self, const int64_t[::1] children) except -1 nogil:
        """Leave out of the cells what can reach none of these."""
        cdef Py_ssize_t c, i
        cdef Place child
        self.nearest.resize(self.times.shape[0], INFINITY)
        for c in range(children.shape[0]):
            child = self.place(children[c])
            for i in range(children[c]):
                self.nearest[i] = min(
                    self.nearest[i], squared_distance(self.place(i), child)
                )
        return 0

    cdef int go_to(self, Py_ssize_t i) except -1 nogil:
        cdef Cells* cells
        cdef Py_ssize_t c, tier
        cdef double square
        while self.n_added < i:
            tier = self.tier[self.n_added] if self.has_marks else 0
            square = 0 if self.nearest.empty() else self.nearest[self.n_added]
            for c in range(<Py_ssize_t>self.spreads.size()):
                cells = &self.cells[c * self.n_tiers + tier]
                if square <= cells.spread.reach * cells.spread.reach:
                    add_to_cells(
                        cells, self.times[self.n_added], self.place(self.n_added),
                        self.n_added,
                    )
            self.n_added += 1
            self.interrupt.tick(10 * self.spreads.size())
        return 0

    cdef double evaluate(self, Py_ssize_t i, size_t turn) except -1 nogil:
        """Fill `values` for the term whose turn it is, at a mass of 1, and sum them."""
        cdef double rate = self.rate[self.terms[turn]]
        cdef double reach = self.reach_in_lags / rate
        cdef Found* found = &self.found
        cdef const double* strengths
        cdef Py_ssize_t k
        if turn == 0 or self.cells_of[turn - 1] != self.cells_of[turn]:
            self.search(i, self.cells_of[turn], reach)
        elif reach < self.times[i] - self.times[0]:
            keep_within(found, reach)
        if found.n == 0:
            return 0
        cdef double* values = self.values.data()
        cdef const double* weights = found.terms.data()
        if self.has_marks:
            strengths = &self.strengths[self.row_of[self.terms[turn]], 0]
            for k in range(found.n):
                values[k] = weights[k] * strengths[found.index[k]]
            weights = values
        return rate * loops.exp_sum(
            0, -rate, found.lag.data(), weights, values, found.n
        )

    cdef int search(self, Py_ssize_t i, int which, double reach) except -1 nogil:
        """Find the parents within reach of one spread, with their Gaussians."""
        cdef Cells* cells = &self.cells[which * self.n_tiers]
        cdef Found* found = &self.found
        cdef Py_ssize_t tier
        found.n = found.n_visited = 0
        for tier in range(self.n_tiers):
            find_more(cells + tier, self.times[i], self.place(i), -reach, 0, found)
        self.values.resize(found.index.size())
        if self.has_marks:
            self.weigh_by_widths(&self.spreads[which])
        else:
            weigh_by_place(cells, found, NULL)
        return self.interrupt.tick(found.n_visited + 3 * found.n + 50)

    cdef void weigh_by_widths(self, const Spread* spread) noexcept nogil:
        """Do as `weigh_by_place` does, with each parent's own spread and reach."""
        cdef int32_t* index = self.found.index.data()
        cdef double* lag = self.found.lag.data()
        cdef double* terms = self.found.terms.data()
        cdef double* peaks = self.values.data()
        cdef Py_ssize_t k, n = 0
        for k in range(self.found.n):
            terms[n] = terms[k] * self.precisions[index[k]]
            index[n], lag[n], peaks[n] = index[k], lag[k], self.peaks[index[k]]
            n += terms[n] <= spread.reach * spread.reach
        self.found.n = n
        if n:
            loops.exp_sum(spread.log_peak, spread.slope, terms, peaks, terms, n)

    cdef int tally_by_weight(self, Py_ssize_t i, Tallied* out) except -1 nogil:
        """Sum event i's parents by their source and term."""
        cdef Py_ssize_t k, n_terms = self.terms.size()
        cdef double total
        cdef size_t turn
        cdef int j
        self.go_to(i)
        for turn in range(self.terms.size()):
            j, total = self.terms[turn], self.evaluate(i, turn)
            if self.group.shape[0] == 1:
                add_tallied(out, n_terms + j, total)
                continue
            for k in range(self.found.n):
                add_tallied(
                    out, self.source(i, k) * n_terms + j, self.rate[j] * self.values[k]
                )
        return 0

    cdef double tally_by_parent(
        self, Py_ssize_t i, const double* slowest, Tallied* out
    ) except -1 nogil:
        """Sum event i's intensity by parent, and in all. `slowest` may bound rates."""
        cdef double value, total = 0
        cdef Py_ssize_t k
        cdef size_t turn
        cdef int j
        self.go_to(i)
        for turn in range(self.terms.size()):
            j = self.terms[turn]
            self.evaluate(i, turn)
            if slowest != NULL and self.rate[j] < slowest[self.cells_of[turn]]:
                continue
            for k in range(self.found.n):
                value = self.rate[j] * self.values[k] * (
                    self.weights[self.codes[i], self.source(i, k), j]
                )
                add_tallied(out, self.found.index[k], value)
                total += value
        return total


cdef inline void keep_within(Found* found, double reach) noexcept nogil:
    cdef int32_t* index = found.index.data()
    cdef double* lag = found.lag.data()
    cdef double* terms = found.terms.data()
    cdef Py_ssize_t k, n = 0
    cdef double own
    for k in range(found.n):
        own = lag[k]
        index[n], lag[n], terms[n] = index[k], own, terms[k]
        n += own <= reach
    found.n = n


def sum_parents(events, const int64_t[::1] children, triggers, bint weighted):
    """Return what is triggered at some of the events, whose positions rise.

    If not `weighted`, return instead the arrays of a sparse matrix, whose product with
    the flattened weights is that.
    """
    cdef Pairing pairing = Pairing(events, triggers)
    cdef Py_ssize_t c, i, n = children.shape[0], width = triggers.weights[0].size
    cdef const double* weights = &pairing.weights[0, 0, 0]
    cdef double[::1] totals = np.zeros(n)
    cdef int64_t[::1] bounds = np.zeros(n + 1, np.int64)
    cdef vector[double] sums
    cdef vector[int32_t] columns
    cdef Tallied row
    cdef int32_t k
    row.sums.resize(width)
    with nogil:
        if n <= FEW_WANTED:
            pairing.only_for(children)
        for c in range(n):
            i = children[c]
            pairing.tally_by_weight(i, &row)
            for k in row.used:
                totals[c] += row.sums[k] * weights[pairing.codes[i] * width + k]
                if not weighted:
                    sums.push_back(row.sums[k])
                    columns.push_back(pairing.codes[i] * width + k)
                row.sums[k] = 0
            row.used.clear()
            bounds[c + 1] = sums.size()
    if weighted:
        return totals.base
    return float64_array(sums), int32_array(columns), bounds.base


def draw_parents(
    events, triggers, const double[:, ::1] slowest, int n_draws, generator
):
    """Draw parents for each event, by their shares of its intensity.

    `slowest` bounds the rates that count, by event and distinct spread. Returns the
    intensity from those, and the parents. An event with none stands for its own.
    """
    cdef Pairing pairing = Pairing(events, triggers)
    cdef Py_ssize_t i, k, n = pairing.times.shape[0]
    cdef double[::1] totals = np.zeros(n)
    cdef int32_t[:, ::1] parents = np.indices((n, n_draws), np.int32)[0].copy()
    cdef Random* rng = borrow(generator)
    cdef Tallied row
    cdef double position
    cdef int drawn
    row.sums.resize(n)
    with nogil:
        for i in range(n):
            totals[i] = pairing.tally_by_parent(i, &slowest[i, 0], &row)
            position, drawn = uniform(rng), 0
            for k in row.used:
                position += n_draws * row.sums[k] / totals[i]
                while drawn < min(<int>position, n_draws):
                    parents[i, drawn] = k
                    drawn += 1
                row.sums[k] = 0
            row.used.clear()
    return totals.base, parents.base


def likeliest_parents(events, triggers):
    """Return the parent that adds most to each event's intensity, or -1, and that."""
    cdef Pairing pairing = Pairing(events, triggers)
    cdef Py_ssize_t i, k, n = pairing.times.shape[0]
    cdef double[::1] most = np.zeros(n)
    cdef int64_t[::1] parents = np.full(n, -1, np.int64)
    cdef Tallied row
    row.sums.resize(n)
    with nogil:
        for i in range(n):
            pairing.tally_by_parent(i, NULL, &row)
            for k in row.used:
                if row.sums[k] > most[i]:
                    parents[i], most[i] = k, row.sums[k]
                row.sums[k] = 0
            row.used.clear()
    return parents.base, most.base
