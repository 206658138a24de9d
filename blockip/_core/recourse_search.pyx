"""The cost of integer blocks that are too large to tabulate, by exact branch-and-bound.

A block's cost depends only on the sides that the first stage leaves it, so each is remembered.
"""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY
from libcpp.atomic cimport atomic
from libcpp.map cimport map as ordered_map
from libcpp.vector cimport vector

import numpy as np

from blockip._core.annealing cimport Annealer
from blockip._core.branching cimport FINISHED, PAUSED, UNSETTLED, BranchAndBound
from blockip._core.limits cimport Limits
from blockip._core.parallel cimport parallel_for
from blockip._core.propagation cimport IMPLIED
from blockip._core.safe_bound cimport saturated
from blockip._core.simplex cimport LP_INFEASIBLE
from blockip._core.stages cimport ENDLESS, Layout, layout_of
from blockip._core.typedefs cimport absolute, ceil_div, gcd, i64, i128, u8, wide_to_int

cdef enum:
    # Why a round stopped early.
    EXPIRED = 1
    BEATEN = 2
    GAVE_UP = 3
    # Nodes for a block with an infinite bound, whose search need not end.
    ENDLESS_NODES = 5000
    # Other searches start again with ever more nodes, and anneal in between for about as long.
    FIRST_NODES = 40
    RESTART_GROWTH = 4
    MOVES_PER_NODE = 1000
    # A walk that has not helped by then is unlikely to.
    MOST_MOVES = 4000000
    # What an entry of a map takes beside its numbers, in words.
    ENTRY_WORDS = 14


class Unsettled(Exception):
    """The search of a block with infinite bounds did not end."""


