"""The hidden events of one process that could take a child, and the choice among them.

Where many are within reach, they are cut into *bands* of growing size, counted back
from the child. The kernel's highest value in a band bounds its hosts' terms, and a host
drawn by those bounds is then accepted or refused. That is exact, at a logarithmic cost.
"""

from libc.stdint cimport int32_t
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.cells cimport Cells
from sklearn_dnsp._core.util.random cimport Random, uniform
from sklearn_dnsp._core.util.search cimport Span, count_before
from sklearn_dnsp._core.util.simd cimport Kernel, loops


cdef enum:
    REFUSED = -2
    MANY_HOSTS = 32  # from which bands pay
    MOST_BANDS = 56  # for 2 ** 31 hosts


cdef cppclass Hosts:
    # A process's events up to the one in hand, sorted. The weight is the mean size
    # given the children, or zero for an event that has none and so can take none.
    vector[double] time, weight
    vector[int32_t] index
    vector[double] before  # the weight before each, and of all. Empty without bands.
    # With places, these take over from `time` and `index`, and `weight` is by event.
    Cells cells


cdef int clear_hosts(Hosts* hosts, bint banded) except -1 nogil:
    hosts.time.clear()
    hosts.weight.clear()
    hosts.index.clear()
    hosts.before.assign(<size_t>banded, 0.0)
    return 0


cdef inline int insert_host(
    Hosts* hosts, double time, Py_ssize_t index, double weight
) except -1 nogil:
    cdef Py_ssize_t i = count_before(hosts.time, time, 0, True, hosts.time.size())
    hosts.time.insert(hosts.time.begin() + i, time)
    hosts.weight.insert(hosts.weight.begin() + i, 0.0)
    hosts.index.insert(hosts.index.begin() + i, <int32_t>index)
    if not hosts.before.empty():
        hosts.before.insert(hosts.before.begin() + i, <double>hosts.before[i])
    set_weight(hosts, i, weight)
    return 0


cdef inline Py_ssize_t find_host(
    Hosts* hosts, double time, Py_ssize_t index
) noexcept nogil:
    cdef Py_ssize_t i = count_before(hosts.time, time, 0, False, hosts.time.size())
    while hosts.index[i] != index:
        i += 1
    return i


cdef inline void set_weight(Hosts* hosts, Py_ssize_t i, double weight) noexcept nogil:
    cdef double change = weight - hosts.weight[i]
    cdef double* before = hosts.before.data()
    cdef Py_ssize_t j, n = hosts.before.size() if change else 0
    hosts.weight[i] = weight
    for j in range(i + 1, n):
        before[j] += change


cdef inline bint has_bands(
    Hosts* hosts, const Kernel* kernel, Span span
) noexcept nogil:
    return (
        span.end - span.begin >= MANY_HOSTS
        and not hosts.before.empty()
        and kernel.shape <= SMOOTH_SHAPE
    )


cdef inline Span next_band(Span band, Span span) noexcept nogil:
    """The one before `band`, which is at first empty and at the end of `span`."""
    cdef Py_ssize_t size = 1 + ((span.end - band.begin) >> 1)
    return Span(max(band.begin - size, span.begin), band.begin)


cdef inline double likeliest_lag(
    Hosts* hosts, const Kernel* kernel, double time, Span band
) noexcept nogil:
    cdef double mode = (kernel.shape - 1) / kernel.rate
    return max(
        min(mode, time - hosts.time[band.begin]), time - hosts.time[band.end - 1]
    )


cdef inline Py_ssize_t bound_bands(
    Hosts* hosts, const Kernel* kernel, double time, Span span, double* terms,
    double* total,
) noexcept nogil:
    """Give a term for each band, and their total. Returns their number."""
    cdef double[MOST_BANDS] lags, weights
    cdef Span band = Span(span.end, span.end)
    cdef Py_ssize_t n = 0
    while band.begin > span.begin:
        band = next_band(band, span)
        lags[n] = likeliest_lag(hosts, kernel, time, band)
        weights[n] = max(hosts.before[band.end] - hosts.before[band.begin], 0.0)
        n += 1
    total[0] = loops.kernel_sum(kernel, 0, lags, weights, terms, n)
    return n


cdef Py_ssize_t draw_in_band(
    Hosts* hosts, const Kernel* kernel, double time, Span span, Py_ssize_t number,
    Random* rng,
) noexcept nogil:
    """Return a host's position, or REFUSED."""
    cdef Span band = Span(span.end, span.end)
    cdef Py_ssize_t _
    for _ in range(number + 1):
        band = next_band(band, span)
    cdef double low = hosts.before[band.begin]
    cdef double u = uniform(rng) * (hosts.before[band.end] - low)
    cdef Py_ssize_t i = count_before(hosts.before, low, u, True, band.begin) - 1
    i = max(min(i, band.end - 1), band.begin)
    cdef double[2] lags, heights
    lags[0], lags[1] = time - hosts.time[i], likeliest_lag(hosts, kernel, time, band)
    loops.kernel_sum(kernel, 0, lags, NULL, heights, 2)
    if hosts.weight[i] > 0 and uniform(rng) * heights[1] < heights[0]:
        return i
    return REFUSED
