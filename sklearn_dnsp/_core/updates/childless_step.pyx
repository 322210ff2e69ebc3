"""An M-step with childless events integrated out.

More events of less mass, or of more varied size, explain the data almost equally well:
the extra ones have no children. Plain EM counts those as data, and so crawls in that
direction. Here a process's mass and dispersion are fitted to its fertile events alone,
and the flow into it is scaled to keep their number. Until the penalty on childless
events acts, the gradient, and so the fixed point, is that of plain EM.
"""

import numpy as np

cimport cython
from libc.math cimport exp, hypot, isfinite, log, log1p
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.brood cimport (
    childless_share, fertile_share, log_broods_by_mass,
)

cdef double LONGEST_SLIDE = 0.2  # in log parameters


cdef struct Step:
    double mass, dispersion  # in logs


@cython.final
cdef class ChildlessStep:
    """Finds, for one process at a time, a Newton step in its mass and dispersion.

    `before` holds the parameters of the E-step, and `after` those of the M-step. The
    other arguments are as _em/_solvers.py explains them.
    """

    cdef ParameterDensity before, after
    cdef vector[double] expected  # events in each bin, given the layer above
    cdef double n_expected, n_fertile, free_ratio, penalty

    def __cinit__(
        self, ParameterDensity before, ParameterDensity after, double free_ratio,
        double penalty,
    ):
        self.before, self.after = before, after
        self.free_ratio, self.penalty = free_ratio, penalty

    cdef int focus(self, int node) except -1 nogil:
        cdef int first = self.after.graph.first_out[node]
        cdef int n_edges = self.after.graph.first_out[node + 1] - first
        cdef Bin bin
        self.before.focus(node, first, n_edges)
        self.after.focus(node, first, n_edges)
        self.expected.clear()
        self.n_expected = self.n_fertile = 0
        for bin in self.before.bins:
            self.expected.push_back(
                bin.n_childless / childless_share(bin.mass, self.before.dispersion)
            )
            self.n_expected += self.expected.back()
            self.n_fertile += bin.n_parents - bin.n_childless
        return 0

    cdef double share_fertile(self, Step step) noexcept nogil:
        cdef double total = 0, factor = exp(step.mass)
        cdef double dispersion = self.after.dispersion * exp(step.dispersion)
        cdef size_t b
        for b in range(self.expected.size()):
            total += self.expected[b] * fertile_share(
                factor * self.after.bins[b].mass, dispersion
            )
        return total / self.n_expected

    cdef double price(self, double share) noexcept nogil:
        """What each fertile event pays for the childless ones, if it has this share."""
        cdef double excess = max((1 - share) / share / self.free_ratio, 1.0)
        return self.penalty * (excess - 1 - log(excess))

    cdef double height(self, double mass, double dispersion) noexcept nogil:
        """The log density after a step, with the flow into the process at its best."""
        cdef double share = self.share_fertile(Step(mass, dispersion))
        cdef double total = -self.n_fertile * (log(share) + self.price(share))
        cdef double v = self.after.dispersion * exp(dispersion), factor = exp(mass)
        cdef int index, row = self.after.row
        cdef int first = self.after.graph.mass + self.after.first_edge
        cdef Bin bin
        for bin in self.after.bins:
            total += bin.n_children * mass + log_broods_by_mass(
                bin.n_parents - bin.n_childless, bin.n_children,
                factor * bin.mass, v,
            )
        for index in range(first, first + self.after.n_edges):
            total += self.after.log_prior(index, self.after.values[index] * factor)
        if v > 0:
            total += self.after.log_broods(row, v)
            total += self.after.log_prior(self.after.graph.dispersion + row, v)
        return total

    cdef Step newton_step(self) noexcept nogil:
        cdef double h = DIFFERENCE, here = self.height(0, 0)
        cdef double more = self.height(h, 0), less = self.height(-h, 0)
        cdef double wider = self.height(0, h), narrower = self.height(0, -h)
        # The damping keeps the step short where few events decide it.
        cdef double mm = max(2 * here - more - less, 0.0) / (h * h) + 1
        cdef double vv = max(2 * here - wider - narrower, 0.0) / (h * h) + 1
        cdef double mv = (
            more + less + wider + narrower - 2 * here
            - self.height(h, h) - self.height(-h, -h)
        ) / (2 * h * h)
        cdef double by_mass = (more - less) / (2 * h)
        cdef double by_dispersion = (wider - narrower) / (2 * h)
        if not isfinite(mv):  # the dispersion is at a bound
            return Step(by_mass / mm, 0)
        cdef double determinant = max(mm * vv - mv * mv, 1e-3 * mm * vv)
        return Step(
            (vv * by_mass - mv * by_dispersion) / determinant,
            (mm * by_dispersion - mv * by_mass) / determinant,
        )

    cdef Step best_step(self) noexcept nogil:
        cdef Step step = self.newton_step()
        cdef double here = self.height(0, 0)
        cdef double scale = min(LONGEST_SLIDE / hypot(step.mass, step.dispersion), 1.0)
        cdef int _
        for _ in range(4):
            if self.height(scale * step.mass, scale * step.dispersion) > here:
                return Step(scale * step.mass, scale * step.dispersion)
            scale /= 3
        return Step(0, 0)

    cdef int slide(self, int node, double* out) except -1 nogil:
        self.focus(node)
        if not (self.n_fertile >= 1 and self.n_expected > 0):
            return 0
        cdef Step step = self.best_step()
        cdef double inflow = log(
            self.share_fertile(Step(0, 0)) / self.share_fertile(step)
        )
        cdef int edge, first = self.after.first_edge
        if not isfinite(inflow):
            return 0
        for edge in range(first, first + self.after.n_edges):
            out[self.after.graph.mass + edge] += step.mass
        out[self.after.graph.dispersion + node] += step.dispersion
        out[self.after.graph.base + node] += inflow
        # A top process of only children mimics the background, which pays nothing.
        if self.after.values[self.after.graph.base] > 0:
            out[self.after.graph.base + node] -= min(
                log1p(self.price(self.share_fertile(step))), LONGEST_SLIDE
            )
        for edge in self.after.graph.edges_in[node]:
            out[self.after.graph.mass + edge] += inflow
        return 0


def childless_step(
    graph, Statistics statistics, before, after, prior, double free_ratio,
    double penalty,
):
    """Return the step in log parameters that follows an M-step from `before`."""
    cdef ChildlessStep finder = ChildlessStep(
        ParameterDensity(graph, statistics, before, prior, 0),
        ParameterDensity(graph, statistics, after, prior, 0),
        free_ratio, penalty,
    )
    cdef double[::1] step = np.zeros(len(after))
    cdef int node
    with nogil:
        for node in range(finder.after.graph.n_types, finder.after.graph.n_nodes):
            finder.slide(node, &step[0])
    return np.asarray(step)
