from libcpp.vector cimport vector

from blockip._core.typedefs cimport i64

# One brick as dense rows, and the work space for listing its points.
cdef struct Listing:
    i64 width, height
    vector[i64] matrix, row_lower, row_upper, lower, upper
    vector[i64] pivot_of, order, entries, least, most, sums, x, last
    vector[double] inverse

cdef int listing_reset(Listing* listing, i64 height, i64 width) except -1 nogil
cdef i64 list_points(
    Listing* listing, vector[int]& out, i64 most_points, i64 most_nodes
) except -2 nogil
cdef i64 prepare(Listing* listing) except -2 nogil
cdef void open_level(Listing* listing, i64 level) noexcept nogil
cdef bint solve_pivots(Listing* listing, const i64* sums) noexcept nogil
