"""Lets one revealed event stand for several old ones, whose children come alike.

Their weights add up, also as children come.
"""

from libc.math cimport sqrt
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from sklearn_dnsp._core.util.buffers cimport fill

# An event is *fading* once this share of its children is left, and no more than this
# many. A gamma's tail is then nearly exponential, so its exact age hardly matters.
cdef double FADING = 0.04
# A particle merges its fading events if it has the first number of events. From the
# second on, it also merges those whose lags differ by less than `MERGING_WIDTH` of
# them, or by less under sharp kernels. Either moves an intensity by about 0.1%.
cdef size_t BUSY = 6
cdef size_t CROWDED = 48
cdef double MERGING_WIDTH = 0.1


cdef struct Tail:
    # Of a process's fading events: the children to come, and lags weighted by those.
    double n_children, sum_lag


cdef int merge_old_events(
    Particle* particle, Tables tables, vector[Tail]& tails
) except -1 nogil:
    cdef Revealed event
    if particle.events.size() < BUSY:
        return 0
    merge_fading(particle.events, tables, tails)
    if particle.events.size() >= CROWDED:
        merge_neighbours(particle.events, 1 - MERGING_WIDTH / sqrt(tables.sharpest))
    particle.spent = 0
    for event in particle.events:
        particle.spent += event.weight * hazard_so_far(tables, &event)
    return 0


cdef inline double whole_hazard(Tables tables, int process) noexcept nogil:
    return tables.total_hazard[process, tables.n_points - 1]


cdef int merge_fading(
    vector[Revealed]& events, Tables tables, vector[Tail]& tails
) except -1 nogil:
    """Leave one for each process, with as many children to come."""
    cdef Revealed event
    cdef double left, whole
    cdef size_t i, n = 0
    cdef int process
    fill(tails, tables.n_hidden, Tail(0, 0))
    for i in range(events.size()):
        event, whole = events[i], whole_hazard(tables, events[i].process)
        left = event.weight * (whole - hazard_so_far(tables, &event))
        if 0 < left < FADING * min(event.weight * whole, 1.0):
            tails[event.process].n_children += left
            tails[event.process].sum_lag += left * event.lag
        else:
            events[n] = event
            n += 1
    events.resize(n)
    for process in range(tables.n_hidden):
        left = tails[process].n_children
        if left > 0:
            event = Revealed(tails[process].sum_lag / left, 0, 0, process, True)
            whole = whole_hazard(tables, process)
            event.weight = left / max(whole - hazard_so_far(tables, &event), 1e-300)
            events.insert(events.begin(), event)
    return 0


cdef bint precedes_in_merging(const Revealed& a, const Revealed& b) noexcept nogil:
    return a.process > b.process or (a.process == b.process and a.lag > b.lag)


cdef void merge_neighbours(vector[Revealed]& events, double share) noexcept nogil:
    """The number of events then grows only with the log of the density."""
    sort(events.begin(), events.end(), precedes_in_merging)
    cdef Revealed* last = events.data()
    cdef Revealed* event
    cdef size_t i
    for i in range(1, events.size()):
        event = &events[i]
        if event.process == last.process and event.lag > share * last.lag:
            last.weight += event.weight
            last.lag += (event.lag - last.lag) * event.weight / last.weight
            last.is_merged = True
        else:
            last += 1
            last[0] = event[0]
    events.erase(events.begin() + (last + 1 - events.data()), events.end())
