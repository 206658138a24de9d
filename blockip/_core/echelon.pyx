"""Sparse Gauss-Jordan elimination modulo the prime 2**61 - 1, and the way back to fractions.

Rows come and go as (indptr, indices, data), with data between 0 and the prime.
"""

cimport cython
from libc.math cimport INFINITY
from libcpp.vector cimport vector

import numpy as np

from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport absolute, i64, i128, u8

from blockip._core.limits import LimitReached

cdef i64 MODULUS = (<i64>1 << 61) - 1
PRIME = MODULUS
# Steps between two looks at the clock.
cdef i64 POLL_STEPS = 1 << 16
# Bytes for an entry: in its row, in its column's list, and the room that both keep to grow.
cdef i64 ENTRY_BYTES = 40

ctypedef struct Entry:
    i64 column
    i64 value


cdef inline i64 add_product(i64 total, i64 a, i64 b) noexcept nogil:
    cdef i128 wide = <i128>a * b + total
    cdef i64 folded = (<i64>wide & MODULUS) + <i64>(wide >> 61)
    return folded - MODULUS if folded >= MODULUS else folded


cdef i64 inverse(i64 value) noexcept nogil:
    cdef i64 quotient, a = MODULUS, b = value, s = 0, t = 1
    while b:
        quotient = a / b
        a, b, s, t = b, a - quotient * b, t, s - quotient * t
    return s + MODULUS if s < 0 else s


def fractions(const i64[::1] values, i64 margin):
    """For each residue the numerator and the denominator of its simplest fraction.

    That is the one before the largest quotient in Euclid's algorithm. The denominator is 0 if
    that quotient is below `margin`, as it nearly always is for a fraction too large to recover.
    """
    tops, bottoms = np.zeros(values.shape[0], np.int64), np.zeros(values.shape[0], np.int64)
    cdef i64[::1] top = tops, bottom = bottoms
    cdef i64 k, quotient, largest, a, b, s, t
    with nogil:
        for k in range(values.shape[0]):
            a, b, s, t, largest = MODULUS, values[k], 0, 1, margin - 1
            bottom[k] = b == 0
            while b and a > largest:
                quotient = a / b
                if quotient > largest:
                    largest, top[k], bottom[k] = quotient, b if t > 0 else -b, absolute(t)
                a, b, s, t = b, a - quotient * b, t, s - quotient * t
    return tops, bottoms


cdef as_arrays(vector[vector[Entry]]& rows):
    cdef size_t k, filled = 0
    cdef Entry entry
    starts = np.zeros(rows.size() + 1, np.int64)
    cdef i64[::1] start = starts
    for k in range(rows.size()):
        start[k + 1] = start[k] + rows[k].size()
    columns, values = np.empty((2, start[rows.size()]), np.int64)
    cdef i64[::1] column = columns, value = values
    for k in range(rows.size()):
        for entry in rows[k]:
            column[filled], value[filled] = entry.column, entry.value
            filled += 1
    return starts, columns, values


