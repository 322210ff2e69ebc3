# The rate of the events that have no parent: the background of an observed type, or
# the rate of a top process. It is a mean, times a factor from each cycle, and one from
# the clock's own steps. Cycles are step functions of the wall clock. Times count from
# the window's start.
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, floor

from ..util.random cimport Random, exponential, uniform


cdef enum:
    # An integral that has crossed so many changes goes on at its mean so far.
    MOST_CHANGES = 100_000


cdef struct Clock:
    # That of _data/_clock.py.
    double zero
    const double* changes
    const double* offsets
    Py_ssize_t n_changes
    const double* edges
    const double* factors  # or NULL, if it has no steps
    Py_ssize_t n_edges
    double peak  # of the factors


cdef struct Window:
    # The stretch of time in which one sequence was observed, and what is known of it.
    Py_ssize_t number  # among those of its reader
    double duration
    double open_until  # Top events come before this. It is less only for a block.
    Clock clock, top_clock  # The latter's steps may hold a level too.
    # The triggered intensity at each observed event, by type and then time, or NULL.
    const double* triggered
    const double* mapped  # Likewise, the other factors on the background.


cdef struct Cycle:
    Py_ssize_t n_bins
    double bins_per_time
    const double* factors
    const double* sums  # of the factors before each bin, and of all


cdef struct BaseRate:
    double mean  # the parameter
    double peak  # a bound on the cycles' factor
    int n_cycles
    const Cycle* cycles  # the one with the shortest bins first
    const Clock* clock


cdef struct Reading:
    # The time on the wall, and how long the clock has run, and will run, unchanged.
    double wall, since, until


cdef inline BaseRate constant_rate(double mean) noexcept nogil:
    return BaseRate(mean, 1, 0, NULL, NULL)


cdef inline bint has_steps(const BaseRate* base) noexcept nogil:
    return base.clock != NULL and base.clock.factors != NULL


cdef inline bint is_steady(const BaseRate* base) noexcept nogil:
    return base.n_cycles == 0 and not has_steps(base)


cdef inline double peak_factor(const BaseRate* base) noexcept nogil:
    return base.peak * base.clock.peak if has_steps(base) else base.peak


