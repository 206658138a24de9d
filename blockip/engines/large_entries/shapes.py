"""Groups the blocks of a program by their local matrix, and writes them as D u = b with u >= 0."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from blockip._core import arrange
from blockip.model import integers, sides
from blockip.model.blocks import BlockTree
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.program import Program
from blockip.structure.bricks import split_bricks

# The reductions list the bases of a block, so it must be this small, with entries to match.
_MOST_COLUMNS = 8
_MOST_ROWS = 6
_LARGEST_LOCAL = 100


@dataclass(frozen=True, eq=False)
class Shape:
    """Blocks that differ only in their numbers on the right.

    Block k has the program's `rows[k]` and `columns[k]`. Its points are shift[k] + u @ steps, for
    the integer u >= 0 with matrix @ u == right[k] - (what other columns add to its rows) @ spread.
    """

    matrix: np.ndarray
    right: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    shift: np.ndarray
    steps: np.ndarray
    spread: np.ndarray


def block_labels(program: Program, tree: BlockTree) -> tuple[np.ndarray, np.ndarray]:
    """The top-level block of each row and column; -1 at the root, and -2 for an empty row."""
    rows = np.where(program.matrix.row_lengths > 0, tree.block[tree.row_node], -2)
    return rows, tree.block[tree.column_node]


def size_refusal(program: Program, row_block: np.ndarray, column_block: np.ndarray) -> str | None:
    for labels, most, noun in (
        (column_block, _MOST_COLUMNS, "columns"),
        (row_block, _MOST_ROWS, "rows"),
    ):
        if np.bincount(labels + 2)[2:].max(initial=0) > most:
            return f"a block has more than {most} {noun}"
    matrix = program.matrix
    local = (row_block >= 0)[matrix.rows] & (column_block >= 0)[matrix.indices]
    if integers.magnitude(matrix.data[local]) > _LARGEST_LOCAL:
        return f"a block's own entries exceed {_LARGEST_LOCAL}"
    return None


def find_shapes(
    program: Program, row_block: np.ndarray, column_block: np.ndarray, colours: np.ndarray
) -> list[Shape]:
    """The shapes of the blocks with labels from 0 on. Matching columns have the same colour."""
    rows, columns = np.flatnonzero(row_block >= 0), np.flatnonzero(column_block >= 0)
    if not len(rows) + len(columns):
        return []
    _, labels = np.unique(np.r_[row_block[rows], column_block[columns]], return_inverse=True)
    local = program.take(rows, columns)
    skeleton = Program(
        local.matrix,
        *_pattern(local.row_lower, local.row_upper),
        *_pattern(local.lower, local.upper),
        local.integer,
        Costs(colours[columns]),
    )
    bricks = split_bricks(skeleton, BlockTree.from_labels(labels[: len(rows)], labels[len(rows) :]))
    order, edges = arrange.group(bricks.type_of, len(bricks.types))
    shapes = []
    for k in range(len(bricks.types)):
        blocks, one = order[edges[k] : edges[k + 1]], bricks.types.program(k)
        own_rows = bricks.rows[bricks.row_starts[blocks, None] + np.arange(one.shape[0])]
        own = bricks.columns[bricks.column_starts[blocks, None] + np.arange(one.shape[1])]
        shapes.append(_standard_form(program, one, rows[own_rows], columns[own]))
    return shapes


def without_implied_bounds(program: Program, row_block: np.ndarray) -> Program:
    """Drop each upper bound that follows from one local row and the lower bounds."""
    rows = np.flatnonzero(row_block >= 0)
    matrix = program.matrix.take(rows)
    lower, has_lower = sides.split(program.lower)
    upper, has_upper = sides.split(program.upper)
    width, implied = integers.add(upper, -lower), np.zeros(len(lower), bool)
    for sign, side in ((1, program.row_upper[rows]), (-1, -program.row_lower[rows])):
        limit, usable = sides.split(side)
        signed: Matrix = matrix.with_data(sign * matrix.data)
        usable[matrix.rows[(signed.data < 0) | ~has_lower[matrix.indices]]] = False
        room = integers.add(limit, -(signed @ lower))[matrix.rows]
        holds = usable[matrix.rows] & (integers.divide(room, signed.data) <= width[matrix.indices])
        implied[matrix.indices[holds]] = True
    endless = np.full(len(lower), math.inf)
    return replace(program, upper=sides.where(implied & has_upper, endless, program.upper))


def _pattern(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Small sides that are finite, and equal, where these are."""
    low = np.where(sides.finite(lower), 0, -math.inf)
    return low, np.where(sides.finite(upper), lower != upper, math.inf)


def _standard_form(program: Program, one: Program, rows: np.ndarray, columns: np.ndarray) -> Shape:
    """Columns and activities are measured from a finite end, with a slack up to the other."""
    count, (height, width) = len(rows), one.shape
    low, high = (
        np.hstack([_whole(own, columns), _whole(of_rows, rows)])
        for own, of_rows in ((program.lower, program.row_lower), (program.upper, program.row_upper))
    )
    lower, upper = np.r_[one.lower, one.row_lower], np.r_[one.upper, one.row_upper]
    shift = np.where(lower == 0, low, high)
    moves = [
        (k, sign)
        for k in range(width + height)
        for sign, allowed in ((1, lower[k] == 0 or upper[k] == math.inf), (-1, lower[k] < 0))
        if allowed and lower[k] != upper[k]
    ]
    boxed = [(j, k) for j, (k, _) in enumerate(moves) if upper[k] - lower[k] == 1]
    steps = np.zeros((len(moves) + len(boxed), width + height), np.int64)
    slack_rows = np.zeros((len(boxed), len(steps)), np.int64)
    for j, (k, sign) in enumerate(moves):
        steps[j, k] = sign
    for row, (j, _) in enumerate(boxed):
        slack_rows[row, [j, len(moves) + row]] = 1
    system = np.hstack([one.matrix.dense(), -np.eye(height, dtype=np.int64)])
    widths = integers.add(high, -low)[:, [k for _, k in boxed]]
    return Shape(
        np.vstack([system @ steps.T, slack_rows]),
        np.hstack([-integers.matmul(shift, system.T), widths.reshape(count, len(boxed))]),
        rows,
        columns,
        shift[:, :width],
        steps[:, :width],
        np.eye(height, height + len(boxed), dtype=np.int64),
    )


def _whole(ends: np.ndarray, index: np.ndarray) -> np.ndarray:
    return sides.split(ends[index.ravel()])[0].reshape(index.shape)
