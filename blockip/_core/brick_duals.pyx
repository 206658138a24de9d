"""Multipliers for the local rows of one small brick, by a dual simplex method in floats.

A curved column is a chain of segments of length one. Any multipliers give valid reduced costs, so
the method may stop wherever it likes.
"""

from libc.math cimport INFINITY, fabs

# Violations and pivots below this are rounding errors: the entries are small integers.
cdef double TINY = 1e-9


cdef int load_equations(BrickData data, i64 kind, Equations* b) except -1 nogil:
    cdef i64 top = data.row_starts[kind], s = data.row_starts[kind + 1] - top
    cdef i64 i, j, k, entry, least, most
    b.first, b.height = data.starts[kind], s
    b.t = b.width = data.starts[kind + 1] - b.first
    for i in range(s):
        b.width += data.row_lower[top + i] != data.row_upper[top + i]
    b.matrix.assign(s * b.width, 0)
    b.rhs.assign(s, 0)
    b.prices.assign(b.width, 0)
    b.lower.resize(b.width)
    b.upper.resize(b.width)
    for j in range(b.t):
        b.lower[j], b.upper[j] = data.lower[b.first + j], data.upper[b.first + j]
        for k in range(data.local_starts[b.first + j], data.local_starts[b.first + j + 1]):
            b.matrix[data.local_index[k] * b.width + j] = data.local_value[k]
    k = b.t
    for i in range(s):
        if data.row_lower[top + i] == data.row_upper[top + i]:
            b.rhs[i] = data.row_lower[top + i]
            continue
        least = most = 0
        for j in range(b.t):
            entry = b.matrix[i * b.width + j]
            least += min(entry * b.lower[j], entry * b.upper[j])
            most += max(entry * b.lower[j], entry * b.upper[j])
        b.matrix[i * b.width + k] = -1
        b.lower[k] = min(max(least, data.row_lower[top + i]), most + 1)
        b.upper[k] = max(min(most, data.row_upper[top + i]), least - 1)
        k += 1
    return 0


cdef inline double slope(BrickData data, Equations* b, i64 j, i64 x) noexcept nogil:
    """The slope of a column's value between x and x + 1."""
    if not is_curved(data, b, j):
        return b.prices[j]
    return column_value(data, b, j, x + 1) - column_value(data, b, j, x)


cdef int find_duals(BrickData data, Equations* b) except -1 nogil:
    cdef i64 s = b.height, n = b.width, i, j, slot, _
    cdef double value, excess, sign
    b.duals.assign(s, 0)
    b.basis.assign(s, -1)
    b.high.assign(s, 0)
    b.inverse.assign(s * s, 0)
    b.paid.assign(n, 0)
    b.position.resize(n)
    b.rate.resize(n)
    b.rest.resize(s)
    b.pivot.resize(s)
    for i in range(s):
        b.inverse[i * s + i] = 1
    for j in range(n):
        b.position[j] = b.lower[j]
        while b.position[j] < b.upper[j] and slope(data, b, j, b.position[j]) < 0:
            if is_curved(data, b, j):
                b.position[j] += 1
            else:
                b.position[j] = b.upper[j]
    # A basic column's position is the low end of its segment, and its slot holds the distance.
    for _ in range(8 + 6 * s):
        for i in range(s):
            b.rest[i] = b.rhs[i]
            for j in range(n):
                b.rest[i] -= <double>b.matrix[i * n + j] * b.position[j]
        slot, excess, sign = -1, TINY, 0
        for i in range(s):
            value = 0
            for j in range(s):
                value += b.inverse[i * s + j] * b.rest[j]
            if -value > excess:
                slot, excess, sign = i, -value, -1
            if value - b.high[i] > excess:
                slot, excess, sign = i, value - b.high[i], 1
        if slot < 0 or not pivot(data, b, slot, sign, excess):
            break
    return 0


cdef bint pivot(BrickData data, Equations* b, i64 slot, double sign, double excess) noexcept nogil:
    """Move the multipliers along a row of the inverse for as long as the bound rises."""
    cdef i64 s = b.height, n = b.width, i, j, best, length
    cdef double step, least, factor
    if b.basis[slot] >= 0 and sign > 0:
        b.position[b.basis[slot]] += b.high[slot]
    for j in range(n):
        b.rate[j] = 0
        for i in range(s):
            b.rate[j] += sign * b.inverse[slot * s + i] * b.matrix[i * n + j]
    for i in range(s):
        if i != slot and b.basis[i] >= 0:
            b.rate[b.basis[i]] = 0
    while True:
        best, least = -1, INFINITY
        for j in range(n):
            if b.rate[j] > TINY and b.position[j] < b.upper[j]:
                step = (slope(data, b, j, b.position[j]) - b.paid[j]) / b.rate[j]
            elif b.rate[j] < -TINY and b.position[j] > b.lower[j]:
                step = (slope(data, b, j, b.position[j] - 1) - b.paid[j]) / b.rate[j]
            else:
                continue
            if step < least:
                best, least = j, step
        if best < 0:
            return False
        length = 1 if is_curved(data, b, best) else b.upper[best] - b.lower[best]
        excess -= fabs(b.rate[best]) * length
        if b.rate[best] < 0:
            b.position[best] -= length
        if excess <= TINY:
            break
        if b.rate[best] > 0:
            b.position[best] += length
    for i in range(s):
        b.duals[i] += least * sign * b.inverse[slot * s + i]
    for j in range(n):
        b.paid[j] += least * b.rate[j]
    b.basis[slot], b.high[slot] = best, length
    for i in range(s):
        b.pivot[i] = 0
        for j in range(s):
            b.pivot[i] += b.inverse[i * s + j] * b.matrix[j * n + best]
    for j in range(s):
        factor = b.inverse[slot * s + j] / b.pivot[slot]
        for i in range(s):
            b.inverse[i * s + j] -= factor * b.pivot[i]
        b.inverse[slot * s + j] = factor
    return True