cdef inline Py_ssize_t count_up_to(
    const double* values, Py_ssize_t n, double value
) noexcept nogil:
    cdef Py_ssize_t middle, low = 0, high = n
    while low < high:
        middle = (low + high) >> 1
        if values[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline double read_step(
    const Clock* clock, double time, Reading* now
) noexcept nogil:
    """Return the factor of the clock's steps, and narrow the reading to that step."""
    if clock.factors == NULL:
        return 1
    cdef double steady = clock.zero + time
    cdef Py_ssize_t step = count_up_to(clock.edges, clock.n_edges, steady)
    if step > 0:
        now.since = min(now.since, steady - clock.edges[step - 1])
    if step < clock.n_edges:
        now.until = min(now.until, clock.edges[step] - steady)
    return clock.factors[step]


cdef inline Reading read_clock(const Clock* clock, double time) noexcept nogil:
    cdef double steady = clock.zero + time
    cdef Py_ssize_t low = count_up_to(clock.changes, clock.n_changes, steady)
    return Reading(
        steady + clock.offsets[low],
        steady - clock.changes[low - 1] if low > 0 else INFINITY,
        clock.changes[low] - steady if low < clock.n_changes else INFINITY,
    )


cdef inline Py_ssize_t wrap(const Cycle* cycle, double whole) noexcept nogil:
    """The bin that comes after a whole number of bins."""
    cdef Py_ssize_t bin = <Py_ssize_t>max(-9e18, min(whole, 9e18)) % cycle.n_bins
    return bin + cycle.n_bins if bin < 0 else bin


cdef inline double read_cycle(const Cycle* cycle, Reading* now) noexcept nogil:
    """Return the factor, and narrow the reading to its bin."""
    cdef double position = now.wall * cycle.bins_per_time, whole = floor(position)
    now.since = min(now.since, (position - whole) / cycle.bins_per_time)
    now.until = min(now.until, (whole + 1 - position) / cycle.bins_per_time)
    return cycle.factors[wrap(cycle, whole)]


cdef inline double cycle_integral(
    const Cycle* cycle, double wall, double length
) noexcept nogil:
    cdef double position = wall * cycle.bins_per_time, whole = floor(position)
    cdef Py_ssize_t first = wrap(cycle, whole)
    cdef double begin = position - whole, end = begin + length * cycle.bins_per_time
    if end <= 1:
        return cycle.factors[first] * length
    whole = floor(end)
    cdef Py_ssize_t last = wrap(cycle, first + whole)
    cdef double n_periods = (first + whole - last) / cycle.n_bins
    return (
        n_periods * cycle.sums[cycle.n_bins] + cycle.sums[last] - cycle.sums[first]
        + (end - whole) * cycle.factors[last] - begin * cycle.factors[first]
    ) / cycle.bins_per_time


cdef inline double least_step(Reading now, double time) noexcept nogil:
    """A step that rounding cannot swallow."""
    return 4 * DBL_EPSILON * (fabs(now.wall) + fabs(time)) + 1e-300


cdef inline double base_factor(const BaseRate* base, double time) noexcept nogil:
    if is_steady(base):
        return 1
    cdef Reading now = read_clock(base.clock, time)
    cdef double wall = now.wall, factor = read_step(base.clock, time, &now)
    cdef const Cycle* cycle
    cdef int i
    for i in range(base.n_cycles):
        cycle = &base.cycles[i]
        factor *= cycle.factors[wrap(cycle, floor(wall * cycle.bins_per_time))]
    return factor


cdef inline double base_rate_at(const BaseRate* base, double time) noexcept nogil:
    return base.mean * base_factor(base, time)


cdef inline double unchanged_for(const BaseRate* base, double time) noexcept nogil:
    """How far back from `time` the rate is the same, or just past its last change."""
    cdef Reading now = read_clock(base.clock, time)
    cdef int i
    for i in range(base.n_cycles):
        read_cycle(&base.cycles[i], &now)
    read_step(base.clock, time, &now)
    return now.since + least_step(now, time)


cdef inline double base_exposure(
    const BaseRate* base, double start, double length
) noexcept nogil:
    """The integral over a stretch of time, were the mean 1.

    It takes a step for each change of the clock, or of any cycle but the first.
    """
    if is_steady(base):
        return length
    cdef double factor, step, done = 0, total = 0
    cdef Reading now
    cdef Py_ssize_t _, i
    for _ in range(MOST_CHANGES + base.clock.n_edges):
        now = read_clock(base.clock, start + done)
        factor = read_step(base.clock, start + done, &now)
        for i in range(1, base.n_cycles):
            factor *= read_cycle(&base.cycles[i], &now)
        step = min(now.until + least_step(now, start + done), length - done)
        if base.n_cycles:
            total += factor * cycle_integral(base.cycles, now.wall, step)
        else:
            total += factor * step
        if step >= length - done:
            return total
        done += step
    return total * length / done


cdef inline double base_integral(
    const BaseRate* base, double start, double length
) noexcept nogil:
    return base.mean * base_exposure(base, start, length)


cdef inline bint survives_thinning(
    const BaseRate* base, double time, Random* rng
) noexcept nogil:
    """Whether to keep an event that was drawn at the peak rate."""
    return is_steady(base) or uniform(rng) * peak_factor(base) < base_factor(base, time)


cdef inline double draw_base_wait(
    const BaseRate* base, double factor, double time, double longest, Random* rng
) noexcept nogil:
    """The wait from `time` to the next event, at `factor` times the rate.

    A result beyond `longest` says only that no event comes until then.
    """
    cdef double wait = 0
    while True:
        wait += exponential(rng) / (base.mean * factor * peak_factor(base))
        if not wait <= longest or survives_thinning(base, time + wait, rng):
            return wait
