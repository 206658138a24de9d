"""Benders cuts from the LP relaxations of the blocks, with exact integer coefficients.

The simplex method suggests multipliers y for a block's rows. Rounded to whole multiples of
2**-shift they give, for every first stage x, the Lagrangian bound

    y . (sides - T x) + the sum over the block's columns of min (cost - y W)[j] * x[j],

which holds whatever y is. It is formed in 128 bits, which `Outline.precision` leaves room in.
"""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, fabs, ldexp
from libcpp.vector cimport vector

from collections import deque

import numpy as np

from blockip._core.limits cimport Limits
from blockip._core.parallel cimport parallel_for
from blockip._core.safe_bound cimport side_to_double
from blockip._core.simplex cimport LP_INFEASIBLE, LP_OPTIMAL, LP_UNBOUNDED, Simplex
from blockip._core.stages cimport ENDLESS, Layout, layout_of
from blockip._core.typedefs cimport absolute, i64, i128, u8, wide_to_int

cdef enum:
    # A reduced cost of the wrong sign met an infinite bound, and was taken for a rounded zero.
    INEXACT = 1
    # The simplex method did not reach an optimum, so the cut may be weak.
    UNSOLVED = 2
    UNBOUNDED = 4
    # A block keeps the bases of this many points, and starts from that of the nearest.
    HISTORY = 32


@cython.final
cdef class Cutter:
    """One thread's simplex, and its share of the cuts: one for each point and group."""

    cdef Simplex simplex
    cdef vector[i64] indices
    cdef vector[double] values
    cdef vector[i128] reduced
    # A cut is its slopes and then its constant.
    cdef vector[i128] sums, refutations
    cdef vector[u8] flags, refutation_flags
    # The first block that is infeasible at the point.
    cdef vector[i64] refuted

    def __init__(self, Limits limits, i64 cuts, i64 width):
        self.simplex = Simplex()
        self.simplex.limits = limits
        self.sums.resize(cuts * width)
        self.refutations.resize(cuts * width)
        self.flags.resize(cuts)
        self.refutation_flags.resize(cuts)
        self.refuted.assign(cuts, ENDLESS)

    cdef int load(self, const Layout* layout, i64 top) except -1 nogil:
        cdef i64 first = layout.column_start[top], stop = layout.end[top], row, k, j
        self.simplex.clear(layout.column_start[stop] - first)
        # The pivot count seeds the perturbations, which must not depend on the blocks before.
        self.simplex.pivots = 0
        for j in range(first, layout.column_start[stop]):
            self.simplex.set_cost(j - first, layout.cost[j])
            self.simplex.set_bounds(
                j - first, side_to_double(layout.lower[j]), side_to_double(layout.upper[j])
            )
        for row in range(layout.row_start[top], layout.row_start[stop]):
            self.indices.clear()
            self.values.clear()
            for k in range(layout.indptr[row], layout.indptr[row + 1]):
                if layout.indices[k] >= first:
                    self.indices.push_back(layout.indices[k] - first)
                    self.values.push_back(layout.data[k])
            self.simplex.add_row(self.indices.size(), self.indices.data(), self.values.data(), 0, 0)
        self.reduced.resize(self.simplex.columns)
        return 0

    cdef int solve(self, const Layout* layout, i64 top, const double* x) except -1 nogil:
        cdef i64 first = layout.column_start[1], start = layout.row_start[top], row, k
        cdef double used
        for row in range(start, start + self.simplex.rows):
            used = 0
            for k in range(layout.indptr[row], layout.indptr[row + 1]):
                if layout.indices[k] < first:
                    used += layout.data[k] * x[layout.indices[k]]
            self.simplex.set_sides(
                row - start,
                side_to_double(layout.row_lower[row]) - used,
                side_to_double(layout.row_upper[row]) - used,
            )
        return self.simplex.optimise(INFINITY, -1)

    cdef u8 add_cut(
        self, const Layout* layout, i64 top, double scale, double most, i128 unit, i128* cut
    ) noexcept nogil:
        """Add the bound of the multipliers scale * y, for the costs times `unit`."""
        cdef i64 first = layout.column_start[1], own = layout.column_start[top], i, row, k, j, side
        cdef i128* reduced = self.reduced.data()
        cdef i128 multiplier
        cdef double y
        cdef u8 flags = 0
        for j in range(self.simplex.columns):
            reduced[j] = unit * layout.cost[own + j]
        for i in range(self.simplex.rows):
            row, y = layout.row_start[top] + i, scale * self.simplex.y[i]
            side = layout.row_lower[row] if y > 0 else layout.row_upper[row]
            if not fabs(y) >= 1 or absolute(side) == ENDLESS:
                continue
            multiplier = <i128>max(-most, min(y, most))
            cut[first] += multiplier * side
            for k in range(layout.indptr[row], layout.indptr[row + 1]):
                j = layout.indices[k]
                if j < first:
                    cut[j] -= multiplier * layout.data[k]
                else:
                    reduced[j - own] -= multiplier * layout.data[k]
        for j in range(self.simplex.columns):
            side = layout.lower[own + j] if reduced[j] > 0 else layout.upper[own + j]
            if absolute(side) != ENDLESS:
                cut[first] += reduced[j] * side
            elif reduced[j] != 0:
                flags = INEXACT
        return flags


