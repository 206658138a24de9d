cimport cython
from cpython.ref cimport PyObject
from libcpp.vector cimport vector

from blockip._core.box_oracle cimport Scratch
from blockip._core.bricks cimport BrickData
from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport i64, u8


@cython.final
cdef class Cells:
    cdef BrickData data
    cdef Limits limits
    cdef list owned
    cdef vector[PyObject*] oracles
    cdef vector[Scratch] scratch
    cdef bint shareable
    cdef double cost_reach, largest_value
    cdef const double[::1] image_reach
    cdef const u8[::1] shrinkable, droppable
    # Cell c has the type kinds[c], and its bounds start at offsets[c]. Types rise, and type k has
    # the cells firsts[k]:firsts[k + 1].
    cdef i64 size, rows
    cdef const i64[::1] kinds, offsets, firsts, member_starts, member_rows
    cdef i64[::1] lower, upper
    cdef const double[::1] counts, row_lower, row_upper
    # The last pricing: multipliers over `weight`, each cell's best point, and each type's best
    # cell and least value.
    cdef i64 weight
    cdef vector[i64] multipliers, prices, x, values, best_cell, least
    cdef vector[u8] answers
    # Whether a hurried pricing may have missed the best point, so that it gives no bound.
    cdef bint guessed
    cdef vector[i64] left

    cdef int ask(self, i64 cell, int worker) except -1 nogil
    cdef int round_multipliers(self, const double* y, bint ray) except -1 nogil
    cdef int price(self, bint hurried) except -1 nogil
    cdef int complement(self, i64 cell, bint first) except -1 nogil
    cdef int probe_cell(self, i64 cell, i64 ceiling) except -1 nogil
    cdef double bound(self, double* error) noexcept nogil
    cdef i64 find(self, i64 kind, const i64* x) noexcept nogil
    cdef bint shrink(self, i64 cell, i64* x) noexcept nogil
