"""The choice, at run time, of the instruction set for the inner loops."""

import os


cdef extern from "simd_paths.h" namespace "dnsp":
    int supported_loops(Loops* paths)


cdef Loops paths[3]
cdef int n_paths = supported_loops(paths)


def supported_paths():
    """Name the paths that this processor can run, fastest last."""
    return [paths[i].name.decode() for i in range(n_paths)]


def current_path():
    """Name the path in use."""
    return loops.name.decode()


def use_path(name):
    """Switch the whole process to a path, while nothing else runs in the core."""
    global loops
    names = supported_paths()
    if name not in names:
        raise ValueError(
            f"The vector path (SKLEARN_DNSP_VECTOR_PATH) must be one of {names} on "
            f"this processor, got {name!r}."
        )
    loops = paths[<int>names.index(name)]


def log_intensity_ratio(const double[::1] intensity, const double[::1] change):
    """Return sum(log(1 + change / intensity)), and if digits were lost. For tests."""
    cdef int cancelled = 0
    cdef double result = loops.log_ratio(
        &intensity[0], &intensity[0], &change[0], 1.0, intensity.shape[0], &cancelled
    )
    return result, bool(cancelled)


use_path(os.environ.get("SKLEARN_DNSP_VECTOR_PATH") or supported_paths().pop())
