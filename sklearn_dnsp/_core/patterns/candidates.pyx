"""Virtual events in space, behind the moves of sampler/flip_swap and birth_death."""

cimport cython
from libc.math cimport floor, log, sqrt
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.brood cimport draw_multiplier
from sklearn_dnsp._core.model.cells cimport Found
from sklearn_dnsp._core.model.events cimport (
    Events, Sorter, append_event, count_events, move_event, orphan, resize_events,
    sort_events,
)
from sklearn_dnsp._core.model.place cimport Place
from sklearn_dnsp._core.util.buffers cimport fill
from sklearn_dnsp._core.util.random cimport exponential, poisson
from sklearn_dnsp._core.util.simd cimport loops


cdef enum:
    NOBODY = -1


ctypedef double* Address


cdef cppclass Update:
    # The intensities that a toggle has changed: where, from what, and by what factor.
    vector[Address] address
    vector[double] before, factor


@cython.final
cdef class Candidates:
    """The real and virtual events of one hidden process, with the latter at size 0.

    They are listed along strips of space, so that a swap pairs events that are close.
    """

    cdef HiddenState state
    cdef int node
    cdef Events* events
    cdef vector[double] items  # the size that each has if it is real
    cdef vector[Place] virtual
    cdef Sorter sorter
    cdef Update update

    def __cinit__(self, HiddenState state):
        self.state = state

    cdef inline bint is_real(self, Py_ssize_t i) noexcept nogil:
        return self.events.size[i] > 0

    cdef double draw_virtual(self, int node, double share) except -1 nogil:
        """Draw events at `share` of the virtual intensity, and return their mean count.

        Those outside the region are kept, and never become real.
        """
        cdef Region* region = self.state.region_of(node)
        cdef Events* children
        cdef double rate, position
        cdef double mean = share * self.state.virtual_base[node] * region.root.mass
        cdef Py_ssize_t _
        cdef int edge
        self.virtual.clear()
        for _ in range(poisson(self.state.rng, mean)):
            self.virtual.push_back(draw_in_region(region, self.state.rng))
            self.state.interrupt.tick(20)
        for edge in range(
            self.state.graph.first_out[node], self.state.graph.first_out[node + 1]
        ):
            children = self.state.children_of(edge)
            rate = share * self.state.virtual_mass[edge]
            mean += rate * count_events(children)
            position = exponential(self.state.rng) / rate
            while position < count_events(children):
                self.virtual.push_back(
                    self.state.scattered(edge, children.place[<Py_ssize_t>position])
                )
                position += exponential(self.state.rng) / rate
        return mean

    cdef int open(self, int node) except -1 nogil:
        """Merge the virtual events into the process, with sizes from the prior."""
        cdef Events* events = &self.state.events[node]
        cdef Region* region = self.state.region_of(node)
        cdef double width = 3 * sqrt(self.state.near.spreads[node].variance)
        cdef Place place
        cdef Py_ssize_t i
        self.node, self.events = node, events
        for place in self.virtual:
            append_event(events, orphan(0, 0, place))
        # Events are sorted by their time, so that holds the key for a moment.
        for i in range(count_events(events)):
            events.time[i] = along_strips(region.root, events.place[i], width)
        sort_events(events, &self.sorter)
        fill(events.time, count_events(events), 0.0)
        self.items.assign(events.size.begin(), events.size.end())
        for i in range(count_events(events)):
            if self.items[i] == 0:
                self.items[i] = draw_multiplier(
                    0, 0, self.state.dispersion[node], self.state.rng
                )
        return self.state.sum_intensities(node)

    cdef int close(self) except -1 nogil:
        """Discard the virtual events."""
        cdef Py_ssize_t i, n = 0
        for i in range(count_events(self.events)):
            move_event(self.events, i, n)
            n += self.events.size[i] > 0
        return resize_events(self.events, n)

    cdef inline void forget_rows(self) noexcept nogil:
        """Nothing is cached here."""

    cdef double apply(self, Py_ssize_t i, double sign) except? -1 nogil:
        """Add a candidate's terms to the layer below, or take them off, in `update`.

        Returns the rest of the log ratio.
        """
        cdef Place place = self.events.place[i]
        cdef Found* found = &self.state.near.found
        cdef double virtual = self.state.virtual_base[self.node], scale, least
        cdef double* intensity
        cdef double* own
        cdef Py_ssize_t j, n
        cdef int edge, child
        for edge in range(
            self.state.graph.first_out[self.node],
            self.state.graph.first_out[self.node + 1],
        ):
            virtual += self.state.virtual_mass[edge] * self.state.near.timeless_terms(
                edge, self.state.children_of(edge), place
            )
            child, n = self.state.graph.child[edge], self.update.address.size()
            intensity = self.state.intensity[child].data()
            least = self.state.floor[child]
            scale = sign * self.items[i] * self.state.mass[edge]
            self.update.address.resize(n + found.n)
            self.update.before.resize(n + found.n)
            self.update.factor.resize(n + found.n)
            for j in range(found.n):
                own = intensity + found.index[j]
                self.update.address[n + j], self.update.before[n + j] = own, own[0]
                own[0] = max(own[0] + scale * found.terms[j], least)
                self.update.factor[n + j] = own[0] / self.update.before[n + j]
        # Not infinite, since new parameters may have left a real event outside.
        if not contains(self.state.region_of(self.node), place):
            return -sign * 1e4
        return sign * (
            log(self.state.intensity[self.node][i] / virtual)
            - self.items[i] * self.state.window_mass(self.node, place)
        )

    cdef int toggle(
        self, Py_ssize_t born, Py_ssize_t dying, double threshold
    ) except -1 nogil:
        """Make `born` real and `dying` virtual if the log ratio exceeds `threshold`.

        Either may be NOBODY. Returns whether the move was accepted.
        """
        cdef double log_ratio = 0
        cdef Py_ssize_t j
        self.update.address.clear()
        self.update.factor.clear()
        if born != NOBODY:
            log_ratio += self.apply(born, 1)
        if dying != NOBODY:
            log_ratio += self.apply(dying, -1)
        j = self.update.factor.size()
        log_ratio += loops.log_product(self.update.factor.data(), j)
        if not log_ratio > threshold:
            for j in range(<Py_ssize_t>self.update.address.size() - 1, -1, -1):
                self.update.address[j][0] = self.update.before[j]
            return False
        if born != NOBODY:
            self.events.size[born] = self.items[born]
        if dying != NOBODY:
            self.events.size[dying] = 0
        return True


cdef inline double along_strips(
    const Patch* box, Place place, double width
) noexcept nogil:
    """A position on a path that runs along x, through one strip after the other."""
    cdef double strip = floor((place.z - box.low[2]) / width)
    strip *= floor((box.high[1] - box.low[1]) / width) + 1
    strip += floor((place.y - box.low[1]) / width)
    return strip + (place.x - box.low[0]) / (box.high[0] - box.low[0])
