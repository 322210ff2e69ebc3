"""Cuts a window, with a weight on each cell of a grid, into a tree of boxes."""

import numpy as np

cimport cython
from libc.math cimport floor
from libc.stdint cimport int64_t
from libc.string cimport memcpy
from libcpp.algorithm cimport lower_bound
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.place cimport Place, between
from sklearn_dnsp._core.util.interrupt cimport Interrupt

# So small a share of a box is an error of rounding.
cdef double SLIVER = 1e-13


cdef struct Patch:
    # A box. Its two parts follow it, each with all of its own patches.
    double low[3]
    double high[3]
    double size  # its longest side
    # The integral of the weight over the part inside the window, and its moments.
    double mass
    double mean[3]
    double variance[3]
    double covariance  # of x and y
    double weight  # That of its cell. It is 0 if there are several.
    int64_t n_patches  # with itself
    int64_t is_even  # whether the weight is the same throughout


PATCH = np.dtype([
    ("low", "3f8"), ("high", "3f8"), ("size", "f8"), ("mass", "f8"), ("mean", "3f8"),
    ("variance", "3f8"), ("covariance", "f8"), ("weight", "f8"), ("n_patches", "i8"),
    ("is_even", "i8"),
])

# A polygon lies to the left of each of its rings.
ctypedef vector[vector[Place]] Rings


