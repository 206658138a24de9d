"""Decides whether a small connected graph has an elimination tree of a given depth.

In a tree of depth k, a subtree of height h holds a connected set whose neighbours all lie above
it, so they form a separator of at most k - h vertices. The search lists exactly these *pieces*,
height by height: a root, and earlier pieces that touch it but not each other. Each is kept once.
"""

cimport cython
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

import numpy as np

from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport i64, mix, u64

cdef extern from *:
    """
    typedef unsigned __int128 vertex_set;
    static inline int half_count(unsigned long long x) {
        x -= (x >> 1) & 0x5555555555555555ULL;
        x = (x & 0x3333333333333333ULL) + ((x >> 2) & 0x3333333333333333ULL);
        return (((x + (x >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56;
    }
    static inline int set_size(vertex_set s) {
        return half_count(s) + (s >> 64 ? half_count(s >> 64) : 0);
    }
    static inline int lowest(vertex_set s) {
        return (unsigned long long)s ? __builtin_ctzll(s) : 64 + __builtin_ctzll(s >> 64);
    }
    static inline vertex_set only(int v) { return (vertex_set)1 << v; }
    """
    # Cython believes that this is one word; the C++ compiler knows better.
    ctypedef unsigned long long Set "vertex_set"
    int set_size(Set members) noexcept nogil
    int lowest(Set members) noexcept nogil
    Set only(int vertex) noexcept nogil

MAX_VERTICES = 128
# Pieces in one leaf of a sieve: testing a few costs less than descending to each.
cdef size_t LEAF_PIECES = 4
# Bytes for one piece: in the table at its emptiest, in the lists, and in the sieves.
cdef i64 PIECE_BYTES = 400
# Steps between two looks at the clock.
cdef i64 POLL_STEPS = 1 << 16

ctypedef struct Piece:
    Set inside
    Set around

ctypedef struct Entry:
    Set inside
    int root

# Pieces sorted by their neighbours, under a binary tree that holds what they have in common.
cdef cppclass Sieve:
    vector[Piece] pieces
    vector[Piece] common
    size_t leaves


cdef bint before(const Piece& a, const Piece& b) noexcept nogil:
    return a.around < b.around or (a.around == b.around and a.inside < b.inside)


cdef int index_sieve(Sieve* sieve) except -1 nogil:
    cdef size_t k, node
    sort(sieve.pieces.begin(), sieve.pieces.end(), before)
    sieve.leaves = 1
    while sieve.leaves * LEAF_PIECES < sieve.pieces.size():
        sieve.leaves *= 2
    sieve.common.assign(2 * sieve.leaves, Piece(~<Set>0, ~<Set>0))
    for k in range(sieve.pieces.size()):
        node = sieve.leaves + k / LEAF_PIECES
        sieve.common[node].inside &= sieve.pieces[k].inside
        sieve.common[node].around &= sieve.pieces[k].around
    for node in range(2 * sieve.leaves - 1, 1, -1):
        sieve.common[node / 2].inside &= sieve.common[node].inside
        sieve.common[node / 2].around &= sieve.common[node].around
    return 0


cdef inline bint fits(const Piece* piece, Set taken, Set around, int room) noexcept nogil:
    return not (piece.inside & taken) and set_size(piece.around | around) <= room


