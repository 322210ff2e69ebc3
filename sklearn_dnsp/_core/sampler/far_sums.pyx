"""Sums a kernel over many parents at many children, without visiting each pair.

Time is cut into cells. Between cells that do not touch, the kernel is smooth, and is
interpolated at Chebyshev's points in both (Fong and Darve, 2009). That is good to about
a millionth, like the cut of the kernels' tails.
"""

cimport cython
from libc.math cimport M_PI, cbrt, cos
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.edge cimport sum_over_parents
from sklearn_dnsp._core.model.events cimport Events, count_events
from sklearn_dnsp._core.util.buffers cimport fill
from sklearn_dnsp._core.util.interrupt cimport Interrupt
from sklearn_dnsp._core.util.search cimport Span, seek
from sklearn_dnsp._core.util.simd cimport Kernel, loops


cdef enum:
    N_POINTS = 8  # in a cell
    FEWEST_CELLS = 16  # within a kernel's reach

# Kernels of a higher shape are too sharp to be interpolated, or bounded in wide bands.
cdef double SMOOTH_SHAPE = 8
# Cells pay from so many parents, and so many children, within reach.
cdef double MANY_IN_REACH = 48


cdef inline double mean_within_reach(
    vector[double]& times, const Kernel* kernel
) noexcept nogil:
    """Count the sorted times in a typical stretch as long as the kernel's reach."""
    if times.size() < 2:
        return times.size()
    return times.size() * min(kernel.reach / (times.back() - times.front()), 1.0)


@cython.final
cdef class FarSums:
    """`lay_out` says whether cells pay for an edge, and `add` then uses them."""

    cdef Interrupt interrupt
    cdef double[N_POINTS] points  # in a cell of width 1
    cdef double[N_POINTS] scales  # of their polynomials
    cdef double origin, width
    cdef Py_ssize_t n_cells, n_reached  # cells in all, and within reach
    cdef vector[Py_ssize_t] first       # by cell, of its parents
    cdef vector[double] sizes           # by cell and point, standing for its parents
    cdef vector[double] table           # by child's point, far cell and parent's point

    def __cinit__(self, Interrupt interrupt):
        cdef int a, b
        self.interrupt = interrupt
        for a in range(N_POINTS):
            self.points[a] = (1 - cos(M_PI * (a + 0.5) / N_POINTS)) / 2
        for a in range(N_POINTS):
            self.scales[a] = 1
            for b in range(N_POINTS):
                self.scales[a] /= 1 if a == b else self.points[a] - self.points[b]

    cdef bint lay_out(
        self, const Kernel* kernel, Events* parents, Events* children
    ) noexcept nogil:
        cdef double n_parents = mean_within_reach(parents.time, kernel)
        cdef double n_children = mean_within_reach(children.time, kernel)
        if kernel.shape > SMOOTH_SHAPE or min(n_parents, n_children) < MANY_IN_REACH:
            return False
        self.origin = min(parents.time.front(), children.time.front())
        cdef double length = children.time.back() - self.origin
        # This balances the terms between cells with those that are summed one by one.
        self.n_reached = <Py_ssize_t>cbrt(0.3 * n_parents * n_children)
        self.n_reached = max(self.n_reached, FEWEST_CELLS)
        self.width = (1 - 1e-9) * min(kernel.reach, length) / self.n_reached
        if not self.width > max(kernel.floor, length / (4 * children.time.size())):
            return False
        self.n_cells = <Py_ssize_t>(length / self.width) + 1
        return True

    cdef int add(
        self, const Kernel* kernel, Events* parents, Events* children, double* intensity
    ) except -1 nogil:
        """Add what the parents cause at each child."""
        cdef double[N_POINTS] far, shares
        cdef Py_ssize_t j, cell, farthest = 0, latest = -1
        cdef Span span = Span(0, 0), in_cells = span
        cdef double time
        cdef int a
        self.gather(parents)
        self.tabulate(kernel)
        cdef Py_ssize_t n_terms, row = self.table.size() // N_POINTS
        for j in range(count_events(children)):
            time = children.time[j]
            cell = self.locate(time, shares)
            if cell != latest:
                latest, farthest = cell, max(cell - self.n_reached + 1, 0)
                n_terms = N_POINTS * max(cell - 1 - farthest, 0)
                in_cells = Span(self.first[farthest], self.first[max(cell - 1, 0)])
                for a in range(N_POINTS):
                    far[a] = loops.dot(
                        self.table.data() + (a + 1) * row - n_terms,
                        &self.sizes[farthest * N_POINTS], n_terms,
                    )
            for a in range(N_POINTS):
                intensity[j] += far[a] * shares[a]
            seek(&span, parents.time, time, -kernel.reach, 0)
            if span.begin < in_cells.begin:
                intensity[j] += sum_over_parents(
                    kernel, time, parents, Span(span.begin, in_cells.begin), NULL
                )
            intensity[j] += sum_over_parents(
                kernel, time, parents, Span(in_cells.end, span.end), NULL
            )
            self.interrupt.tick(2 * (span.end - in_cells.end) + 50)
        return 0

    cdef inline Py_ssize_t locate(self, double time, double* shares) noexcept nogil:
        """Return a time's cell, and the value there of each point's polynomial."""
        cdef double x = (time - self.origin) / self.width, before = 1, after = 1
        cdef Py_ssize_t cell = <Py_ssize_t>x
        cdef int a
        x -= cell
        for a in range(N_POINTS):
            shares[a] = self.scales[a] * before
            before *= x - self.points[a]
        for a in range(N_POINTS - 1, -1, -1):
            shares[a] *= after
            after *= x - self.points[a]
        return cell

    cdef int gather(self, Events* parents) except -1 nogil:
        cdef double[N_POINTS] shares
        cdef double end = self.origin + (self.n_cells - 0.5) * self.width
        cdef Py_ssize_t cell, i = 0
        cdef int a
        fill(self.sizes, self.n_cells * N_POINTS, 0.0)
        self.first.clear()
        while i < count_events(parents) and parents.time[i] < end:
            cell = self.locate(parents.time[i], shares)
            self.first.resize(cell + 1, i)
            for a in range(N_POINTS):
                self.sizes[cell * N_POINTS + a] += parents.size[i] * shares[a]
            i += 1
        self.first.resize(self.n_cells, i)
        return 0

    cdef int tabulate(self, const Kernel* kernel) except -1 nogil:
        """Far cells are wholly within reach, and do not touch the child's."""
        cdef Py_ssize_t i, row = (self.n_reached - 2) * N_POINTS
        cdef vector[double] times
        cdef int a
        for i in range(row):
            times.push_back(self.width * (i // N_POINTS + self.points[i % N_POINTS]))
        self.table.resize(N_POINTS * row)
        for a in range(N_POINTS):
            loops.kernel_sum(
                kernel, self.width * (self.n_reached - 1 + self.points[a]),
                times.data(), NULL, &self.table[a * row], row,
            )
        return 0
