cimport cython
from libcpp.vector cimport vector

from blockip._core.cuts cimport Separator
from blockip._core.open_nodes cimport Node, OpenNodes
from blockip._core.steering cimport Steering
from blockip._core.typedefs cimport i64

cpdef enum Outcome:
    # Proved: no feasible point costs less than `cutoff`. If `found`, `best` costs exactly that.
    FINISHED
    # Out of nodes or time. `bound()` is valid.
    PAUSED
    # Doubles cannot settle some box. `bound()` is valid.
    UNSETTLED


@cython.final
cdef class BranchAndBound(Steering):
    # The search starts again with cuts after this many nodes; never if it is negative.
    cdef public i64 cut_after

    cdef Separator separator
    cdef OpenNodes open
    cdef Node node
    cdef bint in_node
    cdef bint hands_over
    cdef bint has_cut
    cdef int model_rows
    cdef i64 unsettled_bound
    cdef i64 root_cutoff
    cdef i64 root_bound
    cdef vector[double] root_duals
    cdef vector[i64] given_lower
    cdef vector[i64] given_upper

    cdef int clear(self, int columns) except -1 nogil
    cdef int solve(self, i64 cutoff, i64 node_limit) except -1 nogil
    cpdef i64 bound(self) noexcept nogil

    cdef int _start(self, i64 cutoff) except -1 nogil
    cdef int _advance(self, i64 node_limit) except -1 nogil
    cdef int _finish(self) except -1 nogil
    cdef int _enter_root(self) except -1 nogil
    cdef int _enter_next(self) except -1 nogil
    cdef int _process(self) except -1 nogil
    cdef int _prunes(self, const double* y) except -1 nogil
    cdef int _branch(self, int column, i64 split, double value) except -1 nogil
    cdef int _branch_blindly(self) except -1 nogil
    cdef int _cut(self) except -1 nogil
    cdef int _drop_cuts(self, bint every) except -1 nogil
