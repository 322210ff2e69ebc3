# Range searches in sorted times, which start from the answer to the last one.
from libcpp.vector cimport vector


cdef struct Span:
    Py_ssize_t begin, end


cdef inline Py_ssize_t count_before(
    vector[double]& times, double origin, double offset, bint inclusive, Py_ssize_t hint
) noexcept nogil:
    """Count the times with time - origin < offset (or <=), searching from `hint`.

    Differences are compared, so that a parent and a child agree on their lag.
    """
    cdef Py_ssize_t n = times.size(), step = 1, middle
    cdef Py_ssize_t low = min(hint, n), high = low
    while high < n and precedes(times[high] - origin, offset, inclusive):
        low, high = high + 1, min(high + step, n)
        step += step >> 1 | 1
    if step == 1:
        while low > 0 and not precedes(times[low - 1] - origin, offset, inclusive):
            low, high = max(low - step, 0), low - 1
            step += step >> 1 | 1
    while low < high:
        middle = (low + high) >> 1
        if precedes(times[middle] - origin, offset, inclusive):
            low = middle + 1
        else:
            high = middle
    return low


cdef inline bint precedes(double lag, double offset, bint inclusive) noexcept nogil:
    return lag <= offset if inclusive else lag < offset


cdef inline Span seek(
    Span* span, vector[double]& times, double origin, double earliest, double latest
) noexcept nogil:
    span.begin = count_before(times, origin, earliest, False, span.begin)
    span.end = count_before(times, origin, latest, True, span.end)
    return span[0]