@cython.final
cdef class PieceSearch:
    """The search on one connected graph of at most `MAX_VERTICES` vertices."""

    cdef vector[Set] neighbours
    cdef vector[Entry] table
    cdef vector[Piece] pieces, fresh, matches
    cdef vector[Sieve] sieves
    cdef Limits limits
    cdef i64 count, steps, next_poll, budget
    cdef int size, depth, root
    # The neighbours that a piece of the current height may have. Its root counts as one of them.
    cdef int room
    cdef Set found
    cdef bint cut_off

    def __init__(self, const i64[::1] indptr, const i64[::1] indices):
        cdef i64 vertex, k
        self.size = indptr.shape[0] - 1
        self.neighbours.resize(self.size)
        self.sieves.resize(self.size)
        for vertex in range(self.size):
            for k in range(indptr[vertex], indptr[vertex + 1]):
                self.neighbours[vertex] |= only(indices[k])

    def decide(self, int depth, Limits limits, i64 budget):
        """An order of the vertices, top first, whose elimination tree has at most this depth.

        False proves that there is none. None: the limits or the `budget` of steps ran out, and the
        next call with the same depth goes on from there.
        """
        self.limits, self.budget, self.cut_off = limits, budget, False
        self.steps = self.next_poll = 0
        if depth != self.depth:
            self.depth = self.room = depth
            self.count = self.root = 0
            self.found = 0
            self.table.assign(1024, Entry(0, 0))
            self.pieces.clear()
            self.fresh.clear()
        with nogil:
            self.search()
        if self.found:
            return self.order()
        return None if self.cut_off else False

    cdef Entry* slot(self, Set inside) noexcept nogil:
        cdef size_t mask = self.table.size() - 1
        cdef size_t place = mix(<u64>inside ^ mix(<u64>(inside >> 64))) & mask
        while self.table[place].inside and self.table[place].inside != inside:
            place = (place + 1) & mask
        return &self.table[place]

    cdef int keep(self, Set inside, Set around) except -1 nogil:
        cdef Entry* entry = self.slot(inside)
        cdef vector[Entry] old
        cdef Entry moved
        if entry.inside:
            return 0
        entry[0] = Entry(inside, self.root)
        self.fresh.push_back(Piece(inside, around))
        # All the other vertices fit on one path above this piece.
        if set_size(inside) + self.room - 1 >= self.size:
            self.found = inside
        self.count += 1
        if 2 * self.count > <i64>self.table.size():
            old.swap(self.table)
            self.table.assign(2 * old.size(), Entry(0, 0))
            for moved in old:
                if moved.inside:
                    self.slot(moved.inside)[0] = moved
        return 0

    cdef int search(self) except -1 nogil:
        """Go on from the current height and root."""
        cdef Piece piece
        cdef int k
        cdef Set near
        while self.room:
            near = self.neighbours[self.root]
            for k in range(self.size):
                self.sieves[k].pieces.clear()
            for piece in self.pieces:
                if piece.around & only(self.root):
                    self.sieves[lowest(piece.inside & near)].pieces.push_back(piece)
                    self.steps += 64  # for sorting it
            self.steps += self.pieces.size()
            for k in range(self.size):
                if near & only(k):
                    index_sieve(&self.sieves[k])
            self.extend(0, only(self.root))
            if self.found or self.cut_off:
                return 0
            self.root += 1
            if self.root == self.size:
                for piece in self.pieces:
                    if set_size(piece.around) < self.room:
                        self.fresh.push_back(piece)
                self.pieces.swap(self.fresh)
                self.fresh.clear()
                self.root, self.room = 0, self.room - 1
        return 0

    cdef int extend(self, Set inside, Set around) except -1 nogil:
        """Settle the root's first open neighbour: it lies in a piece below, or it lies above.

        The recursion is no deeper than the root's degree.
        """
        cdef Set undecided = self.neighbours[self.root] & ~(inside | around)
        self.steps += 4
        if self.steps >= self.next_poll:
            self.next_poll = self.steps + POLL_STEPS
            self.cut_off |= self.steps > self.budget or self.limits.expired()
            self.cut_off |= self.count * PIECE_BYTES > self.limits.memory
        if self.found or self.cut_off:
            return 0
        if not undecided:
            return self.keep(inside | only(self.root), around & ~only(self.root))
        cdef int vertex = lowest(undecided)
        cdef size_t k, first = self.matches.size()
        cdef Piece piece
        # A piece whose neighbours all lie above already can be moved here from wherever its
        # vertices are, and no tree gets deeper by that. So it is the only choice that is needed.
        cdef bint forced = self.match(&self.sieves[vertex], inside | around, around)
        for k in range(self.matches.size() - 1 if forced else first, self.matches.size()):
            piece = self.matches[k]
            self.extend(inside | piece.inside, around | piece.around)
        self.matches.resize(first)
        if not forced and set_size(around) < self.room:
            self.extend(inside, around | only(vertex))
        return 0

    cdef int match(self, Sieve* sieve, Set taken, Set around) except -1 nogil:
        """Append the pieces that fit to `matches`. Returns 1 at one that adds no neighbour."""
        cdef size_t k, start, node = 1
        while node:
            self.steps += 1
            if fits(&sieve.common[node], taken, around, self.room):
                if node < sieve.leaves:
                    node *= 2
                    continue
                start = (node - sieve.leaves) * LEAF_PIECES
                self.steps += LEAF_PIECES
                for k in range(start, min(start + LEAF_PIECES, sieve.pieces.size())):
                    if fits(&sieve.pieces[k], taken, around, self.room):
                        self.matches.push_back(sieve.pieces[k])
                        if not sieve.pieces[k].around & ~around:
                            return 1
            while node & 1:
                node /= 2
            node += node > 0
        return 0

    cdef order(self):
        cdef vector[Set] pending = vector[Set](1, self.found)
        cdef Set rest, component, frontier
        cdef int vertex
        order = [vertex for vertex in range(self.size) if not self.found & only(vertex)]
        while not pending.empty():
            rest = pending.back()
            pending.pop_back()
            vertex = self.slot(rest).root
            order.append(vertex)
            rest &= ~only(vertex)
            while rest:
                component = frontier = only(lowest(rest))
                while frontier:
                    vertex = lowest(frontier)
                    frontier = (frontier ^ only(vertex)) | (
                        self.neighbours[vertex] & rest & ~component
                    )
                    component |= frontier
                pending.push_back(component)
                rest &= ~component
        return np.array(order, np.int64)
