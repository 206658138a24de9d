"""The tree of the branch-and-price. A node is dropped only on its exact bound."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockip._core.limits import LimitReached
from blockip.engines.configuration.many_rows import neighbourhood
from blockip.engines.configuration.many_rows.branching import Branch, Brancher
from blockip.engines.configuration.many_rows.diving import dives
from blockip.engines.configuration.many_rows.greedy import fill_greedily
from blockip.engines.configuration.many_rows.master import Master, Solution, Start
from blockip.engines.configuration.many_rows.nodes import Node

# The first dives may pass over their choice this often.
_DISCREPANCIES = 2
# Dives get this share of the work; far less where the bound, not the point, seems to be lacking.
_DIVING_SHARE = 0.7
_SMALL_DIVING_SHARE = 0.1
# With an incumbent this near, the root's bound is likely to be the optimum, as in bin packing.
_NEAR = 2
# Searches around the master's point get this share, and those that succeed are free.
_NEARBY_SHARE = 0.15
# A plunge goes on while its node lies in this share of the gap above the best open node.
_PLUNGE = 0.4
# Beyond this value, rounded multipliers may cost the bound a whole unit.
_POLISHED_VALUE = 2**30
# An open node takes about this many bytes for each row and cell.
_BYTES_PER_ROW = 100


@dataclass(frozen=True, eq=False)
class _Open:
    """A node, with its parent's exact bound, estimate of it, and master."""

    node: Node
    bound: Any
    value: float
    start: Start
    depth: int = 0
    branch: Branch | None = None
    up: bool = False


class Search:
    """Best bound first, with plunges, and with dives from the nodes' points in between.

    `settled` is the share of the tree that is done, if each branch halves it. `unsettled` is the
    least bound of the nodes that floating point could neither branch on nor drop.
    """

    def __init__(self, master: Master) -> None:
        self.master, self.run = master, master.run
        self.brancher = Brancher(master.bricks.types)
        self.heap: list[tuple[Any, int, float, int, _Open]] = []
        self.order = itertools.count()
        self.nodes, self.settled = 0, 0.0
        self.root_bound: Any = -math.inf
        self.unsettled: Any = math.inf
        self.diving_work = self.nearby_work = 0
        self.searches_nearby = neighbourhood.applies(master)
        self.dive: Iterator[bool] | None = None
        self.descents = self.next_probe = self.probe_pause = 0

    def steps(self) -> Iterator[None]:
        """Search until the run is closed or no node is left. Yields after each master."""
        run, master = self.run, self.master
        current: _Open | None = _Open(master.root, -math.inf, -math.inf, fill_greedily(master))
        while current is not None:
            solution, children = self._process(current)
            self._prove(children)
            master.check_limits()
            yield
            if children and solution is not None and self.searches_nearby:
                self._search_nearby(solution)
            if children or self.nodes == 1:
                yield from self._dive(solution)
            if run.closed:
                return
            current = self._next(children)
        self._prove([])

    def _process(self, here: _Open) -> tuple[Solution | None, list[_Open]]:
        master, node = self.master, here.node
        self.nodes += 1
        if not node.counts.any():
            master.offer_fixed(node)
            return None, []
        solution = master.solve(node, here.start)
        bound = max(here.bound, master.bound(node))
        if here.branch is not None:
            value = min(bound, self.run.value) if solution is None else solution.value
            if math.isfinite(value):
                self.brancher.learn(here.branch, here.up, value - here.value)
        if solution is not None:
            whole = master.offer(node, solution)
            if bound < self.run.value and (whole or abs(solution.value) > _POLISHED_VALUE):
                bound = max(bound, master.polished_bound(node, solution))
        if self.nodes == 1:
            self.root_bound = bound
        if solution is None or solution.scale > 1 or bound >= self.run.value:
            self.settled += 0.5**here.depth
            if bound < self.run.value:
                self.unsettled = min(self.unsettled, bound)
            return solution, []
        branch = self.brancher.choose(node, solution)
        if branch is not None:
            nodes = self._probed(node).split(branch.cells, branch.cuts, branch.most)
        else:
            # The point is whole, and a cheaper one may hide within the master's tolerance.
            k = int(solution.amounts.argmax())
            amount = max(round(solution.amounts[k]), 1)
            nodes = node.split_at(
                int(solution.cells[k]), solution.points.take(np.array([k])), amount
            )
        shared = (bound, solution.value, solution.start, here.depth + 1, branch)
        return solution, [_Open(child, *shared, up) for child, up in zip(nodes, (False, True))]

    def _probed(self, node: Node) -> Node:
        """Only knapsacks are cheap enough to price once for each column, and only if it pays."""
        master = self.master
        if not master.pricer.only_knapsacks or self.nodes < self.next_probe:
            return node
        smaller = master.probed(node) if self.run.value < math.inf else node
        self.probe_pause = 2 * self.probe_pause + 1 if smaller is node else 0
        self.next_probe = self.nodes + self.probe_pause
        return smaller

    def _dive(self, solution: Solution | None) -> Iterator[None]:
        master = self.master
        if self.dive is None and solution is not None and self._may_dive():
            self.dive = dives(master, solution, _DISCREPANCIES if self.nodes == 1 else 0)
        while self.dive is not None and not self.run.closed and self._may_dive():
            before = master.work
            ended = next(self.dive, None)
            self.descents += ended is not False
            if ended is None:
                self.dive = None
            self.diving_work += master.work - before
            master.check_limits()
            yield

    def _search_nearby(self, solution: Solution) -> None:
        if self.nearby_work <= _NEARBY_SHARE * self.master.work:
            before = self.run.value
            work = neighbourhood.search_around(
                self.master, solution, with_incumbent=self.nodes % 2 == 0
            )
            self.nearby_work += work if self.run.value == before else 0

    def _may_dive(self) -> bool:
        if self.nodes == 1 and (self.descents == 0 or self.unsettled < math.inf):
            return True
        near = self.run.value <= self.root_bound + _NEAR or self.run.value == math.inf
        stuck = near and self.run.bound == self.root_bound and not self.searches_nearby
        share = _DIVING_SHARE if stuck else _SMALL_DIVING_SHARE
        return self.diving_work <= share * self.master.work

    def _next(self, children: list[_Open]) -> _Open | None:
        cutoff = self.run.value
        if children and children[1].bound < cutoff:
            least = self.run.bound
            if cutoff == math.inf or children[1].bound - least <= _PLUNGE * (cutoff - least):
                self._push(children[0])
                return children[1]
        for child in children:
            self._push(child)
        if not self.heap or self.heap[0][0] >= cutoff:
            self.heap.clear()
            return None
        return heapq.heappop(self.heap)[-1]

    def _push(self, waiting: _Open) -> None:
        key = (waiting.bound, -waiting.depth, waiting.value, next(self.order))
        heapq.heappush(self.heap, (*key, waiting))
        size = _BYTES_PER_ROW * (len(waiting.node.row_lower) + len(waiting.node.cells))
        if 2 * size * len(self.heap) > self.run.limits.memory:
            raise LimitReached("memory")

    def _prove(self, children: list[_Open]) -> None:
        bounds = [self.unsettled, *(child.bound for child in children)]
        self.run.prove(min(*bounds, self.heap[0][0] if self.heap else math.inf))
