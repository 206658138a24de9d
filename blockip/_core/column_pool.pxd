cimport cython
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from blockip._core.bricks cimport BrickData
from blockip._core.typedefs cimport i64, u64


@cython.final
cdef class ColumnPool:
    cdef BrickData data
    cdef vector[i64] kinds, costs
    # Configuration k differs from the lower bounds in the entries starts[k]:starts[k + 1].
    cdef vector[i64] starts, values
    cdef vector[int] columns
    # Its image in the linking rows, as the master takes it.
    cdef vector[i64] image_starts, image_rows
    cdef vector[double] image_values
    cdef unordered_map[u64, i64] numbers
    cdef vector[i64] sums

    cdef i64 add(self, i64 kind, const i64* x) except -1 nogil
    cdef void read(self, i64 number, i64* x) noexcept nogil
    cdef double size_in_bytes(self) noexcept nogil
