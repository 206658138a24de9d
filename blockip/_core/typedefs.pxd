"""Integer types, and the arithmetic that every kernel must do the same way."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

ctypedef int64_t i64
ctypedef uint64_t u64
ctypedef uint8_t u8

cdef extern from *:
    # Cython believes that this is a long long; the C++ compiler knows better.
    ctypedef long long i128 "__int128"
    bint add_overflows "__builtin_add_overflow"(i64 a, i64 b, i64* result) noexcept nogil
    bint sub_overflows "__builtin_sub_overflow"(i64 a, i64 b, i64* result) noexcept nogil
    bint mul_overflows "__builtin_mul_overflow"(i64 a, i64 b, i64* result) noexcept nogil


cdef inline i64 floor_div(i64 a, i64 b) noexcept nogil:
    cdef i64 quotient = a / b
    return quotient - ((quotient * b != a) & ((a < 0) != (b < 0)))


cdef inline i64 ceil_div(i64 a, i64 b) noexcept nogil:
    cdef i64 quotient = a / b
    return quotient + ((quotient * b != a) & ((a < 0) == (b < 0)))


cdef inline i64 absolute(i64 a) noexcept nogil:
    return -a if a < 0 else a


cdef inline i64 gcd(i64 a, i64 b) noexcept nogil:
    while b != 0:
        a, b = b, a % b
    return absolute(a)


cdef inline u64 mix(u64 value) noexcept nogil:
    """A bijection that spreads every bit over the whole word, for hashing."""
    value = (value ^ (value >> 32)) * <u64>0x9E3779B97F4A7C15ULL
    value = (value ^ (value >> 29)) * <u64>0xD6E8FEB86659FD93ULL
    return value ^ (value >> 32)


cdef inline object wide_to_int(i128 value):
    return (<object>(<i64>(value >> 64)) << 64) + <object>(<u64>value)
