"""Lenstra's search: round the polytope, reduce the basis, and branch where it is thinnest."""

from __future__ import annotations

import heapq
import itertools
import math

from blockip.engines.branching.columns import ColumnSearch
from blockip.engines.branching.derived import Derived
from blockip.engines.branching.rational import NODE_WORK
from blockip.engines.branching.regions import Reduced, Region, reduce_region
from blockip.engines.run import Run
from blockip.model.numbers import Number

# A narrow region is searched for this many times the work of reducing it, before it is split.
_PATIENCE = 6
# A region full of points is cut at this share of its gap at most, and the cheap part comes first.
_CHEAP_SHARE = 8
# The most work that is done between two reports of the bound.
_SLICE = 4000


def _reduction_work(dimension: int) -> int:
    """Four exact LPs for each coordinate, whose own cost grows with the dimension."""
    return NODE_WORK * (4 * dimension + 1) * (8 + dimension) // 8


def _roomy(region: Region) -> int:
    """A region this wide in every reduced coordinate is all but sure to hold points."""
    return 2 * region.dimension


class LatticeSearch:
    """A search of a bounded pure program with linear costs, which advances a piece at a time.

    Its number of nodes depends on the dimension, and hardly on the size of the numbers.
    """

    def __init__(self, run: Run, region: Region) -> None:
        self.run = run
        self._open: list[tuple[Number, int, Region]] = [(-math.inf, 0, region)]
        self._ages = itertools.count(-1, -1)
        self._current: tuple[Reduced, Derived, ColumnSearch] | None = None
        self._allowance = 0
        # The least bound of any region so far.
        self._floor: Number = math.inf
        # Work done ahead, which later calls pay off.
        self._credit = 0

    def advance(self, work: int) -> None:
        """Search for about the time of `work` compiled nodes, and prove the bound reached."""
        self._credit += work
        while self._credit > 0 and not self.run.closed:
            if self._current is None:
                self._enter()
            else:
                self._search(*self._current)
            bound = self._open[0][0] if self._open else math.inf
            self.run.prove(min(bound, self._current_bound()))

    def _current_bound(self) -> Number:
        if self._current is None:
            return math.inf
        reduced, derived, _ = self._current
        return max(reduced.bound, derived.outer(derived.run.bound))

    def _enter(self) -> None:
        bound, _, region = heapq.heappop(self._open)
        if bound >= self.run.value:
            return
        self._credit -= _reduction_work(region.dimension)
        # Costs are whole, so a better point is better by 1.
        cutoff = math.inf if isinstance(self.run.value, float) else math.ceil(self.run.value) - 1
        reduced = reduce_region(region.costing(-math.inf, cutoff), self.run.limits)
        if reduced is None:
            return
        region = reduced.region
        if not region.dimension:
            self.run.offer(region.point(reduced.lower))
            return
        program = region.program((reduced.lower, reduced.upper))
        derived = Derived(self.run, program, region.point, region.offset)
        self._current = reduced, derived, ColumnSearch(derived.run, in_order=True)
        self._floor = min(self._floor, reduced.bound)
        self._allowance = _reduction_work(region.dimension)
        if math.prod(reduced.upper - reduced.lower + 1) <= _roomy(region) ** region.dimension:
            self._allowance *= _PATIENCE * (1 + region.dimension // 4)

    def _search(self, reduced: Reduced, derived: Derived, search: ColumnSearch) -> None:
        work = min(self._allowance, self._credit + NODE_WORK, _SLICE)
        derived.refresh()
        search.advance(work)
        self._allowance -= work
        self._credit -= work
        if not derived.run.closed and self._allowance > 0:
            return
        bound, self._current = self._current_bound(), None
        if derived.run.closed:
            return
        region = reduced.region
        is_full = derived.run.x is not None or reduced.upper[0] - reduced.lower[0] > _roomy(region)
        if is_full and bound + _CHEAP_SHARE < self.run.value < math.inf:
            # The volume grows as a power of the cost above the floor, so halve its logarithm.
            low, high = int(bound - self._floor), int(self.run.value - self._floor)
            step = min(math.isqrt((low + 1) * high) - low, (high - low) // _CHEAP_SHARE)
            cut = int(bound) + step
            self._push(cut + 1, region.costing(cut + 1, math.inf))
            self._push(bound, region.costing(-math.inf, cut))
            return
        form = 0 * region.forms[0]
        form[0] = 1
        for low, high in ((reduced.lower[0], -1), (1, reduced.upper[0]), (0, 0)):
            if low <= high:
                self._push(bound, region.within(form, low, high))

    def _push(self, bound: Number, region: Region) -> None:
        heapq.heappush(self._open, (bound, next(self._ages), region))
