"""Virtual events, and the acceptance test shared by flip, swap and birth-and-death."""

cimport cython
from libc.math cimport INFINITY, NAN, isnan, log
from libc.stdint cimport int32_t
from libcpp.algorithm cimport stable_sort
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.base_rate cimport (
    BaseRate, base_integral, draw_base_wait,
)
from sklearn_dnsp._core.model.brood cimport draw_multiplier
from sklearn_dnsp._core.model.edge cimport sum_over_children
from sklearn_dnsp._core.model.events cimport (
    NO_PARENT, Event, Events, count_events, move_event, orphan, place_of,
    resize_events, sort_events, write_event,
)
from sklearn_dnsp._core.model.gamma_lag cimport draw_lag
from sklearn_dnsp._core.model.place cimport Place, nowhere
from sklearn_dnsp._core.util.buffers cimport fill
from sklearn_dnsp._core.util.random cimport exponential
from sklearn_dnsp._core.util.search cimport Span
from sklearn_dnsp._core.util.simd cimport CANCELLED, Kernel, loops


cdef enum:
    NOBODY = -1


cdef struct Candidate:
    double size
    # The terms of the log ratio that no toggle changes. NaN until needed.
    double log_odds
    # Where its rows start, if they are cached. There is one for each outgoing edge.
    Py_ssize_t first_row


cdef struct Row:
    # One kernel's terms, from a candidate to the children within its reach. With
    # places those are not in a row, and `indices` lists them beside `terms`.
    Span children
    Py_ssize_t first_term


cdef struct Change:
    # The intensity at n events of a process would grow by scale * values.
    int node
    Py_ssize_t first, n
    double scale
    const double* values
    double* intensity
    double* peak
    const int32_t* index  # With places, the events. The two above are then copies.


