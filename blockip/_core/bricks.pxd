cimport cython
from libcpp.vector cimport vector

from blockip._core.typedefs cimport i64


@cython.final
cdef class BrickData:
    cdef readonly i64 size, linking_rows
    cdef const i64[::1] starts, row_starts, lower, upper, row_lower, row_upper
    cdef const i64[::1] linking_starts, linking_index, linking_value
    cdef const i64[::1] local_starts, local_index, local_value
    cdef const i64[::1] linear, quadratic, hinge_starts, hinge_point, hinge_slope, hinge_offset
    cdef bint has_squares, has_hinges

    cdef i64 hinges_at(self, i64 column, i64 x) noexcept nogil


cdef inline i64 curved_cost(BrickData data, i64 column, i64 x) noexcept nogil:
    """The part of a column's cost that is not linear."""
    cdef i64 cost = data.quadratic[column] * x * x if data.has_squares else 0
    return cost + data.hinges_at(column, x) if data.has_hinges else cost


cdef inline i64 priced(
    BrickData data, const i64* prices, i64 weight, i64 column, i64 x
) noexcept nogil:
    """What one column adds to a point's value."""
    return prices[column] * x + weight * curved_cost(data, column, x)


cdef object joined(vector[vector[i64]]& chunks)
