"""The complete-data density of the parameters, which EM climbs and MCMC samples."""

cimport cython
from libc.math cimport INFINITY, exp, log
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.brood cimport (
    fertile_share, log_brood_by_dispersion, log_broods_by_mass,
)
from sklearn_dnsp._core.model.gamma_lag cimport (
    LagSums, log_lag_likelihood, share_within,
)


cdef enum:
    MANY_EDGES = 100
    FEW_CHILDREN = 20


cdef struct Prior:
    # That of one parameter, as _inference/_priors.py describes it.
    double gamma_shape, gamma_rate, log_centre, log_precision, lowest, highest


cdef enum Kind:
    # Each is a straight line or a shear in log parameters, so its Jacobian is 1.
    SHAPE                  # an edge's shape, keeping its mean lag
    LAG                    # an edge's mean lag
    MASS                   # an edge's mass
    ALL_MASSES             # all the masses of a process
    DISPERSION             # of a process's sizes
    DISPERSION_AND_MASSES  # that, with masses that keep the odds of a second child
    TOP_RATE
    RATE_DISPERSION


cdef struct Coordinate:
    Kind kind
    int index  # of the edge, or else of the node


cdef struct Bin:
    double n_parents, n_children, n_childless, time_left
    double mass  # the mean number of children, inside the window, at size 1


