"""A linear program laid out along its block tree, in the machine integers that the kernels read."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blockip.model import integers, sides
from blockip.model.blocks import BlockTree
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.program import Program

# An infinite side or bound, with its sign.
ENDLESS = integers.MACHINE_LIMIT
# Deeper nodes are merged into their ancestor. This also bounds the kernels' recursion.
MAX_DEPTH = 32
# A subtree whose table has at most this many bits is one leaf: that beats a search inside it.
MERGE_BITS = 16
# The sums of all rows' magnitudes, and of all costs, that cuts in 128 bits take.
CUT_ROWS, CUT_COSTS = 2.0**61, 2.0**100


class Unsuitable(Exception):
    """The engine cannot take this program. The message says why."""


@dataclass(frozen=True, eq=False)
class Stages:
    """Minimise cost . x, with nodes in preorder and rows and columns in the order of their nodes.

    Below the root only leaves have rows, and those hold their own and their ancestors' columns.
    A *block* is the subtree of a child of the root.

    Attributes
    ----------
    end : for each node, the node after its last descendant
    row_start, column_start : where each node's rows and columns start, and where the last ones end
    tops : the children of the root
    """

    matrix: Matrix
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    integer: np.ndarray
    end: np.ndarray
    row_start: np.ndarray
    column_start: np.ndarray
    tops: np.ndarray

    @property
    def first(self) -> int:
        """The number of first-stage columns."""
        return int(self.column_start[1])

    @cached_property
    def linking(self) -> np.ndarray:
        """Which rows of the root hold columns of the blocks, as in a 4-block program."""
        later = np.arange(self.matrix.shape[1]) >= self.first
        return self.matrix.take(np.arange(self.row_start[1])).rows_touching(later)

    @cached_property
    def block_rows(self) -> np.ndarray:
        """Where each block's rows start, and where the last ones end."""
        return self.row_start[np.append(self.tops, len(self.end))]

    @cached_property
    def block_columns(self) -> np.ndarray:
        """Where each block's columns start, and where the last ones end."""
        return self.column_start[np.append(self.tops, len(self.end))]

    @property
    def block_sizes(self) -> np.ndarray:
        """The nonzeros and columns of each block, as a measure of its work."""
        return np.diff(self.matrix.indptr[self.block_rows]) + np.diff(self.block_columns)

    @cached_property
    def reach(self) -> np.ndarray:
        """The largest finite bound of each column in magnitude, and at least 1, as a float."""
        ends = np.abs(np.stack([self.lower, self.upper]))
        return np.maximum(np.where(ends < ENDLESS, ends, 0).max(axis=0), 1).astype(float)

    @cached_property
    def row_magnitude(self) -> float:
        """A bound on the sum over all rows of their finite sides and terms, in magnitude."""
        ends = np.abs(np.concatenate([self.row_lower, self.row_upper]))
        terms = np.abs(self.matrix.data) * self.reach[self.matrix.indices]
        return float(terms.sum() + ends[ends < ENDLESS].sum(dtype=float))

    @cached_property
    def cost_magnitude(self) -> float:
        return float((np.abs(self.cost) * self.reach).sum())

    @cached_property
    def table_cells(self) -> np.ndarray:
        """For each node, the most cells that its table can have; 0 unless it is a leaf."""
        owner = np.repeat(np.arange(len(self.end)), np.diff(self.row_start))
        own = self.matrix.indices >= self.column_start[owner[self.matrix.rows]]
        ends = (self.row_lower, self.row_upper, self.lower, self.upper)
        bits = _axis_bits(self.matrix, own, *map(as_floats, ends))
        cells = 2.0 ** np.minimum(np.bincount(owner, bits, len(self.end)), 200)
        cells[0] = 0
        return np.where(self.end == np.arange(1, len(self.end) + 1), cells, 0)

    @property
    def table_bytes(self) -> float:
        """The most that the tables of one block take, with their history."""
        if not len(self.tops):
            return 0
        history = self.table_cells * (np.diff(self.column_start) + 1)
        return float(8 * (np.add.reduceat(self.table_cells, self.tops).max() + history.max()))

    @cached_property
    def lookups(self) -> float:
        """An estimate of the table lookups that one first-stage box costs.

        An inner node's search visits about two thirds of its bits, for each box above it.
        """
        nodes = np.arange(1, len(self.end))
        inner = nodes[self.end[nodes] > nodes + 1]
        if not len(inner):
            return len(nodes)
        owner = np.repeat(np.arange(len(self.end)), np.diff(self.column_start))
        ranges = np.maximum(as_floats(self.upper) - as_floats(self.lower), 0)
        own = np.bincount(owner, np.log2(ranges + 1), len(self.end))
        bits = np.minimum(own[inner], 100) * (2 / 3)
        size = len(self.end) + 1
        above = np.cumsum(np.bincount(inner, bits, size) - np.bincount(self.end[inner], bits, size))
        return float((2.0 ** np.minimum(above[nodes], 200)).sum())

    def reordered(self, rows: np.ndarray, columns: np.ndarray) -> Stages:
        """These rows and columns in this order, with the nodes as they are."""
        return replace(
            self,
            matrix=self.matrix.take(rows, columns),
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            lower=self.lower[columns],
            upper=self.upper[columns],
            cost=self.cost[columns],
            integer=self.integer[columns],
        )

    def with_costs_times(self, factor: int) -> Stages:
        return replace(self, cost=_narrow(integers.multiply(self.cost, factor)))

    def part(self, blocks: np.ndarray, *, with_first_rows: bool = False) -> Stages:
        """The first-stage columns with these blocks."""
        sizes = self.end[self.tops[blocks]] - self.tops[blocks]
        nodes = np.r_[0, integers.ranges(self.tops[blocks], sizes)]
        heights = self.row_start[nodes + 1] - self.row_start[nodes]
        widths = self.column_start[nodes + 1] - self.column_start[nodes]
        heights[0] *= with_first_rows
        rows = integers.ranges(self.row_start[nodes], heights)
        return replace(
            self.reordered(rows, integers.ranges(self.column_start[nodes], widths)),
            end=np.r_[len(nodes), (self.end[nodes] - nodes + np.arange(len(nodes)))[1:]],
            row_start=integers.offsets(heights),
            column_start=integers.offsets(widths),
            tops=1 + integers.offsets(sizes)[:-1],
        )

    def program(self) -> Program:
        """The same numbers as a `Program`."""
        ends = (self.row_lower, self.row_upper, self.lower, self.upper)
        row_lower, row_upper, lower, upper = map(as_sides, ends)
        costs = Costs(self.cost)
        return Program(self.matrix, row_lower, row_upper, lower, upper, self.integer, costs)


