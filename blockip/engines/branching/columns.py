"""The search on columns: the compiled kernel, and rationals for what it cannot take or settle."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from blockip._core.branching import BranchAndBound, Outcome
from blockip._core.propagation import Kind
from blockip._core.safe_bound import NO_LIMIT
from blockip.engines.branching.rational import NODE_WORK, RationalSearch
from blockip.engines.run import Run
from blockip.model import integers, sides
from blockip.model.numbers import Number
from blockip.model.program import Program

# The kernel's bounds are whole, so costs that need not be are multiplied up to this many bits.
_FINE_COST_BITS = 24


class ColumnSearch:
    """A branch-and-bound on a program with linear costs, which advances a piece at a time.

    `implied` marks integer columns to branch on last. With `in_order`, it branches on the first
    fractional column. It ends if the integer columns are bounded.
    """

    def __init__(self, run: Run, implied: np.ndarray | None = None, in_order: bool = False) -> None:
        program = run.program
        self.run, self.in_order = run, in_order
        self.implied = np.zeros(program.shape[1], bool) if implied is None else implied
        bits = integers.magnitude(program.costs.linear).bit_length()
        self._scale = 1 if program.whole_costs else 2 ** max(0, _FINE_COST_BITS - bits)
        self._rational: RationalSearch | None = None
        self._kernel: BranchAndBound | None = None
        arrays = _machine_arrays(program)
        if arrays is None:
            self._hand_over(sides.objects(program.lower), sides.objects(program.upper), -math.inf)
            return
        kinds = np.where(program.integer, int(Kind.INTEGER), int(Kind.CONTINUOUS)).astype(np.uint8)
        kinds[self.implied & program.integer] = Kind.IMPLIED
        self._kernel = BranchAndBound(run.limits)
        self._kernel.in_order = in_order
        self._kernel.load(*[*arrays, program.costs.linear * self._scale, kinds])
        self._kernel.start(self._cutoff())

    def advance(self, work: int) -> None:
        """Search for about the time of `work` compiled nodes, and prove the bound reached."""
        run = self.run
        while work > 0 and not run.limits.expired():
            if self._rational is not None and self._rational.bound < math.inf:
                self._rational.step()
                work -= NODE_WORK
            elif self._kernel is not None:
                work -= self._advance_kernel(self._kernel, work)
            else:
                break
        bound = math.inf if self._rational is None else self._rational.bound
        run.prove(bound if self._kernel is None else min(bound, self._kernel_bound(self._kernel)))
        if not run.closed:
            run.limits.check()

    def _advance_kernel(self, kernel: BranchAndBound, work: int) -> int:
        before = kernel.nodes
        outcome = kernel.advance(self._cutoff(), before + work)
        point = kernel.solution()
        if point is not None and kernel.cutoff < self._cutoff() and not self.run.offer(point):
            raise AssertionError("the kernel pruned by a point that is not feasible")
        if outcome == Outcome.UNSETTLED:
            lower, upper = (_side_objects(ends) for ends in kernel.box())
            self._hand_over(lower, upper, self._kernel_bound(kernel))
        elif outcome == Outcome.FINISHED:
            self._kernel = None
        return max(1, kernel.nodes - before)

    def _hand_over(self, lower: np.ndarray, upper: np.ndarray, bound: Number) -> None:
        if self._rational is None:
            self._rational = RationalSearch(self.run, self.implied, self.in_order)
        self._rational.add(lower, upper, bound)

    def _cutoff(self) -> int:
        """Rounded or cut off upwards, so that the kernel drops nothing that beats the incumbent."""
        if isinstance(self.run.value, float):
            return NO_LIMIT
        return min(max(math.ceil(self.run.value * self._scale), 1 - NO_LIMIT), NO_LIMIT)

    def _kernel_bound(self, kernel: BranchAndBound) -> Number:
        bound = kernel.bound()
        if abs(bound) >= NO_LIMIT:
            return math.copysign(math.inf, bound)
        return bound if self._scale == 1 else Fraction(bound, self._scale)


def _machine_arrays(program: Program) -> list[np.ndarray] | None:
    """The matrix, sides and bounds for the kernel; None if a number is too large for it."""
    vectors = (program.row_lower, program.row_upper, program.lower, program.upper)
    if not program.pure and any(vector.dtype == object for vector in vectors):
        program = _without_fractions(program)
    matrix = program.matrix
    arrays = [matrix.indptr, np.ascontiguousarray(matrix.indices), matrix.data]
    for vector in (program.row_lower, program.row_upper, program.lower, program.upper):
        if vector.dtype == object and integers.magnitude(sides.split(vector)[0]) >= NO_LIMIT:
            return None
        arrays.append(np.minimum(np.maximum(vector, -NO_LIMIT), NO_LIMIT).astype(np.int64))
    return None if object in (matrix.data.dtype, program.costs.linear.dtype) else arrays


def _without_fractions(program: Program) -> Program:
    """The same set of points. A fractional bound becomes a row, and rows are scaled up."""
    matrix, (rows, columns) = program.matrix, program.shape
    moved = (_denominators(program.lower, program.upper) > 1).nonzero()[0]
    low = sides.concatenate([program.row_lower, program.lower[moved]])
    high = sides.concatenate([program.row_upper, program.upper[moved]])
    factors = _denominators(low, high)
    owners = np.r_[matrix.rows, rows + np.arange(len(moved))]
    data = integers.multiply(np.r_[matrix.data, np.ones(len(moved), np.int64)], factors[owners])
    every = np.ones(columns, bool)
    return Program(
        matrix.from_entries((len(low), columns), owners, np.r_[matrix.indices, moved], data),
        sides.scaled(low, factors),
        sides.scaled(high, factors),
        sides.round_down(program.lower, every),
        sides.round_up(program.upper, every),
        program.integer,
        program.costs,
    )


def _denominators(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    pairs = zip(lower.tolist(), upper.tolist())
    return integers.compact([math.lcm(*(getattr(v, "denominator", 1) for v in p)) for p in pairs])


def _side_objects(ends: np.ndarray) -> np.ndarray:
    result = ends.astype(object)
    result[ends >= NO_LIMIT], result[ends <= -NO_LIMIT] = math.inf, -math.inf
    return result
