cimport cython
from libcpp.vector cimport vector

from blockip._core.limits cimport Limits
from blockip._core.packed cimport PackedVectors
from blockip._core.thresholds cimport ThresholdIndex
from blockip._core.typedefs cimport i64, mix, u64

cdef extern from *:
    """
    static inline void lower_shared(int64_t* cell, int64_t value) {
        if (value < __atomic_load_n(cell, __ATOMIC_RELAXED))
            __atomic_store_n(cell, value, __ATOMIC_RELAXED);
    }
    """
    # Of two threads that lower a cell at once, either may win.
    void lower_shared(i64* cell, i64 value) noexcept nogil
    const i64 NO_LIMIT "(INT64_C(1) << 62)"


cdef inline u64 digest_of(const i64* values, i64 count) noexcept nogil:
    cdef u64 total = 0
    cdef i64 i
    for i in range(count):
        total = total * <u64>0x9E3779B97F4A7C15ULL + <u64>values[i]
    return mix(total)


@cython.final
cdef class Lift:
    cdef Limits limits
    cdef i64 length
    cdef i64 column
    cdef PackedVectors vectors
    cdef const i64* generator
    cdef bint bounded
    cdef vector[i64] lower
    cdef vector[i64] upper
    cdef i64 max_norm
    cdef vector[i64] ceilings
    cdef ThresholdIndex positive
    cdef vector[int] positive_members
    cdef vector[i64] positive_norms
    cdef vector[i64] positive_ceilings
    cdef ThresholdIndex zero
    cdef vector[int] zero_members
    cdef vector[i64] zero_norms

    cdef i64 violation(self, const i64* values, i64 count, i64 sign) noexcept nogil


@cython.final
cdef class Pairer:
    cdef Lift lift
    cdef PackedVectors found
    cdef vector[i64] ceilings
    cdef vector[i64] entries
    cdef i64* first
    cdef i64* total
    cdef i64* reducer
    cdef i64* scratch
    cdef vector[int] rows
    cdef vector[int] live
    cdef vector[u64] sets
    cdef i64 work
    # Keeps the next workspace out of the cache line in which `work` changes.
    cdef i64 padding[16]

    cdef int pair(self, i64 position) except -1 nogil
    cdef int keep_if_minimal(self, i64 norm, i64 ceiling) except -1 nogil
    cdef bint find_reducer(self, i64 norm) noexcept nogil
    cdef bint reduces(self, i64 number, i64 sign) noexcept nogil
    cdef bint leaves_bounds(self) noexcept nogil
    cdef i64 strike_reducible(self, i64 sign, i64 start, i64 end) noexcept nogil