def as_floats(values: np.ndarray) -> np.ndarray:
    """Sides or bounds of `Stages` as the nearest floats."""
    return np.where(np.abs(values) < ENDLESS, values, np.copysign(math.inf, values))


def as_sides(values: np.ndarray) -> np.ndarray:
    """Sides or bounds of `Stages` as a side array."""
    finite = np.abs(values) < ENDLESS
    return sides.where(finite, sides.of(np.where(finite, values, 0)), as_floats(values))


def arrange(program: Program, tree: BlockTree, shared: int = 0) -> tuple[Stages, np.ndarray]:
    """Lay out a linear program with whole sides, and return its columns that were kept, in order.

    Those that are fixed and in no row are left out, and so are the rows that say nothing.
    The first `shared` columns always stay.
    """
    matrix = program.matrix
    used = np.bincount(matrix.indices, minlength=matrix.shape[1]) > 0
    used[:shared] = True
    kept = np.flatnonzero(used | (program.lower != program.upper))
    binding = (matrix.row_lengths > 0) | (program.row_lower > 0) | (program.row_upper < 0)
    if len(kept) < matrix.shape[1] or not binding.all():
        rows = np.flatnonzero(binding)
        program = program.take(rows, kept)
        tree = BlockTree(tree.parent, tree.row_node[rows], tree.column_node[kept])
    tree = _rows_in_leaves(_merged(program, tree))
    nodes = np.arange(len(tree.parent))
    # Sorting the paths from the root gives a preorder, as a node is numbered before its children.
    paths = [tree.ancestors(nodes, level) for level in range(int(tree.level.max()), -1, -1)]
    order = np.lexsort(paths)
    place = np.empty_like(order)
    place[order] = nodes
    size = np.zeros(len(nodes), np.int64)
    for level, ancestors in enumerate(reversed(paths)):
        size += np.bincount(ancestors[tree.level >= level], minlength=len(nodes))
    row_node, column_node = place[tree.row_node], place[tree.column_node]
    columns = np.argsort(column_node, kind="stable")
    program = program.take(np.argsort(row_node, kind="stable"), columns)
    stages = Stages(
        program.matrix.with_data(_narrow(program.matrix.data)),
        _machine_sides(program.row_lower),
        _machine_sides(program.row_upper),
        _machine_sides(program.lower),
        _machine_sides(program.upper),
        _narrow(program.costs.linear),
        program.integer,
        nodes + size[order],
        integers.offsets(np.bincount(row_node, minlength=len(nodes))),
        integers.offsets(np.bincount(column_node, minlength=len(nodes))),
        np.flatnonzero(tree.level[order] == 1),
    )
    check_magnitudes(stages.row_magnitude, stages.cost_magnitude)
    return stages, kept[columns]