@cython.final
cdef class Echelon:
    """The reduced echelon form of the rows inserted so far.

    A new row takes as pivot the column of least `price`, plus `crowding` for each row that would
    have to be cleared. A column of infinite price is never a pivot. More than `budget` steps
    raise `LimitReached`.
    """

    cdef const double[::1] price
    cdef double crowding
    cdef Limits limits
    cdef i64 budget, steps, next_poll, stored
    # A row is kept without its pivot entry, which is 1.
    cdef vector[vector[Entry]] rows
    cdef vector[i64] pivot_of_row, row_of_pivot, count, work, touched
    # The rows that have, or once had, an entry in each column.
    cdef vector[vector[int]] holders
    cdef vector[u8] marked
    cdef vector[Entry] residual

    def __init__(self, const double[::1] price, double crowding, Limits limits, i64 budget=2**62):
        self.price, self.crowding, self.limits, self.budget = price, crowding, limits, budget
        self.row_of_pivot.assign(price.shape[0], -1)
        self.count.resize(price.shape[0])
        self.work.resize(price.shape[0])
        self.holders.resize(price.shape[0])
        self.marked.resize(price.shape[0])

    cdef bint stopped(self) noexcept nogil:
        if self.steps < self.next_poll:
            return False
        if self.steps > self.budget or self.stored * ENTRY_BYTES > self.limits.memory:
            return True
        if self.limits.expired():
            return True
        self.next_poll = self.steps + POLL_STEPS
        return False

    cdef inline int accumulate(self, i64 column, i64 a, i64 b) except -1 nogil:
        if not self.marked[column]:
            self.marked[column] = True
            self.touched.push_back(column)
        self.work[column] = add_product(self.work[column], a, b)
        return 0

    cdef int reduce(self, const i64* columns, const i64* values, i64 length) except -1 nogil:
        """Leave in `residual` what the row is after the pivot columns are cleared."""
        cdef i64 k, row
        cdef Entry entry
        for k in range(length):
            row = self.row_of_pivot[columns[k]]
            if row < 0:
                self.accumulate(columns[k], values[k], 1)
                continue
            for entry in self.rows[row]:
                self.accumulate(entry.column, MODULUS - values[k], entry.value)
            self.steps += self.rows[row].size()
        self.steps += 1 + length
        self.residual.clear()
        for k in self.touched:
            if self.work[k]:
                self.residual.push_back(Entry(k, self.work[k]))
            self.work[k] = self.marked[k] = 0
        self.touched.clear()
        return 0

    cdef i64 take_residual(self) except -2 nogil:
        """Make the residual a row of the form. Returns its pivot, or -1 if it can have none."""
        cdef i64 pivot = -1, scale = 0
        cdef double price, least = INFINITY
        cdef Entry entry
        cdef int row, new = self.rows.size()
        for entry in self.residual:
            price = self.price[entry.column] + self.crowding * self.count[entry.column]
            if price < least:
                least, pivot, scale = price, entry.column, entry.value
        if pivot < 0:
            return -1
        scale = inverse(scale)
        self.rows.resize(new + 1)
        self.pivot_of_row.push_back(pivot)
        self.row_of_pivot[pivot] = new
        for entry in self.residual:
            if entry.column != pivot:
                self.work[entry.column] = add_product(0, entry.value, scale)
                self.attach(new, entry.column, self.work[entry.column])
        for row in self.holders[pivot]:
            if self.stopped():
                break
            self.clear(row, pivot, new)
        self.holders[pivot].clear()
        self.holders[pivot].shrink_to_fit()
        for entry in self.residual:
            self.work[entry.column] = 0
        return pivot

    cdef inline int attach(self, int row, i64 column, i64 value) except -1 nogil:
        self.rows[row].push_back(Entry(column, value))
        self.holders[column].push_back(row)
        self.count[column] += 1
        self.stored += 1
        return 0

    cdef int clear(self, int row, i64 pivot, int new) except -1 nogil:
        """Subtract a multiple of the new row, which lies spread out in `work`."""
        cdef Entry* entries = self.rows[row].data()
        cdef i64* work = self.work.data()
        cdef u8* marked = self.marked.data()
        cdef size_t k = 0, kept = 0, shared = 0, length = self.rows[row].size()
        cdef Entry entry
        self.steps += length
        while k < length and entries[k].column != pivot:
            k += 1
        if k == length:
            return 0
        cdef i64 factor = MODULUS - entries[k].value
        entries[k] = entries[length - 1]
        for k in range(length - 1):
            entry = entries[k]
            if work[entry.column]:
                entry.value = add_product(entry.value, factor, work[entry.column])
                marked[entry.column] = True
                shared += 1
            if entry.value:
                entries[kept] = entry
                kept += 1
            else:
                self.count[entry.column] -= 1
        self.rows[row].resize(kept)
        self.steps += self.rows[new].size() - shared
        for entry in self.rows[new]:
            if not marked[entry.column]:
                self.attach(row, entry.column, add_product(0, factor, entry.value))
            marked[entry.column] = False
        return 0

    def insert(
        self,
        const i64[::1] indptr,
        const i64[::1] indices,
        const i64[::1] data,
        const i64[::1] order,
        bint join=True,
        bint report=False,
    ):
        """Reduce the rows in this order, and unless `join` is false add each to the form.

        Returns the pivot of each row (-1 for none), and with `report` the rows as they were just
        after their reduction.
        """
        pivots = np.full(indptr.shape[0] - 1, -1, np.int64)
        cdef i64[::1] pivot = pivots
        cdef vector[vector[Entry]] residuals
        cdef i64 k, row, start
        cdef const i64* columns = &indices[0] if indices.shape[0] else NULL
        cdef const i64* values = &data[0] if data.shape[0] else NULL
        with nogil:
            residuals.resize(pivot.shape[0] if report else 0)
            for k in range(order.shape[0]):
                row = order[k]
                start = indptr[row]
                self.reduce(columns + start, values + start, indptr[row + 1] - start)
                if report:
                    residuals[row] = self.residual
                    self.stored += self.residual.size()
                if join:
                    pivot[row] = self.take_residual()
                if self.stopped():
                    break
        if self.stopped():
            self.limits.check()
            raise LimitReached("work" if self.steps > self.budget else "memory")
        return pivots, as_arrays(residuals) if report else None

    def form(self):
        """The pivot of each row of the form, and the rows."""
        cdef vector[vector[Entry]] rows = self.rows
        cdef size_t k
        for k in range(rows.size()):
            rows[k].push_back(Entry(self.pivot_of_row[k], 1))
        return np.array(self.pivot_of_row, np.int64), as_arrays(rows)