@cython.final
cdef class Relaxations:
    """The LPs of all blocks. Each keeps its own bases, so no answer depends on the threads."""

    cdef object stages
    cdef Layout layout
    cdef const i64[::1] tops, groups
    cdef int shift, bits
    cdef vector[u8] places
    # For each group: its first block, and the points of its earlier rounds.
    cdef object starts
    cdef list histories
    # The current round: its groups and first block; and for each group, the slot of the history
    # that it starts from (or -1), and the one that it writes.
    cdef i64 first_group, group_count, first_block
    cdef vector[i64] read, written
    cdef Limits limits
    cdef vector[PyObject*] cutters
    cdef const double[:, ::1] points
    cdef double* primal

    def __init__(self, stages, const i64[::1] groups, int shift, int bits):
        """`groups` numbers, from 0 and in rising order, the cut that each block adds to."""
        self.stages, self.layout, self.tops = stages, layout_of(stages), stages.tops
        self.groups, self.shift, self.bits = groups, shift, bits
        self.starts = np.flatnonzero(np.diff(groups, prepend=-1, append=-1))
        self.histories = [deque(maxlen=HISTORY) for _ in self.starts[1:]]
        self.places.resize(sum(stages.matrix.shape) * HISTORY + 1)

    cdef int visit(self, i64 block, Cutter cutter) except -1 nogil:
        cdef const Layout* layout = &self.layout
        cdef i64 top = self.tops[block], width = layout.column_start[1] + 1, p, j, slot
        cdef i64 group = self.groups[block] - self.first_group, size
        cdef u8* place = &self.places[(layout.column_start[top] + layout.row_start[top]) * HISTORY]
        cdef double most = ldexp(1, self.bits), largest
        cdef int status
        cutter.load(layout, top)
        size = cutter.simplex.columns + cutter.simplex.rows
        if self.read[group] >= 0:
            cutter.simplex.set_basis(place + self.read[group] * size)
        for p in range(self.points.shape[0]):
            status = cutter.solve(layout, top, &self.points[p, 0])
            slot = p * self.group_count + group
            if status != LP_INFEASIBLE:
                cutter.flags[slot] |= cutter.add_cut(
                    layout, top, ldexp(1, self.shift), most, <i128>1 << self.shift,
                    &cutter.sums[slot * width],
                )
                if status != LP_OPTIMAL:
                    cutter.flags[slot] |= UNSOLVED + UNBOUNDED * (status == LP_UNBOUNDED)
            elif block < cutter.refuted[slot]:
                largest = 0
                for j in range(cutter.simplex.rows):
                    largest = max(largest, fabs(cutter.simplex.y[j]))
                for j in range(width):
                    cutter.refutations[slot * width + j] = 0
                cutter.refuted[slot] = block
                cutter.refutation_flags[slot] = cutter.add_cut(
                    layout, top, most / largest, most, 0, &cutter.refutations[slot * width]
                )
        for j in range(size):
            place[self.written[group] * size + j] = cutter.simplex.place[j]
        for j in range(cutter.simplex.columns if self.primal != NULL else 0):
            self.primal[layout.column_start[top] + j] = cutter.simplex.x[j]
        return self.limits.expired()

    cdef choose_bases(self, points, groups):
        self.read.clear()
        self.written.clear()
        for group in groups:
            history = self.histories[group]
            nearest, slot = -1, 0
            if history:
                distances = np.abs(np.array([point for point, _ in history]) - points[0])
                nearest = history[distances.sum(axis=1).argmin()][1]
                slot = (history[len(history) - 1][1] + 1) % HISTORY
            self.read.push_back(nearest)
            self.written.push_back(slot)
            history.append((points[len(points) - 1], slot))

    def cuts(self, points, slice chosen, Limits limits, double[::1] primal=None):
        """For each point and chosen group: (is a feasibility cut, its terms, exact, solved).

        The terms are the slopes and then the constant. A feasibility cut is at most 0 at every
        feasible first stage. The others, over 2**shift, bound their group's cost. None stands for
        a group with an unbounded LP. `primal` gets the LP optima at the last point.
        """
        groups = range(len(self.histories))[chosen]
        if not groups:
            return []
        self.choose_bases(points, groups)
        self.first_group, self.group_count = groups.start, len(groups)
        self.first_block = self.starts[groups.start]
        cdef i64 blocks = self.starts[groups.stop] - self.first_block
        cdef i64 width = self.layout.column_start[1] + 1, slot, j
        cdef i64 count = len(points) * self.group_count
        cdef int threads = min(limits.threads, blocks)
        cdef list cutters = [Cutter(limits, count, width) for _ in range(threads)]
        cdef Cutter total = cutters[0], cutter, first
        self.points = np.ascontiguousarray(np.column_stack([points, np.zeros(len(points))]))
        self.limits = limits
        self.primal = NULL
        if primal is not None and primal.shape[0]:
            self.primal = &primal[0]
        self.cutters.clear()
        for cutter in cutters:
            self.cutters.push_back(<PyObject*>cutter)
        with nogil:
            parallel_for(visit_block, <void*>self, blocks, threads)
        limits.check()
        found = []
        for slot in range(count):
            first = total
            for cutter in cutters[1:]:
                for j in range(slot * width, (slot + 1) * width):
                    total.sums[j] += cutter.sums[j]
                total.flags[slot] |= cutter.flags[slot]
                if cutter.refuted[slot] < first.refuted[slot]:
                    first = cutter
            if first.refuted[slot] != ENDLESS:
                terms = [wide_to_int(first.refutations[slot * width + j]) for j in range(width)]
                found.append((True, terms, not first.refutation_flags[slot], False))
            elif total.flags[slot] & UNBOUNDED:
                found.append(None)
            else:
                terms = [wide_to_int(total.sums[slot * width + j]) for j in range(width)]
                flags = total.flags[slot]
                found.append((False, terms, not flags & INEXACT, not flags & UNSOLVED))
        return found


cdef int visit_block(void* context, i64 index, int worker) except -1 nogil:
    return (<Relaxations>context).visit(
        (<Relaxations>context).first_block + index, <Cutter>(<Relaxations>context).cutters[worker]
    )
