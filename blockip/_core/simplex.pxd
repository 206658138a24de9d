cimport cython
from libcpp.vector cimport vector

from blockip._core.tableau cimport Tableau
from blockip._core.typedefs cimport i64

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

ctypedef struct Breakpoint:
    int variable
    double ratio
    double size


@cython.final
cdef class Simplex(Tableau):
    # Results, beside `x` and `reduced`: y[i] for a row, and ray[j] for a column.
    cdef vector[double] y
    cdef vector[double] ray
    cdef i64 last_pivot
    cdef vector[Breakpoint] breakpoints

    cdef int optimise(self, double cutoff, i64 pivots) except -1 nogil

    cdef bint _exhausted(self) noexcept nogil
    cdef int _leaving(self) noexcept nogil
    cdef int _entering(self, double direction, double excess) noexcept nogil
    cdef void _perturb(self) noexcept nogil
    cdef int _dual(self, double cutoff) noexcept nogil
    cdef int _primal(self) noexcept nogil
    cdef int _find_dual_feasible(self) except -1 nogil
    cdef int _iterate(self, double cutoff) except -1 nogil
