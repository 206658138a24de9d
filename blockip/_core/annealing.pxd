cimport cython
from libcpp.vector cimport vector

from blockip._core.branching cimport BranchAndBound
from blockip._core.safe_bound cimport IntegerLP
from blockip._core.typedefs cimport i64, u64

cdef struct Nonzero:
    int index
    double value

cdef struct Row:
    double lower
    double upper
    double price
    double activity
    double violation

cdef struct Change:
    int column
    int step


@cython.final
cdef class Annealer:
    cdef IntegerLP lp
    cdef vector[vector[Nonzero]] by_row, by_column
    cdef vector[int] movable
    cdef vector[i64] x
    cdef vector[Row] rows
    cdef vector[Change] chain
    cdef double cost, penalty
    cdef i64 broken
    cdef u64 state

    cdef int improve(
        self, BranchAndBound search, const double* duals, i64 target, i64 moves
    ) except -1 nogil
    cdef int prepare(self, BranchAndBound search, const double* duals, i64 target) except -1 nogil
    cdef inline i64 below(self, i64 count) noexcept nogil
    cdef inline void shift(self, int column, i64 step) noexcept nogil
    cdef int take(self, int column, int step) except -1 nogil
    cdef int counter(self, int column, int step, bint equations) except -1 nogil
