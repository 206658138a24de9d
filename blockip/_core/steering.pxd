from libcpp.vector cimport vector

from blockip._core.limits cimport Limits
from blockip._core.propagation cimport Propagator
from blockip._core.safe_bound cimport IntegerLP
from blockip._core.simplex cimport Simplex
from blockip._core.typedefs cimport i64, u8


cdef class Steering:
    # Fill these through `clear`, `lp.add_row`, and the vectors of `lp`; `kinds` are `Kind`s.
    cdef readonly IntegerLP lp
    cdef vector[u8] kinds
    cdef readonly Simplex simplex
    cdef readonly i64 cutoff
    cdef readonly bint found
    cdef vector[i64] best
    cdef readonly i64 nodes
    # Whether to branch on the first fractional column, not by pseudo-costs.
    cdef public bint in_order

    cdef Limits limits
    cdef Propagator propagator
    # Whether every point has a whole cost.
    cdef bint whole
    cdef i64 next_dive
    cdef i64 dive_pivots
    cdef i64 trial_pivots
    cdef i64 first_pivot
    cdef vector[i64] rounded
    cdef vector[double] point
    cdef vector[double] gains
    cdef vector[int] trials
    cdef double total_gain
    cdef i64 total_trials
    cdef vector[int] candidates
    cdef vector[double] scores

    cdef int offer(self, const i64* x) except -1 nogil

    cdef int _forget(self, int columns) except -1 nogil
    cdef void _begin(self, i64 cutoff) noexcept nogil
    cdef double _float_cutoff(self) noexcept nogil
    cdef int _optimise(self, double cutoff) except -1 nogil
    cdef int _try_rounding(self) except -1 nogil
    cdef int _list_fractional(self, bint finely) except -1 nogil
    cdef void _learn(self, int column, double move, double gain) noexcept nogil
    cdef double _gain(self, int column, double move) noexcept nogil
    cdef double _try_branch(self, int column, bint up, double objective) except -1 nogil
    cdef int _choose(self, double objective) except -1 nogil
    cdef int _dive(self) except -1 nogil