@cython.final
cdef class Candidates:
    """The real and virtual events of one hidden process, merged into one sorted list.

    A move toggles candidates between real and virtual. From `open` to `close` the list
    stands in the state, with virtual events at size 0, and the cached intensities of
    the layer below follow every accepted toggle.
    """

    cdef HiddenState state
    cdef int node, first_edge, n_edges
    cdef Events* events
    cdef vector[Candidate] items
    cdef vector[double] virtual_times
    cdef vector[Place] virtual_places

    cdef vector[Row] rows
    cdef vector[double] terms
    cdef Py_ssize_t n_terms
    cdef vector[Py_ssize_t] cached
    cdef vector[double] combined
    # For events with places. `slot` says where each child stands in a change, if any.
    cdef vector[int32_t] indices, changed, slot
    cdef vector[double] intensity, peak

    def __cinit__(self, HiddenState state):
        self.state = state

    cdef inline bint is_real(self, Py_ssize_t i) noexcept nogil:
        return self.events.size[i] > 0

    cdef inline Event virtual_event(self, Py_ssize_t i, double size) noexcept nogil:
        cdef Place place = self.virtual_places[i] if self.state.located else nowhere()
        return orphan(self.virtual_times[i], size, place)

    cdef double draw_virtual(self, int node, double share) except -1 nogil:
        """Draw `virtual_times` at `share` of the virtual intensity.

        This is the resample move of Hong and Shelton (2022, section 3.1.3). Returns
        the mean number of draws, those that fell outside the window included.
        """
        cdef vector[double]* children
        cdef const Kernel* kernel
        cdef double rate, position, lag, time, mean = 0
        cdef int edge
        self.virtual_times.clear()
        self.virtual_places.clear()
        for edge in range(
            self.state.graph.first_out[node], self.state.graph.first_out[node + 1]
        ):
            children = &self.state.children_of(edge).time
            kernel = &self.state.edges[edge].virtual
            rate = share * kernel.mass
            mean += rate * children.size()
            # One Poisson process along the list of children serves all of them.
            position = exponential(self.state.rng) / rate
            while position < children.size():
                lag = draw_lag(kernel, self.state.rng)
                time = children[0][<Py_ssize_t>position] - lag
                if time >= 0 and lag <= kernel.reach:
                    self.add_virtual(time, node, edge, <Py_ssize_t>position)
                position += exponential(self.state.rng) / rate
                self.state.interrupt.tick(40)
        cdef BaseRate* base = &self.state.virtual_base[node]
        cdef double factor = share * self.state.multiplier[node]
        time = draw_base_wait(base, factor, 0, INFINITY, self.state.rng)
        while time < self.state.window.open_until:
            self.add_virtual(time, node, NO_PARENT, 0)
            time += draw_base_wait(base, factor, time, INFINITY, self.state.rng)
            self.state.interrupt.tick(10)
        self.sort_virtual()
        return mean + factor * base_integral(base, 0, self.state.window.open_until)

    cdef inline int add_virtual(
        self, double time, int node, int edge, Py_ssize_t child
    ) except -1 nogil:
        self.virtual_times.push_back(time)
        if self.state.located:
            self.virtual_places.push_back(
                self.state.new_place(node, edge, 0) if edge == NO_PARENT else
                self.state.scattered(edge, self.state.children_of(edge).place[child])
            )
        return 0

    cdef int sort_virtual(self) except -1 nogil:
        cdef Events events
        if not self.state.located:
            stable_sort(self.virtual_times.begin(), self.virtual_times.end())
            return 0
        events.located = True
        resize_events(&events, self.virtual_times.size())
        events.time.swap(self.virtual_times)
        events.place.swap(self.virtual_places)
        sort_events(&events, &self.state.sorter)
        events.time.swap(self.virtual_times)
        events.place.swap(self.virtual_places)
        return 0

    cdef int open(self, int node) except -1 nogil:
        """Merge `virtual_times` into the process, with sizes from the prior."""
        cdef Events* events = &self.state.events[node]
        cdef Py_ssize_t real = count_events(events), virtual = self.virtual_times.size()
        cdef Py_ssize_t i, n = real + virtual
        self.node, self.events = node, events
        self.first_edge = self.state.graph.first_out[node]
        self.n_edges = self.state.graph.first_out[node + 1] - self.first_edge
        resize_events(events, n)
        self.items.resize(n)
        for i in range(n - 1, -1, -1):
            self.items[i].log_odds = NAN
            self.items[i].first_row = NOBODY
            if virtual == 0 or (
                real > 0 and events.time[real - 1] > self.virtual_times[virtual - 1]
            ):
                real -= 1
                move_event(events, real, i)
                self.items[i].size = events.size[i]
            else:
                virtual -= 1
                write_event(events, i, self.virtual_event(virtual, 0))
                self.items[i].size = draw_multiplier(
                    0, 0, self.state.dispersion[node], self.state.rng
                )
        return 0

    cdef int close(self) except -1 nogil:
        """Discard the virtual events."""
        cdef Events* events = self.events
        cdef Py_ssize_t i, n = 0
        self.forget_rows()
        for i in range(count_events(events)):
            move_event(events, i, n)
            n += events.size[i] > 0
        resize_events(events, n)
        return 0

    cdef void forget_rows(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in self.cached:
            self.items[i].first_row = NOBODY
        self.cached.clear()
        self.rows.clear()
        self.n_terms = 0

    cdef int prepare(self, Py_ssize_t i) except -1 nogil:
        """Evaluate a candidate's kernels at its children, unless they are cached."""
        cdef Candidate* item = &self.items[i]
        if item.first_row != NOBODY:
            return 0
        cdef double time = self.events.time[i]
        cdef Place place = place_of(self.events, i)
        cdef Row row
        cdef Py_ssize_t n
        cdef int edge
        if isnan(item.log_odds):
            item.log_odds = log(
                self.state.intensity_at(self.node, time, place)
                / self.state.virtual_intensity_at(self.node, time, place)
            ) - item.size * self.state.window_mass(self.node, time)
        self.cached.push_back(i)
        item.first_row = self.rows.size()
        for edge in range(self.first_edge, self.first_edge + self.n_edges):
            if self.state.located:
                self.add_placed_row(edge, time, place)
                continue
            row.children = self.state.children_in_reach(edge, time)
            row.first_term = self.n_terms
            self.rows.push_back(row)
            n = row.children.end - row.children.begin
            if n == 0:
                continue
            self.n_terms += n
            if <Py_ssize_t>self.terms.size() < self.n_terms:
                self.terms.resize(2 * self.n_terms)
            sum_over_children(
                &self.state.edges[edge].real, time, self.state.children_of(edge),
                row.children, &self.terms[row.first_term],
            )
            self.state.interrupt.work += n
        return 0

    cdef int add_placed_row(self, int edge, double time, Place place) except -1 nogil:
        self.state.near.child_terms(
            edge, &self.state.edges[edge].real, self.state.children_of(edge), time,
            place,
        )
        cdef Py_ssize_t j, n = self.state.near.found.n, first = self.n_terms
        self.rows.push_back(Row(Span(0, n), first))
        self.n_terms += n
        if <Py_ssize_t>self.terms.size() < self.n_terms:
            self.terms.resize(2 * self.n_terms)
            self.indices.resize(2 * self.n_terms)
        for j in range(n):
            self.terms[first + j] = self.state.near.found.terms[j]
            self.indices[first + j] = self.state.near.found.index[j]
        return 0

    cdef int placed_change(
        self, int k, Py_ssize_t born, Py_ssize_t dying, Change* change
    ) except -1 nogil:
        """Gather the children of both candidates, each once."""
        cdef Intensities* cache = &self.state.intensities[change.node]
        cdef Py_ssize_t i, j, child, n = 0
        cdef double scale
        cdef Row* row
        cdef int side
        if self.slot.size() < cache.value.size():
            fill(self.slot, cache.value.size(), NOBODY)
            self.changed.resize(self.slot.size())
            self.combined.resize(self.slot.size())
            self.intensity.resize(self.slot.size())
            self.peak.resize(self.slot.size())
        for side in range(2):
            i = dying if side else born
            if i == NOBODY:
                continue
            row = &self.rows[self.items[i].first_row + k]
            scale = -self.items[i].size if side else self.items[i].size
            for j in range(row.first_term, row.first_term + row.children.end):
                child = self.indices[j]
                if self.slot[child] == NOBODY:
                    self.slot[child], self.changed[n], self.combined[n] = n, child, 0
                    self.intensity[n] = cache.value[child]
                    self.peak[n] = cache.peak[child]
                    n += 1
                self.combined[self.slot[child]] += scale * self.terms[j]
        for j in range(n):
            self.slot[self.changed[j]] = NOBODY
        change[0] = Change(
            change.node, 0, n, 1, self.combined.data(), self.intensity.data(),
            self.peak.data(), self.changed.data(),
        )
        return 0

    cdef int change_along(
        self, int k, Py_ssize_t born, Py_ssize_t dying, Change* change
    ) except -1 nogil:
        """Find what a toggle does to the intensity at the k-th edge's children."""
        cdef Py_ssize_t j, only = max(born, dying)
        cdef Row* row = &self.rows[self.items[only].first_row + k]
        cdef Span span = row.children
        change.node = self.state.graph.child[self.first_edge + k]
        if self.state.located:
            return self.placed_change(k, born, dying, change)
        if born == NOBODY or dying == NOBODY:
            change.values = self.terms.data() + row.first_term
            change.scale = self.items[only].size * (1 if dying == NOBODY else -1)
        else:
            span.begin = self.rows[
                self.items[min(born, dying)].first_row + k
            ].children.begin
            fill(self.combined, span.end - span.begin, 0.0)
            self.add_row(born, k, self.items[born].size, span.begin)
            self.add_row(dying, k, -self.items[dying].size, span.begin)
            change.values, change.scale = self.combined.data(), 1
        j = change.first = span.begin
        change.n = span.end - j
        change.index = NULL
        change.intensity = self.state.intensities[change.node].value.data() + j
        change.peak = self.state.intensities[change.node].peak.data() + j
        return 0

    cdef void add_row(
        self, Py_ssize_t i, int k, double scale, Py_ssize_t begin
    ) noexcept nogil:
        cdef Row* row = &self.rows[self.items[i].first_row + k]
        cdef const double* terms = self.terms.data() + row.first_term
        cdef double* combined = self.combined.data() + (row.children.begin - begin)
        cdef Py_ssize_t j
        for j in range(row.children.end - row.children.begin):
            combined[j] += scale * terms[j]

    cdef double correct_bound(self, Change* change) except? -1 nogil:
        """What `log_ratio` overstated where removing a dominant parent cancelled."""
        cdef double lowest, total = 0
        cdef Py_ssize_t j
        for j in range(change.n):
            lowest = CANCELLED * change.peak[j]
            if change.intensity[j] + change.scale * change.values[j] < lowest:
                total += log(self.sum_afresh(change, j) / lowest)
        return total

    cdef double sum_afresh(self, Change* change, Py_ssize_t j) except -1 nogil:
        cdef Events* events = &self.state.events[change.node]
        j = change.index[j] if change.index else change.first + j
        return self.state.baseline_at(change.node, j) + self.state.caused_at(
            change.node, events.time[j], place_of(events, j)
        )

    cdef int update_cache(self, Change* change, bint cancelled) except -1 nogil:
        cdef double* intensity = change.intensity
        cdef double* peak = change.peak
        cdef const double* values = change.values
        cdef double after, scale = change.scale
        cdef Py_ssize_t j
        # Kept free of branches, so that the compiler vectorises it.
        for j in range(change.n):
            after = intensity[j] + scale * values[j]
            intensity[j], peak[j] = after, max(peak[j], after)
        for j in range(change.n if cancelled else 0):
            if intensity[j] < CANCELLED * peak[j]:
                peak[j] = self.sum_afresh(change, j)
                intensity[j] = peak[j]
        cdef Intensities* cache = &self.state.intensities[change.node]
        for j in range(change.n if change.index else 0):
            cache.value[change.index[j]] = intensity[j]
            cache.peak[change.index[j]] = peak[j]
        return 0

    cdef void set_real(self, Py_ssize_t real, Py_ssize_t virtual) noexcept nogil:
        if real != NOBODY:
            self.events.size[real] = self.items[real].size
        if virtual != NOBODY:
            self.events.size[virtual] = 0

    cdef double log_ratio(
        self, Py_ssize_t born, Py_ssize_t dying, int* cancelled
    ) except? -1 nogil:
        """The log ratio of joint densities, or if `cancelled` an upper bound."""
        cdef double total = 0
        cdef Change change
        cdef int k
        if born != NOBODY:
            self.prepare(born)
            total += self.items[born].log_odds
        if dying != NOBODY:
            self.prepare(dying)
            total -= self.items[dying].log_odds
        for k in range(self.n_edges):
            self.change_along(k, born, dying, &change)
            if change.n:
                total += loops.log_ratio(
                    change.intensity, change.peak, change.values, change.scale,
                    change.n, cancelled,
                )
            self.state.interrupt.tick(change.n + 10)
        return total

    cdef int toggle(
        self, Py_ssize_t born, Py_ssize_t dying, double threshold
    ) except -1 nogil:
        """Make `born` real and `dying` virtual if the log ratio exceeds `threshold`.

        Either may be NOBODY. Returns whether the move was accepted.
        """
        cdef int k, cancelled = 0
        cdef double log_ratio = self.log_ratio(born, dying, &cancelled)
        cdef Change change
        if not log_ratio > threshold:
            return False
        self.set_real(born, dying)
        if cancelled:
            for k in range(self.n_edges):
                self.change_along(k, born, dying, &change)
                log_ratio += self.correct_bound(&change)
            if not log_ratio > threshold:
                self.set_real(dying, born)
                return False
        for k in range(self.n_edges):
            self.change_along(k, born, dying, &change)
            self.update_cache(&change, cancelled)
        return True
