"""Tells when the filter is in a surge, and which particles it then needs.

In a *surge*, the events come so fast that a new tree explains almost none of them. A
plain filter then never tries one, and misses a burst that begins inside another. All
that is done here follows from the past, and so leaves the estimate of p(x) unbiased.
"""

from libc.math cimport log, log2, pow
from libc.stdint cimport uint64_t
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair as couple
from libcpp.vector cimport vector


cdef struct SurgeRule:
    # _inference/filtering/_surge.py explains each.
    double tree_share, switched_off, least_chance, lag_power
    double tempering, story_tempering, large_brood, resample_at
    double alarm_factor, alert_level, calm, alarm_level
    double most_growth, growth_budget, fading


cdef struct Surge:
    bint active
    double effort  # 1, or `calm` while nothing surprises the filter
    double alarm   # the evidence, in nats, that events outrun the filter
    double growth  # about the factor on the number of particles


cdef inline void follow_surge(
    Surge* surge, const SurgeRule* rule, double tree_share, double hazard,
    size_t n_revealed,
) noexcept nogil:
    """Take in an event, given new trees' share of it and the hazard of its gap."""
    # The CUSUM of Page (1954). Under the model, each hazard is a unit exponential.
    surge.alarm += log(rule.alarm_factor) - (rule.alarm_factor - 1) * hazard
    surge.alarm = max(0.0, min(surge.alarm, 2 * rule.alarm_level))
    cdef bint alert = surge.alarm > rule.alert_level or surge.growth > 1
    surge.effort = 1 if alert else rule.calm
    surge.active = 0 < tree_share < surge.effort * rule.tree_share
    # Just short of the next power of two, so that the most lasts a while as it fades.
    cdef double most = 1.99 * min(rule.most_growth, rule.growth_budget / n_revealed)
    if surge.active and surge.alarm >= rule.alarm_level:
        surge.growth = most
    surge.growth = max(1.0, min(surge.growth * rule.fading, most))


cdef inline size_t particles_needed(const Surge* surge, size_t n_usual) noexcept nogil:
    """Powers of two keep the changes rare, since each costs a resampling."""
    return n_usual << <int>log2(surge.growth)


cdef uint64_t story_of(
    Particle* particle, Tables tables, double large_brood
) noexcept nogil:
    """Name a particle's *story*: its large trees, each by its process and its size.

    Sizes count in powers of four. Two stories may share a name, which does no harm.
    """
    cdef uint64_t part, name = 0
    cdef Revealed event
    cdef double n_children
    for event in particle.events:
        if event.process < tables.first_top or event.weight == 1 or event.is_merged:
            continue
        n_children = (event.weight - 1) / tables.dispersion[event.process] + 0.5
        if n_children >= large_brood:
            # Scrambled, so that the sum tells one set of trees from another.
            part = 64 * event.process + <uint64_t>(log2(n_children) / 2)
            part *= 0x9E3779B97F4A7C15ULL
            name += (part ^ part >> 31) * part
    return name


cdef int temper(
    vector[double]& weights, vector[Particle]& items, Tables tables,
    const SurgeRule* rule,
) except -1 nogil:
    """Turn weights into priorities, which keep unlikely particles and stories alive."""
    cdef vector[couple[uint64_t, size_t]] order
    cdef double story_weight, tempered
    cdef size_t i, p, first = 0, stop
    order.resize(items.size())
    for p in range(items.size()):
        order[p].first = story_of(&items[p], tables, rule.large_brood)
        order[p].second = p
    sort(order.begin(), order.end())
    while first < order.size():
        stop, story_weight, tempered = first, 0, 0
        while stop < order.size() and order[stop].first == order[first].first:
            p, stop = order[stop].second, stop + 1
            story_weight += weights[p]
            weights[p] = pow(weights[p], rule.tempering)
            tempered += weights[p]
        story_weight = pow(story_weight, rule.story_tempering)
        for i in range(first, stop if tempered > 0 else first):
            p = order[i].second
            weights[p] = weights[p] * story_weight / tempered
        first = stop
    return 0
