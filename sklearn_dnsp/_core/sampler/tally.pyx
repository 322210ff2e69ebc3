"""Counts how a move fares."""


cdef struct Tally:
    double proposed, accepted


cdef inline void add_to_tally(Tally* tally, bint accepted) noexcept nogil:
    tally.proposed += 1
    tally.accepted += accepted