@cython.final
cdef class Cutter:
    """Halves boxes along the grid, and then along the outline down to `finest`.

    With `coarse`, patches of that size keep only their moments. With `outward`, a box
    that the outline crosses counts whole.
    """

    cdef Interrupt interrupt
    cdef vector[Patch] patches
    cdef int n_dims
    cdef double finest
    cdef bint coarse, outward
    cdef const double[::1] origin, step, weights
    cdef const int64_t[::1] shape, keys
    #: The volume of the window in each cell of the grid.
    cdef readonly double[::1] volumes
    #: That in cells which the grid lacks, and in the largest such patch, and where.
    cdef readonly double missing, most_missing
    cdef readonly Place missing_place
    cdef Py_ssize_t n_missing

    def __cinit__(
        self, window, grid, weights, double finest, bint coarse, bint outward=False
    ):
        cdef Patch whole
        cdef Rings rings
        cdef int axis
        self.interrupt, self.n_dims = Interrupt(), window.n_dims
        self.finest, self.coarse, self.outward = finest, coarse, outward
        self.origin, self.step, self.shape, self.keys = grid[:4]
        self.weights, self.volumes = weights, np.zeros(len(weights))
        for axis in range(3):
            whole.low[axis], whole.high[axis] = (
                window.corners[:, axis] if axis < self.n_dims else (0, 0)
            )
        for ring in window.rings:
            rings.resize(rings.size() + 1)
            for x, y in ring.tolist():
                rings.back().push_back(Place(x, y, 0))
        with nogil:
            self.add(whole, rings)

    def tree(self):
        """Return the patches, the whole box first."""
        cdef Patch[::1] patches = np.empty(self.patches.size(), PATCH)
        memcpy(&patches[0], self.patches.data(), self.patches.size() * sizeof(Patch))
        return patches.base

    cdef int add(self, Patch patch, Rings& rings) except -1 nogil:
        """Append a box's tree. With no ring, all of the box is in the window."""
        cdef size_t index = self.patches.size()
        cdef double cut = 0
        cdef int axis = -1
        self.interrupt.tick(50)
        measure(&patch, self.n_dims, rings)
        # Once the grid is known to fall short, the rest may be vast and is of no use.
        if patch.mass and self.n_missing < self.keys.shape[0] + 10_000:
            axis = self.find_cut(&patch, &cut)
        self.patches.push_back(patch)
        if axis < 0:
            self.weigh(&self.patches[index])
            return 0
        self.add_half(patch, rings, axis, cut, False)
        self.add_half(patch, rings, axis, cut, True)
        cdef Patch* whole = &self.patches[index]
        cdef Patch* upper = whole + 1 + whole[1].n_patches
        cdef size_t first = index + 1 + whole[1].n_patches
        if whole[1].mass == 0 or upper.mass == 0:
            # The other half stands for the whole, so that empty space costs nothing.
            if upper.mass == 0:
                self.patches.resize(first)
                first = index + 1
            self.patches.erase(
                self.patches.begin() + index, self.patches.begin() + first
            )
            return 0
        join(whole, whole + 1, upper)
        if whole.is_even or (self.coarse and whole.size <= self.finest):
            whole.n_patches = 1
            self.patches.resize(index + 1)
        return 0

    cdef int add_half(
        self, Patch patch, Rings& rings, int axis, double cut, bint upper
    ) except -1 nogil:
        cdef Rings inside
        cdef size_t i
        inside.resize(0 if patch.is_even else rings.size())
        for i in range(inside.size()):
            clip_ring(rings[i], axis, cut, upper, inside[i])
            self.interrupt.work += rings[i].size()
        for i in range(inside.size(), 1, -1):
            if inside[i - 1].empty():
                inside[i - 1].swap(inside.back())
                inside.pop_back()
        if upper:
            patch.low[axis] = cut
        else:
            patch.high[axis] = cut
        return self.add(patch, inside)

    cdef inline int64_t cell_at(self, int axis, double x, double nudge) noexcept nogil:
        """The outermost cells reach as far as the window does."""
        x = floor((x - self.origin[axis]) / self.step[axis] + nudge)
        return <int64_t>max(0.0, min(x, self.shape[axis] - 1.0))

    cdef int find_cut(self, Patch* patch, double* cut) noexcept nogil:
        """Return the axis along which to halve a box, or -1."""
        cdef int64_t first, last
        cdef double width, widest = 0
        cdef int axis, chosen = -1
        for axis in range(self.n_dims):
            width = patch.high[axis] - patch.low[axis]
            first = self.cell_at(axis, patch.low[axis], 1e-6)
            last = self.cell_at(axis, patch.high[axis], -1e-6)
            if first < last and width > widest:
                chosen, widest = axis, width
                cut[0] = self.origin[axis] + (first + last + 1) // 2 * self.step[axis]
        if chosen >= 0 or patch.is_even or patch.size <= self.finest:
            return chosen
        chosen = patch.high[1] - patch.low[1] > patch.high[0] - patch.low[0]
        cut[0] = (patch.low[chosen] + patch.high[chosen]) / 2
        return chosen

    cdef void weigh(self, Patch* patch) noexcept nogil:
        """Give a box that lies in one cell its weight."""
        cdef int64_t key = 0
        cdef double middle[3]
        cdef int axis
        for axis in range(3):
            middle[axis] = (patch.low[axis] + patch.high[axis]) / 2
        for axis in range(self.n_dims):
            key = key * self.shape[axis] + self.cell_at(axis, middle[axis], 0)
        cdef int64_t* keys = <int64_t*>&self.keys[0]
        cdef Py_ssize_t row = lower_bound(keys, keys + self.keys.shape[0], key) - keys
        cdef Rings none
        if self.outward and patch.mass:
            measure(patch, self.n_dims, none)
        if row < self.keys.shape[0] and keys[row] == key:
            self.volumes[row] += patch.mass
            patch.weight = self.weights[row] if patch.mass else 0
        elif patch.mass:
            self.missing += patch.mass
            self.n_missing += patch.is_even
            if patch.mass > self.most_missing:
                self.most_missing = patch.mass
                self.missing_place = Place(patch.mean[0], patch.mean[1], patch.mean[2])
        patch.mass *= patch.weight


cdef int clip_ring(
    vector[Place]& ring, int axis, double cut, bint upper, vector[Place]& kept
) except -1 nogil:
    """Keep the part on one side of a line (Sutherland and Hodgman, 1974)."""
    cdef double before, beyond
    cdef Place last, place, crossing
    cdef size_t i
    for i in range(ring.size()):
        last, place = ring[i - 1 if i else ring.size() - 1], ring[i]
        before = (last.y if axis else last.x) - cut
        beyond = (place.y if axis else place.x) - cut
        if (before > 0) != (beyond > 0):
            crossing = between(last, place, before / (before - beyond))
            kept.push_back(
                Place(crossing.x, cut, 0) if axis else Place(cut, crossing.y, 0)
            )
        if (beyond > 0) == upper:
            kept.push_back(place)
    return 0


