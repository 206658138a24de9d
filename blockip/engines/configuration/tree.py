"""Branch-and-price on the same bound, for where the Steinitz search is cut off.

It branches on a sum over a class of bricks: how many bricks of one type have x[j] >= v. Equal
bricks can be renamed at will. So "at least k" may say that the first k have it, and "at most
k - 1" that the first count - k + 1 have x[j] < v. Each side thus splits off a type with tighter
bounds, which the oracles take as any other. Every split tightens a bound, so finite bounds give
a finite tree.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.configuration.closing import Closing, Goal
from blockip.engines.configuration.oracles.wide import make_pricer
from blockip.engines.configuration.relaxation import Relaxation, relax
from blockip.engines.configuration.rounding import Choice
from blockip.engines.configuration.standard import NFold
from blockip.engines.run import Stalled
from blockip.model import integers, sides
from blockip.model.numbers import FLOAT_LIMIT, Number

# The work that the searches get at a node, and that a node costs besides, in candidates.
_SEARCH_WORK = 150_000
_NODE_WORK = 150_000
_WORK_PER_COLUMN = 60
# The bytes that one open node takes, with room to spare.
_NODE_BYTES = 2000


@dataclass(frozen=True, eq=False)
class Split:
    """`count` bricks of type `kind` get x[column] >= value, or <= value; after `before`."""

    before: Split | None
    kind: int
    count: int
    column: int
    value: int
    from_below: bool


@dataclass(order=True)
class Node:
    bound: Number
    rank: tuple[int, int]
    split: Split | None = field(compare=False)
    multipliers: np.ndarray = field(compare=False)


class _NodeGoal:
    """The goal of the whole problem, as a node sees it."""

    def __init__(self, goal: Goal, origin: np.ndarray, bound: Number) -> None:
        self.goal, self.origin, self.bound = goal, origin, bound

    @property
    def cutoff(self) -> Number:
        return self.goal.cutoff

    @property
    def negligible(self) -> int:
        return self.goal.negligible

    def offer(self, choice: Choice) -> None:
        points = replace(choice.points, types=self.origin[choice.points.types])
        self.goal.offer(Choice(points, choice.counts))

    def prunes(self, bound: Number) -> bool:
        self.bound = max(self.bound, bound if bound == math.inf else math.ceil(bound))
        return self.bound >= self.cutoff


class Tree:
    """Takes the open node of least bound, and the deepest among equals."""

    def __init__(
        self, root: NFold, relaxation: Relaxation, goal: Goal, cache: dict[Any, Any], limits: Limits
    ) -> None:
        self.root, self.goal, self.cache, self.limits = root, goal, cache, limits
        self.open: list[Node] = []
        self.made = 0
        self.relaxation = relaxation

    def steps(self) -> Iterator[int]:
        """Solve one node after another. Yields the work that the next one may take."""
        work = _NODE_WORK + _WORK_PER_COLUMN * int(self.root.types.starts[-1])
        yield 4 * work
        bound = -(-self.relaxation.total // self.relaxation.prices.weight)
        root = Node(bound, (0, 0), None, self.relaxation.multipliers)
        self._branch(root, self.root, np.arange(len(self.root.counts)), self.relaxation, bound)
        while not self.goal.prunes(self.open[0].bound if self.open else math.inf):
            if len(self.open) * _NODE_BYTES > self.limits.memory:
                raise Stalled("the branching tree would outgrow the memory")
            yield work
            self._solve(heapq.heappop(self.open))

    def _solve(self, node: Node) -> None:
        nfold, origin, numbers = self._restricted(node.split)
        goal = _NodeGoal(self.goal, origin, node.bound)
        relaxation = relax(nfold, self.limits, goal.prunes, node.multipliers)
        if relaxation is None:
            return
        spent = 0
        for work in Closing(nfold, relaxation, goal, self.limits, _SEARCH_WORK // 8).steps():
            spent += work + _SEARCH_WORK // 12
            if spent > _SEARCH_WORK:
                break
        if goal.bound < goal.cutoff:
            self._branch(node, nfold, numbers, relaxation, goal.bound)

    def _restricted(self, split: Split | None) -> tuple[NFold, np.ndarray, np.ndarray]:
        """A node's n-fold, and for each of its types the root's type and the number in splits."""
        chain = []
        while split is not None:
            chain.append(split)
            split = split.before
        root, n = self.root, len(self.root.counts)
        origin, counts = list(range(n)), root.counts.tolist()
        tightened: dict[int, list[Split]] = {}
        endless = set(root.endless.tolist())
        for split in reversed(chain):
            tightened[len(origin)] = [*tightened.get(split.kind, []), split]
            origin.append(origin[split.kind])
            counts[split.kind] -= split.count
            counts.append(split.count)
            if not split.from_below:
                endless.discard(split.kind)
        all_counts = integers.compact(counts)
        numbers = np.flatnonzero(all_counts)
        types = root.types.take(np.array(origin)[numbers])
        lower, upper = types.lower.copy(), types.upper.copy()
        if max(abs(split.value) for split in chain) >= FLOAT_LIMIT:
            lower, upper = sides.objects(lower), sides.objects(upper)
        for k in np.flatnonzero(numbers >= n).tolist():
            for split in tightened[int(numbers[k])]:
                (lower if split.from_below else upper)[types.starts[k] + split.column] = split.value
        types = replace(types, lower=sides.of(lower), upper=sides.of(upper))
        pricer = make_pricer(types, all_counts, root.rhs, self.cache, self.limits)
        nfold = NFold(
            pricer, all_counts[numbers], root.rhs, np.flatnonzero(np.isin(numbers, [*endless]))
        )
        return nfold, np.array(origin)[numbers], numbers

    def _branch(
        self, node: Node, nfold: NFold, numbers: np.ndarray, relaxation: Relaxation, bound: Number
    ) -> None:
        chosen = _most_fractional(relaxation) or _any_free_column(nfold)
        if chosen is None:
            # Every brick is fixed, and the one choice that is left has been offered.
            return
        kind, column, value, least = chosen
        count, number = int(nfold.counts[kind]), int(numbers[kind])
        for split in (
            Split(node.split, number, least, column, value, True),
            Split(node.split, number, count - least + 1, column, value - 1, False),
        ):
            self.made += 1
            rank = (node.rank[0] - 1, self.made)
            heapq.heappush(self.open, Node(bound, rank, split, relaxation.multipliers))


def _most_fractional(relaxation: Relaxation) -> tuple[int, int, int, int] | None:
    """(type, column, v, k), where the LP has close to k - 1/2 bricks with x[column] >= v."""
    shares, pool = relaxation.shares, relaxation.pool
    types = pool.types[shares.index]
    best, best_score = None, -1.0
    for kind in np.unique(types[shares.fractions > 0]).tolist():
        entries = np.flatnonzero(types == kind)
        points = pool.take(shares.index[entries])
        x, fractions = points.x.reshape(len(entries), -1), shares.fractions[entries]
        # Bricks whose points differ much in the linking rows move the bound most.
        spread = 1 + math.log1p(float(np.ptp(points.images, axis=0).sum()))
        for column in np.flatnonzero(np.ptp(x, axis=0)).tolist():
            values = np.unique(x[:, column]).tolist()
            mean = fractions @ x[:, column] / fractions.sum()
            for below, above in pairwise(values):
                reaching = x[:, column] >= above
                part = float(fractions[reaching].sum())
                score = min(part % 1, -part % 1) * spread
                if score > best_score:
                    least = integers.total(shares.whole[entries][reaching]) + math.ceil(part - 1e-7)
                    value = min(max(math.ceil(mean), below + 1), above)
                    best, best_score = (kind, column, value, max(least, 1)), score
    return best


def _any_free_column(nfold: NFold) -> tuple[int, int, int, int] | None:
    """A split for an LP solution that only looks whole, as one may after rounding errors."""
    types, (lower, upper, _, _) = nfold.types, nfold.pricer.bounds
    for column in np.flatnonzero(lower < upper)[:1].tolist():
        kind = int(np.searchsorted(types.starts, column, side="right")) - 1
        value = (int(lower[column]) + int(upper[column]) + 1) // 2
        return kind, column - int(types.starts[kind]), value, (int(nfold.counts[kind]) + 1) // 2
    return None
