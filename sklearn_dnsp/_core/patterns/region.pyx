"""The part of space in which a layer's events count, as a tree of patches."""

import numpy as np

from libc.math cimport M_PI, M_SQRT1_2, erfc, exp, sqrt

from sklearn_dnsp._core.model.place cimport Place, read_place, write_place
from sklearn_dnsp._core.util.random cimport Random, uniform

# A box that is so many spreads away holds nothing of a Gaussian.
cdef double FAR = 5
# To a Gaussian, an uneven patch of so many spreads is as good as its moments.
cdef double _BLURRED = 1.5
BLURRED = _BLURRED


cdef struct Region:
    # The patches belong to an array, which must outlive it.
    const Patch* root
    int n_dims


cdef Region region_of_tree(const Patch[::1] tree, int n_dims) noexcept:
    return Region(&tree[0], n_dims)


cdef const Patch* find_patch(Region* region, Place place) noexcept nogil:
    """Return the smallest at a place, or NULL if that has no mass."""
    cdef const Patch* patch = region.root
    cdef double point[3]
    cdef bint inside
    cdef int axis
    write_place(point, 3, place)
    while patch < region.root + region.root.n_patches:
        inside = patch.mass > 0
        for axis in range(region.n_dims):
            inside &= patch.low[axis] <= point[axis] <= patch.high[axis]
        if inside and patch.n_patches == 1:
            return patch
        patch += 1 if inside else patch.n_patches
    return NULL


cdef inline bint contains(Region* region, Place place) noexcept nogil:
    return find_patch(region, place) != NULL


cdef bint in_polygon(const double[:, :, ::1] sides, Place place) noexcept nogil:
    """Count the sides that cross the ray towards larger x."""
    cdef bint inside = False
    cdef double below, above
    cdef Py_ssize_t i
    for i in range(sides.shape[0]):
        below, above = sides[i, 0, 1] - place.y, sides[i, 1, 1] - place.y
        if (below > 0) != (above > 0):
            inside ^= place.x < sides[i, 0, 0] + below / (below - above) * (
                sides[i, 1, 0] - sides[i, 0, 0]
            )
    return inside


cdef double gaussian_mass(
    Region* region, Place centre, double spread, double widening
) noexcept nogil:
    """Integrate the weight times a round Gaussian, of `spread` times `widening`.

    The same patches serve any `widening`, so the result is smooth in it.
    """
    cdef const Patch* patch = region.root
    cdef const Patch* end = patch + patch.n_patches
    cdef double point[3]
    cdef double gap, square, total = 0
    cdef int axis
    write_place(point, 3, centre)
    while patch < end:
        square = 0
        for axis in range(3):
            gap = max(patch.low[axis] - point[axis], point[axis] - patch.high[axis])
            square += gap * gap if gap > 0 else 0
        if square > (FAR * spread) ** 2:
            pass
        elif not patch.is_even and patch.size <= _BLURRED * spread:
            total += by_moments(patch, point, region.n_dims, widening * spread)
        elif patch.n_patches == 1:
            total += by_sides(patch, point, region.n_dims, widening * spread)
        else:
            patch += 1
            continue
        patch += patch.n_patches
    return total


cdef inline double by_moments(
    const Patch* patch, const double* point, int n_dims, double sd
) noexcept nogil:
    """Take the patch for a Gaussian."""
    cdef double x = point[0] - patch.mean[0], y = point[1] - patch.mean[1]
    cdef double z = point[2] - patch.mean[2], flat = 1 / (2 * M_PI)
    cdef double xx = patch.variance[0] + sd * sd, xy = patch.covariance
    cdef double yy = patch.variance[1] + sd * sd if n_dims > 1 else flat
    cdef double zz = patch.variance[2] + sd * sd if n_dims > 2 else flat
    cdef double plane = xx * yy - xy * xy
    cdef double square = (yy * x * x - 2 * xy * x * y + xx * y * y) / plane + z * z / zz
    return patch.mass * flat * exp(-square / 2) * sqrt(flat / (plane * zz))


cdef inline double by_sides(
    const Patch* patch, const double* point, int n_dims, double sd
) noexcept nogil:
    """Take the patch for even."""
    cdef double mass = patch.mass
    cdef int axis
    for axis in range(n_dims):
        mass *= (
            beyond((patch.low[axis] - point[axis]) / sd)
            - beyond((patch.high[axis] - point[axis]) / sd)
        ) / (patch.high[axis] - patch.low[axis])
    return mass


cdef inline double beyond(double distance) noexcept nogil:
    """The chance that a standard normal variable exceeds it."""
    if -FAR < distance < FAR:
        return erfc(distance * M_SQRT1_2) / 2
    return distance < 0


cdef Place place_at(Region* region, const double* shares) noexcept nogil:
    """Map the unit cube evenly onto a region of even patches."""
    cdef const Patch* patch = region.root
    cdef double point[3]
    cdef double rest = shares[0] * patch.mass
    cdef int axis
    while patch.n_patches > 1:
        patch += 1
        if rest >= patch.mass:
            rest -= patch.mass
            patch += patch.n_patches
    for axis in range(3):
        point[axis] = patch.low[axis] + (patch.high[axis] - patch.low[axis]) * (
            shares[axis] if axis else rest / patch.mass
        )
    return read_place(point, region.n_dims)


cdef Place draw_in_region(Region* region, Random* rng) noexcept nogil:
    cdef double shares[3]
    cdef int axis
    for axis in range(3):
        shares[axis] = uniform(rng) if axis < region.n_dims else 0
    return place_at(region, shares)


cdef bint in_window(
    Region* region, const double[:, :, ::1] sides, Place place
) noexcept nogil:
    """`region` has the window's patches, with no weights. A box has no sides."""
    cdef const Patch* patch = find_patch(region, place)
    return patch != NULL and (patch.is_even or in_polygon(sides, place))


def are_inside(tree, const double[:, :, ::1] sides, const double[:, ::1] places):
    """Return `in_window` at each place."""
    cdef unsigned char[::1] inside = np.empty(places.shape[0], np.uint8)
    cdef Region region = region_of_tree(tree, places.shape[1])
    cdef Py_ssize_t i
    for i in range(places.shape[0]):
        inside[i] = in_window(&region, sides, read_place(&places[i, 0], region.n_dims))
    return inside.base.view(bool)
