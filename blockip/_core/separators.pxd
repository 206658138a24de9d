cimport cython
from libcpp.vector cimport vector

from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport i64, mix, u8, u64


cdef inline i64 draw(u64* state, i64 bound) noexcept nogil:
    """The next number below `bound` of a fixed pseudo-random sequence."""
    state[0] += 1
    return mix(state[0]) % <u64>bound


cdef cppclass Side:
    vector[int] reached
    vector[int] via
    vector[int] cut
    vector[u8] state
    size_t scanned
    size_t settled
    int vertices


@cython.final
cdef class Separators:
    cdef const i64[::1] indptr
    cdef const i64[::1] indices
    cdef Limits limits
    cdef u64 random
    cdef i64 steps
    cdef vector[int] separator
    cdef double best, exponent
    cdef vector[int] vertices, local, start, head, queue, near, far
    cdef vector[int] arc_start, arc_head, arc_twin, capacity
    # Not a C array: Cython would never run the destructors of its elements.
    cdef vector[Side] sides

    cdef int find(self, const int* vertices, int size, bint by_flow) except -1 nogil
    cdef int copy_graph(self, const int* vertices, int size) except -1 nogil
    cdef int distances(self, int source, vector[int]& distance) except -1 nogil
    cdef bint improves(self, int size, int larger) noexcept nogil
    cdef int by_layers(self) except -1 nogil
    cdef int build_network(self) except -1 nogil
    cdef int by_flows(self) except -1 nogil
    cdef int reach(self, int which, int node, int arc) except -1 nogil
    cdef int back(self, int which, int node) noexcept nogil
    cdef int grow(self, int which) except -2 nogil
    cdef int forget(self, int which) except -1 nogil
    cdef int pierce(self, int which) except -2 nogil
