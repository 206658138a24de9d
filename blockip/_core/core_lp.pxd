from libcpp.pair cimport pair
from libcpp.vector cimport vector

from blockip._core.typedefs cimport i64, i128

cdef enum:
    # A move of one unit of its row is 2**UNIT_BITS in fixed point.
    UNIT_BITS = 40

cdef enum:
    SOLVED
    CUT_OFF
    FAILED

cdef struct Group:
    i64 count
    int kind
    # Its vertices are those of the entries begin:end, and the key is one of these.
    int begin, end, key

cdef struct Node:
    vector[Group] groups
    vector[int] vertices
    # Bricks with one vertex left: (vertex, count) unless that is a centre, the sum of their losses,
    # the rest of the residual, and how many rounded moves that holds.
    vector[pair[int, i64]] settled
    i128 loss
    vector[i128] residual
    i64 rounded
    # The types order[:awake] have been made groups.
    int awake
    # A slot holds an entry of a group, or -1: then its column keeps its place, with a share of 0.
    vector[int] slots, slot_groups
    vector[double] columns, y
    # No choice of the node loses less.
    i128 bound

ctypedef pair[double, pair[int, int]] Breakpoint


cdef class CoreLP:
    cdef const i64[::1] counts, parts, inexact
    cdef double[:, ::1] images
    cdef double[::1] costs
    cdef int r
    cdef Node node
    cdef i128 cutoff
    cdef double noise
    cdef vector[double] values, rates, inverse, work, rest, shares, errors
    cdef vector[int] busy
    # For each entry of the node: whether it is on the first side of a branch, and is still of use.
    cdef vector[char] inside, alive
    cdef vector[Breakpoint] heap
    cdef readonly i64 effort

    cdef inline i64 part(self, int entry) noexcept nogil:
        return self.parts[self.node.vertices[entry]]

    cdef inline double tolerance(self) noexcept nogil:
        return 100 * self.noise + 1e-8 * <double>self.cutoff

    cdef inline double rate(self, int slot, int entry) noexcept nogil:
        cdef const double* image = &self.images[self.node.vertices[entry], 0]
        cdef const double* row = self.inverse.data() + slot * self.r
        cdef double total = 0
        cdef int i
        for i in range(self.r):
            total += row[i] * image[i]
        return total

    cdef int optimise(self) except -1 nogil
    cdef int factorise(self) except -1 nogil
    cdef double find_shares(self) noexcept nogil
    cdef int leaving(self, double* excess) noexcept nogil
    cdef int add_breakpoint(self, int g, double least) except -1 nogil
    cdef int step(self, int slot, double excess, double room) except -1 nogil
    cdef int choose(self, double* fractional) except -2 nogil
    cdef double share_of(self, int kind, i64 part) noexcept nogil
    cdef int mark_first_parts(self, int kind, i64 part) except -1 nogil
    cdef double penalty(self, int slot, double fraction) noexcept nogil
