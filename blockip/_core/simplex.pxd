cimport cython
from libcpp.vector cimport vector

from blockip._core.inverse cimport Entry, Inverse
from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport i64, u8

cpdef enum LpStatus:
    LP_OPTIMAL
    # `y` is a Farkas ray: its Lagrangian bound with zero costs is positive.
    LP_INFEASIBLE
    # `ray` lowers the cost without end. Whether there is a feasible point is not settled.
    LP_UNBOUNDED
    # The bound that `y` gives has reached the cutoff.
    LP_CUTOFF
    # Out of pivots, time or precision. `y` is the latest guess.
    LP_STOPPED

cpdef enum Place:
    BASIC
    AT_LOWER
    AT_UPPER
    # A variable with no finite bound that is not basic.
    AT_ZERO

ctypedef struct Breakpoint:
    int variable
    double ratio
    double size


@cython.final
cdef class Simplex:
    cdef readonly int rows
    cdef readonly int columns
    cdef readonly double objective
    cdef readonly i64 pivots
    # Looked at now and then, unless it is None.
    cdef public Limits limits
    # Results: x[j] for a column, y[i] for a row, reduced[j] = cost[j] - y . column j, ray[j].
    cdef vector[double] x
    cdef vector[double] y
    cdef vector[double] reduced
    cdef vector[double] ray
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
    cdef i64 last_pivot
    cdef vector[double] pivot_row
    cdef vector[double] pivot_column
    cdef vector[double] work
    cdef vector[Entry] unit
    cdef vector[Breakpoint] breakpoints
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
    cpdef void set_bounds(self, int column, double lower, double upper) noexcept nogil
    cpdef void set_sides(self, int row, double lower, double upper) noexcept nogil
    cpdef void set_cost(self, int column, double cost) noexcept nogil
    cdef void set_basis(self, const u8* place) noexcept nogil
    cdef int save(self) except -1 nogil
    cdef int restore(self) except -1 nogil
    cdef int optimise(self, double cutoff, i64 pivots) except -1 nogil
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
    cdef bint _exhausted(self) noexcept nogil
    cdef int _leaving(self) noexcept nogil
    cdef int _entering(self, double direction, double excess) noexcept nogil
    cdef void _perturb(self) noexcept nogil
    cdef int _dual(self, double cutoff) noexcept nogil
    cdef int _primal(self) noexcept nogil
    cdef int _find_dual_feasible(self) except -1 nogil
    cdef int _iterate(self, double cutoff) except -1 nogil
