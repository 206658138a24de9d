"""Cuts an n-fold program into its bricks, and merges equal bricks into types."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from blockip._core import arrange
from blockip.model import integers, sides
from blockip.model.blocks import BlockTree
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.program import Program
from blockip.model.succinct import Mixture

# Merging copies every brick. Among this many, that does not pay if it leaves this share of them,
# and no type gets more than this many.
_MANY_BLOCKS = 50_000
_MOSTLY_DISTINCT = 0.95
_FEW_TWINS = 10


@dataclass(frozen=True, eq=False)
class BrickTypes:
    """Bricks laid end to end: type k has the columns starts[k]:starts[k + 1], and rows likewise.

    Both matrices are transposed, with one row for each column. `linking` lists linking rows, and
    `local` lists rows by their position within the brick, each in rising order. Bounds and sides
    are side arrays.
    """

    starts: np.ndarray
    row_starts: np.ndarray
    linking: Matrix
    local: Matrix
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    integer: np.ndarray
    costs: Costs

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def heights(self) -> np.ndarray:
        return np.diff(self.row_starts)

    def columns(self, types: np.ndarray) -> np.ndarray:
        """The columns of these types, one type after another."""
        return integers.ranges(self.starts[types], self.widths[types])

    def take(self, types: np.ndarray) -> BrickTypes:
        """These types, which may repeat."""
        if len(types) == len(self) and (types == np.arange(len(self))).all():
            return self
        columns = self.columns(types)
        rows = integers.ranges(self.row_starts[types], self.heights[types])
        return BrickTypes(
            integers.offsets(self.widths[types]),
            integers.offsets(self.heights[types]),
            self.linking.take(columns),
            self.local.take(columns),
            self.lower[columns],
            self.upper[columns],
            self.row_lower[rows],
            self.row_upper[rows],
            self.integer[columns],
            self.costs.take(columns),
        )

    def followed_by(self, other: BrickTypes) -> BrickTypes:
        """These types and then the others."""
        if not len(other):
            return self

        def stacked(top: Matrix, bottom: Matrix) -> Matrix:
            return Matrix(
                (top.shape[0] + bottom.shape[0], max(top.shape[1], bottom.shape[1])),
                np.r_[top.indptr, top.nnz + bottom.indptr[1:]],
                np.r_[top.indices, bottom.indices],
                np.r_[top.data, bottom.data],
            )

        names = ("lower", "upper", "row_lower", "row_upper")
        lower, upper, row_lower, row_upper = (
            sides.concatenate([getattr(self, name), getattr(other, name)]) for name in names
        )
        return BrickTypes(
            np.r_[self.starts, self.starts[-1] + other.starts[1:]],
            np.r_[self.row_starts, self.row_starts[-1] + other.row_starts[1:]],
            stacked(self.linking, other.linking),
            stacked(self.local, other.local),
            lower,
            upper,
            row_lower,
            row_upper,
            np.r_[self.integer, other.integer],
            self.costs.followed_by(other.costs),
        )

    def program(self, k: int) -> Program:
        """Type k by itself: its local rows, bounds and costs."""
        one = self.take(np.array([k]))
        local = replace(one.local, shape=(int(one.starts[1]), int(one.row_starts[1]))).T
        bounds = (one.row_lower, one.row_upper, one.lower, one.upper)
        return Program(local, *bounds, one.integer, one.costs)

    def has_points_of(self, other: BrickTypes) -> bool:
        """Whether both list types with the same local rows and bounds, in the same order."""
        names = ("starts", "row_starts", "lower", "upper", "row_lower", "row_upper", "integer")
        pairs = ((getattr(self, name), getattr(other, name)) for name in names)
        return all(a is b or np.array_equal(a, b) for a, b in pairs) and self.local.equals(
            other.local
        )

    def matrix_parts(self, matrix: Matrix) -> list[tuple[np.ndarray, np.ndarray]]:
        """`linking` or `local` type by type, as `label_equal` takes it."""
        entries = matrix.indptr[self.starts]
        lengths = (self.starts, matrix.row_lengths)
        return [lengths, (entries, matrix.indices), (entries, keys(matrix.data))]

    def point_parts(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """All that decides a type's set of points, as `label_equal` takes it."""
        by_column = [(self.starts, keys(a)) for a in (self.lower, self.upper, self.integer)]
        by_row = [(self.row_starts, keys(a)) for a in (self.row_lower, self.row_upper)]
        return [*self.matrix_parts(self.local), *by_column, *by_row]