@cython.final
cdef class Solver:
    """One thread's branch-and-bound, and its share of each box's sum."""

    cdef BranchAndBound search
    cdef Annealer annealer
    cdef vector[double] duals
    cdef vector[i64] indices, values, key
    cdef vector[i128] sums
    cdef vector[u8] infeasible
    cdef bint bounded
    # The search sees the costs in this unit, their common divisor, to round its bounds up more.
    cdef i64 unit

    def __init__(self, Limits limits, i64 boxes):
        self.search = BranchAndBound(limits)
        self.annealer = Annealer(self.search.lp)
        self.sums.resize(boxes)
        self.infeasible.resize(boxes)

    cdef int load(self, const Layout* layout, i64 top) except -1 nogil:
        cdef i64 first = layout.column_start[top], stop = layout.end[top], row, k, j
        self.search.clear(layout.column_start[stop] - first)
        # The pivot count seeds the perturbations, which must not depend on the blocks before.
        self.search.simplex.pivots = 0
        self.bounded, self.unit = True, 0
        for j in range(first, layout.column_start[stop]):
            self.unit = gcd(layout.cost[j], self.unit)
        self.unit = max(self.unit, 1)
        for j in range(first, layout.column_start[stop]):
            self.search.lp.cost[j - first] = layout.cost[j] / self.unit
            self.search.lp.lower[j - first] = layout.lower[j]
            self.search.lp.upper[j - first] = layout.upper[j]
            self.bounded &= layout.lower[j] != -ENDLESS and layout.upper[j] != ENDLESS
        for row in range(layout.row_start[top], layout.row_start[stop]):
            self.indices.clear()
            self.values.clear()
            for k in range(layout.indptr[row], layout.indptr[row + 1]):
                if layout.indices[k] >= first:
                    self.indices.push_back(layout.indices[k] - first)
                    self.values.push_back(layout.data[k])
            self.search.lp.add_row(
                self.indices.size(), self.indices.data(), self.values.data(), 0, 0
            )
        # A wide column with a unit entry in one row is a slack, and whole once the others are.
        self.values.assign(self.search.lp.columns, 0)
        for k in range(<i64>self.search.lp.indices.size()):
            self.values[self.search.lp.indices[k]] += min(absolute(self.search.lp.values[k]), 2)
        for j in range(self.search.lp.columns):
            if self.values[j] == 1 and self.search.lp.upper[j] > self.search.lp.lower[j] + 1:
                self.search.kinds[j] = IMPLIED
        return 0

    cdef int leave_sides(
        self, const Layout* layout, i64 top, const i64* low, const i64* high
    ) except -1 nogil:
        """Fill `key` with the loosest lower and upper side that a box leaves to each row."""
        cdef i64 row, k, j
        cdef i128 least, most
        self.key.clear()
        for row in range(layout.row_start[top], layout.row_start[layout.end[top]]):
            least = most = 0
            for k in range(layout.indptr[row], layout.indptr[row + 1]):
                j = layout.indices[k]
                if j < layout.column_start[1]:
                    least += <i128>layout.data[k] * (low[j] if layout.data[k] > 0 else high[j])
                    most += <i128>layout.data[k] * (high[j] if layout.data[k] > 0 else low[j])
            if layout.row_lower[row] == -ENDLESS:
                most = 0
            if layout.row_upper[row] == ENDLESS:
                least = 0
            self.key.push_back(saturated(layout.row_lower[row] - most))
            self.key.push_back(saturated(layout.row_upper[row] - least))
        return 0

    cdef void set_sides(self) noexcept nogil:
        cdef i64 i
        for i in range(self.search.lp.rows):
            self.search.lp.row_lower[i] = self.key[2 * i]
            self.search.lp.row_upper[i] = self.key[2 * i + 1]

    cdef i64 floor(self) except? -1 nogil:
        """The exact bound of the LP relaxation, rounded up; ENDLESS if it is infeasible."""
        self.search.lp.copy_rows_to(self.search.simplex)
        self.search.lp.copy_vectors_to(self.search.simplex)
        if self.search.simplex.optimise(INFINITY, -1) == LP_INFEASIBLE:
            return ENDLESS if self.search.lp.refutes(self.search.simplex.y.data()) else -ENDLESS
        if not self.search.lp.certify(self.search.simplex.y.data()):
            return -ENDLESS
        return min(saturated(<i128>self.search.lp.rounded_up() * self.unit), ENDLESS - 1)

    cdef bint minimise(self, i64 cutoff, vector[i64]* found) except -1 nogil:
        """Write the best point under the cutoff and its cost, or ENDLESS. False if unsettled."""
        cdef i64 nodes = FIRST_NODES if self.bounded else ENDLESS_NODES, bound = -ENDLESS
        cdef int outcome
        if cutoff < ENDLESS:
            cutoff = ceil_div(cutoff, self.unit)
        found.assign(1, ENDLESS)
        self.duals.clear()
        while bound < cutoff:
            outcome = self.search.solve(cutoff, nodes)
            if outcome != FINISHED and (not self.bounded or self.search.limits.expired()):
                return False
            if outcome == UNSETTLED:
                return False
            # While the bound still rises, branching makes headway by itself.
            if outcome == PAUSED and (bound == -ENDLESS or self.search.bound() <= bound):
                self.anneal(max(bound, self.search.bound()), MOVES_PER_NODE * nodes)
            bound = max(bound, self.search.bound())
            if self.search.found:
                found.assign(self.search.best.begin(), self.search.best.end())
                found.push_back(saturated(<i128>self.search.cutoff * self.unit))
                if absolute(found.back()) == ENDLESS:
                    return False
            cutoff, nodes = self.search.cutoff, nodes * RESTART_GROWTH
        return True

    cdef int anneal(self, i64 bound, i64 moves) except -1 nogil:
        if self.duals.empty():
            self.search.lp.copy_vectors_to(self.search.simplex)
            self.search.simplex.optimise(INFINITY, -1)
            self.duals = self.search.simplex.y
        return self.annealer.improve(self.search, self.duals.data(), bound, min(moves, MOST_MOVES))


