"""Costs of any size that are not negative, as a fixed number of 64-bit limbs, the lowest first."""

from blockip._core.typedefs cimport i64, u64


cdef inline bint limbs_less(const u64* a, const u64* b, i64 limbs) noexcept nogil:
    cdef i64 k = limbs - 1
    while k > 0 and a[k] == b[k]:
        k -= 1
    return a[k] < b[k]


cdef inline void limbs_copy(u64* target, const u64* source, i64 limbs) noexcept nogil:
    cdef i64 k
    target[0] = source[0]
    for k in range(1, limbs):
        target[k] = source[k]


cdef inline void limbs_add(u64* total, const u64* a, const u64* b, i64 limbs) noexcept nogil:
    """total = a + b, which must fit. `total` may be `a`."""
    cdef i64 k
    cdef u64 part, carry = 0
    for k in range(limbs):
        part = a[k] + carry
        total[k] = part + b[k]
        carry = part < carry or total[k] < part


cdef inline void limbs_subtract(u64* rest, const u64* a, const u64* b, i64 limbs) noexcept nogil:
    """rest = a - b, for b <= a. `rest` may be `a`."""
    cdef i64 k
    cdef u64 part, borrow = 0
    for k in range(limbs):
        part = b[k] + borrow
        borrow = part < borrow or a[k] < part
        rest[k] = a[k] - part
