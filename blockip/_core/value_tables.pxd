cimport cython
from libc.stdint cimport int32_t, uint32_t
from libcpp.vector cimport vector

from blockip._core.limits cimport Limits
from blockip._core.stages cimport Layout
from blockip._core.typedefs cimport i64

# One row of a leaf. If the ancestors contribute t to it, its state is (sign * t - side) / divisor,
# and the leaf's own columns, in units of the divisor, must bring that to between 0 and `span`.
cdef struct Axis:
    i64 row
    i64 sign
    i64 side
    i64 divisor
    i64 span
    bint two_sided
    bint narrow
    i64 bottom
    i64 width
    i64 stride

# `own` is the leaf's first column, and `least` the least cell if some axis is two-sided.
cdef struct Table:
    i64 own
    i64 first_axis
    i64 axes
    i64 first_cell
    i64 cells
    i64 least
    bint narrow

cdef enum:
    # The most boxes in a batch: its scratch arrays stay in the first-level cache.
    BATCH = 256

# Boxes of the columns from `first` on. Column first + j of box b starts at corners[j * stride + b]
# and ends at the number `high` places further on. `narrow_corners` are the same modulo 2**32.
cdef struct Batch:
    i64 first
    i64 count
    i64 stride
    i64 high
    const i64* corners
    const uint32_t* narrow_corners

cdef struct Term:
    i64 entry
    i64 offset

ctypedef uint32_t* Column


@cython.final
cdef class ValueTables:
    cdef Layout layout
    cdef Limits limits
    cdef i64* low
    cdef i64* high
    cdef vector[Axis] axes
    cdef vector[i64] cells
    cdef i64 used
    cdef vector[i64] steps
    cdef vector[i64] move
    cdef vector[i64] position
    cdef vector[i64] history
    cdef i64 constant
    cdef vector[Term] terms
    cdef vector[uint32_t] entries
    cdef vector[Column] values

    cdef void clear(self) noexcept nogil
    cdef int build(self, i64 leaf, Table* table, bint keep_history) except -1 nogil
    cdef int add_values(self, const Table* table, const Batch* batch, i64* sums) except -1 nogil
    cdef int recover(self, i64 leaf, i64* x) except -1 nogil
    cdef int lay_axis(self, i64 leaf, i64 row, i64* step) except -1 nogil
    cdef void add_column(
        self, const Table* table, const i64* step, i64 room, i64 cost
    ) noexcept nogil
    cdef void relax(self, const Table* table, i64 cost, bint repeated) noexcept nogil
    cdef int split_row(
        self, const Axis* axis, i64 own, const Batch* batch, bint largest
    ) except -1 nogil
    cdef int states(
        self, const Axis* axis, i64 own, const Batch* batch, bint largest, i64* out
    ) except -1 nogil
    cdef int add_any_values(self, const Table* table, const Batch* batch, i64* sums) except -1 nogil
    cdef i64 moved(self, const Table* table, const i64* step, i64 times) noexcept nogil
