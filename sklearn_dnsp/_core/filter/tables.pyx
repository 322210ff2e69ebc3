"""Reads the particle filter's tables."""

import numpy as np

cimport cython
from libc.math cimport ldexp
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector


cdef struct Grid:
    # The points are the doubles 1 + lag * per_unit whose last `shift` bits are zero.
    double per_unit, last, per_cell
    int shift


cdef struct GridPoint:
    Py_ssize_t cell
    double share


cdef inline GridPoint locate(const Grid* grid, double lag) noexcept nogil:
    cdef double x = min(1 + lag * grid.per_unit, grid.last)
    cdef int64_t bits
    cdef GridPoint at
    memcpy(&bits, &x, 8)
    bits -= <int64_t>1023 << 52
    at.cell = bits >> grid.shift
    at.share = (bits - (<int64_t>at.cell << grid.shift)) * grid.per_cell
    return at


cdef inline double read(const double* curve, GridPoint at) noexcept nogil:
    return curve[at.cell] + at.share * (curve[at.cell + 1] - curve[at.cell])


@cython.final
cdef class Tables:
    """The curves that `FilterTables` (_inference/filtering/_tables.py) describes.

    All are piecewise linear on one grid of lags, and constant beyond it. Hidden
    processes count from 0 here.
    """

    cdef Grid grid
    cdef int n_types, n_hidden, n_top, first_top
    cdef bint is_exact  # With no top events, all particles would be alike.
    cdef Py_ssize_t n_points
    cdef double mean_gap, sharpest
    cdef const double[::1] lags, dispersion
    cdef const double[:, ::1] cdf, density, peak
    cdef const double[:, ::1] hazard, cumulative_hazard, total_hazard
    cdef const int32_t[:, ::1] pair_of, routes, guides
    cdef const int32_t[::1] first_pair, pair_process, pair_type, first_route
    cdef vector[char] is_upper  # by process: whether its children are hidden
    cdef int n_dims  # of places, or 0
    cdef const double[::1] variance, descent_variance

    def __cinit__(self, tables):
        self.lags, self.dispersion = tables.lags, tables.dispersion
        self.cdf, self.density, self.peak = tables.cdf, tables.density, tables.peak
        self.hazard, self.cumulative_hazard = tables.hazard, tables.cumulative_hazard
        self.total_hazard, self.mean_gap = tables.total_hazard, tables.mean_gap
        self.sharpest, self.guides = tables.sharpest, tables.guides
        self.pair_of, self.first_pair = tables.pair_of, tables.first_pair
        self.pair_process, self.pair_type = tables.pair_process, tables.pair_type
        self.routes, self.first_route = tables.routes, tables.first_route
        self.n_types, self.n_hidden = self.pair_of.shape[0], self.pair_of.shape[1]
        self.n_top, self.is_exact = len(tables.top_rate), not tables.top_rate.any()
        self.first_top = self.n_hidden - self.n_top
        n_routes = np.diff(tables.first_route[tables.first_pair])
        self.is_upper = (n_routes > 0).tolist()
        self.n_dims = 0 if tables.map is None else tables.map.n_dims
        if self.n_dims:
            self.variance = tables.variance
            self.descent_variance = tables.descent_variance
        self.n_points = self.lags.shape[0]
        cdef int bits = tables.bits
        self.grid.per_unit = ldexp(1 / self.lags[1], -bits)
        self.grid.shift = 52 - bits
        self.grid.per_cell = ldexp(1, bits - 52)
        # Whole octaves and one more point, so that the last cell can be read.
        self.grid.last = ldexp(1, (self.n_points - 2) >> bits)

    cdef inline double invert(
        self, const double* curve, double value, Py_ssize_t last_cell
    ) noexcept nogil:
        """The lag at which a rising curve passes a value, in `last_cell` or before."""
        return self.search(curve, value, 0, last_cell)

    cdef inline double quantile(
        self, int row, double value, Py_ssize_t last_cell
    ) noexcept nogil:
        """Do as `invert` does, for a row of `cdf`, whose guide narrows the search."""
        cdef const double* curve = &self.cdf[row, 0]
        cdef Py_ssize_t n_parts = self.guides.shape[1] - 1
        cdef double share = value / curve[self.n_points - 1]
        if not 0 <= share < 1:
            return self.invert(curve, value, last_cell)
        cdef const int32_t* guide = &self.guides[row, <Py_ssize_t>(share * n_parts)]
        last_cell = min(last_cell, <Py_ssize_t>guide[1])
        cdef Py_ssize_t first_cell = min(<Py_ssize_t>guide[0], last_cell)
        return self.search(curve, value, first_cell, last_cell)

    cdef inline double search(
        self, const double* curve, double value, Py_ssize_t cell, Py_ssize_t last_cell
    ) noexcept nogil:
        cdef Py_ssize_t half, n = last_cell + 1 - cell
        while n > 1:
            half = n >> 1
            cell += half * (curve[cell + half] < value)
            n -= half
        cdef double rise = curve[cell + 1] - curve[cell]
        cdef double share = (value - curve[cell]) / rise if rise > 0 else 0
        return self.lags[cell] + share * (self.lags[cell + 1] - self.lags[cell])
