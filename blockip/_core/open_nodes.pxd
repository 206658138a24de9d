cimport cython
from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from blockip._core.typedefs cimport i64

ctypedef struct Interval:
    int column
    i64 lower
    i64 upper

ctypedef struct Node:
    # No point of the node's box costs less. This is exact; the other fields only guide the search.
    i64 bound
    double objective
    # The branch that made the node: its column or -1, and how far it moved the LP's point.
    int column
    double move

# Minus the bound, minus the LP value, the time of arrival, and the index.
ctypedef pair[pair[i64, double], pair[i64, i64]] Rank


@cython.final
cdef class OpenNodes:
    cdef vector[Node] nodes
    cdef vector[vector[Interval]] boxes
    cdef vector[i64] unused
    cdef priority_queue[Rank] heap
    cdef vector[i64] stack
    cdef i64 intervals
    cdef i64 arrivals
    cdef i64 memory
    # The box of the root. It may shrink while nodes are open.
    cdef vector[i64] lower
    cdef vector[i64] upper

    cdef void clear(self) noexcept nogil
    cdef bint empty(self) noexcept nogil
    cdef i64 bound(self) noexcept nogil
    cdef double objective(self) noexcept nogil
    cdef int push(self, Node node, const i64* lower, const i64* upper) except -1 nogil
    cdef int pop(self, Node* node, i64* lower, i64* upper) except -1 nogil
