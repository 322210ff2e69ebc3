# Finds the events within reach of a place and a time. Space is cut into cells of twice
# the reach, so a search looks at two on each axis. Cells wrap around onto a bounded
# number of *buckets*, in each of which the events are sorted by time.
from libc.math cimport fabs, floor
from libc.stdint cimport int32_t, int64_t
from libcpp.vector cimport vector

from ..util.search cimport Span, count_before, seek
from ..util.simd cimport Kernel, loops
from .place cimport Place, Spread, squared_distance


cdef cppclass Bucket:
    vector[double] time
    vector[Place] place
    vector[int32_t] index
    Span latest  # the last answer, from which the next search starts


cdef cppclass Cells:
    vector[Bucket] buckets
    Spread spread
    int bits  # There are 2 ** bits buckets on each axis.


cdef cppclass Found:
    # The first n of each. `terms` hold squared distances, until they are evaluated.
    Py_ssize_t n, n_visited
    vector[int32_t] index
    vector[double] lag, terms


cdef inline int reset_cells(Cells* cells, Spread spread, double most) except -1 nogil:
    """Empty the cells, and give them about `most` buckets or fewer."""
    cdef size_t b
    cells.spread, cells.bits = spread, 0
    while 4 << (cells.bits * spread.n_dims) <= most and (
        (cells.bits + 1) * spread.n_dims <= 20
    ):
        cells.bits += 1
    cells.buckets.resize(1 << (cells.bits * spread.n_dims))
    for b in range(cells.buckets.size()):
        cells.buckets[b].time.clear()
        cells.buckets[b].place.clear()
        cells.buckets[b].index.clear()
        cells.buckets[b].latest = Span(0, 0)
    return 0


cdef inline int64_t cell_of(
    const Cells* cells, double coordinate, double offset
) noexcept nogil:
    coordinate = floor(coordinate / (2 * cells.spread.reach) + offset)
    return <int64_t>max(-4e18, min(coordinate, 4e18))


cdef inline Bucket* bucket_at(
    Cells* cells, int64_t x, int64_t y, int64_t z
) noexcept nogil:
    cdef int64_t mask = (1 << cells.bits) - 1
    y = y & mask if cells.spread.n_dims > 1 else 0
    z = z & mask if cells.spread.n_dims > 2 else 0
    return &cells.buckets[(x & mask) | (y | z << cells.bits) << cells.bits]


cdef inline int add_to_cells(
    Cells* cells, double time, Place place, int32_t index
) except -1 nogil:
    """This is quickest in order of time."""
    cdef Bucket* bucket = bucket_at(
        cells, cell_of(cells, place.x, 0), cell_of(cells, place.y, 0),
        cell_of(cells, place.z, 0),
    )
    cdef Py_ssize_t i = count_before(bucket.time, time, 0, True, bucket.time.size())
    bucket.time.insert(bucket.time.begin() + i, time)
    bucket.place.insert(bucket.place.begin() + i, place)
    bucket.index.insert(bucket.index.begin() + i, index)
    return 0


cdef inline int find_near(
    Cells* cells, double time, Place place, double earliest, double latest, Found* found
) except -1 nogil:
    """Find the events within reach whose time less `time` lies within these bounds."""
    found.n = found.n_visited = 0
    return find_more(cells, time, place, earliest, latest, found)


cdef inline int find_more(
    Cells* cells, double time, Place place, double earliest, double latest, Found* found
) except -1 nogil:
    """Do as `find_near` does, and keep those found already."""
    cdef int64_t x = cell_of(cells, place.x, -0.5), y = cell_of(cells, place.y, -0.5)
    cdef int64_t z = cell_of(cells, place.z, -0.5)
    cdef Bucket* bucket
    cdef int corner
    for corner in range(1 << cells.spread.n_dims if cells.bits else 1):
        bucket = bucket_at(
            cells, x + (corner & 1), y + (corner >> 1 & 1), z + (corner >> 2)
        )
        if not bucket.time.empty():
            search_bucket(
                bucket, seek(&bucket.latest, bucket.time, time, earliest, latest),
                time, place, cells.spread.reach * cells.spread.reach, found,
            )
    return 0


cdef inline int search_bucket(
    Bucket* bucket, Span span, double time, Place place, double limit, Found* found
) except -1 nogil:
    cdef Py_ssize_t i, n = found.n, most = n + span.end - span.begin
    if <Py_ssize_t>found.index.size() < most:
        found.index.resize(2 * most)
        found.lag.resize(2 * most)
        found.terms.resize(2 * most)
    cdef const double* times = bucket.time.data()
    cdef const Place* places = bucket.place.data()
    cdef const int32_t* indices = bucket.index.data()
    cdef int32_t* index = found.index.data()
    cdef double* lag = found.lag.data()
    cdef double* terms = found.terms.data()
    cdef double square
    # Every event is written, and kept by moving on: a branch would be mispredicted.
    for i in range(span.begin, span.end):
        square = squared_distance(place, places[i])
        index[n], lag[n], terms[n] = indices[i], fabs(times[i] - time), square
        n += square <= limit
    found.n, found.n_visited = n, found.n_visited + span.end - span.begin
    return 0


cdef inline double weigh_by_place(
    Cells* cells, Found* found, const double* sizes
) noexcept nogil:
    """Turn `terms` into the Gaussian, times each event's size unless that is NULL."""
    cdef double* terms = found.terms.data()
    cdef Py_ssize_t i
    if found.n == 0:
        return 0
    cdef double total = loops.exp_sum(
        cells.spread.log_peak, cells.spread.slope, terms, NULL, terms, found.n
    )
    if sizes == NULL:
        return total
    total = 0
    for i in range(found.n):
        terms[i] *= sizes[found.index[i]]
        total += terms[i]
    return total


cdef inline double weigh_by_kernel(
    Cells* cells, Found* found, const Kernel* kernel, const double* sizes
) noexcept nogil:
    """Do as `weigh_by_place` does, with the kernel at each lag as a further factor."""
    if weigh_by_place(cells, found, sizes) == 0:
        return 0
    return loops.kernel_sum(
        kernel, 0, found.lag.data(), found.terms.data(), found.terms.data(), found.n
    )
