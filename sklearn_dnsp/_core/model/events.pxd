# The events of one process, a column for each field, so that the inner loops read
# times and sizes in a row. `read_event`, `write_event`, `resize_events` and
# `append_event` list the columns, and whatever moves an event goes through them.
from libc.stdint cimport int32_t
from libcpp.algorithm cimport stable_sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .place cimport Place, nowhere


cdef enum:
    NO_PARENT = -1


cdef struct Event:
    double time  # from the window's start
    double size  # the factor on its kernels
    # Its parent, as an edge and an index among the events of that edge's parent.
    int32_t edge, parent
    Place place


cdef cppclass Events:
    vector[double] time, size
    vector[int32_t] edge, parent
    bint located  # If not, `place` stays empty.
    vector[Place] place
    bint indexed  # by place. Any change ends that.


cdef cppclass Sorter:
    # After `sort_events`, `order[i].second` is where the i-th event stood before.
    vector[pair[double, Py_ssize_t]] order
    vector[Event] copies


cdef inline Py_ssize_t count_events(Events* events) noexcept nogil:
    return events.time.size()


cdef inline Place place_of(Events* events, Py_ssize_t i) noexcept nogil:
    return events.place[i] if events.located else nowhere()


cdef inline Event read_event(Events* events, Py_ssize_t i) noexcept nogil:
    return Event(
        events.time[i], events.size[i], events.edge[i], events.parent[i],
        place_of(events, i),
    )


cdef inline void write_event(Events* events, Py_ssize_t i, Event event) noexcept nogil:
    events.time[i], events.size[i] = event.time, event.size
    events.edge[i], events.parent[i] = event.edge, event.parent
    if events.located:
        events.place[i], events.indexed = event.place, False


cdef inline int resize_events(Events* events, Py_ssize_t n) except -1 nogil:
    events.time.resize(n)
    events.size.resize(n)
    events.edge.resize(n)
    events.parent.resize(n)
    events.place.resize(n if events.located else 0)
    events.indexed = False
    return 0


cdef inline Py_ssize_t append_event(Events* events, Event event) except -1 nogil:
    """Returns the new event's index."""
    events.time.push_back(event.time)
    events.size.push_back(event.size)
    events.edge.push_back(event.edge)
    events.parent.push_back(event.parent)
    if events.located:
        events.place.push_back(event.place)
        events.indexed = False
    return count_events(events) - 1


cdef inline Event orphan(double time, double size, Place place) noexcept nogil:
    return Event(time, size, NO_PARENT, NO_PARENT, place)


cdef inline void move_event(Events* events, Py_ssize_t i, Py_ssize_t to) noexcept nogil:
    write_event(events, to, read_event(events, i))


cdef inline int sort_events(Events* events, Sorter* sorter) except -1 nogil:
    """Sort by time. The events' children are left pointing at the old indices."""
    cdef Py_ssize_t i, n = count_events(events)
    sorter.order.resize(n)
    sorter.copies.resize(n)
    for i in range(n):
        sorter.order[i].first, sorter.order[i].second = events.time[i], i
        sorter.copies[i] = read_event(events, i)
    # A merge sort, because the events come nearly in order.
    stable_sort(sorter.order.begin(), sorter.order.end())
    for i in range(n):
        write_event(events, i, sorter.copies[sorter.order[i].second])
    return 0