@dataclass(frozen=True, eq=False)
class Bricks:
    """The top-level blocks of a program as brick types with counts.

    Block b has the type `type_of[b]`, and `columns[column_starts[b]:column_starts[b + 1]]` are its
    columns in the program, in the order of the type's; `rows` and `row_starts` likewise.
    """

    program: Program
    linking_rows: np.ndarray
    types: BrickTypes
    counts: np.ndarray
    type_of: np.ndarray
    columns: np.ndarray
    column_starts: np.ndarray
    rows: np.ndarray
    row_starts: np.ndarray
    tree: BlockTree | None = None

    def fits(self, program: Program, tree: BlockTree) -> bool:
        """Whether another program has these very bricks, and differs in its linking sides alone."""
        own, rows = self.program, self.rows
        if tree is not self.tree or program.matrix is not own.matrix:
            return False
        if program.costs.hinges or own.costs.hinges or own.costs.functions is not None:
            return False

        def vectors(p: Program) -> list[Any]:
            costs, counts = p.costs, p.repeats and p.repeats.counts
            local = [p.row_lower[rows], p.row_upper[rows], counts, costs.functions]
            return [p.lower, p.upper, p.integer, costs.linear, costs.quadratic, *local]

        return all(map(np.array_equal, vectors(own), vectors(program)))

    def point(self, chosen: Mixture) -> np.ndarray | Mixture:
        """The program's point in which the types, as `chosen.blocks`, take the chosen values."""
        order, _ = arrange.group(chosen.blocks, len(self.types))
        blocks, _ = arrange.group(self.type_of, len(self.types))
        repeats = self.program.repeats
        if repeats is None:
            entries = np.repeat(order, chosen.counts[order].astype(np.int64))
        else:
            # The bricks of all types stand in one line, which both partitions cut into stretches.
            by_block = np.cumsum(repeats.counts[blocks].astype(object))
            by_entry = np.cumsum(chosen.counts[order].astype(object))
            ends = np.union1d(by_block, by_entry[by_entry > 0])
            blocks = blocks[np.searchsorted(by_block, ends)]
            entries = order[np.searchsorted(by_entry, ends)]
        widths = self.types.widths[chosen.blocks]
        lengths = widths[entries]
        values = chosen.values[integers.ranges(integers.offsets(widths)[entries], lengths)]
        columns = self.columns[integers.ranges(self.column_starts[blocks], lengths)]
        if repeats is not None:
            # A block's columns are contiguous, so this is their place among the mixture's values.
            columns += np.repeat(
                integers.offsets(lengths)[:-1] - self.column_starts[blocks], lengths
            )
        x = np.empty_like(values)
        x[columns] = values
        return (
            x if repeats is None else Mixture(blocks, integers.compact(np.diff(ends, prepend=0)), x)
        )


def split_bricks(program: Program, tree: BlockTree, threads: int = 1) -> Bricks:
    """The bricks of a tree whose root owns no column. The root's empty rows are left out."""
    matrix, by_column = program.matrix, program.matrix.T
    n = tree.n_blocks
    row_block, column_block = tree.block[tree.row_node], tree.block[tree.column_node]
    linking_rows = np.flatnonzero((row_block < 0) & (matrix.row_lengths > 0))
    place = np.full(matrix.shape[0], -1)
    place[linking_rows] = np.arange(len(linking_rows))
    columns, starts = arrange.group(column_block, n)
    rows, row_starts = arrange.group(row_block, n)
    local_first = integers.offsets(matrix.row_lengths[rows])[row_starts]
    linking_first = integers.offsets(by_column.row_lengths[columns])[starts] - local_first

    wide = by_column.data.dtype == object
    distinct, data = (
        np.unique(by_column.data, return_inverse=True) if wide else (None, by_column.data)
    )
    cost_keys = _cost_keys(program.costs)
    arranged = arrange.Arrangement(
        *(by_column.indptr, by_column.indices, data, columns, starts, rows, row_starts, place),
        _hashed([keys(program.lower), keys(program.upper), keys(program.integer)]),
        _hashed(cost_keys),
        _hashed([keys(program.row_lower), keys(program.row_upper)]),
        *(linking_first, local_first, threads),
    )

    def part(arrays: tuple[np.ndarray, np.ndarray, np.ndarray], height: int) -> Matrix:
        values = arrays[2] if distinct is None else integers.compact(distinct[arrays[2]])
        return Matrix((len(columns), height), arrays[0], arrays[1], values)

    bricks = BrickTypes(
        starts,
        row_starts,
        part(arranged.linking, len(linking_rows)),
        part(arranged.local, int(np.diff(row_starts).max(initial=0))),
        program.lower[columns],
        program.upper[columns],
        program.row_lower[rows],
        program.row_upper[rows],
        program.integer[columns],
        program.costs.take(columns),
    )
    parts = [(starts, key) for key in _cost_keys(bricks.costs)]
    parts += bricks.matrix_parts(bricks.linking) + bricks.point_parts()
    type_of, firsts = arrange.label_equal(parts)
    if n >= _MANY_BLOCKS and _are_chance_twins(type_of, len(firsts)):
        type_of = firsts = np.arange(n)
    if program.repeats is None:
        counts = np.bincount(type_of, minlength=len(firsts))
    else:
        order, edges = arrange.group(type_of, len(firsts))
        counts = integers.segment_sums(program.repeats.counts[order], edges)
    types = bricks.take(firsts)
    places = (columns, starts, rows, row_starts)
    return Bricks(program, linking_rows, types, counts, type_of, *places, tree)


def _are_chance_twins(type_of: np.ndarray, n_types: int) -> bool:
    return n_types >= _MOSTLY_DISTINCT * len(type_of) and np.bincount(type_of).max() <= _FEW_TWINS


def keys(values: np.ndarray) -> np.ndarray:
    """Machine integers that are equal exactly where the values are."""
    if values.dtype == np.float64:
        return (values + 0.0).view(np.int64)
    if values.dtype == object:
        seen: dict[object, int] = {}
        return np.array([seen.setdefault(v, len(seen)) for v in values.tolist()], np.int64)
    return np.ascontiguousarray(values, np.int64)


def _cost_keys(costs: Costs) -> list[np.ndarray]:
    found = [keys(part) for part in (costs.linear, costs.quadratic) if part is not None]
    if costs.functions is not None:
        found.append(np.array([id(f) for f in costs.functions], np.int64))
    if costs.hinges is not None:
        hinges = costs.hinges
        starts = integers.offsets(np.bincount(hinges.columns, minlength=len(costs.linear)))
        terms = [(starts, keys(part.numerators)) for part in (hinges.points, hinges.weights)]
        found.append(arrange.label_equal(terms)[0])
    return found


def _hashed(vectors: list[np.ndarray]) -> np.ndarray:
    hashes = vectors[0].copy() if len(vectors) > 1 else vectors[0]
    for more in vectors[1:]:
        arrange.combine(hashes, more)
    return hashes
