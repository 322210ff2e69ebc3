"""Draws the line of hidden ancestors that an observed event brings to light.

A hidden event is *revealed* once it has an observed descendant. A *pair* is a hidden
process with an observed type that can descend from it.
"""

from libcpp.vector cimport vector

from sklearn_dnsp._core.model.brood cimport brood_weight
from sklearn_dnsp._core.util.random cimport Random, uniform


cdef enum:
    MAX_TRIES = 40
    N_SLICES = 48


cdef struct Revealed:
    # Kept as a lag, since a tiny one would be lost in an absolute time.
    double lag
    double weight  # the `brood_weight` of its revealed children
    double rate    # its part of the intensity at the latest observed event
    int process
    int is_merged  # whether it stands for several


cdef struct Step:
    # A child's pair, and the lag from that child to the observed event.
    int pair
    double lag


cdef inline double hazard_so_far(Tables tables, const Revealed* event) noexcept nogil:
    return read(&tables.total_hazard[event.process, 0], locate(&tables.grid, event.lag))


cdef int reveal_tree(
    Tables tables, Random* rng, int pair, double lag, vector[Revealed]& out
) except -1 nogil:
    """Append a top event, and its line down to an event `lag` after it."""
    append(tables, pair, lag, out)
    return reveal_branch(tables, rng, pair, lag, out)


cdef int reveal_branch(
    Tables tables, Random* rng, int pair, double lag, vector[Revealed]& out
) except -1 nogil:
    """Append the line from a revealed event down to an event `lag` after it."""
    cdef Step step = Step(pair, lag)
    while tables.first_route[step.pair] < tables.first_route[step.pair + 1]:
        step = draw_by_rejection(tables, rng, step)
        append(tables, step.pair, step.lag, out)
    return 0


cdef inline int append(
    Tables tables, int pair, double lag, vector[Revealed]& out
) except -1 nogil:
    cdef int process = tables.pair_process[pair]
    cdef double weight = brood_weight(1, tables.dispersion[process])
    out.push_back(Revealed(lag, weight, 0, process, 0))
    return 0


# A route splits a lag in two: along an edge, and from the child to its first
# descendant. Either density may be singular at zero. So each route has two halves,
# 2 * route + side, in which the curve on that side has the shorter part and is
# sampled through its CDF.

cdef inline int shorter(Tables tables, int half) noexcept nogil:
    return tables.routes[half >> 1, half & 1]


cdef inline double mass_below(Tables tables, int half, GridPoint at) noexcept nogil:
    return read(&tables.cdf[shorter(tables, half), 0], at)


cdef inline int longer(Tables tables, int half) noexcept nogil:
    return tables.routes[half >> 1, 1 - (half & 1)]


cdef inline Step step_of(
    Tables tables, int half, double part, double lag
) noexcept nogil:
    return Step(tables.routes[half >> 1, 1], part if half & 1 else lag - part)


cdef inline double bound(
    Tables tables, int half, GridPoint middle, GridPoint end
) noexcept nogil:
    cdef double peak = tables.peak[longer(tables, half), end.cell]
    return peak * mass_below(tables, half, middle)


cdef Step draw_by_rejection(Tables tables, Random* rng, Step above) noexcept nogil:
    cdef GridPoint middle = locate(&tables.grid, above.lag / 2)
    cdef GridPoint end = locate(&tables.grid, above.lag)
    cdef int first = 2 * tables.first_route[above.pair]
    cdef int last = 2 * tables.first_route[above.pair + 1] - 1
    cdef double rest, part, peak, total
    cdef int _, half
    cdef double own, leading = bound(tables, first, middle, end)
    total = leading
    for half in range(first + 1, last + 1):
        total += bound(tables, half, middle, end)
    for _ in range(MAX_TRIES if total > 0 else 0):
        half, rest, own = first, uniform(rng) * total, leading
        while half < last and rest >= own:
            half, rest = half + 1, rest - own
            own = bound(tables, half, middle, end) if half < last else total
        peak = tables.peak[longer(tables, half), end.cell]
        part = tables.quantile(shorter(tables, half), rest / peak, middle.cell)
        if uniform(rng) * peak < read(
            &tables.density[longer(tables, half), 0],
            locate(&tables.grid, above.lag - part),
        ):
            return step_of(tables, half, part, above.lag)
    return draw_by_slices(tables, rng, above)


cdef Step draw_by_slices(Tables tables, Random* rng, Step above) noexcept nogil:
    """For the far tails, where rejection is slow: a density constant in each slice."""
    cdef int first = 2 * tables.first_route[above.pair], chosen = first, half, i
    cdef double width = above.lag / (2 * N_SLICES)
    cdef double low, high, weight, total = 0, value = 0
    for half in range(first, 2 * tables.first_route[above.pair + 1]):
        high = 0
        for i in range(N_SLICES):
            low = high
            high = mass_below(tables, half, locate(&tables.grid, (i + 1) * width))
            weight = (high - low) * read(
                &tables.density[longer(tables, half), 0],
                locate(&tables.grid, above.lag - (i + 0.5) * width),
            )
            total += weight
            if uniform(rng) * total < weight:
                chosen, value = half, low + uniform(rng) * (high - low)
    cdef GridPoint middle = locate(&tables.grid, above.lag / 2)
    return step_of(
        tables, chosen, tables.quantile(shorter(tables, chosen), value, middle.cell),
        above.lag,
    )
