"""The shift move: new times for hidden events, given who descends from whom."""

cimport cython
from libc.math cimport INFINITY, exp, log, sqrt
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.brood cimport draw_multiplier, first_child_hazard
from sklearn_dnsp._core.model.edge cimport Births, draw_birth, start_births
from sklearn_dnsp._core.model.events cimport (
    NO_PARENT, Event, Events, append_event, count_events, move_event, resize_events,
)
from sklearn_dnsp._core.model.gamma_lag cimport (
    Child, draw_lag, first_lag_law, first_lag_precision, log_children_density,
    log_density,
)
from sklearn_dnsp._core.util.random cimport exponential, normal
from sklearn_dnsp._core.util.simd cimport Kernel

# The random walk's step, in posterior standard deviations.
cdef double SHIFT_STEP = 2.5


cdef enum Proposal:
    FROM_FIRST_CHILD
    FROM_PARENT
    RANDOM_WALK


cdef struct Family:
    # A hidden event's children, the earliest first, and its own parent.
    const Child* children
    Py_ssize_t n_children
    const Kernel* parent_kernel  # NULL at the top
    double parent_time


cdef double log_lag_density(const Family* family, double time) noexcept nogil:
    """The log density of all the lags that a hidden event's time enters."""
    if not 0 <= time <= family.children[0].time:
        return -INFINITY
    cdef double total = log_children_density(family.children, family.n_children, time)
    if family.parent_kernel != NULL:
        total += log_density(family.parent_kernel, time - family.parent_time)
    return total


@cython.final
cdef class Shifter:
    """Moves each hidden event that has children, and draws the childless ones anew.

    Flips can move an event only by way of a second one, which is slow where a family
    is large.
    """

    cdef HiddenState state
    # The children of one process's i-th event are first[i] to first[i + 1].
    cdef vector[Py_ssize_t] first
    cdef vector[Child] children

    def __cinit__(self, HiddenState state):
        self.state = state

    cdef int group_children(self, int node) except -1 nogil:
        cdef Events* events
        cdef Py_ssize_t i, j, total = 0
        cdef int edge
        count_children(self.state, node, self.first)
        for i in range(<Py_ssize_t>self.first.size()):
            total += self.first[i]
            self.first[i] = total
        self.first.push_back(total)
        self.children.resize(total)
        for edge in range(
            self.state.graph.first_out[node], self.state.graph.first_out[node + 1]
        ):
            events = self.state.children_of(edge)
            for j in range(count_events(events)):
                if events.edge[j] == edge:
                    self.first[events.parent[j]] -= 1
                    self.children[self.first[events.parent[j]]] = Child(
                        events.time[j], &self.state.edges[edge].real
                    )
        for i in range(<Py_ssize_t>self.first.size() - 1):
            for j in range(self.first[i] + 1, self.first[i + 1]):
                if self.children[j].time < self.children[self.first[i]].time:
                    self.children[j], self.children[self.first[i]] = (
                        self.children[self.first[i]], self.children[j]
                    )
        return 0

    cdef int shift(self, int node, Py_ssize_t n_passes, Tally* tally) except -1 nogil:
        """Move each event that has children, given its family."""
        cdef Events* events = &self.state.events[node]
        cdef Py_ssize_t i, _
        cdef Family family
        cdef int edge
        if self.state.located:
            shift_places(self.state, node)
        self.group_children(node)
        for i in range(count_events(events)):
            family.n_children = self.first[i + 1] - self.first[i]
            if family.n_children == 0:
                continue
            family.children = &self.children[self.first[i]]
            family.parent_kernel = NULL
            edge = events.edge[i]
            if edge != NO_PARENT:
                family.parent_kernel = &self.state.edges[edge].real
                family.parent_time = self.state.parents_of(edge).time[events.parent[i]]
            for _ in range(n_passes):
                events.time[i] = self.shifted(
                    node, &family, events.time[i], events.size[i], tally
                )
                self.state.interrupt.tick(10 * family.n_children + 50)
        return 0

    cdef inline double log_target(
        self, int node, const Family* family, double time, double size
    ) noexcept nogil:
        """The log density of an event's time given all else, up to a constant."""
        cdef double total = log_lag_density(family, time)
        if total == -INFINITY:
            return total
        if family.parent_kernel == NULL:
            total += log(self.state.open_rate(&self.state.base[node], time))
        return total - size * self.state.window_mass(node, time)

    cdef double shifted(
        self, int node, const Family* family, double time, double size, Tally* tally
    ) noexcept nogil:
        """Metropolis-Hastings steps on one event's time, from each side in turn."""
        cdef const Child* first = family.children
        cdef Kernel tilted = first_lag_law(first, family.n_children)
        cdef double proposed, target, step, log_hastings
        cdef double current = self.log_target(node, family, time, size)
        cdef bint accepted
        cdef int proposal
        for proposal in range(3):
            if proposal == FROM_FIRST_CHILD:
                proposed = first.time - draw_lag(&tilted, self.state.rng)
                log_hastings = log_density(&tilted, first.time - time)
                log_hastings -= log_density(&tilted, first.time - proposed)
            elif proposal == FROM_PARENT and family.parent_kernel != NULL:
                proposed = family.parent_time + draw_lag(
                    family.parent_kernel, self.state.rng
                )
                log_hastings = log_density(
                    family.parent_kernel, time - family.parent_time
                ) - log_density(family.parent_kernel, proposed - family.parent_time)
            elif proposal == RANDOM_WALK and family.n_children > 1:
                step = SHIFT_STEP / sqrt(first_lag_precision(first, family.n_children))
                step *= normal(self.state.rng)
                proposed = first.time - (first.time - time) * exp(step)
                log_hastings = step
            else:
                continue
            target = self.log_target(node, family, proposed, size)
            accepted = target > -INFINITY and (
                target - current + log_hastings > -exponential(self.state.rng)
            )
            if accepted:
                time, current = proposed, target
            add_to_tally(tally, accepted)
        return time

    cdef int redraw_childless(self, int node) except -1 nogil:
        """After `shift`. Childless events are a Poisson process: the prior, thinned.

        The layer below loses its assignment, so layers go from the bottom up.
        """
        cdef Events* events = &self.state.events[node]
        cdef Py_ssize_t i, n = 0
        for i in range(count_events(events)):
            if self.first[i + 1] > self.first[i]:
                move_event(events, i, n)
                n += 1
        resize_events(events, n)
        cdef double duration = self.state.window.duration
        cdef double time = self.state.draw_parentless(node, 0)
        while time < duration:
            self.keep_if_childless(node, time, NO_PARENT, NO_PARENT)
            time = self.state.draw_parentless(node, time)
        cdef Births births
        cdef int edge
        for edge in self.state.graph.edges_in[node]:
            births = start_births(self.state.rng)
            while draw_birth(
                &births, &self.state.edges[edge].real, self.state.parents_of(edge), 0,
                self.state.rng,
            ):
                if births.time < duration:
                    self.keep_if_childless(node, births.time, edge, births.parent)
                self.state.interrupt.tick(20)
        return 0

    cdef int keep_if_childless(
        self, int node, double time, int edge, Py_ssize_t parent
    ) except -1 nogil:
        cdef double size, dispersion = self.state.dispersion[node]
        cdef double mass = self.state.window_mass(node, time)
        if exponential(self.state.rng) > first_child_hazard(mass, dispersion):
            size = draw_multiplier(0, mass, dispersion, self.state.rng)
            append_event(&self.state.events[node], Event(
                time, size, edge, parent, self.state.new_place(node, edge, parent)
            ))
        return self.state.interrupt.tick(20)
