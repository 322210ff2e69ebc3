"""The hidden state of one sequence, and the intensities that follow from it."""

cimport cython
from libc.math cimport INFINITY
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.base_rate cimport (
    BaseRate, Window, base_exposure, base_integral, base_rate_at, constant_rate,
    draw_base_wait,
)
from sklearn_dnsp._core.model.brood cimport mean_multiplier
from sklearn_dnsp._core.model.edge cimport Edge, sum_over_children, sum_over_parents
from sklearn_dnsp._core.model.events cimport (
    NO_PARENT, Events, Sorter, append_event, count_events, orphan, place_of,
    sort_events,
)
from sklearn_dnsp._core.model.gamma_lag cimport draw_lag, make_kernel
from sklearn_dnsp._core.model.mixture cimport (
    Mixture, draw_on_mixture, mixture_density, set_mixture, widen,
)
from sklearn_dnsp._core.model.place cimport Place, nowhere, scatter
from sklearn_dnsp._core.util.buffers cimport fill
from sklearn_dnsp._core.util.interrupt cimport Interrupt
from sklearn_dnsp._core.util.random cimport Random, below, borrow, uniform
from sklearn_dnsp._core.util.search cimport Span, count_before, seek
from sklearn_dnsp._core.util.simd cimport Kernel, loops

# The share of a virtual kernel's mass that lies beyond its reach. Those kernels only
# propose, so a deep cut costs no exactness.
cdef double VIRTUAL_TAIL = 3e-3


cdef cppclass Intensities:
    # The intensity at each event of a process, and the highest that it has been since
    # it was last summed afresh.
    vector[double] value, peak


