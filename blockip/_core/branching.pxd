cimport cython
from libcpp.vector cimport vector

from blockip._core.cuts cimport Separator
from blockip._core.limits cimport Limits
from blockip._core.open_nodes cimport Node, OpenNodes
from blockip._core.propagation cimport Propagator
from blockip._core.safe_bound cimport IntegerLP
from blockip._core.simplex cimport Simplex
from blockip._core.typedefs cimport i64, u8

cpdef enum Outcome:
    # Proved: no feasible point costs less than `cutoff`. If `found`, `best` costs exactly that.
    FINISHED
    # Out of nodes or time. `bound()` is valid.
    PAUSED
    # Doubles cannot settle some box. `bound()` is valid.
    UNSETTLED


@cython.final
cdef class BranchAndBound:
    # Fill these through `clear`, `lp.add_row`, and the vectors of `lp`; `kinds` are `Kind`s.
    cdef readonly IntegerLP lp
    cdef vector[u8] kinds
    cdef readonly Simplex simplex
    cdef readonly i64 cutoff
    cdef readonly bint found
    cdef vector[i64] best
    cdef readonly i64 nodes
    # The search starts again with cuts after this many nodes; never if it is negative.
    cdef public i64 cut_after
    # Whether to branch on the first fractional column, not by pseudo-costs.
    cdef public bint in_order

    cdef Limits limits
    cdef Propagator propagator
    cdef Separator separator
    cdef OpenNodes open
    cdef Node node
    cdef bint in_node
    cdef bint whole
    cdef bint hands_over
    cdef bint has_cut
    cdef int model_rows
    cdef i64 unsettled_bound
    cdef i64 root_cutoff
    cdef i64 root_bound
    cdef i64 next_dive
    cdef i64 dive_pivots
    cdef i64 trial_pivots
    cdef i64 first_pivot
    cdef vector[double] root_duals
    cdef vector[i64] given_lower
    cdef vector[i64] given_upper
    cdef vector[i64] rounded
    cdef vector[double] point
    cdef vector[double] gains
    cdef vector[int] trials
    cdef double total_gain
    cdef i64 total_trials
    cdef vector[int] candidates
    cdef vector[double] scores

    cdef int clear(self, int columns) except -1 nogil
    cdef int solve(self, i64 cutoff, i64 node_limit) except -1 nogil
    cpdef i64 bound(self) noexcept nogil
    cdef int offer(self, const i64* x) except -1 nogil

    cdef int _start(self, i64 cutoff) except -1 nogil
    cdef int _advance(self, i64 node_limit) except -1 nogil
    cdef int _finish(self) except -1 nogil
    cdef int _enter_root(self) except -1 nogil
    cdef int _enter_next(self) except -1 nogil
    cdef int _process(self) except -1 nogil
    cdef double _float_cutoff(self) noexcept nogil
    cdef int _optimise(self, double cutoff) except -1 nogil
    cdef int _prunes(self, const double* y) except -1 nogil
    cdef int _try_rounding(self) except -1 nogil
    cdef int _list_fractional(self, double tolerance) except -1 nogil
    cdef void _learn(self, int column, double move, double gain) noexcept nogil
    cdef double _gain(self, int column, double move) noexcept nogil
    cdef double _try_branch(self, int column, bint up, double objective) except -1 nogil
    cdef int _choose(self, double objective) except -1 nogil
    cdef int _branch(self, int column, i64 split, double value) except -1 nogil
    cdef int _branch_blindly(self) except -1 nogil
    cdef int _cut(self) except -1 nogil
    cdef int _drop_cuts(self, bint every) except -1 nogil
    cdef int _dive(self) except -1 nogil
