cimport cython
from libcpp.vector cimport vector

from blockip._core.bricks cimport BrickData
from blockip._core.limits cimport Limits
from blockip._core.listing cimport Listing
from blockip._core.typedefs cimport i64, u8

cpdef enum Fault:
    LISTED
    TOO_MANY
    TOO_WIDE
    HAS_RAY

# A vertex is stored as these three numbers, and then its columns. All but the part are numerators.
cdef enum:
    DENOMINATOR
    COST
    PART
    HEAD

cdef struct Brick:
    i64 first, width, height
    # Dense local rows, and the continuous and the integer columns.
    vector[i64] matrix, free, whole
    const i64* row_lower
    const i64* row_upper
    vector[vector[i64]] stops
    double reach, extent, weight
    # Basis b has a determinant, and an inverse (free x height) over it. Its corners end at ends[b]:
    # each holds the numerators of the continuous columns for an integer part of zero.
    vector[i64] determinants, inverses, ends, corners
    vector[i64] rows, columns, pivots, work, sums, shift, x, digits
    vector[int] parts
    Listing listing


@cython.final
cdef class VertexLister:
    cdef BrickData data
    cdef Limits limits
    cdef const u8[::1] integer
    cdef i64 unit, most_work

    cdef int list_type(self, Brick* b, i64 kind, vector[i64]& out, double* reach) except -1 nogil

    cdef int load(self, Brick* b, i64 kind) except -1 nogil
    cdef int list_bases(self, Brick* b) except -1 nogil
    cdef int add_basis(self, Brick* b, i64 basic) except -1 nogil
    cdef void solve_basic(self, Brick* b, i64 basic, const i64* inverse) noexcept nogil
    cdef int add_corners(self, Brick* b, i64 basic, const i64* inverse) except -1 nogil
    cdef bint has_ray(self, Brick* b, i64 basic, const i64* inverse) noexcept nogil
    cdef bint matters(self, Brick* b) noexcept nogil
    cdef bint is_feasible(self, Brick* b, const i64* sums, i64 factor) noexcept nogil
    cdef int list_parts(self, Brick* b) except -1 nogil
    cdef int list_vertices(self, Brick* b, vector[i64]& out, double* reach) except -1 nogil
    cdef int record(
        self, Brick* b, vector[i64]& out, i64 begin, i64 part, i64 determinant
    ) except -1 nogil
    cdef int measure(self, Brick* b, vector[i64]& out, double* reach) except -1 nogil