@cython.final
cdef class ParameterDensity:
    """The log density of the log parameters given the statistics, along one coordinate.

    Sizes and top-rate multipliers are integrated out. `focus` takes up one process, and
    lists its `coordinates`. `trial` gives the density after a step along one of them,
    and `accept` takes that step, in `values`. Parameters that are zero stay zero.
    """

    cdef Graph graph
    cdef Statistics statistics
    cdef double[::1] values
    cdef const Prior[::1] prior
    cdef double floor
    # Whether the statistics and values are a pruned state's (see sampler/forest.pyx).
    cdef bint pruned

    # The process in hand: its edges, its occupied bins, and each edge's CDF there.
    cdef int row, first_edge, n_edges
    cdef double dispersion
    # If pruned, bins with no parents follow: the childless, and last an endless one.
    cdef vector[Bin] bins
    cdef vector[double] cdf
    cdef vector[Coordinate] coordinates

    # The last trial, which `accept` makes the current point.
    cdef vector[double] trial_cdf, trial_in_window
    cdef double trial_mass, trial_shape, trial_rate  # of one edge
    cdef double trial_dispersion, trial_factor       # the factor is of all masses

    def __cinit__(
        self, graph, Statistics statistics, values, prior, double floor,
        bint pruned=False,
    ):
        self.graph = Graph(graph)
        self.statistics, self.values, self.prior = statistics, values, prior
        self.floor, self.pruned = floor, pruned

    cdef int focus(self, int row, int first_edge, int n_edges) except -1 nogil:
        """Take up edges whose parents are counted in one row of the statistics."""
        cdef Py_ssize_t b, n
        cdef int edge
        self.row, self.first_edge, self.n_edges = row, first_edge, n_edges
        self.dispersion = self.values[self.graph.dispersion + row]
        self.add_bins()
        if self.pruned:
            self.add_pruned_bins()
        n = self.bins.size()
        self.trial_cdf.resize(n)
        self.trial_in_window.resize(n)
        self.cdf.clear()
        self.coordinates.clear()
        for edge in range(first_edge, first_edge + n_edges):
            for b in range(n):
                self.cdf.push_back(share_within(
                    self.values[self.graph.shape + edge],
                    self.values[self.graph.rate + edge], self.bins[b].time_left,
                ))
                self.bins[b].mass += (
                    self.values[self.graph.mass + edge] * self.cdf.back()
                )
            self.coordinates.push_back(Coordinate(MASS, edge))
            self.coordinates.push_back(Coordinate(LAG, edge))
            self.coordinates.push_back(Coordinate(SHAPE, edge))
        if self.dispersion > 0:
            if n_edges > 1:
                self.coordinates.push_back(Coordinate(ALL_MASSES, row))
            self.coordinates.push_back(Coordinate(DISPERSION, row))
            if self.pruned:
                self.coordinates.push_back(Coordinate(DISPERSION_AND_MASSES, row))
        return 0

    cdef int add_bins(self) except -1 nogil:
        """Many edges with few children each would not notice bins an octave wide."""
        cdef const TimeBin* alike = &self.statistics._by_time_left[self.row, 0]
        cdef Py_ssize_t b, width = 1
        cdef double n_children = 0
        cdef Bin bin = Bin(0, 0, 0, 0, 0)
        for b in range(N_TIME_BINS if self.n_edges >= MANY_EDGES else 0):
            n_children += alike[b].n_children
        if 0 < n_children < FEW_CHILDREN * self.n_edges and not self.pruned:
            width = 1 << TIME_BITS
        self.bins.clear()
        for b in range(N_TIME_BINS):
            bin.n_parents += alike[b].n_parents
            bin.n_children += alike[b].n_children
            bin.n_childless += alike[b].n_childless
            bin.time_left += alike[b].sum_time_left
            if bin.n_parents > 0 and (b + 1) & (width - 1) == 0:
                bin.time_left /= bin.n_parents
                self.bins.push_back(bin)
                bin = Bin(0, 0, 0, 0, 0)
        return 0

    cdef int add_pruned_bins(self) except -1 nogil:
        cdef Py_ssize_t b
        cdef TimeBin* alike
        for b in range(N_TIME_BINS):
            alike = &self.statistics._by_time_left[self.row, b]
            if alike.n_childless > 0:
                self.bins.push_back(Bin(
                    0, 0, alike.n_childless,
                    alike.childless_time_left / alike.n_childless, 0,
                ))
        self.bins.push_back(Bin(0, 0, 0, INFINITY, 0))
        return 0

    cdef int focus_on_top(self) except -1 nogil:
        cdef int node
        self.coordinates.clear()
        for node in range(self.graph.first_top, self.graph.n_nodes):
            self.coordinates.push_back(Coordinate(TOP_RATE, node))
        if self.values[self.graph.rate_dispersion] > 0:
            self.coordinates.push_back(Coordinate(RATE_DISPERSION, 0))
        return 0

    cdef double parents_inside(self, int edge) noexcept nogil:
        """The number of an edge's parents, each by its kernel's share in the window."""
        cdef Py_ssize_t b, n = self.bins.size()
        cdef const double* cdf = self.cdf.data() + (edge - self.first_edge) * n
        cdef double total = 0
        for b in range(n):
            total += self.bins[b].n_parents * cdf[b]
        return total

    cdef void set_mass(self, int edge, double mass) noexcept nogil:
        cdef Py_ssize_t b, n = self.bins.size()
        cdef const double* cdf = self.cdf.data() + (edge - self.first_edge) * n
        cdef double* value = &self.values[self.graph.mass + edge]
        for b in range(n):
            self.bins[b].mass += (mass - value[0]) * cdf[b]
        value[0] = mass

    cdef double log_prior(self, int index, double value) noexcept nogil:
        cdef const Prior* prior = &self.prior[index]
        cdef double y = log(value)
        if not prior.lowest <= value <= prior.highest:
            return -INFINITY
        return (
            prior.gamma_shape * y - prior.gamma_rate * value
            - 0.5 * prior.log_precision * (y - prior.log_centre) ** 2
        )

    cdef double log_counts(self, double dispersion) noexcept nogil:
        cdef double total = 0, n_parents = 0, n_children = 0
        cdef Py_ssize_t b, last = self.bins.size() - 1
        for b in range(last + 1):
            n_parents += self.bins[b].n_parents
            n_children += self.bins[b].n_children
            # Under a fast kernel, most bins can share one logarithm.
            if n_parents and (
                b == last or self.trial_in_window[b + 1] != self.trial_in_window[b]
            ):
                total += log_broods_by_mass(
                    n_parents, n_children, self.trial_in_window[b], dispersion
                )
                n_parents = n_children = 0
        return total

    cdef double log_broods(self, int row, double dispersion) noexcept nogil:
        """The part of negative binomial counts that depends on the dispersion alone."""
        cdef double total = 0
        cdef BroodBin* alike
        cdef Py_ssize_t b
        for b in range(N_BROOD_BINS):
            alike = &self.statistics._by_brood[row, b]
            if alike.n_parents > 0:
                total += alike.n_parents * log_brood_by_dispersion(
                    alike.n_children / alike.n_parents, dispersion
                )
        return total

    cdef double log_top(self, int node, double rate, double dispersion) noexcept nogil:
        cdef int row = top_row(self.graph, node)
        cdef double total = 0
        cdef TimeBin* alike
        cdef Py_ssize_t b
        for b in range(N_TIME_BINS):
            alike = &self.statistics._by_time_left[row, b]
            if alike.n_parents > 0:
                total += alike.n_children * log(rate) + log_broods_by_mass(
                    alike.n_parents, alike.n_children,
                    rate * alike.sum_time_left / alike.n_parents, dispersion,
                )
        return total + (self.log_broods(row, dispersion) if dispersion > 0 else 0)

    cdef double trial_edge(self, Coordinate along, double factor) noexcept nogil:
        cdef int edge = along.index
        cdef Py_ssize_t b, n = self.bins.size()
        cdef const double* cdf = self.cdf.data() + (edge - self.first_edge) * n
        cdef double old_mass = self.values[self.graph.mass + edge], mass = old_mass
        cdef double shape = self.values[self.graph.shape + edge]
        cdef double rate = self.values[self.graph.rate + edge]
        cdef double inside_before = self.parents_inside(edge), inside_after = 0
        if along.kind == MASS:
            mass *= factor
        elif along.kind == LAG:
            rate /= factor
        else:
            shape *= factor
            rate *= factor
        for b in range(n):
            self.trial_cdf[b] = cdf[b]
            if along.kind != MASS and factor != 1:
                self.trial_cdf[b] = share_within(shape, rate, self.bins[b].time_left)
            inside_after += self.bins[b].n_parents * self.trial_cdf[b]
        # Keep the mass inside the windows, which is what the data pin down.
        if inside_before > 0:
            mass *= inside_before / inside_after
        for b in range(n):
            self.trial_in_window[b] = (
                self.bins[b].mass - old_mass * cdf[b] + mass * self.trial_cdf[b]
            )
        self.trial_mass, self.trial_shape, self.trial_rate = mass, shape, rate

        cdef const LagSums* lags = &self.statistics._lags[edge]
        return (
            log_lag_likelihood(lags, mass, shape, rate, self.floor)
            + self.log_counts(self.dispersion)
            + self.log_prior(self.graph.mass + edge, mass)
            + self.log_prior(self.graph.shape + edge, shape)
            + self.log_prior(self.graph.rate + edge, rate)
        )

    cdef double trial_process(self, Coordinate along, double factor) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t b
        cdef int edge, index = self.graph.dispersion + self.row
        if along.kind != ALL_MASSES:
            self.trial_dispersion *= factor
            total += self.log_broods(self.row, self.trial_dispersion)
            total += self.log_prior(index, self.trial_dispersion)
            factor = 1
        if along.kind == DISPERSION_AND_MASSES:
            factor = (1 + self.dispersion) / (1 + self.trial_dispersion)
        self.trial_factor = factor
        for b in range(<Py_ssize_t>self.bins.size()):
            self.trial_in_window[b] = self.bins[b].mass * factor
        for edge in range(self.first_edge, self.first_edge + self.n_edges):
            index = self.graph.mass + edge
            total += self.statistics._lags[edge].n * log(factor)
            total += self.log_prior(index, self.values[index] * factor)
        return total + self.log_counts(self.trial_dispersion)

    cdef double log_pruning(self) noexcept nogil:
        """What it adds to the last trial that every event has a child some day.

        The flows into the process are held, so their values before thinning change.
        The prior is taken to be that of the flows as they are now thinned.
        """
        cdef double v = self.trial_dispersion, mass = self.trial_in_window.back()
        cdef double share = fertile_share(mass, v), n_events = 0, total = 0, inside
        cdef double change = (
            fertile_share(self.bins.back().mass, self.dispersion) / share
        )
        cdef size_t b
        cdef int index = self.graph.base + self.row, edge
        for b in range(self.bins.size() - 1):
            n_events += self.bins[b].n_parents
            if self.bins[b].n_parents == 0:
                inside = self.trial_in_window[b]
                total += self.bins[b].n_childless * log(fertile_share(
                    max(mass - inside, 1e-14 * mass) / (1 + v * inside), v
                ))
        if self.row >= self.graph.first_top:
            total += self.log_prior(index, self.values[index] * change)
        for edge in self.graph.edges_in[self.row]:
            index = self.graph.mass + edge
            total += self.log_prior(index, self.values[index] * change)
        return total - n_events * log(share)

    cdef double trial(self, Coordinate along, double step) noexcept nogil:
        """The log density after a step, up to a constant of that coordinate."""
        cdef double value, factor = exp(step), total = 0
        cdef int node, index = self.graph.rate_dispersion
        if along.kind == TOP_RATE:
            value = self.values[self.graph.base + along.index] * factor
            total = self.log_top(along.index, value, self.values[index])
            return total + self.log_prior(self.graph.base + along.index, value)
        if along.kind == RATE_DISPERSION:
            value = self.values[index] * factor
            for node in range(self.graph.first_top, self.graph.n_nodes):
                total += self.log_top(node, self.values[self.graph.base + node], value)
            return total + self.log_prior(index, value)
        self.trial_dispersion = self.dispersion
        if along.kind in (SHAPE, LAG, MASS):
            total = self.trial_edge(along, factor)
        else:
            total = self.trial_process(along, factor)
        return total + self.log_pruning() if self.pruned else total

    cdef void accept(self, Coordinate along, double step) noexcept nogil:
        """Take the step of the last trial."""
        cdef Py_ssize_t b, n = self.bins.size()
        cdef int edge = along.index
        if along.kind == TOP_RATE:
            self.values[self.graph.base + along.index] *= exp(step)
            return
        if along.kind == RATE_DISPERSION:
            self.values[self.graph.rate_dispersion] *= exp(step)
            return
        for b in range(n):
            self.bins[b].mass = self.trial_in_window[b]
        if along.kind in (SHAPE, LAG, MASS):
            self.values[self.graph.mass + edge] = self.trial_mass
            self.values[self.graph.shape + edge] = self.trial_shape
            self.values[self.graph.rate + edge] = self.trial_rate
            for b in range(n):
                self.cdf[(edge - self.first_edge) * n + b] = self.trial_cdf[b]
        else:
            self.dispersion = self.trial_dispersion
            self.values[self.graph.dispersion + self.row] = self.dispersion
            for edge in range(self.first_edge, self.first_edge + self.n_edges):
                self.values[self.graph.mass + edge] *= self.trial_factor
