cimport cython
from libcpp.vector cimport vector

from blockip._core.safe_bound cimport IntegerLP
from blockip._core.typedefs cimport i64, i128, u8

cpdef enum Kind:
    CONTINUOUS
    INTEGER
    # Integer, and as a rule whole by itself once the others are. It is branched on last.
    IMPLIED


@cython.final
cdef class Propagator:
    cdef IntegerLP lp
    cdef const u8* kinds
    cdef int rows
    cdef vector[i64] starts
    cdef vector[int] rows_of
    cdef vector[int] queue
    cdef vector[u8] queued
    cdef size_t head

    cdef int attach(self, const u8* kinds, int rows) except -1 nogil
    cdef int wake_all(self) except -1 nogil
    cdef int wake(self, int column) except -1 nogil
    cdef int run(self) except -1 nogil
    cdef int spend(self, i128 budget) except -1 nogil
    cdef int _confine(self, int column, i128 rate, i128 budget) except -1 nogil
    cdef int _side(self, int row, i64 sign, i64 side) except -1 nogil
