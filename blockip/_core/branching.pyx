"""Branch-and-bound on columns, in which doubles steer and integers decide.

A box is dropped for three reasons only: propagation empties it, a Farkas ray refutes it, or a
Lagrangian bound reaches the cutoff. All three are checked in integers, and so is every point.
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor

import numpy as np

from blockip._core.limits cimport Limits
from blockip._core.propagation cimport CONTINUOUS
from blockip._core.safe_bound cimport UNLIMITED, saturated, wide_add_overflows, wide_floor_div
from blockip._core.simplex cimport LP_CUTOFF, LP_INFEASIBLE, LP_OPTIMAL, LP_UNBOUNDED
from blockip._core.tableau cimport BASIC
from blockip._core.typedefs cimport i128, u8

cdef enum Step:
    DROPPED
    BRANCHED
    STUCK

# A small search ends before cuts would pay for themselves.
cdef int CUT_AFTER = 40
cdef int CUT_ROUNDS = 30
# A plunge goes on while its node lies in this share of the gap above the best open node.
cdef double PLUNGE = 0.3
# The bytes that open nodes may take if there are no limits.
cdef i64 DEFAULT_MEMORY = 1 << 28


@cython.final
cdef class BranchAndBound(Steering):
    """Minimises `lp.cost` over the points of `lp` that are whole in the integer columns.

    Call `clear`, fill `lp`, and call `solve`, all without the GIL. Sides, bounds and costs may
    then be written and rows added, and the next `solve` starts from the last basis and the
    pseudo-costs. One instance serves one thread at a time.

    Python drives the same search by `start` and `advance`, which hands over every box that
    doubles cannot settle.
    """

    def __cinit__(self, Limits limits=None):
        self.open, self.separator = OpenNodes(), Separator(self.lp, self.simplex)
        self.open.memory = DEFAULT_MEMORY if limits is None else limits.memory // 2
        self.cut_after = CUT_AFTER

    cdef int clear(self, int columns) except -1 nogil:
        """Start again with no rows, and integer columns in [0, inf) of cost 0."""
        self.model_rows = -1
        return self._forget(columns)

    cdef int solve(self, i64 cutoff, i64 node_limit) except -1 nogil:
        """Look for the best point that costs less than `cutoff`, which may be UNLIMITED.

        Returns an `Outcome`. A negative limit means any number of nodes; give one where bounds
        are infinite. UNSETTLED needs an infinite bound, a continuous column or a huge sum.
        """
        cdef int outcome
        self.hands_over = False
        self._start(cutoff)
        outcome = self._advance(node_limit)
        self._finish()
        return UNSETTLED if outcome == FINISHED and self.bound() < self.cutoff else outcome

    cpdef i64 bound(self) noexcept nogil:
        """No feasible point costs less than this."""
        cdef i64 bound = min(self.open.bound(), self.unsettled_bound)
        return min(min(bound, self.node.bound) if self.in_node else bound, self.cutoff)

    cdef int _start(self, i64 cutoff) except -1 nogil:
        cdef bint crossed = False
        cdef int k
        if self.model_rows != self.lp.rows:
            self.model_rows = self.lp.rows
            self.propagator.attach(self.kinds.data(), self.model_rows)
        self._begin(cutoff)
        self.has_cut = False
        self.unsettled_bound, self.root_bound = UNLIMITED, -UNLIMITED
        self.given_lower.assign(self.lp.lower.begin(), self.lp.lower.end())
        self.given_upper.assign(self.lp.upper.begin(), self.lp.upper.end())
        for k in range(self.lp.columns):
            crossed |= self.lp.lower[k] > self.lp.upper[k]
        for k in range(self.lp.rows):
            crossed |= self.lp.row_lower[k] > self.lp.row_upper[k]
        self.lp.copy_rows_to(self.simplex)
        self.lp.copy_vectors_to(self.simplex)
        self.open.clear()
        self.in_node = not crossed and self._enter_root()
        return 0

    cdef int _finish(self) except -1 nogil:
        self.lp.lower.swap(self.given_lower)
        self.lp.upper.swap(self.given_upper)
        return self._drop_cuts(True)

    cdef int _enter_root(self) except -1 nogil:
        self.node = Node(self.root_bound, -INFINITY, -1, 0)
        self.root_duals.clear()
        self.root_cutoff = self.cutoff
        self.propagator.wake_all()
        if not self.propagator.run():
            return 0
        self.open.lower.assign(self.lp.lower.begin(), self.lp.lower.end())
        self.open.upper.assign(self.lp.upper.begin(), self.lp.upper.end())
        return 1

    cdef int _enter_next(self) except -1 nogil:
        cdef bint restarts = not self.has_cut and 0 <= self.cut_after <= self.nodes
        if restarts or (self.cutoff < self.root_cutoff and not self.root_duals.empty()):
            # A better cutoff lets the root's reduced costs shrink the root's box.
            self.lp.lower.assign(self.open.lower.begin(), self.open.lower.end())
            self.lp.upper.assign(self.open.upper.begin(), self.open.upper.end())
            self.root_cutoff = self.cutoff
            if not self.root_duals.empty() and self._prunes(self.root_duals.data()):
                self.open.clear()
                return 0
            if restarts and self.open.bound() < self.cutoff:
                self.root_bound, self.has_cut = self.open.bound(), True
                self.open.clear()
                return self._enter_root() and self._cut()
            if not self.propagator.run():
                self.open.clear()
                return 0
            self.open.lower.assign(self.lp.lower.begin(), self.lp.lower.end())
            self.open.upper.assign(self.lp.upper.begin(), self.lp.upper.end())
        if not self.open.pop(&self.node, self.lp.lower.data(), self.lp.upper.data()):
            return 0
        self.propagator.wake(self.node.column)
        return self.node.bound < self.cutoff and self.propagator.run()

    cdef int _advance(self, i64 node_limit) except -1 nogil:
        cdef int step
        while self.in_node or not self.open.empty():
            if 0 <= node_limit <= self.nodes or (self.limits is not None and self.limits.expired()):
                return PAUSED
            if not self.in_node:
                self.in_node = self._enter_next()
                continue
            self.nodes += 1
            step = self._process()
            if step != BRANCHED:
                self.in_node = False
            if step == STUCK:
                self.unsettled_bound = min(self.unsettled_bound, self.node.bound)
                if self.hands_over:
                    return UNSETTLED
        return FINISHED

    cdef int _process(self) except -1 nogil:
        """Solve the LP of the box that `lp` holds, and return a `Step`."""
        cdef int column, attempt, status = LP_OPTIMAL
        cdef double value
        if self.node.bound >= self.cutoff:
            return DROPPED
        for attempt in range(2):
            status = self._optimise(self._float_cutoff() if attempt == 0 else INFINITY)
            if status == LP_INFEASIBLE and self.lp.refutes(self.simplex.y.data()):
                return DROPPED
            if status == LP_OPTIMAL or status == LP_CUTOFF:
                if self.node.column >= 0 and attempt == 0:
                    value = self.simplex.objective - self.node.objective
                    self._learn(self.node.column, self.node.move, value)
                if status == LP_OPTIMAL:
                    self._try_rounding()
                if self._prunes(self.simplex.y.data()):
                    return DROPPED
                if status == LP_OPTIMAL and (self._list_fractional(False) or not self.whole):
                    break
            # The integers disagree with the doubles, so look once more with a fresh inverse.
            self.simplex.factored &= attempt == 1
        if status == LP_UNBOUNDED:
            return STUCK
        if status != LP_OPTIMAL:
            return self._branch_blindly()
        if self.node.column < 0:
            self.root_duals.assign(self.simplex.y.begin(), self.simplex.y.end())
            self.root_cutoff = UNLIMITED
        self.node.objective = self.simplex.objective
        self.point.assign(self.simplex.x.begin(), self.simplex.x.end())
        if self.candidates.empty() and not (self.whole and self._list_fractional(True)):
            return self._branch_blindly()
        if not self.propagator.run():
            return DROPPED
        column = self._choose(self.node.objective)
        if self.nodes >= self.next_dive:
            self._dive()
        value = self.point[column]
        return self._branch(column, <i64>floor(value), value)

    cdef int _prunes(self, const double* y) except -1 nogil:
        """Raise the node's bound by these multipliers, and shrink the box by reduced costs."""
        cdef i64 bound
        if not self.lp.certify(y):
            return 0
        if self.whole:
            bound = self.lp.rounded_up()
        else:
            bound = saturated(wide_floor_div(self.lp.total, self.lp.denominator))
        # UNLIMITED would say that the box is empty.
        bound = min(bound, UNLIMITED - 1)
        self.node.bound = max(self.node.bound, bound)
        if bound >= self.cutoff:
            return 1
        if self.cutoff < UNLIMITED:
            self.propagator.spend(
                <i128>(self.cutoff - self.whole) * self.lp.denominator - self.lp.total
            )
        return 0

    cdef int _branch(self, int column, i64 split, double value) except -1 nogil:
        """Part the box into x <= split and x > split, and go on in one half if that is wise."""
        cdef i64 lower = self.lp.lower[column], upper = self.lp.upper[column]
        cdef bint up = value - split > 0.3
        cdef double best = self.open.objective(), expected
        if not lower <= split < upper:
            # The box has shrunk past the LP's point, so its LP is solved again.
            self.node.move = 0
            return BRANCHED
        self.node.column = column
        self.node.move = split + (not up) - value
        self.lp.lower[column] = lower + (0 if up else split + 1 - lower)
        self.lp.upper[column] = upper + (split - upper if up else 0)
        self.open.push(self.node, self.lp.lower.data(), self.lp.upper.data())
        self.node.move = split + up - value
        self.lp.lower[column] = lower + (split + 1 - lower if up else 0)
        self.lp.upper[column] = upper + (0 if up else split - upper)
        expected = self.node.objective + self._gain(column, self.node.move)
        if self.cutoff < UNLIMITED and expected - best > PLUNGE * (self.cutoff - best) or (
            not self.has_cut and 0 <= self.cut_after <= self.nodes
        ):
            if self.open.stack.empty():
                self.open.push(self.node, self.lp.lower.data(), self.lp.upper.data())
                return DROPPED
        self.propagator.wake(column)
        return BRANCHED if self.propagator.run() else DROPPED

    cdef int _branch_blindly(self) except -1 nogil:
        """Without a usable LP, halve the narrowest range. A box of one point is evaluated."""
        cdef i64 width, least = UNLIMITED
        cdef int j, column = -1
        cdef bint single = True
        cdef i128 value = 0
        if not self.propagator.run():
            return DROPPED
        for j in range(self.lp.columns):
            single &= self.lp.lower[j] == self.lp.upper[j]
            if self.lp.lower[j] > -UNLIMITED and self.lp.upper[j] < UNLIMITED:
                width = min(self.lp.upper[j] - self.lp.lower[j], UNLIMITED - 1)
                if self.kinds[j] != CONTINUOUS and 0 < width < least:
                    column, least = j, width
        if self.hands_over or (column < 0 and not single):
            return STUCK
        if column >= 0:
            width = self.lp.lower[column] + least // 2
            return self._branch(column, width, <double>width)
        self.propagator.wake_all()
        if not self.propagator.run() or self.offer(self.lp.lower.data()):
            return DROPPED
        for j in range(self.lp.columns):
            if wide_add_overflows(value, <i128>self.lp.cost[j] * self.lp.lower[j], &value):
                return STUCK
        return DROPPED if self.cutoff < UNLIMITED and value >= self.cutoff else STUCK

    cdef int _cut(self) except -1 nogil:
        """Add rounds of cuts at the root, while they raise the LP's value."""
        cdef double first = 0, last = -INFINITY, value
        cdef int turn, idle = 0
        for turn in range(CUT_ROUNDS + 1):
            if self._optimise(self._float_cutoff()) != LP_OPTIMAL:
                return 1
            value = self.simplex.objective
            first = value if turn == 0 else first
            idle = idle + 1 if value - last <= 0.01 * (value - first) + 1e-9 * fabs(value) else 0
            last = value
            self._try_rounding()
            self._drop_cuts(False)
            if idle == 3 or turn == CUT_ROUNDS or self._optimise(INFINITY) != LP_OPTIMAL:
                break
            if not self.separator.separate(self.kinds.data(), self.model_rows):
                break
            self.lp.copy_rows_to(self.simplex)
        self.next_dive = self.nodes
        return 1

    cdef int _drop_cuts(self, bint every) except -1 nogil:
        """Drop the cuts that are slack, or every one."""
        cdef vector[u8] keep
        cdef int i
        if self.lp.rows == self.model_rows:
            return 0
        keep.assign(self.lp.rows, 1)
        for i in range(self.model_rows, self.lp.rows):
            keep[i] = not every and self.simplex.place[self.lp.columns + i] != BASIC
        self.lp.keep_rows(keep.data())
        return self.simplex.keep_rows(keep.data())

    def load(self, indptr, indices, data, row_lower, row_upper, lower, upper, cost, kinds):
        """Take a program as `IntegerLP.load` does, with a `Kind` for each column."""
        cdef const u8[::1] view = kinds
        cdef int j
        self.clear(len(cost))
        self.lp.load(indptr, indices, data, row_lower, row_upper, lower, upper, cost)
        for j in range(self.lp.columns):
            self.kinds[j] = view[j]

    def minimise(self, const i64[::1] cost, i64 cutoff=UNLIMITED, i64 node_limit=-1):
        """`solve` with these costs."""
        cdef int j, outcome
        for j in range(self.lp.columns):
            self.lp.cost[j] = cost[j]
        with nogil:
            outcome = self.solve(cutoff, node_limit)
        return Outcome(outcome)

    def start(self, i64 cutoff):
        """Begin the one search of a loaded program that `advance` carries out."""
        self.hands_over = True
        self._start(cutoff)

    def advance(self, i64 cutoff, i64 node_limit):
        """Search on. After UNSETTLED the caller must settle `box()`, which counts as done."""
        cdef int outcome
        if cutoff < self.cutoff:
            self.cutoff, self.found = cutoff, False
        self.unsettled_bound = UNLIMITED
        with nogil:
            outcome = self._advance(node_limit)
        return Outcome(outcome)

    def box(self):
        return np.array(self.lp.lower, np.int64), np.array(self.lp.upper, np.int64)

    def solution(self):
        """The point that costs `cutoff`, or None."""
        return np.array(self.best, np.int64) if self.found else None
