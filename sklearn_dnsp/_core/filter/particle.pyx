"""One particle: a guess at the revealed events, and its part in each step."""

from libcpp.vector cimport vector

# A revealed event is dropped when it has fewer children than this still to come.
cdef double SPENT = 3e-5


cdef cppclass Particle:
    vector[Revealed] events
    vector[double] trees  # by top process: the `brood_weight` of its revealed events
    double spent          # the sum over `events` of weight * total hazard, at `now`
    double intensity      # of the latest observed event
    int origin            # the particle that it was when the latest block began


cdef inline int copy_particle(Particle* copy, Particle* source) except -1 nogil:
    # This `assign` turns a failed allocation into MemoryError, which `=` would not.
    copy.events.assign(source.events.begin(), source.events.end())
    copy.trees.assign(source.trees.begin(), source.trees.end())
    copy.spent, copy.intensity = source.spent, source.intensity
    copy.origin = source.origin
    return 0


cdef double age(
    Particle* particle, Tables tables, const double** hazards, double wait
) noexcept nogil:
    """Move the revealed events on, and return their hazard over that wait.

    `hazards` holds each process's curve for one type, whose intensity is then summed.
    """
    if particle.events.empty():
        particle.intensity = 0
        return 0
    cdef Grid grid = tables.grid
    cdef Py_ssize_t n_points = tables.n_points
    cdef const double* totals = &tables.total_hazard[0, 0]
    cdef const double* curve
    cdef Revealed* events = particle.events.data()
    cdef double lag, weight, hazard, rate, spent = 0, dropped = 0, intensity = 0
    cdef GridPoint at
    cdef size_t i, n = 0
    cdef int process
    for i in range(particle.events.size()):
        lag, weight, process = events[i].lag + wait, events[i].weight, events[i].process
        at, curve = locate(&grid, lag), totals + process * n_points
        hazard = weight * read(curve, at)
        if weight * curve[n_points - 1] - hazard < SPENT:
            dropped += hazard
            continue
        rate = weight * read(hazards[process], at)
        spent, intensity = spent + hazard, intensity + rate
        if n < i:
            events[n] = events[i]
        events[n].lag, events[n].rate = lag, rate
        n += 1
    particle.events.erase(particle.events.begin() + n, particle.events.end())
    hazard = spent + dropped - particle.spent
    particle.spent, particle.intensity = spent, intensity
    return hazard
