"""Echelon bases of lattices in machine integers, with small pivots. Overflow raises."""

from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport absolute, floor_div, gcd, i64, mul_overflows, sub_overflows

import numpy as np

cdef i64 MACHINE_LIMIT = <i64>1 << 62


cdef int subtract(i64* row, const i64* other, i64 times, i64 length) except -1 nogil:
    cdef i64 i, product = 0
    if times == 0:
        return 0
    for i in range(length):
        if (
            mul_overflows(times, other[i], &product)
            or sub_overflows(row[i], product, &row[i])
            or not -MACHINE_LIMIT < row[i] < MACHINE_LIMIT
        ):
            raise OverflowError
    return 0


cdef i64 best_pivot(i64[:, ::1] rows, i64 top, i64 columns) noexcept nogil:
    """The nonzero column below `top` with the least divisor, then the least entries; or -1."""
    cdef i64 row, column, divisor, least_divisor = 0, best = -1
    cdef double weight, least_weight = 0
    for column in range(columns):
        divisor, weight = 0, 0
        for row in range(top, rows.shape[0]):
            if rows[row, column] != 0:
                divisor = 1 if divisor == 1 else gcd(rows[row, column], divisor)
                weight += absolute(rows[row, column])
        if divisor != 0 and (
            best < 0
            or divisor < least_divisor
            or (divisor == least_divisor and weight < least_weight)
        ):
            best, least_divisor, least_weight = column, divisor, weight
    return best


cdef int isolate(i64[:, ::1] rows, i64 top, i64 column) except -1 nogil:
    """Euclid's algorithm on the rows from `top` on: only that one stays nonzero in the column."""
    cdef i64 i, row, least, sign, pivot, length = rows.shape[1]
    while True:
        least = -1
        for row in range(top, rows.shape[0]):
            if rows[row, column] != 0 and (
                least < 0 or absolute(rows[row, column]) < absolute(rows[least, column])
            ):
                least = row
        sign = 1 if rows[least, column] > 0 else -1
        for i in range(length):
            rows[least, i], rows[top, i] = rows[top, i], sign * rows[least, i]
        pivot, least = rows[top, column], -1
        for row in range(top + 1, rows.shape[0]):
            i = floor_div(rows[row, column] + pivot // 2, pivot)
            subtract(&rows[row, 0], &rows[top, 0], i, length)
            if rows[row, column] != 0:
                least = row
        if least < 0:
            return 0


cdef list eliminate(i64[:, ::1] rows, i64 columns, bint reduce_above, Limits limits):
    """Bring the first `columns` columns to echelon form in place. Returns the pivot columns."""
    cdef i64 row, column, times, top = 0
    pivots = []
    while (column := best_pivot(rows, top, columns)) >= 0:
        isolate(rows, top, column)
        for row in range(top if reduce_above else 0):
            times = floor_div(rows[row, column], rows[top, column])
            subtract(&rows[row, 0], &rows[top, 0], times, rows.shape[1])
        pivots.append(column)
        top += 1
        if limits.expired():
            limits.check()
    return pivots


def echelon_basis(generators, Limits limits):
    """A basis of the lattice that these int64 rows generate, and its pivot columns.

    Row k is positive in column pivots[k], the later rows are zero there, and the earlier ones are
    reduced modulo the pivot.
    """
    rows = np.array(generators, np.int64, order="C")
    pivots = eliminate(rows, rows.shape[1], True, limits)
    return rows[: len(pivots)], pivots


def kernel_generators(const i64[:, :] matrix, Limits limits):
    """A basis, in rows, of the integer kernel."""
    cdef i64 row, column, height = matrix.shape[0], length = matrix.shape[1]
    work = np.zeros((length, height + length), np.int64)
    cdef i64[:, ::1] rows = work
    for column in range(length):
        rows[column, height + column] = 1
        for row in range(height):
            rows[column, row] = matrix[row, column]
    return work[len(eliminate(rows, height, False, limits)) :, height:]
