from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector


cdef inline object _array(const void* data, size_t n, size_t itemsize, str dtype):
    import numpy as np

    array = np.empty(n, dtype)
    cdef unsigned char[::1] raw = array.view(np.uint8)
    if n:
        memcpy(&raw[0], data, n * itemsize)
    return array


cdef inline object float64_array(vector[double]& values):
    return _array(values.data(), values.size(), 8, "float64")


cdef inline object int32_array(vector[int32_t]& values):
    return _array(values.data(), values.size(), 4, "int32")


cdef inline object int64_array(vector[int64_t]& values):
    return _array(values.data(), values.size(), 8, "int64")


cdef extern from *:
    """
    template <typename T, typename U>
    static void dnsp_fill(T &items, size_t n, const U &value) {
        items.assign(n, value);
    }
    """
    # Cython's own declaration of `assign` would let a failed allocation abort.
    void fill "dnsp_fill"[T, U](T& items, size_t n, U value) except + nogil
