from libcpp.vector cimport vector

from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport ceil_div, floor_div, i64, u64


cdef class StepSearch:
    # The matrix, by columns.
    cdef const i64[::1] indptr
    cdef const i64[::1] rows
    cdef const i64[::1] entries
    cdef i64 height
    cdef i64 columns
    cdef Limits limits
    cdef readonly i64 work
    cdef i64 max_work
    cdef i64 next_look

    # Column j takes the values low[j], low[j] + 1, ..., at costs[starts[j]:starts[j + 1]].
    cdef const i64[::1] low
    cdef const i64[::1] starts
    cdef const u64[:, ::1] costs
    cdef i64 limbs
    cdef vector[u64] budget
    # The least and the most that all columns together add to each row.
    cdef vector[i64] least
    cdef vector[i64] most

    cdef inline i64 high(self, i64 column) noexcept nogil:
        return self.low[column] + self.starts[column + 1] - self.starts[column] - 1

    cdef inline const u64* cost(self, i64 column, i64 value) noexcept nogil:
        return &self.costs[self.starts[column] + value - self.low[column], 0]

    cdef inline i64 least_of(self, i64 column, i64 entry) noexcept nogil:
        return min(self.entries[entry] * self.low[column], self.entries[entry] * self.high(column))

    cdef inline i64 most_of(self, i64 column, i64 entry) noexcept nogil:
        return max(self.entries[entry] * self.low[column], self.entries[entry] * self.high(column))

    cdef int load(self, low, starts, costs, const u64[::1] budget) except -1
    cdef bint must_stop(self) noexcept nogil


cdef inline void narrow(i64 factor, i64 least, i64 most, i64* first, i64* last) noexcept nogil:
    """Cut the interval from first to last down to the k with least <= factor * k <= most."""
    if factor < 0:
        factor, least, most = -factor, -most, -least
    if factor * first[0] < least:
        first[0] = ceil_div(least, factor)
    if factor * last[0] > most:
        last[0] = floor_div(most, factor)