@cython.final
cdef class HiddenState:
    """The parameters of a model, and the events of one sequence at a time.

    Every move reads and changes this. Events are sorted whenever intensities are read.
    Their parents are valid from the assignment that ends a sweep until the next sweep's
    flips. `intensities` are valid from `refresh_intensities` to the end of the sweep.
    """

    cdef Graph graph
    cdef Interrupt interrupt
    cdef object generator
    cdef Random* rng

    cdef double floor, tail  # of the real kernels, as in `make_kernel`
    cdef vector[Edge] edges
    cdef WindowMasses masses
    cdef Cycles cycles
    cdef bint located
    cdef Neighbours near  # if so
    # By node: where its parentless events fall. Below the top, those are virtual.
    cdef vector[Mixture] maps
    # By node. The base rate is the background, the top rate, or zero in between.
    cdef vector[BaseRate] base, virtual_base
    cdef vector[double] dispersion
    cdef double rate_dispersion

    cdef Window window
    cdef vector[double] exposure  # by node: `base_exposure` while the window is open
    cdef vector[Py_ssize_t] first_triggered  # by type, in the window's `triggered`
    cdef vector[Events] events
    cdef vector[Intensities] intensities
    cdef vector[double] multiplier  # of the base rate: 1 except at the top

    cdef vector[double] terms
    cdef Sorter sorter
    cdef FarSums far_sums

    def __cinit__(self, config, const double[::1] parameters, generator):
        cdef const double[::1] virtual = config.virtual
        cdef Graph g = Graph(config.graph)
        cdef int e, node
        self.graph = g
        self.interrupt = Interrupt()
        self.far_sums = FarSums(self.interrupt)
        self.generator = generator
        self.rng = borrow(generator)
        self.floor, self.tail = config.floor, config.tail
        self.edges.resize(g.n_edges)
        self.located = g.n_dims > 0
        if self.located:
            self.near = Neighbours(g, self.interrupt)
            self.set_maps(config.baseline.map, config.parameters[g.spread :] ** 2)
        self.masses = WindowMasses(g.n_nodes)
        self.cycles = Cycles(
            config.baseline.cycle_tables, g.n_types + g.n_nodes - g.first_top
        )
        for node in range(g.n_nodes):
            self.base.push_back(self.new_base_rate(node))
        self.set_parameters(&parameters[0])
        for e in range(g.n_edges):
            self.edges[e].virtual = make_kernel(
                virtual[g.mass + e], virtual[g.shape + e], virtual[g.rate + e],
                self.floor, VIRTUAL_TAIL,
            )
        for node in range(g.n_nodes):
            self.virtual_base.push_back(constant_rate(virtual[g.base + node]))
        self.new_events(self.events)
        self.intensities.resize(g.n_nodes)
        fill(self.multiplier, g.n_nodes, 1.0)
        self.exposure.resize(g.n_nodes)
        self.first_triggered.resize(g.n_types + 1)

    cdef int set_maps(self, map, variances) except -1:
        cdef double widening = 0
        cdef int node, layer, depth = self.graph.depth
        self.maps.resize(self.graph.n_nodes)
        for layer in range(depth, 0, -1):
            first = self.graph.layer_start[layer]
            stop = self.graph.layer_start[layer + 1]
            for node in range(first, stop):
                own = map.top[node - first] if layer == depth else map.top.sum(axis=0)
                set_mixture(&self.maps[node], map, own)
                widen(&self.maps[node], widening)
            widening += variances[first:stop].mean()
        return 0

    cdef int new_events(self, vector[Events]& events) except -1 nogil:
        cdef int node
        events.resize(self.graph.n_nodes)
        for node in range(self.graph.n_nodes):
            events[node].located, events[node].indexed = self.located, False
        return 0

    cdef BaseRate new_base_rate(self, int node) noexcept:
        """The cycles have rows for the types, and then for the top processes."""
        cdef int n_between = self.graph.first_top - self.graph.n_types
        if node >= self.graph.first_top:
            return self.cycles.rate(node - n_between, 0, &self.window.top_clock)
        if node < self.graph.n_types:
            return self.cycles.rate(node, 0, &self.window.clock)
        return constant_rate(0)

    cdef int set_parameters(self, const double* values) except -1 nogil:
        cdef int edge, node
        self.masses.clear()
        for edge in range(self.graph.n_edges):
            self.edges[edge].real = make_kernel(
                values[self.graph.mass + edge], values[self.graph.shape + edge],
                values[self.graph.rate + edge], self.floor, self.tail,
            )
            self.masses.add_kernel(self.graph.parent[edge], self.edges[edge].real)
        self.dispersion.resize(self.graph.n_nodes)
        for node in range(self.graph.n_nodes):
            self.base[node].mean = values[self.graph.base + node]
            self.dispersion[node] = values[self.graph.dispersion + node]
        self.rate_dispersion = values[self.graph.rate_dispersion]
        if self.located:
            self.near.set_spreads(values, self.tail)
        return 0

    cdef void set_window(self, Window window) noexcept nogil:
        """The observed events must be in place."""
        cdef int node
        self.window = window
        if self.located:
            self.near.duration = window.duration
        for node in range(self.graph.n_nodes):
            self.exposure[node] = base_exposure(&self.base[node], 0, window.open_until)
        for node in range(self.graph.n_types):
            self.first_triggered[node + 1] = (
                self.first_triggered[node] + count_events(&self.events[node])
            )

    cdef inline double triggered_at(self, int node, Py_ssize_t i) noexcept nogil:
        """The intensity that earlier observed events cause at a process's event."""
        if self.window.triggered == NULL or node >= self.graph.n_types:
            return 0
        return self.window.triggered[self.first_triggered[node] + i]

    cdef inline double baseline_at(self, int node, Py_ssize_t i) noexcept nogil:
        """The part of the intensity at an event that no hidden parent causes."""
        cdef double rate = base_rate_at(&self.base[node], self.events[node].time[i])
        if self.window.mapped != NULL and node < self.graph.n_types:
            rate *= self.window.mapped[self.first_triggered[node] + i]
        return rate + self.triggered_at(node, i)

    cdef inline double on_map(self, int node, double rate, Place place) noexcept nogil:
        """The intensity at a place, of a hidden process's events with no parent."""
        if not self.located or rate == 0:
            return rate
        return rate * mixture_density(&self.maps[node], place)

    cdef inline Place scattered(self, int edge, Place place) noexcept nogil:
        """Draw a child's place around its parent's, or the reverse."""
        if not self.located:
            return place
        cdef double variance = self.near.spreads[self.graph.parent[edge]].variance
        return scatter(place, self.graph.n_dims, variance, self.rng)

    cdef inline Place new_place(
        self, int node, int edge, Py_ssize_t parent
    ) noexcept nogil:
        """Draw that of a hidden event, given its parent alone."""
        if not self.located:
            return nowhere()
        if edge == NO_PARENT:
            return draw_on_mixture(&self.maps[node], self.rng)
        return self.scattered(edge, self.parents_of(edge).place[parent])

    cdef inline Events* parents_of(self, int edge) noexcept nogil:
        return &self.events[self.graph.parent[edge]]

    cdef inline Events* children_of(self, int edge) noexcept nogil:
        return &self.events[self.graph.child[edge]]

    cdef inline double window_mass(self, int node, double time) noexcept nogil:
        """The mean number of children, inside the window, of an event of size 1."""
        return self.masses.at(node, self.window.duration - time)

    cdef inline double base_mass(self, int node) noexcept nogil:
        """The mean number of a process's parentless events, at a multiplier of 1."""
        return self.base[node].mean * self.exposure[node]

    cdef inline double mean_top_multiplier(self, int node, Py_ssize_t n) noexcept nogil:
        """The mean multiplier of a top process, given that it has `n` events."""
        return mean_multiplier(n, self.base_mass(node), self.rate_dispersion)

    cdef inline double draw_parentless(self, int node, double after) noexcept nogil:
        """The time of a process's next event that has no parent."""
        after += draw_base_wait(
            &self.base[node], self.multiplier[node], after,
            self.window.open_until - after, self.rng,
        )
        return after if after < self.window.open_until else INFINITY

    cdef inline double open_rate(
        self, const BaseRate* base, double time
    ) noexcept nogil:
        """A hidden process's base rate, which is zero beyond the end of a block."""
        return base_rate_at(base, time) if time <= self.window.open_until else 0

    cdef Span parents_in_reach(self, int edge, double time) noexcept nogil:
        cdef Edge* own = &self.edges[edge]
        return seek(&own.parents, self.parents_of(edge).time, time, -own.real.reach, 0)

    cdef Span children_in_reach(self, int edge, double time) noexcept nogil:
        cdef Edge* own = &self.edges[edge]
        return seek(&own.children, self.children_of(edge).time, time, 0, own.real.reach)

    cdef double intensity_at(self, int node, double time, Place place) except -1 nogil:
        """The intensity of a process, given the layer above, less `triggered_at`.

        With places, the process must be hidden.
        """
        cdef double rate = self.open_rate(&self.base[node], time)
        rate *= self.multiplier[node]
        return self.on_map(node, rate, place) + self.caused_at(node, time, place)

    cdef double caused_at(self, int node, double time, Place place) except -1 nogil:
        """The part of a process's intensity that the layer above causes."""
        cdef double total = 0
        cdef const Kernel* kernel
        cdef Events* parents
        cdef Span span
        cdef int edge
        for edge in self.graph.edges_in[node]:
            kernel, parents = &self.edges[edge].real, self.parents_of(edge)
            if self.located:
                total += self.near.parent_terms(edge, kernel, parents, time, place)
                continue
            span = self.parents_in_reach(edge, time)
            if span.end > span.begin:
                total += sum_over_parents(kernel, time, parents, span, NULL)
                self.interrupt.work += span.end - span.begin
        return total

    cdef double virtual_term(
        self, int edge, double time, Place place, double* terms
    ) except -1 nogil:
        """One edge's part of the virtual intensity.

        It sets `virtual_children` and any `terms`, or with places `near.found`.
        """
        cdef Edge* own = &self.edges[edge]
        cdef Events* children = self.children_of(edge)
        if self.located:
            return self.near.child_terms(edge, &own.virtual, children, time, place)
        cdef Span span = seek(
            &own.virtual_children, children.time, time, 0, own.virtual.reach
        )
        if span.end == span.begin:
            return 0
        self.interrupt.work += span.end - span.begin
        return sum_over_children(&own.virtual, time, children, span, terms)

    cdef inline double virtual_base_at(
        self, int node, double time, Place place
    ) noexcept nogil:
        cdef double rate = self.open_rate(&self.virtual_base[node], time)
        return self.on_map(node, rate * self.multiplier[node], place)

    cdef double virtual_intensity_at(
        self, int node, double time, Place place
    ) except -1 nogil:
        """The intensity of a process's virtual events, given the layer below."""
        cdef double total = self.virtual_base_at(node, time, place)
        cdef int edge
        for edge in range(self.graph.first_out[node], self.graph.first_out[node + 1]):
            total += self.virtual_term(edge, time, place, NULL)
        return total

    cdef int refresh_intensities(self, int layer) except -1 nogil:
        """Cache the intensity at each event of a layer. None is left at zero."""
        cdef int node
        cdef int first = self.graph.layer_start[layer]
        cdef int last = self.graph.layer_start[layer + 1]
        cdef bint adopted = True
        while adopted:
            adopted = False
            for node in range(first, last):
                self.sum_intensities(node)
                adopted |= self.adopt_orphans(node)
        return 0

    cdef int sum_intensities(self, int node) except -1 nogil:
        cdef Events* children = &self.events[node]
        cdef Intensities* cache = &self.intensities[node]
        cdef Events* parents
        cdef const Kernel* kernel
        cdef Py_ssize_t i, j, n = count_events(children)
        cdef Span span
        cdef int edge
        cdef double size
        cdef double* intensity
        cache.value.resize(n)
        for j in range(n):
            cache.value[j] = self.baseline_at(node, j)
        if <Py_ssize_t>self.terms.size() < n:
            self.terms.resize(n)
        for edge in self.graph.edges_in[node]:
            parents, kernel = self.parents_of(edge), &self.edges[edge].real
            if self.located:
                self.add_placed_terms(edge, cache.value.data())
            elif self.far_sums.lay_out(kernel, parents, children):
                self.far_sums.add(kernel, parents, children, cache.value.data())
            # Loop over the side with fewer events, so that the rows are long.
            elif count_events(parents) < n:
                for i in range(count_events(parents)):
                    span = self.children_in_reach(edge, parents.time[i])
                    sum_over_children(
                        kernel, parents.time[i], children, span, self.terms.data()
                    )
                    size, intensity = parents.size[i], cache.value.data() + span.begin
                    for j in range(span.end - span.begin):
                        intensity[j] += size * self.terms[j]
                    self.interrupt.tick(span.end - span.begin + 10)
            else:
                for j in range(n):
                    span = self.parents_in_reach(edge, children.time[j])
                    cache.value[j] += sum_over_parents(
                        kernel, children.time[j], parents, span, NULL
                    )
                    self.interrupt.tick(span.end - span.begin + 10)
        cache.peak.assign(cache.value.begin(), cache.value.end())
        return 0

    cdef int add_placed_terms(self, int edge, double* intensity) except -1 nogil:
        """Add what an edge's parents cause at each of its children."""
        cdef Events* parents = self.parents_of(edge)
        cdef Py_ssize_t i, j
        for i in range(count_events(parents)):
            self.near.child_terms(
                edge, &self.edges[edge].real, self.children_of(edge), parents.time[i],
                parents.place[i],
            )
            for j in range(self.near.found.n):
                intensity[self.near.found.index[j]] += (
                    parents.size[i] * self.near.found.terms[j]
                )
            self.interrupt.tick(10)
        return 0

    cdef bint adopt_orphans(self, int node) except -1 nogil:
        """Give a parent to events that have none in reach, and say if there were any.

        They arise at the start, and when new parameters shorten a kernel.
        """
        cdef Events* children = &self.events[node]
        cdef vector[int]* edges = &self.graph.edges_in[node]
        cdef const Kernel* kernel
        cdef double time, lag, covered_until = -1
        cdef Py_ssize_t j
        cdef int edge
        for j in range(count_events(children)):
            time = children.time[j]
            if self.intensities[node].value[j] > 0 or (
                time < covered_until and not self.located
            ):
                continue
            if edges.empty():
                raise ValueError("The model cannot produce one of the events.")
            edge = edges[0][below(self.rng, edges.size())]
            kernel = &self.edges[edge].real
            lag = draw_lag(kernel, self.rng)
            if lag > min(time, kernel.reach):
                lag = uniform(self.rng) * min(time, kernel.reach)
            append_event(self.parents_of(edge), orphan(
                time - lag, 1, self.scattered(edge, place_of(children, j))
            ))
            covered_until = time - lag + kernel.reach / 4
        if covered_until < 0:
            return False
        for edge in edges[0]:
            sort_events(self.parents_of(edge), &self.sorter)
        return True

    cdef Py_ssize_t count_from(
        self, int node, double start, vector[Py_ssize_t]& n_given
    ) noexcept nogil:
        """Count a process's events after a history of `n_given` of each type."""
        cdef Events* events = &self.events[node]
        if node < self.graph.n_types:
            return count_events(events) - n_given[node]
        return count_events(events) - count_before(events.time, start, 0, False, 0)

    cdef double log_likelihood(
        self, double start, vector[Py_ssize_t]& n_given
    ) noexcept nogil:
        """log p(x | z) after such a history, from the cached intensities.

        The integral of the triggered intensity is left for the caller to subtract.
        """
        cdef double mass, total = 0, length = self.window.duration - start
        cdef vector[double]* cached
        cdef Events* events
        cdef Py_ssize_t i
        cdef int node
        for node in range(self.graph.n_types):
            cached, i = &self.intensities[node].value, n_given[node]
            total += loops.log_product(cached.data() + i, cached.size() - i)
            total -= base_integral(&self.base[node], start, length)
        for node in range(
            self.graph.n_types, self.graph.layer_start[min(self.graph.depth, 1) + 1]
        ):
            events = &self.events[node]
            for i in range(count_events(events)):
                mass = self.window_mass(node, events.time[i])
                if events.time[i] < start:
                    mass -= self.masses.at(node, start - events.time[i])
                total -= events.size[i] * mass
        return total
