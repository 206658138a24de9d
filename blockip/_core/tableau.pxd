from libc.string cimport memset
from libcpp.vector cimport vector

from blockip._core.inverse cimport Entry, Inverse
from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport i64, u8

cpdef enum Place:
    BASIC
    AT_LOWER
    AT_UPPER
    # A variable with no finite bound that is not basic.
    AT_ZERO


cdef inline u8 side(bint upper) noexcept nogil:
    return AT_UPPER if upper else AT_LOWER


cdef class Tableau:
    cdef readonly int rows
    cdef readonly int columns
    cdef readonly double objective
    cdef readonly i64 pivots
    # Looked at now and then, unless it is None.
    cdef public Limits limits
    # The values and the reduced costs of the variables.
    cdef vector[double] x
    cdef vector[double] reduced
    # Variable columns + i is the logical of row i: its activity times scale[i].
    cdef vector[u8] place
    cdef vector[int] basic
    cdef vector[double] lower
    cdef vector[double] upper
    cdef vector[double] cost
    cdef vector[double] scale
    cdef vector[vector[Entry]] by_row
    cdef vector[vector[Entry]] by_column
    cdef Inverse inverse
    cdef int updates
    cdef bint factored
    cdef bint priced
    cdef double dual_tolerance
    cdef vector[double] pivot_row
    cdef vector[double] pivot_column
    cdef vector[double] work
    cdef vector[Entry] unit
    cdef Inverse saved_inverse
    cdef vector[u8] saved_place
    cdef vector[int] saved_basic
    cdef vector[double] saved_reduced
    cdef int saved_updates

    cdef int clear(self, int columns) except -1 nogil
    cdef int add_row(
        self, i64 size, const i64* columns, const double* values, double lower, double upper
    ) except -1 nogil
    cdef int add_column(
        self, i64 size, const i64* rows, const double* values, double cost, double lower,
        double upper
    ) except -1 nogil
    cdef int keep_rows(self, const u8* keep) except -1 nogil
    cdef void set_bounds(self, int column, double lower, double upper) noexcept nogil
    cdef void set_sides(self, int row, double lower, double upper) noexcept nogil
    cdef void set_cost(self, int column, double cost) noexcept nogil
    cdef void set_basis(self, const u8* place) noexcept nogil
    cdef int save(self) except -1 nogil
    cdef int restore(self) except -1 nogil
    cdef double activity(self, int row) noexcept nogil
    cdef void inverse_row(self, int position, double* multipliers) noexcept nogil

    cdef int _factor(self) except -1 nogil
    cdef void _price(self) noexcept nogil
    cdef bint _place_nonbasics(self, bint flip) noexcept nogil
    cdef void _solve_basics(self) noexcept nogil
    cdef void _add_column_to(self, int variable, double factor, double* result) noexcept nogil
    cdef void _load_column(self, int variable) noexcept nogil
    cdef void _load_row(self, int position) noexcept nogil
    cdef void _pivot(self, int position, int entering, double step, bint to_upper) noexcept nogil


cdef inline void clear(double* values, int count) noexcept nogil:
    # An empty vector has a null pointer, which memset must not be given.
    if count > 0:
        memset(values, 0, count * sizeof(double))
