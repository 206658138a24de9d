"""The configuration LP of a node, and the exact bound that its multipliers prove."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from blockip._core.brick_search import Searches
from blockip._core.cells import Cells
from blockip._core.column_pool import ColumnPool
from blockip._core.generation import Ending, Generation
from blockip._core.limits import LimitReached, Limits
from blockip._core.tableau import Place
from blockip.engines.configuration.many_rows import root
from blockip.engines.configuration.many_rows.nodes import Cell, Node
from blockip.engines.configuration.oracles import dp
from blockip.engines.configuration.oracles.base import Oracle
from blockip.engines.configuration.oracles.pricer import LARGEST_VALUE, Points, Pricer
from blockip.engines.run import Run
from blockip.lattice import flint
from blockip.model import integers
from blockip.model.numbers import to_float
from blockip.structure.bricks import Bricks

# The master counts bricks in units that keep its numbers below this, where 1e-8 is still visible.
LARGEST_AMOUNT = 2**22
# An amount this near to an integer is taken for it.
WHOLE = 1e-6
# The branch-and-bound oracle steers by doubles, which must be able to tell two values apart.
_LARGEST_SEARCHED_VALUE = 2**36
# The first box around the multipliers, as a share of their mean size.
_RADIUS = 0.02
# A double still tells a fraction with a denominator up to this from its neighbours.
_GUESSED_DENOMINATOR = 10**5


class BoxPricer(Pricer):
    """A pricer whose oracles all answer within a box."""

    def _oracles(self, cache: dict[Any, Any], limits: Limits) -> Iterator[Oracle]:
        yield dp.knapsack_oracle(self.bricks, self.data, self._unserved(), limits)
        yield dp.dp_oracle(self.bricks, self.data, self._unserved(), dp.CHEAP_WORK, limits)
        yield dp.search_oracle(self.bricks, self.data, self._unserved(), limits)
        yield dp.dp_oracle(self.bricks, self.data, self._unserved(), dp.DEAR_WORK, limits)

    @property
    def only_knapsacks(self) -> bool:
        return len(self.oracles) == 1

    def cells(self, shrinkable: np.ndarray, droppable: np.ndarray) -> Cells:
        kernels = [oracle.kernel for oracle in self.oracles if isinstance(oracle, dp.BoxedOracle)]
        largest = LARGEST_VALUE / 2
        if any(isinstance(kernels[k], Searches) for k in set(self.oracle_of.tolist())):
            largest = min(max(_LARGEST_SEARCHED_VALUE, 2**10 * self.cost_reach), largest)
        return Cells(
            self.data, (kernels[k] for k in self.oracle_of), shrinkable, droppable, largest
        )


@dataclass(frozen=True, eq=False)
class Start:
    """Configurations by their numbers, the places of them and of the rows, and multipliers."""

    numbers: np.ndarray
    places: np.ndarray
    centre: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    """A master's point: `amounts[k]` bricks take `points[k]`, which lies in the cell `cells[k]`."""

    numbers: np.ndarray
    cells: np.ndarray
    amounts: np.ndarray
    points: Points
    value: float
    scale: float
    start: Start

    @cached_property
    def fractional(self) -> np.ndarray:
        return np.asarray(np.abs(self.amounts - np.rint(self.amounts)) > WHOLE)


