cimport cython
from libc.math cimport INFINITY
from libcpp.vector cimport vector

from blockip._core.simplex cimport Simplex
from blockip._core.typedefs cimport i64, i128, u8

cdef extern from *:
    """
    #define BLOCKIP_UNLIMITED (int64_t(1) << 62)
    """
    # An infinite bound or side, with its sign. Every finite number is smaller in magnitude.
    const i64 UNLIMITED "BLOCKIP_UNLIMITED"
    bint wide_add_overflows "__builtin_add_overflow"(i128 a, i128 b, i128* result) noexcept nogil
    bint wide_mul_overflows "__builtin_mul_overflow"(i128 a, i128 b, i128* result) noexcept nogil


cdef inline double side_to_double(i64 side) noexcept nogil:
    return INFINITY if side >= UNLIMITED else -INFINITY if side <= -UNLIMITED else <double>side


cdef inline i128 wide_floor_div(i128 a, i128 b) noexcept nogil:
    """For a positive b."""
    cdef i128 quotient = a / b
    return quotient - (quotient * b > a)


cdef inline i64 saturated(i128 value) noexcept nogil:
    return UNLIMITED if value >= UNLIMITED else -UNLIMITED if value <= -UNLIMITED else <i64>value


cdef i64 common_denominator(const double* values, int size) noexcept nogil


@cython.final
cdef class IntegerLP:
    cdef readonly int rows
    cdef readonly int columns
    cdef vector[i64] starts
    cdef vector[i64] indices
    cdef vector[i64] values
    # These five may be written at any time.
    cdef vector[i64] row_lower
    cdef vector[i64] row_upper
    cdef vector[i64] lower
    cdef vector[i64] upper
    cdef vector[i64] cost
    # The last certificate: y = multipliers / denominator, and the rest over it as well.
    cdef i64 denominator
    cdef vector[i64] multipliers
    cdef vector[i128] reduced
    cdef i128 total
    cdef vector[double] floats

    cdef int clear(self, int columns) except -1 nogil
    cdef int add_row(
        self, i64 size, const i64* columns, const i64* values, i64 lower, i64 upper
    ) except -1 nogil
    cdef int keep_rows(self, const u8* keep) except -1 nogil
    cdef int copy_rows_to(self, Simplex simplex) except -1 nogil
    cdef void copy_vectors_to(self, Simplex simplex) noexcept nogil
    cdef bint evaluate(self, const double* y, i64 denominator, bint with_costs) noexcept nogil
    cdef bint certify(self, const double* y) noexcept nogil
    cdef bint refutes(self, const double* ray) noexcept nogil
    cdef i64 rounded_up(self) noexcept nogil
    cdef bint admits(self, const i64* x) noexcept nogil

    cdef bint _evaluate_finely(self, const double* y, bint with_costs) noexcept nogil
    cdef bint _evaluate_as_fractions(self, const double* y, bint with_costs) noexcept nogil
    cdef const double* _checked(self, const double[::1] y) except? NULL
