"""Cuts each event from its tree, and grafts it anywhere by a Gibbs step.

Ancestors that have no other child go with it. They and fresh ones above them are the
auxiliary variables of algorithm 8 in Neal (2000).
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.base_rate cimport BaseRate, peak_factor
from sklearn_dnsp._core.model.brood cimport mean_multiplier, only_child_density
from sklearn_dnsp._core.model.cells cimport (
    Found, add_to_cells, find_near, reset_cells, weigh_by_kernel,
)
from sklearn_dnsp._core.model.edge cimport Edge
from sklearn_dnsp._core.model.events cimport (
    NO_PARENT, Event, Events, append_event, place_of,
)
from sklearn_dnsp._core.model.gamma_lag cimport draw_lag
from sklearn_dnsp._core.model.place cimport Place
from sklearn_dnsp._core.util.buffers cimport fill
from sklearn_dnsp._core.util.random cimport below, choose, uniform
from sklearn_dnsp._core.util.search cimport Span, seek
from sklearn_dnsp._core.util.simd cimport Kernel, loops


cdef enum:
    UNBORN = -1
    MOST_REFUSALS = 1000


cdef struct Ancestor:
    int node
    double time
    Py_ssize_t index  # in its process, if it has been there
    int edge          # to the next one up
    Place place


cdef struct Site:
    # Where the line's `rung`-th member could hang: on no edge, or on one of its hosts.
    int rung, edge
    Span hosts
    Py_ssize_t first_term, n_terms  # one for each host, or fewer for their bands
    double total


@cython.final
cdef class Regrafter:
    """The move of a pruned state, with sizes and multipliers integrated out.

    A *host* is a hidden event that could take the event in hand as a child. The *line*
    is that event, and then the ancestors that would have no other child.
    """

    cdef Forest forest
    cdef HiddenState state
    cdef vector[Hosts] hosts
    cdef vector[vector[Py_ssize_t]] n_children  # by node and event
    cdef vector[Py_ssize_t] n_roots             # by node, read at the top alone
    cdef vector[double] only_child_far_from_end
    # By top process: a bound on `only_child` up to some time.
    cdef vector[double] most_only_child, bounded_until
    cdef Timeline timeline

    cdef vector[Ancestor] line
    cdef vector[Site] sites
    cdef vector[double] weights, terms
    cdef Py_ssize_t n_terms
    cdef double total  # of the weights
    # A bound on the weight of a fresh top event not yet drawn, and its factor.
    cdef double top_bound, top_factor
    cdef vector[int32_t] found_hosts  # with places, the host of each of `terms`

    def __cinit__(self, Forest forest):
        self.forest, self.state = forest, forest.state
        self.timeline = Timeline(self.state)
        self.hosts.resize(self.state.graph.n_nodes)
        self.most_only_child.resize(self.state.graph.n_nodes)
        self.n_children.resize(self.state.graph.n_nodes)
        self.only_child_far_from_end.resize(self.state.graph.n_nodes)
        self.n_roots.resize(self.state.graph.n_nodes)

    cdef int sweep(self) except -1 nogil:
        """Go through the events in order of time. Each step changes only the past."""
        cdef Py_ssize_t index
        cdef int node
        self.prepare()
        while self.timeline.next(&node, &index):
            if node < self.state.graph.n_types:
                self.regraft(node, index)
                continue
            self.add_host(node, index)
            # An event with one child moves when that child does.
            if node < self.state.graph.first_top and self.n_children[node][index] > 1:
                self.regraft(node, index)
        return self.forest.compact()

    cdef int prepare(self) except -1 nogil:
        cdef vector[double]* times
        cdef double mass, reach, n_near
        cdef int node
        self.forest.refresh_fertile()
        fill(self.bounded_until, self.state.graph.n_nodes, -1.0)
        for node in range(self.state.graph.n_types, self.state.graph.n_nodes):
            times = &self.state.events[node].time
            count_children(self.state, node, self.n_children[node])
            fill(self.forest.kept[node], times.size(), True)
            reach = self.state.masses.curves[node].reach
            n_near = times.size() * min(reach / self.state.window.open_until, 1.0)
            n_near *= not self.state.located
            clear_hosts(&self.hosts[node], banded=n_near > MANY_HOSTS)
            if self.state.located:
                reset_cells(
                    &self.hosts[node].cells, self.state.near.spreads[node],
                    times.size() * min(reach / self.state.window.duration, 1 / 8.0),
                )
            self.n_roots[node] = times.size()
            mass = self.state.masses.curves[node].mass
            self.only_child_far_from_end[node] = self.only_child(node, mass)
        return self.timeline.rewind()

    cdef int regraft(self, int node, Py_ssize_t index) except -1 nogil:
        cdef const Site* site
        cdef int _
        self.line.clear()
        self.line.push_back(self.as_ancestor(node, index))
        cdef Py_ssize_t host, parent = self.cut()
        cdef int rung = self.line.size() - 1, edge = self.line.back().edge
        self.list_sites()
        for _ in range(MOST_REFUSALS if self.total > 0 else 0):
            site = self.draw_site()
            host = self.draw_host(site)
            if host != REFUSED:
                return self.graft(site.rung, site.edge, host)
        # New parameters can leave it beyond the reach of every site. It then stays.
        return self.graft(rung, edge, parent)

    cdef inline Ancestor as_ancestor(self, int node, Py_ssize_t index) noexcept nogil:
        cdef Events* own = &self.state.events[node]
        return Ancestor(node, own.time[index], index, NO_PARENT, place_of(own, index))

    cdef inline Py_ssize_t draw_host(self, const Site* site) noexcept nogil:
        """Return its index, or NO_PARENT, or REFUSED."""
        if site.edge == NO_PARENT:
            return NO_PARENT
        cdef Hosts* hosts = &self.hosts[self.state.graph.parent[site.edge]]
        cdef Py_ssize_t i = choose(
            self.state.rng, &self.terms[site.first_term], site.n_terms, site.total
        )
        if self.state.located:
            return self.found_hosts[site.first_term + i]
        if site.n_terms == site.hosts.end - site.hosts.begin:
            return hosts.index[site.hosts.begin + i]
        i = draw_in_band(
            hosts, &self.state.edges[site.edge].real, self.line[site.rung].time,
            site.hosts, i, self.state.rng,
        )
        return i if i == REFUSED else hosts.index[i]

    cdef Py_ssize_t cut(self) except -2 nogil:
        """Take the line out of its tree, and return the parent that it hung on."""
        cdef int node = self.line[0].node, edge
        cdef Py_ssize_t index = self.line[0].index
        while True:
            edge = self.state.events[node].edge[index]
            self.line[self.line.size() - 1].edge = edge
            if edge == NO_PARENT:
                self.n_roots[node] -= 1
                return NO_PARENT
            index = self.state.events[node].parent[index]
            node = self.state.graph.parent[edge]
            self.add_children(node, index, -1)
            if self.n_children[node][index] > 0:
                return index
            self.forest.kept[node][index] = False
            self.line.push_back(self.as_ancestor(node, index))

    cdef int list_sites(self) except -1 nogil:
        """Go up the line, with fresh ancestors above it.

        A fresh top event is seldom chosen, and costs the most. So a bound stands in for
        its weight, and it is drawn only if the choice falls there.
        """
        cdef double bound, factor = 1
        cdef int edge, rung = 0
        cdef vector[int]* edges
        self.sites.clear()
        self.weights.clear()
        self.n_terms = 0
        self.total = self.top_bound = 0
        while True:
            self.add_sites(rung, factor)
            edges = &self.state.graph.edges_in[self.line[rung].node]
            if edges.empty():
                return 0
            if rung + 1 == <int>self.line.size():
                self.line[rung].edge = edges[0][below(self.state.rng, edges.size())]
            edge = self.line[rung].edge
            factor *= edges.size() * self.state.edges[edge].real.mass
            rung += 1
            if rung == <int>self.line.size():
                bound = factor * self.bound_on_top(edge)
                if bound < self.total:
                    self.top_bound, self.top_factor = bound, factor
                    return 0
                if not self.extend_line():
                    return 0
            factor *= self.only_child_at(rung)

    cdef inline const Site* draw_site(self) except NULL nogil:
        cdef double listed = self.total
        cdef double rest = uniform(self.state.rng) * (listed + self.top_bound)
        cdef int rung = self.line.size()
        cdef size_t i = 0
        if rest >= listed and self.top_bound > 0:
            self.top_bound = 0
            if self.extend_line():
                self.add_sites(rung, self.top_factor * self.only_child_at(rung))
            if rest >= self.total:
                rest = uniform(self.state.rng) * self.total
        while i + 1 < self.weights.size() and rest >= self.weights[i]:
            rest -= self.weights[i]
            i += 1
        return &self.sites[i]

    cdef inline int add_site(self, Site site, double factor) except -1 nogil:
        cdef double weight = factor * site.total
        if weight > 0:
            self.sites.push_back(site)
            self.weights.push_back(weight)
            self.n_terms, self.total = self.n_terms + site.n_terms, self.total + weight
        return 0

    cdef inline int add_sites(self, int rung, double factor) except -1 nogil:
        """List where one member of the line could hang."""
        cdef const Ancestor* member = &self.line[rung]
        cdef double time = member.time, rate = self.parentless_rate(member)
        cdef Site site = Site(rung, NO_PARENT, Span(0, 0), 0, 0, rate)
        cdef Hosts* hosts
        cdef Edge* own
        cdef double* terms
        cdef int edge
        self.add_site(site, factor)
        for edge in self.state.graph.edges_in[member.node]:
            site.edge, site.first_term = edge, self.n_terms
            if self.state.located:
                self.place_site(&site)
                self.add_site(site, factor)
                continue
            hosts = &self.hosts[self.state.graph.parent[edge]]
            own = &self.state.edges[edge]
            if hosts.time.empty() or hosts.time.back() - time < -own.real.reach:
                continue
            site.hosts = seek(&own.parents, hosts.time, time, -own.real.reach, 0)
            site.n_terms = site.hosts.end - site.hosts.begin
            if site.n_terms == 0:
                continue
            if <Py_ssize_t>self.terms.size() < self.n_terms + site.n_terms:
                self.terms.resize(2 * (self.n_terms + site.n_terms))
            terms = &self.terms[self.n_terms]
            if has_bands(hosts, &own.real, site.hosts):
                site.n_terms = bound_bands(
                    hosts, &own.real, time, site.hosts, terms, &site.total
                )
            else:
                site.total = loops.kernel_sum(
                    &own.real, time, &hosts.time[site.hosts.begin],
                    &hosts.weight[site.hosts.begin], terms, site.n_terms,
                )
            self.add_site(site, factor)
        return self.state.interrupt.tick(self.n_terms + 50)

    cdef inline double only_child_at(self, int rung) noexcept nogil:
        cdef int node = self.line[rung].node
        cdef double mass = self.state.window_mass(node, self.line[rung].time)
        if mass == self.state.masses.curves[node].mass:
            return self.only_child_far_from_end[node]
        return self.only_child(node, mass)

    cdef inline double bound_on_top(self, int edge) noexcept nogil:
        """Bound `only_child` times the rate of a top event above the line, if any."""
        cdef int node = self.state.graph.parent[edge]
        if node < self.state.graph.first_top or self.state.located:
            return INFINITY
        cdef double time = self.line.back().time, duration = self.state.window.duration
        if time > self.bounded_until[node]:
            time = self.bounded_until[node] = time + (duration - time) / 16
            # The margin covers the interpolation of the masses.
            self.most_only_child[node] = self.only_child(
                node, (1 - 1e-4) * self.state.window_mass(node, time)
            )
        cdef const BaseRate* base = &self.state.base[node]
        cdef double rate = base.mean * peak_factor(base) * self.most_only_child[node]
        return rate * self.state.mean_top_multiplier(node, self.n_roots[node])

    cdef inline double parentless_rate(self, const Ancestor* member) noexcept nogil:
        cdef int node = member.node
        if node < self.state.graph.n_types:
            return self.state.baseline_at(node, member.index)
        if node < self.state.graph.first_top:
            return 0
        cdef double rate = self.state.open_rate(&self.state.base[node], member.time)
        rate *= self.state.mean_top_multiplier(node, self.n_roots[node])
        return self.state.on_map(node, rate, member.place)

    cdef int place_site(self, Site* site) except -1 nogil:
        """Put the terms of the hosts within reach after those so far."""
        cdef Hosts* hosts = &self.hosts[self.state.graph.parent[site.edge]]
        cdef const Kernel* kernel = &self.state.edges[site.edge].real
        cdef Found* found = &self.state.near.found
        cdef Ancestor* member = &self.line[site.rung]
        cdef Py_ssize_t j, first = self.n_terms
        find_near(&hosts.cells, member.time, member.place, -kernel.reach, 0, found)
        self.state.interrupt.tick(found.n_visited + 60)
        cdef double total = weigh_by_kernel(
            &hosts.cells, found, kernel, hosts.weight.data()
        )
        if <Py_ssize_t>self.terms.size() < first + found.n:
            self.terms.resize(2 * (first + found.n))
            self.found_hosts.resize(self.terms.size())
        for j in range(found.n):
            self.terms[first + j] = found.terms[j]
            self.found_hosts[first + j] = found.index[j]
        site.n_terms, site.total = found.n, total
        return 0

    cdef bint extend_line(self) except -1 nogil:
        """Propose a parent along the last member's edge, and say if it could be one."""
        cdef Ancestor* last = &self.line[self.line.size() - 1]
        cdef const Kernel* kernel = &self.state.edges[last.edge].real
        cdef double lag = draw_lag(kernel, self.state.rng)
        if lag > min(last.time, kernel.reach):
            return False
        self.line.push_back(Ancestor(
            self.state.graph.parent[last.edge], last.time - lag, UNBORN, NO_PARENT,
            self.state.scattered(last.edge, last.place),
        ))
        return True

    cdef int graft(self, int rung, int edge, Py_ssize_t parent) except -1 nogil:
        """Hang the line's `rung`-th member on a parent, and those below on it."""
        cdef Ancestor* member
        cdef Events* events
        if edge == NO_PARENT:
            self.n_roots[self.line[rung].node] += 1
        else:
            self.add_children(self.state.graph.parent[edge], parent, 1)
        for rung in range(rung, -1, -1):
            member = &self.line[rung]
            events = &self.state.events[member.node]
            if member.index == UNBORN:
                member.index = append_event(
                    events, Event(member.time, 1, edge, parent, member.place)
                )
                self.n_children[member.node].push_back(1)
                self.forest.kept[member.node].push_back(True)
                self.add_host(member.node, member.index)
            elif rung > 0:
                self.forest.kept[member.node][member.index] = True
                self.add_children(member.node, member.index, 1)
            events.edge[member.index], events.parent[member.index] = edge, parent
            if rung > 0:
                edge, parent = self.line[rung - 1].edge, member.index
        return 0

    cdef double only_child(self, int node, double mass) noexcept nogil:
        """The density of a viable event's only child, over the kernel at its lag."""
        cdef double density = only_child_density(mass, self.state.dispersion[node])
        # A process with no edges has no viable events, and no flow into it.
        return density / max(self.forest.fertile[node], 1e-300)

    cdef double weight(self, int node, Py_ssize_t index) noexcept nogil:
        cdef Py_ssize_t n = self.n_children[node][index]
        cdef double v = self.state.dispersion[node]
        if n == 0 or v == 0:
            return n > 0
        cdef double time = self.state.events[node].time[index]
        return mean_multiplier(n, self.state.window_mass(node, time), v)

    cdef void add_children(self, int node, Py_ssize_t index, int n) noexcept nogil:
        cdef Hosts* hosts = &self.hosts[node]
        cdef double time = self.state.events[node].time[index]
        cdef Py_ssize_t i = index
        if not self.state.located:
            i = find_host(hosts, time, index)
        self.n_children[node][index] = self.n_children[node][index] + n
        set_weight(hosts, i, self.weight(node, index))

    cdef int add_host(self, int node, Py_ssize_t index) except -1 nogil:
        cdef Hosts* hosts = &self.hosts[node]
        cdef double time = self.state.events[node].time[index]
        if self.state.located:
            hosts.weight.resize(self.n_children[node].size())
            hosts.weight[index] = self.weight(node, index)
            return add_to_cells(
                &hosts.cells, time, self.state.events[node].place[index], index
            )
        return insert_host(hosts, time, index, self.weight(node, index))