@cython.final
cdef class IntegerBlocks:
    """All blocks of some stages, each with its memory of sides and their best points."""

    cdef object stages
    cdef Layout layout
    cdef const i64[::1] tops
    # For each block: from the sides to its best point and then its cost, or ENDLESS alone.
    cdef vector[ordered_map[vector[i64], vector[i64]]] memo
    cdef i64 memo_words
    # A bound on each block at the first stage `floor_point`.
    cdef vector[i64] floors
    cdef object floor_point
    # The current round.
    cdef Limits limits
    cdef vector[PyObject*] solvers
    cdef const i64[:, ::1] low, high
    cdef bint finds_floors
    cdef i64 slack
    cdef atomic[i64]* spent
    cdef i64* x

    def __init__(self, stages):
        self.stages, self.layout, self.tops = stages, layout_of(stages), stages.tops
        self.memo.resize(self.tops.shape[0])
        self.floors.resize(self.tops.shape[0])

    cdef int visit(self, i64 block, Solver solver) except -1 nogil:
        cdef const Layout* layout = &self.layout
        cdef i64 top = self.tops[block], b, j, value, cutoff = ENDLESS
        cdef ordered_map[vector[i64], vector[i64]]* memo = &self.memo[block]
        cdef vector[i64]* found
        cdef bint loaded = False, known
        if self.slack < ENDLESS:
            cutoff = saturated(<i128>self.floors[block] + self.slack)
        for b in range(self.low.shape[0]):
            solver.leave_sides(layout, top, &self.low[b, 0], &self.high[b, 0])
            known = memo.count(solver.key)
            if not known:
                if not loaded:
                    solver.load(layout, top)
                    loaded = True
                solver.set_sides()
            if not known and self.finds_floors:
                value = solver.floor()
            else:
                if not known:
                    if not solver.minimise(cutoff, &solver.values):
                        return EXPIRED if self.limits.expired() else GAVE_UP
                    if solver.values.back() == ENDLESS and cutoff < ENDLESS:
                        return BEATEN
                    j = solver.key.size() + solver.values.size() + ENTRY_WORDS
                    if <i64>memo.size() * j > self.memo_words:
                        memo.clear()
                    memo[0][solver.key] = solver.values
                found = &memo[0][solver.key]
                value = found.back()
                for j in range(<i64>found.size() - 1 if self.x != NULL else 0):
                    self.x[layout.column_start[top] + j] = found[0][j]
            if self.finds_floors:
                self.floors[block] = value
            solver.sums[b] += value
            solver.infeasible[b] |= value == ENDLESS
            if value == ENDLESS and self.low.shape[0] == 1:
                return BEATEN
            if self.slack < ENDLESS:
                # No block costs less than its floor, so what they spend above those only grows.
                value = min(value - self.floors[block], self.slack)
                if self.spent.fetch_add(value) >= self.slack - value:
                    return BEATEN
        return EXPIRED if self.limits.expired() else 0

    cdef list run(self, low, high, Limits limits):
        """The sum over the blocks for each box; None for one that is infeasible or beaten."""
        cdef i64 count = len(low), b
        cdef int status, threads = max(1, min(limits.threads, self.tops.shape[0]))
        cdef list solvers = [Solver(limits, count) for _ in range(threads)]
        cdef Solver total = solvers[0], solver
        cdef atomic[i64] spent
        spent.store(0)
        padding = np.zeros(count, np.int64)
        self.low = np.ascontiguousarray(np.column_stack([low, padding]))
        self.high = np.ascontiguousarray(np.column_stack([high, padding]))
        self.limits, self.spent = limits, &spent
        self.memo_words = min(limits.memory // 32, 1 << 25) // max(1, self.tops.shape[0])
        self.solvers.clear()
        for solver in solvers:
            self.solvers.push_back(<PyObject*>solver)
        with nogil:
            status = parallel_for(visit_block, <void*>self, self.tops.shape[0], threads)
        limits.check()
        if status == GAVE_UP:
            raise Unsettled
        for solver in solvers[1:]:
            for b in range(count):
                total.sums[b] += solver.sums[b]
                total.infeasible[b] |= solver.infeasible[b]
        return [
            None if status or total.infeasible[b] else wide_to_int(total.sums[b])
            for b in range(count)
        ]

    def bounds(self, low, high, Limits limits):
        """For each box a bound on all blocks, exact at a point; None if it is infeasible."""
        self.finds_floors, self.slack = False, ENDLESS
        self.x = NULL
        return self.run(low, high, limits)

    def floor(self, first_stage, Limits limits):
        """The sum of a quick bound on each block; None if one is infeasible, -inf without one."""
        cdef i64 value
        self.finds_floors, self.slack, self.floor_point = True, ENDLESS, None
        self.x = NULL
        total = self.run(first_stage[None], first_stage[None], limits)[0]
        if total is None:
            return None
        for value in self.floors:
            if absolute(value) >= ENDLESS // 2:
                return -INFINITY
        self.floor_point = first_stage.tolist()
        return total

    def solve(self, first_stage, slack, Limits limits):
        """The least cost of all blocks and their columns' values, for a fixed first stage.

        None if a block is infeasible, or if the cost exceeds the last `floor` by `slack` or more.
        """
        result = np.zeros(self.stages.matrix.shape[1] + 1, np.int64)
        cdef i64[::1] x = result
        # Each thread may add the slack once more before it sees that the point is beaten.
        usable = slack < ENDLESS // limits.threads and self.floor_point == first_stage.tolist()
        self.finds_floors, self.slack = False, slack if usable else ENDLESS
        self.x = &x[0]
        total = self.run(first_stage[None], first_stage[None], limits)[0]
        return None if total is None else (total, result[len(first_stage):len(result) - 1])


cdef int visit_block(void* context, i64 index, int worker) except -1 nogil:
    return (<IntegerBlocks>context).visit(index, <Solver>(<IntegerBlocks>context).solvers[worker])