class Master:
    """Solves one node after another, with one pool of configurations."""

    def __init__(self, bricks: Bricks, pricer: BoxPricer, run: Run) -> None:
        self.bricks, self.pricer, self.run = bricks, pricer, run
        types = bricks.types
        self.root = root.root_node(bricks, pricer)
        self.cells = pricer.cells(*root.lowerable(types, self.root))
        self.pool = ColumnPool(pricer.data)
        self.generation = Generation(self.cells, self.pool, pricer.only_knapsacks)
        self.ending = Ending.FAILED
        centre, self.ordinary_bound = root.ordinary_lp(types, self.root, run.limits)
        self.first = Start(np.zeros(0, np.int64), np.zeros(0, np.uint8), centre)
        self.sizes = np.ones(len(centre))
        np.maximum.at(self.sizes, types.linking.indices, np.abs(types.linking.data))
        typical = np.abs(centre) @ self.sizes / max(len(centre), 1)
        self.radius = _RADIUS * max(typical, np.abs(types.costs.linear).mean() / 8, 1e-3)
        self._enter(self.root)
        if self.cells.tighten(True):
            self.root = self._with_boxes(self.root)

    @property
    def work(self) -> int:
        """A measure of the effort so far that is the same on every machine."""
        return self.generation.pivots + self.generation.pricings

    def solve(self, node: Node, start: Start, *, diving: bool = False) -> Solution | None:
        """The master's point, unless the node seems unable to beat the incumbent, or work failed.

        In a dive, which proves nothing, boxes also shrink by dominance.
        """
        self._enter(node)
        if not self.cells.tighten(diving):
            self.ending = Ending.EMPTY
            return None
        rows = len(node.row_lower)
        centre, sizes = np.zeros(rows), np.ones(rows)
        centre[: len(start.centre)] = start.centre[:rows]
        sizes[: len(self.sizes)] = self.sizes
        scale = max(to_float(node.counts.max()) / LARGEST_AMOUNT, 1.0)
        cutoff = to_float(self.run.value - node.cost)
        self.ending = self.generation.solve(
            start.numbers, start.places, centre, sizes, self.radius, scale, cutoff, scale == 1
        )
        if self.ending != Ending.SOLVED:
            return None
        numbers, cells, amounts = self.generation.point()
        points = self.pricer.points(*self.pool.points(numbers))
        value = node.cost + self.generation.estimate
        return Solution(
            numbers, cells, amounts, points, value, scale, Start(*self.generation.start())
        )

    def fullest(self, node: Node, worth: np.ndarray) -> tuple[np.ndarray, Points]:
        """For each type, the number and the point of a configuration of about the most worth."""
        self._enter(node)
        fits = self.cells.tighten(True)
        numbers = self.generation.fullest(worth) if fits else np.zeros(0, np.int64)
        return numbers, self.pricer.points(*self.pool.points(numbers))

    def bound(self, node: Node) -> Any:
        """What the last solve, which was of this node, proves: an integer or an infinity."""
        if self.ending == Ending.EMPTY:
            return math.inf
        if self.ending != Ending.REFUTED and self.generation.estimate == -math.inf:
            return -math.inf
        return _lagrangian(node, *self.generation.certificate())

    def polished_bound(self, node: Node, solution: Solution) -> Any:
        """The bound of the basis's exact multipliers, or of the fractions nearest the centre.

        Multipliers that are merely rounded lose a little for each brick.
        """
        start, types = solution.start, len(node.counts)
        basic = start.places == Place.BASIC
        numbers, tight = start.numbers[basic[: len(start.numbers)]], ~basic[len(start.numbers) :]
        points = self.pricer.points(*self.pool.points(numbers))
        columns = np.zeros((len(points), len(tight)), np.int64)
        columns[np.arange(len(points)), points.types] = 1
        columns[:, types : types + len(self.sizes)] = points.images
        for cell in node.cells:
            for k in np.flatnonzero(points.types == cell.kind).tolist() if cell.rows else ():
                if ((cell.lower <= points.point(k)) & (points.point(k) <= cell.upper)).all():
                    columns[k, types + np.array(cell.rows)] = 1
        solved = flint.solve(columns[:, tight], points.costs) if tight.any() else None
        guess = [Fraction(y).limit_denominator(_GUESSED_DENOMINATOR) for y in start.centre.tolist()]
        weight = math.lcm(*(y.denominator for y in guess))
        bound = self._bound_at(node, np.array([int(y * weight) for y in guess], object), weight)
        if solved is None:
            return bound
        y = np.zeros(len(tight), object)
        y[tight], weight = solved
        return max(bound, self._bound_at(node, y[types:], weight))

    def _bound_at(self, node: Node, y: np.ndarray, weight: int) -> Any:
        y[np.where(y > 0, node.row_lower == -math.inf, node.row_upper == math.inf)] = 0
        linking, counting = integers.compact(y[: len(self.sizes)]), y[len(self.sizes) :]
        if not self.pricer.fits(weight, linking) or np.abs(counting).sum() >= LARGEST_VALUE:
            return -math.inf
        least = self.generation.check(weight, y.tolist())
        return -math.inf if least is None else _lagrangian(node, weight, y.tolist(), least)

    def probed(self, node: Node) -> Node:
        """The node of the last solve, less points that its multipliers rule out.

        A brick whose value exceeds its type's least adds as much to the bound.
        """
        weight, multipliers, least = self.generation.certificate()
        total = _weighted_bound(node, multipliers, least)
        slack = (self.run.value - 1 - node.cost) * weight - total
        if not 0 <= slack < LARGEST_VALUE:
            return node
        ranges = self.boxes[2] - self.boxes[1]
        self.cells.probe(weight, multipliers, math.floor(slack))
        return node if (ranges == self.boxes[2] - self.boxes[1]).all() else self._with_boxes(node)

    def offer(self, node: Node, solution: Solution) -> bool:
        """Offer the master's point if it is whole. Returns whether it was whole and feasible."""
        if solution.scale > 1 or solution.fractional.any():
            return False
        amounts = np.rint(solution.amounts).astype(np.int64)
        used = np.flatnonzero(amounts)
        return self.offer_fixed(node.fixing(solution.points.take(used), amounts[used]))

    def offer_fixed(self, node: Node) -> bool:
        if node.counts.any():
            return False
        return node.cost >= self.run.value or self.run.offer(self.bricks.point(node.mixture()))

    def check_limits(self) -> None:
        self.run.limits.check()
        if self.generation.is_full():
            raise LimitReached("memory")

    def _with_boxes(self, node: Node) -> Node:
        """The node that was entered last, with its cells as the kernel has shrunk them."""
        offsets, lower, upper = self.boxes
        spans = zip(node.cells, itertools.pairwise(offsets.tolist()))
        cells = (Cell(cell.kind, lower[a:b], upper[a:b], cell.rows) for cell, (a, b) in spans)
        return replace(node, cells=tuple(cells))

    def _enter(self, node: Node) -> None:
        cells, nothing = node.cells, np.zeros(0, np.int64)
        kinds = np.array([cell.kind for cell in cells], np.int64)
        self.boxes = (
            integers.offsets(self.bricks.types.widths[kinds]),
            np.concatenate([nothing, *(cell.lower for cell in cells)]),
            np.concatenate([nothing, *(cell.upper for cell in cells)]),
        )
        members = (
            integers.offsets(np.array([len(cell.rows) for cell in cells], np.int64)),
            np.array([row for cell in cells for row in cell.rows], np.int64),
        )
        sides = (node.row_lower.astype(float), node.row_upper.astype(float))
        counts = node.counts.astype(float)
        self.cells.enter(kinds, self.boxes, members, counts, sides, self.run.limits)


def _weighted_bound(node: Node, multipliers: list[int], least: list[int]) -> int:
    """The Lagrangian bound of the bricks that are not fixed, times the multipliers' weight.

    Every brick's value is at least its type's least, and every row's term is at least the
    multiplier times the side that its sign prices.
    """
    rows = zip(multipliers, node.row_lower.tolist(), node.row_upper.tolist())
    total = sum(y * (lower if y > 0 else upper) for y, lower, upper in rows if y)
    return int(total + sum(count * value for count, value in zip(node.counts.tolist(), least)))


def _lagrangian(node: Node, weight: int, multipliers: list[int], least: list[int]) -> Any:
    """The bound, rounded up because costs are whole. With no weight, that of a ray."""
    total = _weighted_bound(node, multipliers, least)
    if weight == 0:
        return math.inf if total > 0 else -math.inf
    return node.cost - (-total // weight)
