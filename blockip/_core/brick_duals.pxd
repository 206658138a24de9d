from libcpp.vector cimport vector

from blockip._core.bricks cimport BrickData, curved_cost
from blockip._core.typedefs cimport i64

# One brick as dense equations: its t columns, then a slack column for each inequality.
cdef struct Equations:
    i64 first, t, width, height, weight
    vector[i64] matrix, rhs, lower, upper, prices
    # The multipliers of the equations, and each column's best value under them.
    vector[double] duals
    vector[i64] position
    vector[i64] basis, high
    vector[double] inverse, rest, paid, rate, pivot

cdef int load_equations(BrickData data, i64 kind, Equations* brick) except -1 nogil
cdef int find_duals(BrickData data, Equations* brick) except -1 nogil


cdef inline bint is_curved(BrickData data, Equations* brick, i64 j) noexcept nogil:
    cdef i64 column = brick.first + j
    return brick.weight != 0 and j < brick.t and (
        (data.has_squares and data.quadratic[column] != 0)
        or (data.has_hinges and data.hinge_starts[column + 1] > data.hinge_starts[column])
    )


cdef inline i64 column_value(BrickData data, Equations* brick, i64 j, i64 x) noexcept nogil:
    if is_curved(data, brick, j):
        return brick.prices[j] * x + brick.weight * curved_cost(data, brick.first + j, x)
    return brick.prices[j] * x
