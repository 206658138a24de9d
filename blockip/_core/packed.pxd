cimport cython
from libcpp.vector cimport vector

from blockip._core.typedefs cimport i64, u8, u64

cdef extern from "lanes.h" namespace "blockip":
    void unpack(const void* packed, int width, i64 length, i64* values) noexcept nogil
    void pack(const i64* values, int width, i64 length, void* packed) noexcept nogil


@cython.final
cdef class PackedVectors:
    cdef i64 length
    cdef i64 size
    cdef int width
    cdef i64 listed
    cdef vector[u8] data
    cdef vector[u64] slots
    cdef vector[i64] scratch

    cdef inline void load(self, i64 number, i64 count, i64* values) noexcept nogil:
        """Unpack the first `count` entries of a vector."""
        unpack(self.data.data() + number * self.length * self.width, self.width, count, values)

    cdef int store(self, i64 number, const i64* values) except -1 nogil
    cdef int enlist(self, const i64* values, u64 digest) except -1 nogil
    cdef i64 find(self, const i64* values, u64 digest, i64* scratch) noexcept nogil
    cdef int truncate(self, i64 size) except -1 nogil
    cdef i64 bytes(self) noexcept nogil
    cdef int widen(self, int width) except -1 nogil
    cdef void place(self, u64 slot) noexcept nogil
