"""Single passes over a matrix in compressed rows."""

import numpy as np

from blockip._core.states cimport prefetch
from blockip._core.typedefs cimport absolute, add_overflows, gcd, i64, mul_overflows

# The entries of 2 ** this many columns usually fit in the second-level cache.
cdef i64 STRIPE_BITS = 12
cdef i64 STRIPE_MASK = (1 << STRIPE_BITS) - 1
# How many entries ahead a scattered number is fetched.
cdef i64 AHEAD = 24


def ranges(const i64[::1] starts, const i64[::1] lengths):
    """The concatenation of arange(start, start + length), for each pair."""
    cdef i64 k, j, at = 0
    if starts.shape[0] != lengths.shape[0]:
        raise ValueError("every range needs a start and a length")
    for k in range(lengths.shape[0]):
        if lengths[k] < 0 or add_overflows(at, lengths[k], &at):
            raise ValueError("a range has a negative length, or they are too long")
    result = np.empty(at, np.int64)
    cdef i64[::1] values = result
    at = 0
    with nogil:
        for k in range(lengths.shape[0]):
            for j in range(lengths[k]):
                values[at + j] = starts[k] + j
            at += lengths[k]
    return result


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
    cdef i64 row, k, total, term, last = indices.shape[0] - 1
    cdef bint overflow = False
    with nogil:
        for row in range(rows.shape[0]):
            total = 0
            for k in range(indptr[row], indptr[row + 1]):
                prefetch(&x[indices[min(k + AHEAD, last)]])
                overflow |= mul_overflows(data[k], x[indices[k]], &term)
                overflow |= add_overflows(total, term, &total)
            overflow |= total <= -limit or absolute(total) >= limit
            rows[row] = total
    return None if overflow else result


def transpose(const i64[::1] indptr, const i64[::1] indices, const i64[::1] data, i64 columns):
    """(indptr, indices, data) of the transpose, whose rows list their columns in rising order.

    Entries go first to stripes of columns and then to their places within a stripe. Both steps
    write to few places at a time, which on a shuffled matrix is several times faster than one.
    """
    cdef i64 size = indices.shape[0], stripes = (columns >> STRIPE_BITS) + 1
    cdef i64 width = min(columns + 1, <i64>1 << STRIPE_BITS), row, k, at, stripe, first, column
    result = np.zeros(columns + 1, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    cdef i64[::1] starts = result[0], rows = result[1], values = result[2]
    cdef i64[::1] edges = np.zeros(stripes + 2, np.int64), places = np.empty(width + 1, np.int64)
    for k in range(size):
        edges[(indices[k] >> STRIPE_BITS) + 2] += 1
    cdef i64[:, ::1] held = np.empty((np.max(edges), 2), np.int64)
    with nogil:
        for stripe in range(stripes):
            edges[stripe + 2] += edges[stripe + 1]
        for row in range(indptr.shape[0] - 1):
            for k in range(indptr[row], indptr[row + 1]):
                stripe = indices[k] >> STRIPE_BITS
                at = edges[stripe + 1]
                edges[stripe + 1] += 1
                rows[at] = (row << STRIPE_BITS) + indices[k] - (stripe << STRIPE_BITS)
                values[at] = data[k]
        for stripe in range(stripes):
            first = edges[stripe]
            places[:] = 0
            for k in range(edges[stripe + 1] - first):
                held[k, 0], held[k, 1] = rows[first + k], values[first + k]
                places[(held[k, 0] & STRIPE_MASK) + 1] += 1
            places[0] = first
            for column in range(min(width, columns + 1 - (stripe << STRIPE_BITS))):
                starts[(stripe << STRIPE_BITS) + column] = places[column]
                places[column + 1] += places[column]
            for k in range(edges[stripe + 1] - first):
                column = held[k, 0] & STRIPE_MASK
                rows[places[column]], values[places[column]] = held[k, 0] >> STRIPE_BITS, held[k, 1]
                places[column] += 1
    return result
