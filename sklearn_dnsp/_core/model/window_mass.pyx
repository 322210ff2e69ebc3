"""The mean number of an event's children that fall inside the window."""

cimport cython
from libc.math cimport NAN, exp, frexp, isnan, ldexp
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.gamma_lag cimport integral, log_density
from sklearn_dnsp._core.util.buffers cimport fill
from sklearn_dnsp._core.util.simd cimport Kernel


cdef enum:
    N_OCTAVES = 16


cdef struct Knot:
    double value, slope


cdef cppclass MassCurve:
    vector[Kernel] kernels
    double mass, reach  # of all the kernels together
    int bits            # log2 of the knots in an octave
    vector[Knot] knots  # NaN until needed


cdef Knot exact_knot(MassCurve* curve, double time_left) noexcept nogil:
    cdef Knot knot = Knot(0, 0)
    cdef size_t k
    for k in range(curve.kernels.size()):
        knot.value += integral(&curve.kernels[k], time_left)
        knot.slope += exp(log_density(&curve.kernels[k], time_left))
    return knot


@cython.final
cdef class WindowMasses:
    """For each process, the sum of its kernels' integrals, by the time that is left.

    They are interpolated, because the gamma CDF is slow. Cubic pieces on a logarithmic
    grid are good to about a millionth of the mass, like the cut of the kernels' tails.
    """

    cdef vector[MassCurve] curves  # by node

    def __cinit__(self, int n_nodes):
        self.curves.resize(n_nodes)

    cdef inline double at(self, int node, double time_left) noexcept nogil:
        cdef MassCurve* curve = &self.curves[node]
        if time_left >= curve.reach:
            return curve.mass
        return self.interpolate(curve, time_left)

    cdef void clear(self) noexcept nogil:
        cdef size_t node
        for node in range(self.curves.size()):
            self.curves[node].kernels.clear()
            self.curves[node].knots.clear()

    cdef int add_kernel(self, int node, Kernel kernel) except -1 nogil:
        cdef MassCurve* curve = &self.curves[node]
        if curve.kernels.empty():
            curve.mass, curve.reach, curve.bits = 0, 0, 3
        curve.kernels.push_back(kernel)
        curve.mass += kernel.mass
        curve.reach = max(curve.reach, kernel.reach)
        # A kernel is about 1 / sqrt(shape) wide in the log of the lag.
        while curve.bits < 10 and 1 << 2 * curve.bits < 64 * kernel.shape:
            curve.bits += 1
        if curve.knots.size() != <size_t>(N_OCTAVES << curve.bits) + 1:
            fill(curve.knots, (N_OCTAVES << curve.bits) + 1, Knot(NAN, NAN))
        return 0

    cdef double interpolate(self, MassCurve* curve, double time_left) noexcept nogil:
        cdef int octave, side, per_octave = 1 << curve.bits
        cdef double mantissa = frexp(time_left / curve.reach, &octave)
        cdef double position = (2 * mantissa - 1) * per_octave
        if not (-N_OCTAVES < octave <= 0 and position >= 0):
            return exact_knot(curve, time_left).value
        cdef int step = <int>position
        cdef double t = position - step
        cdef double width = ldexp(curve.reach, octave - 1 - curve.bits)
        cdef Knot* ends = &curve.knots[(octave + N_OCTAVES - 1) * per_octave + step]
        for side in range(2):
            if isnan(ends[side].value):
                ends[side] = exact_knot(curve, (per_octave + step + side) * width)
        cdef double rise = ends[1].value - ends[0].value
        cdef double bend = (1 - t) * (width * ends[0].slope - rise)
        bend += t * (rise - width * ends[1].slope)
        return ends[0].value + t * (rise + (1 - t) * bend)
