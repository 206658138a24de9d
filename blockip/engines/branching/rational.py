"""Branch-and-bound in rational arithmetic, for the boxes that doubles cannot settle."""

from __future__ import annotations

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from blockip.engines.rational_lp import LpSolution, RationalLP
from blockip.engines.run import Run
from blockip.model import integers
from blockip.model.numbers import Number
from blockip.model.result import Status

# A node here takes about as long as this many nodes of the compiled search, the unit of work.
NODE_WORK = 40
# The bytes of one bound of an open node, with its share of the integer objects.
_BOUND_BYTES = 16


class UnboundedRelaxation(Exception):
    """The LP relaxation has a feasible point and a ray along which its cost falls."""


class _Node(NamedTuple):
    bound: Number
    age: int
    lower: np.ndarray
    upper: np.ndarray


class RationalSearch:
    """Searches boxes of the integer columns: best bound first, with plunges."""

    def __init__(self, run: Run, implied: np.ndarray, in_order: bool) -> None:
        self.run, self.implied, self.in_order = run, implied, in_order
        self._integer = run.program.integer.nonzero()[0]
        self._lp = RationalLP(run.program, run.limits)
        self._heap: list[_Node] = []
        # The plunge, and every new node once the heap has taken its share of the memory.
        self._stack: list[_Node] = []
        self._capacity = run.limits.memory // (4 * _BOUND_BYTES * (len(self._integer) + 16))
        self._ages = itertools.count(0, -1)

    @property
    def bound(self) -> Number:
        """The least bound of an open box; infinite if there is none."""
        return min((node.bound for node in self._heap[:1] + self._stack), default=math.inf)

    def add(self, lower: np.ndarray, upper: np.ndarray, bound: Number = -math.inf) -> None:
        """Open a box, given as objects for all columns. Only integer columns are read."""
        node = _Node(bound, next(self._ages), lower[self._integer], upper[self._integer])
        heapq.heappush(self._heap, node)

    def step(self) -> None:
        """Work on one open box."""
        node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
        if node.bound >= self.run.value:
            return
        for column, low, high in zip(self._integer.tolist(), node.lower, node.upper):
            self._lp.set_bounds(column, low, high)
        solution = self._lp.solve()
        if solution.status == Status.UNBOUNDED:
            raise UnboundedRelaxation
        if solution.point is None:
            return
        whole = self.run.program.whole_costs
        bound = math.ceil(solution.value) if whole else solution.value
        if bound >= self.run.value:
            return
        tops, bottom = solution.point.numerators, solution.point.denominator
        rests = tops[self._integer] % bottom
        if not rests.any():
            self.run.offer(integers.compact(tops) if bottom == 1 else solution.point.exact())
            return
        lower, upper = self._shrunk(node, solution)
        k = self._choose(rests, bottom)
        below, above = upper.copy(), lower.copy()
        below[k] = tops[self._integer[k]] // bottom
        above[k] = below[k] + 1
        boxes = [(lower, below), (above, upper)][:: 1 if 2 * rests[k] > bottom else -1]
        later, sooner = (_Node(bound, next(self._ages), *box) for box in boxes)
        if len(self._heap) < self._capacity:
            heapq.heappush(self._heap, later)
        else:
            self._stack.append(later)
        self._stack.append(sooner)

    def _shrunk(self, node: _Node, solution: LpSolution) -> tuple[np.ndarray, np.ndarray]:
        """A column that leaves its bound pays its reduced cost, which the gap has to cover."""
        if isinstance(self.run.value, float):
            return node.lower, node.upper
        assert solution.reduced is not None
        lower, upper = node.lower.copy(), node.upper.copy()
        most = math.ceil(self.run.value) - 1 if self.run.program.whole_costs else self.run.value
        gap = most - solution.value
        budget = math.floor(gap * solution.reduced.denominator)
        rates = solution.reduced.numerators[self._integer]
        rising, falling = rates > 0, rates < 0
        upper[rising] = np.minimum(upper[rising], lower[rising] + budget // rates[rising])
        lower[falling] = np.maximum(lower[falling], upper[falling] - budget // -rates[falling])
        return lower, upper

    def _choose(self, rests: np.ndarray, denominator: int) -> int:
        distance = np.minimum(rests, denominator - rests)
        preferred = np.where(self.implied[self._integer], 0, distance)
        distance = preferred if preferred.any() else distance
        return int((distance > 0).argmax() if self.in_order else distance.argmax())
