"""The depths of a small represented matroid, by a recursion over sets of its columns.

A state is a set of columns, and a set of contracted ones; all others are deleted. Contracting a
subspace separates two sets of columns exactly if it holds the intersection of their spans, and any
more of it may as well be contracted later. So a split costs the dimension of that intersection,
and leaves each side as if the other had been contracted. That needs only the rank function.
"""

cimport cython
from libcpp.vector cimport vector

import numpy as np

from blockip._core.limits cimport Limits
from blockip._core.typedefs cimport i64, u8

cdef u8 UNKNOWN = 255


def subset_ranks(list columns, Limits limits):
    """The rank of every set of these integer columns, by its bit mask, in exact arithmetic."""
    ranks = np.zeros(1 << len(columns), np.uint8)
    extend_ranks(ranks, 0, 0, columns, 1, limits)
    return ranks


cdef extend_ranks(u8[::1] ranks, i64 chosen, int first, list later, divisor, Limits limits):
    """`later` holds the columns from `first` on, reduced by the chosen ones (Bareiss)."""
    cdef list column, other, reduced
    cdef i64 grown
    cdef int k, row
    if len(later) > 6:
        limits.check()
    for k in range(len(later)):
        column, grown = later[k], chosen | (<i64>1 << (first + k))
        row = 0
        while row < len(column) and not column[row]:
            row += 1
        ranks[grown] = ranks[chosen] + (row < len(column))
        if row == len(column):
            extend_ranks(ranks, grown, first + k + 1, later[k + 1:], divisor, limits)
            continue
        pivot, reduced = column[row], []
        for other in later[k + 1:]:
            factor = other[row]
            reduced.append([(a * pivot - b * factor) // divisor for a, b in zip(other, column)])
        extend_ranks(ranks, grown, first + k + 1, reduced, pivot, limits)


@cython.final
cdef class DepthSearch:
    """The least depth when columns may be deleted, subspaces contracted, or both."""

    cdef const u8[::1] ranks
    cdef bint deletes, contracts
    cdef Limits limits
    cdef vector[int] ternary
    cdef vector[u8] depths
    cdef vector[int] choices

    def __init__(self, const u8[::1] ranks, bint deletes, bint contracts, Limits limits):
        cdef int mask
        self.ranks, self.deletes, self.contracts, self.limits = ranks, deletes, contracts, limits
        self.ternary.resize(ranks.shape[0])
        for mask in range(1, ranks.shape[0]):
            self.ternary[mask] = 3 * self.ternary[mask >> 1] + (mask & 1)
        mask = ranks.shape[0] - 1
        self.depths.assign(self.key(0, mask) + ranks.shape[0], UNKNOWN)
        self.choices.resize(self.depths.size())

    cdef inline int key(self, int columns, int contracted) noexcept nogil:
        if self.deletes and self.contracts:
            return self.ternary[columns] + 2 * self.ternary[contracted]
        return columns

    def step(self, int columns, int contracted):
        """The depth of a state, and a best first step: one side of a split, or minus the column
        to delete, as masks. It is 0 where nothing is left to do.
        """
        cdef int depth
        with nogil:
            depth = self.solve(columns, contracted)
        self.limits.check()
        return depth, self.choices[self.key(columns, contracted)]

    cdef int solve(self, int columns, int contracted) noexcept nogil:
        """The recursion is no deeper than the number of columns."""
        cdef int key = self.key(columns, contracted)
        if self.depths[key] != UNKNOWN:
            return self.depths[key]
        cdef int base = self.ranks[contracted], rank = self.ranks[columns | contracted] - base
        cdef int lowest = columns & -columns, rest = columns ^ lowest
        cdef int side, other, shared, depth, best = UNKNOWN - 1, choice = 0
        if self.contracts and not rank or not rest:
            self.depths[key] = rank if self.contracts else 1
            return self.depths[key]
        if columns % 64 == 63 and self.limits.expired():
            return 0
        cdef int separate = 2 * base + rank
        other, shared = rest, 1
        # Components come first: splitting them costs nothing and cannot be a mistake.
        while other and shared:
            side = columns ^ other
            shared = self.ranks[side | contracted] + self.ranks[other | contracted] - separate
            if not shared:
                best, choice = self.split(side, other, contracted, UNKNOWN), side
            other = (other - 1) & rest
        other = rest if shared and self.contracts else 0
        while other:
            side = columns ^ other
            shared = self.ranks[side | contracted] + self.ranks[other | contracted] - separate
            if shared < best:
                depth = shared + self.split(side, other, contracted, best - shared)
                if depth < best:
                    best, choice = depth, side
            other = (other - 1) & rest
        other = columns if shared and self.deletes else 0
        while other:
            lowest = other & -other
            depth = 1 + self.solve(columns ^ lowest, contracted)
            if depth < best:
                best, choice = depth, -lowest
            other ^= lowest
        self.depths[key], self.choices[key] = best, choice
        return best

    cdef int split(self, int side, int other, int contracted, int enough) noexcept nogil:
        """The depth of the deeper side, or a smaller number that is at least `enough`."""
        cdef int depth = self.solve(side, contracted | other * self.contracts)
        if depth >= enough:
            return depth
        return max(depth, self.solve(other, contracted | side * self.contracts))