def check_magnitudes(rows: float, costs: float) -> None:
    """Raise `Unsuitable` unless cuts fit in 128 bits."""
    if rows >= CUT_ROWS or costs >= CUT_COSTS:
        raise Unsuitable("its entries, costs and bounds multiply to numbers beyond 2**61")


def _narrow(values: np.ndarray) -> np.ndarray:
    values = integers.compact(values)
    if values.dtype == object:
        raise Unsuitable("scaled to integers, it has numbers beyond 2**62")
    return np.ascontiguousarray(values)


def _machine_sides(values: np.ndarray) -> np.ndarray:
    whole, finite = sides.split(values)
    return np.where(finite, _narrow(whole), np.where(values > 0, ENDLESS, -ENDLESS))


def _axis_bits(
    matrix: Matrix,
    own: np.ndarray,
    row_lower: np.ndarray,
    row_upper: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> np.ndarray:
    """The logarithm of each row's width in a table over the masked entries' columns."""
    rows, size = matrix.rows, matrix.shape[0]
    flipped = row_lower == -math.inf
    entry = np.where(flipped[rows], -matrix.data, matrix.data).astype(float)
    with np.errstate(invalid="ignore", over="ignore"):
        low, high = entry * lower[matrix.indices], entry * upper[matrix.indices]
        low, high = np.minimum(low, high), np.maximum(low, high)
        side = np.where(flipped, -row_upper, row_lower)
        one_sided = flipped | (row_upper == math.inf)
        span = np.where(one_sided, 0, row_upper - row_lower)
        # Counted from where the own columns contribute least, as are the first and last state.
        first = np.bincount(rows, low, size) - side
        last = np.bincount(rows, high, size) - side
        room = np.bincount(rows, np.where(own, high - low, 0), size)
        falls = np.bincount(rows, np.where(own & (entry < 0), high - low, 0), size)
        first = np.where(one_sided, np.minimum(first, 0), first)
        width = np.minimum(last, span + falls) - np.maximum(first, falls - room)
        divisor = np.where(span == 0, np.maximum(matrix.keeping(own).row_divisors(), 1), 1)
        return np.log2(
            np.maximum(np.nan_to_num(width, nan=math.inf), 0) / divisor.astype(float) + 1
        )


def _merged(program: Program, tree: BlockTree) -> BlockTree:
    """Each row at the node of its deepest column, and some subtrees merged into leaves.

    They are those with rows across their own children, those too deep, and those small enough.
    """
    matrix, level, nodes = program.matrix, tree.level, np.arange(len(tree.parent))
    owner = tree.column_node[matrix.indices]
    deepest = np.zeros(matrix.shape[0], np.int64)
    np.maximum.at(deepest, matrix.rows, owner)
    across = np.zeros(matrix.shape[0], bool)
    across[matrix.rows[tree.ancestors(deepest[matrix.rows], level[owner]) != owner]] = True
    row_node = np.where(across, tree.row_node, deepest)
    merge = np.zeros(len(nodes), bool)
    merge[row_node[across]] = True
    ends = (program.row_lower, program.row_upper, program.lower, program.upper)
    target = nodes.copy()
    for depth in range(1, min(int(level.max()), MAX_DEPTH + 1)):
        above = tree.ancestors(nodes, depth)
        bits = _axis_bits(matrix, level[owner] >= depth, *map(sides.floats, ends))
        small = np.bincount(above[row_node], bits, len(nodes)) <= MERGE_BITS
        chosen = (level == depth) & (target == nodes) & (merge | small | (depth == MAX_DEPTH))
        target = np.where(chosen[above], above, target)
    # A child of the root that owns nothing is dropped.
    owners = tree.ancestors(np.r_[0, row_node, tree.column_node], 1)
    target[np.bincount(owners, minlength=len(nodes))[tree.ancestors(nodes, 1)] == 0] = 0
    kept = target == nodes
    number = (np.cumsum(kept) - 1)[target]
    parent = np.r_[-1, number[tree.parent[kept][1:]]]
    return BlockTree(parent, number[row_node], number[tree.column_node])


def _rows_in_leaves(tree: BlockTree) -> BlockTree:
    """A new leaf for each row of a node that is neither the root nor a leaf."""
    inner = np.zeros(len(tree.parent), bool)
    inner[tree.parent[1:]] = True
    moved = np.flatnonzero(inner[tree.row_node] & (tree.row_node > 0))
    row_node = tree.row_node.copy()
    row_node[moved] = len(tree.parent) + np.arange(len(moved))
    return BlockTree(np.r_[tree.parent, tree.row_node[moved]], row_node, tree.column_node)
