"""Checks of a stored state, which the filter then indexes with no bounds checks."""


cdef object check_length(values, Py_ssize_t expected, str name):
    """Return `values`, if it has the expected length."""
    if len(values) != expected:
        raise ValueError(f"{name} has length {len(values)}, expected {expected}.")
    return values


cdef int check_index(Py_ssize_t index, Py_ssize_t stop, str name) except -1:
    if not 0 <= index < stop:
        raise ValueError(f"{name} is {index}, expected 0 to {stop - 1}.")
    return 0
