cimport cython
from libcpp.vector cimport vector

from blockip._core.safe_bound cimport IntegerLP
from blockip._core.simplex cimport Simplex
from blockip._core.typedefs cimport i64, i128, u8

# weight * t, where the variable is bound + sign * t and t is not negative.
ctypedef struct Term:
    int variable
    i128 weight
    i64 bound
    i64 sign
    bint whole

# The entries start:end of the pool, times x, are at least `side`.
ctypedef struct Cut:
    size_t start
    size_t end
    i64 side
    double norm
    double depth


@cython.final
cdef class Separator:
    cdef IntegerLP lp
    cdef Simplex simplex
    cdef const u8* kinds
    cdef vector[u8] whole_rows
    cdef vector[Term] terms
    cdef i128 constant
    cdef vector[i128] sums
    cdef vector[u8] listed
    cdef vector[int] support
    cdef vector[double] floats
    cdef vector[Cut] cuts
    cdef vector[i64] indices
    cdef vector[i64] values

    cdef int separate(self, const u8* kinds, int model_rows) except -1 nogil
    cdef void _clear_sums(self) noexcept nogil
    cdef bint _add_to_sum(self, i64 column, i128 factor, i64 value) noexcept nogil
    cdef bint _add_row_to_sums(self, int row, i128 factor) noexcept nogil
    cdef int _add_term(self, int variable, i128 weight, i64 divisor) except -1 nogil
    cdef int _add_column_terms(self, i64 divisor) except -1 nogil
    cdef bint _complement(self, size_t term) noexcept nogil
    cdef int _round(self, i64 divisor) except -1 nogil
    cdef int _store(self, i128 side) except -1 nogil
    cdef bint _keep_deepest(self, size_t first) noexcept nogil
    cdef int _from_tableau(self, int position) except -1 nogil
    cdef int _from_row(self, int row) except -1 nogil
    cdef int _select(self) except -1 nogil