cdef void measure(Patch* patch, int n_dims, Rings& rings) noexcept nogil:
    """Set the moments of the box's part in the window, with a weight of 1."""
    cdef double width, x0, y0, x1, y1, cross, area = 0
    cdef double x = 0, y = 0, xx = 0, yy = 0, xy = 0
    cdef size_t r, i
    cdef int axis
    patch.mass, patch.size, patch.covariance, patch.weight = 1, 0, 0, 0
    patch.n_patches = patch.is_even = 1
    for axis in range(3):
        width = patch.high[axis] - patch.low[axis]
        patch.mean[axis] = patch.low[axis] + width / 2
        patch.variance[axis] = width * width / 12
        patch.size = max(patch.size, width)
        patch.mass *= width if axis < n_dims else 1
    # Green's theorem, around the middle of the box.
    for r in range(rings.size()):
        for i in range(rings[r].size()):
            x1, y1 = rings[r][i].x - patch.mean[0], rings[r][i].y - patch.mean[1]
            x0 = rings[r][i - 1 if i else rings[r].size() - 1].x - patch.mean[0]
            y0 = rings[r][i - 1 if i else rings[r].size() - 1].y - patch.mean[1]
            cross = x0 * y1 - x1 * y0
            area += cross / 2
            x += cross * (x0 + x1) / 6
            y += cross * (y0 + y1) / 6
            xx += cross * (x0 * x0 + x0 * x1 + x1 * x1) / 12
            yy += cross * (y0 * y0 + y0 * y1 + y1 * y1) / 12
            xy += cross * (2 * x0 * y0 + x0 * y1 + x1 * y0 + 2 * x1 * y1) / 24
    if rings.empty() or area >= (1 - 1e-8) * patch.mass:
        return
    if area <= SLIVER * patch.mass:
        patch.mass = 0
        return
    x, y, patch.mass, patch.is_even = x / area, y / area, area, False
    patch.mean[0] += x
    patch.mean[1] += y
    patch.variance[0], patch.variance[1] = xx / area - x * x, yy / area - y * y
    patch.covariance = xy / area - x * y


cdef bint is_filled(const Patch* a, const Patch* b) noexcept nogil:
    """Whether two boxes leave no room in the one around them."""
    cdef int axis, n_split = 0
    for axis in range(3):
        if a.low[axis] != b.low[axis] or a.high[axis] != b.high[axis]:
            n_split += 1 if a.high[axis] == b.low[axis] else 2
    return n_split == 1


cdef void join(Patch* whole, const Patch* a, const Patch* b) noexcept nogil:
    """Make a box the one around its two parts, with their moments."""
    cdef double share = b.mass / (a.mass + b.mass)
    cdef double gap[3]
    cdef int axis
    whole.mass, whole.n_patches = a.mass + b.mass, 1 + a.n_patches + b.n_patches
    whole.is_even = a.is_even and b.is_even and a.weight == b.weight
    for axis in range(3):
        whole.low[axis] = min(a.low[axis], b.low[axis])
        whole.high[axis] = max(a.high[axis], b.high[axis])
    whole.is_even &= is_filled(a, b)
    whole.size = 0
    for axis in range(3):
        whole.size = max(whole.size, whole.high[axis] - whole.low[axis])
    whole.weight = a.weight if whole.is_even else 0
    for axis in range(3):
        gap[axis] = b.mean[axis] - a.mean[axis]
        whole.mean[axis] = a.mean[axis] + share * gap[axis]
        whole.variance[axis] = share * b.variance[axis] + (1 - share) * (
            a.variance[axis] + share * gap[axis] * gap[axis]
        )
    whole.covariance = share * b.covariance + (1 - share) * (
        a.covariance + share * gap[0] * gap[1]
    )
