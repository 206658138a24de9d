"""Single passes over a matrix in compressed rows."""

import numpy as np

from blockip._core.typedefs cimport absolute, add_overflows, gcd, i64, mul_overflows


def has_repeats(const i64[::1] indptr, const i64[::1] indices, i64 columns):
    """Whether some row lists a column twice."""
    cdef unsigned char[::1] seen = np.zeros(columns, np.uint8)
    cdef i64 row, k
    for row in range(indptr.shape[0] - 1):
        for k in range(indptr[row], indptr[row + 1]):
            if seen[indices[k]]:
                return True
            seen[indices[k]] = 1
        for k in range(indptr[row], indptr[row + 1]):
            seen[indices[k]] = 0
    return False


def row_divisors(const i64[::1] indptr, const i64[::1] data):
    """The greatest common divisor of each row; 0 for an empty one."""
    result = np.zeros(indptr.shape[0] - 1, np.int64)
    cdef i64[::1] divisors = result
    cdef i64 row, k, divisor
    with nogil:
        for row in range(divisors.shape[0]):
            divisor = 0
            for k in range(indptr[row], indptr[row + 1]):
                divisor = gcd(data[k], divisor)
                if divisor == 1:
                    break
            divisors[row] = divisor
    return result


def product(
    const i64[::1] indptr, const i64[::1] indices, const i64[::1] data, const i64[::1] x, i64 limit
):
    """The matrix times x, or None if a partial sum overflows or a result reaches `limit`."""
    result = np.empty(indptr.shape[0] - 1, np.int64)
    cdef i64[::1] rows = result
    cdef i64 row, k, total, term
    cdef bint overflow = False
    with nogil:
        for row in range(rows.shape[0]):
            total = 0
            for k in range(indptr[row], indptr[row + 1]):
                overflow |= mul_overflows(data[k], x[indices[k]], &term)
                overflow |= add_overflows(total, term, &total)
            overflow |= total <= -limit or absolute(total) >= limit
            rows[row] = total
    return None if overflow else result
