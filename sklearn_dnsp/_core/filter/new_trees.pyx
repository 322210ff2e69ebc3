"""The observed events that are the first descendants of their top events."""

cimport cython
from libc.math cimport INFINITY, exp, floor
from libcpp.vector cimport vector

from sklearn_dnsp._core.model.base_rate cimport (
    BaseRate, Cycle, Reading, base_exposure, has_steps, is_steady, read_clock,
    unchanged_for,
)
from sklearn_dnsp._core.model.brood cimport first_child_hazard
from sklearn_dnsp._core.util.search cimport count_before


cdef enum:
    MOST_SHORT_SLICES = 1000  # which only rounding, at a vast time, could reach


cdef struct Slice:
    # Lags up to `lag`, which is at `end`, from the slice before.
    double lag
    GridPoint end
    double factor  # the cycles' mean, for top events at those lags


cdef cppclass Lookback:
    vector[Slice] slices
    # For `pair`, the rate that comes from the slices before each, and from all.
    vector[double] sums
    int pair
    Py_ssize_t latest  # the last answer of a search in `sums`


@cython.final
cdef class NewTrees:
    """The rate of new trees, for each top process `k`.

    That is the top rate, convolved with the law of the lag to a first observed
    descendant. It holds while no tree is revealed, and a particle multiplies it by its
    `trees`. `look_at` cuts the lags into *slices*, for the queries that follow. Without
    cycles there is one. With them, short lags are cut where the top rate changes, and
    long ones by the tables' cells, within which their density is constant.
    """

    cdef Tables tables
    cdef Background background  # which holds the cycles and the clock
    cdef vector[BaseRate] top_rate
    cdef const double[:, ::1] area
    cdef const double[::1] reach
    cdef double dispersion, short_lags
    cdef vector[double] exposure  # of each top rate, from the window's start to `now`
    cdef vector[Lookback] lookbacks

    def __cinit__(self, Tables reader, Background background, tables):
        self.tables, self.background, self.area = reader, background, tables.area
        self.top_rate = background.top_rates
        self.dispersion = tables.rate_dispersion
        if tables.cycles or tables.effects is not None:
            self.reach, self.short_lags = tables.top_reach, tables.short_lags
        self.exposure.resize(reader.n_top)
        self.lookbacks.resize(reader.n_top)

    cdef double steady_area(self, int k, double time) noexcept nogil:
        """The mean number of trees from the window's start, at a constant rate of 1."""
        cdef Py_ssize_t last = self.tables.n_points - 2
        cdef double area = read(&self.area[k, 0], locate(&self.tables.grid, time))
        return area + max(time - self.tables.lags[last], 0.0) * self.fertile(k)

    cdef double time_of(self, int k, double area) noexcept nogil:
        """The inverse of `steady_area`."""
        cdef Py_ssize_t last = self.tables.n_points - 2
        if self.area[k, last] == 0 or not area < INFINITY:
            return INFINITY
        # The last cell's line goes on beyond the grid.
        return self.tables.invert(&self.area[k, 0], area, last)

    cdef inline double fertile(self, int k) noexcept nogil:
        """The chance that a top event has an observed descendant some day."""
        cdef Py_ssize_t last = self.tables.n_points - 2
        cdef double width = self.tables.lags[last + 1] - self.tables.lags[last]
        return (self.area[k, last + 1] - self.area[k, last]) / width

    cdef double look_at(self, int k, double now, double time) except? -1 nogil:
        """Return the hazard of a first tree, from the window's start to `time`."""
        cdef BaseRate* rate = &self.top_rate[k]
        cdef vector[Slice]* slices = &self.lookbacks[k].slices
        cdef double end, exposure, before, area = 0, lag = 0, mean = 0
        cdef size_t i
        self.lookbacks[k].pair = -1
        slices.clear()
        if is_steady(rate) or time == 0:
            self.add_slice(k, time, 1)
            mean = self.steady_area(k, time)
            return first_child_hazard(mean * rate.mean, self.dispersion)
        cdef double left = self.exposure[k] + base_exposure(rate, now, time - now)
        if rate.n_cycles == 1 and not has_steps(rate):
            left -= self.add_even_slices(k, time)
            lag = 0 if slices.empty() else slices.back().lag
        while lag < time:
            if lag >= self.reach[k]:
                end, exposure = time, max(left, 0.0)
            else:
                end = min(self.end_of_slice(k, time, lag), time)
                exposure = base_exposure(rate, time - end, end - lag)
            self.add_slice(k, end, exposure / (end - lag))
            lag, left = end, left - exposure
        for i in range(slices.size() - 1):
            before, area = area, read(&self.area[k, 0], slices[0][i].end)
            mean += slices[0][i].factor * (area - before)
        mean += slices.back().factor * (self.steady_area(k, time) - area)
        return first_child_hazard(mean * rate.mean, self.dispersion)

    cdef double add_even_slices(self, int k, double time) except -1 nogil:
        """Add those since the clock last changed, and return their exposure.

        This is the quick way, for a single cycle: it steps back through the bins.
        """
        cdef const Cycle* cycle = self.top_rate[k].cycles
        cdef Reading now = read_clock(self.top_rate[k].clock, time)
        cdef double farthest = min(now.since, time, self.reach[k])
        cdef double width = 1 / cycle.bins_per_time, per_turn = 1.0 / cycle.n_bins
        cdef double position = now.wall * cycle.bins_per_time
        position -= cycle.n_bins * floor(position * per_turn)
        cdef Py_ssize_t bin = max(min(<Py_ssize_t>position, cycle.n_bins - 1), 0)
        cdef double lag = 0, end = max(position - bin, 0.0) * width, exposure = 0
        while end < min(farthest, self.short_lags):
            self.add_slice(k, end, cycle.factors[bin])
            exposure += (end - lag) * cycle.factors[bin]
            lag, end, bin = end, end + width, (bin or cycle.n_bins) - 1
        if farthest <= self.short_lags:
            return exposure
        cdef double turns, rest, since, now_sum = cycle_sum(cycle, position)
        cdef Py_ssize_t cell = locate(&self.tables.grid, self.short_lags).cell + 1
        while self.tables.lags[cell] < farthest:
            end, cell = self.tables.lags[cell], cell + 1
            rest = position - end * cycle.bins_per_time
            turns = <double><long long>(1 - rest * per_turn)
            since = now_sum + turns * cycle.sums[cycle.n_bins]
            since = width * (since - cycle_sum(cycle, rest + turns * cycle.n_bins))
            self.add_slice(k, end, max(since - exposure, 0.0) / (end - lag))
            lag, exposure = end, since
        return max(exposure, 0.0)

    cdef inline int add_slice(self, int k, double end, double factor) except -1 nogil:
        cdef Slice slice
        slice.lag, slice.factor = end, factor
        slice.end = locate(&self.tables.grid, end)
        self.lookbacks[k].slices.push_back(slice)
        return 0

    cdef double end_of_slice(self, int k, double time, double lag) noexcept nogil:
        cdef Py_ssize_t cell, n_slices = self.lookbacks[k].slices.size()
        if lag < self.short_lags and n_slices < MOST_SHORT_SLICES:
            lag += unchanged_for(&self.top_rate[k], time - lag) + 1e-15 * lag
            return min(lag, self.short_lags, self.reach[k])
        cell = locate(&self.tables.grid, lag).cell + 1
        while self.tables.lags[cell] <= lag:
            cell += 1
        return self.tables.lags[cell]

    cdef void pass_wait(self, double now, double wait) noexcept nogil:
        cdef int k
        for k in range(self.tables.n_top):
            self.exposure[k] += base_exposure(&self.top_rate[k], now, wait)

    cdef inline double scale(self, int k, double hazard) noexcept nogil:
        """The top rate, lowered by the evidence of `hazard` without a new tree."""
        return self.top_rate[k].mean * exp(-self.dispersion * hazard)

    cdef inline double present_scale(self, int k, double hazard) noexcept nogil:
        """That, times the level at the end of the wait.

        It stands in for the level at the top event, which the filter has not kept.
        """
        return self.scale(k, hazard) * self.background.top_factor()

    cdef double share(self, int k, int pair) except? -1 nogil:
        """The rate of the trees that begin with the pair's type, over `scale`."""
        cdef Lookback* own = &self.lookbacks[k]
        cdef const double* cdf = &self.tables.cdf[pair, 0]
        cdef double before, chance = 0
        cdef size_t i
        if own.pair != pair:
            own.pair = pair
            own.sums.resize(own.slices.size() + 1)
            for i in range(own.slices.size()):
                before, chance = chance, read(cdf, own.slices[i].end)
                own.sums[i + 1] = own.sums[i] + own.slices[i].factor * (chance - before)
        return own.sums.back()

    cdef double lag_at(self, int k, int pair, double chance) except? -1 nogil:
        """A quantile of the lag from a top event to its first descendant."""
        cdef Lookback* own = &self.lookbacks[k]
        cdef const double* cdf = &self.tables.cdf[pair, 0]
        cdef double rest = chance * self.share(k, pair)
        if own.slices.size() == 1 and own.slices[0].factor == 1:
            return self.tables.quantile(pair, rest, own.slices[0].end.cell)
        cdef Py_ssize_t i = count_before(own.sums, 0, rest, True, own.latest) - 1
        own.latest = i + 1
        i = min(i, <Py_ssize_t>own.slices.size() - 1)
        if i < 0:
            return 0
        cdef Slice* slice = &own.slices[i]
        chance = read(cdf, own.slices[i - 1].end) if i else 0
        if slice.factor > 0:
            chance += (rest - own.sums[i]) / slice.factor
        chance = min(chance, read(cdf, slice.end))
        return self.tables.quantile(pair, chance, slice.end.cell)


cdef inline double cycle_sum(const Cycle* cycle, double position) noexcept nogil:
    """The integral of the factors up to a position, in bins, within one period."""
    cdef Py_ssize_t bin = max(min(<Py_ssize_t>position, cycle.n_bins - 1), 0)
    return cycle.sums[bin] + (position - bin) * cycle.factors[bin]
