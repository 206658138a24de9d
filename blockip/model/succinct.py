"""Succinct n-fold models, in which one block stands for many equal bricks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockip.model import integers, sides
from blockip.model.blocks import BlockTree
from blockip.model.errors import ModelError
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals

# A succinct model or its point is written out up to this many columns, 80 MB for each vector.
LONGEST_WRITTEN = 10**7


@dataclass(frozen=True, eq=False)
class Mixture:
    """A point of a succinct model: counts[k] bricks of block blocks[k] take the k-th point.

    The points lie end to end in `values`, each in the order of its block's columns.
    """

    blocks: np.ndarray
    counts: np.ndarray
    values: np.ndarray

    def copy(self) -> Mixture:
        return self


@dataclass(frozen=True, eq=False)
class Copies:
    """A matrix with chosen blocks written out, and where its rows and columns come from."""

    matrix: Matrix
    rows: np.ndarray
    columns: np.ndarray
    tree: BlockTree


@dataclass(frozen=True, eq=False)
class Repeats:
    """Block k of `tree` stands for counts[k] bricks. Blocks are contiguous, after the root."""

    tree: BlockTree
    counts: np.ndarray

    @cached_property
    def widths(self) -> np.ndarray:
        """The number of columns of each block."""
        return np.bincount(self.tree.column_node, minlength=len(self.counts) + 1)[1:]

    @cached_property
    def linking(self) -> np.ndarray:
        """Which rows are linking rows."""
        return np.asarray(self.tree.row_node == 0)

    @property
    def written_columns(self) -> int:
        """The number of columns if every brick were written out."""
        return int(integers.matmul(self.widths, self.counts))

    def each_brick(self) -> np.ndarray:
        """The block of every brick."""
        if self.written_columns > LONGEST_WRITTEN:
            raise ModelError(
                f"written out, the model would have {self.written_columns:,} columns; "
                f"the limit is {LONGEST_WRITTEN:,}"
            )
        return np.repeat(np.arange(len(self.counts)), self.counts.astype(np.int64))

    def copies(self, matrix: Matrix, blocks: np.ndarray) -> Copies:
        """The n-fold matrix with one brick for each entry of `blocks`."""
        heights = np.bincount(self.tree.row_node, minlength=len(self.counts) + 1)
        r, row_starts = int(heights[0]), integers.offsets(heights)[1:]
        widths, heights = self.widths[blocks], heights[1:][blocks]
        columns = integers.ranges(integers.offsets(self.widths)[blocks], widths)
        rows = np.r_[np.arange(r), integers.ranges(row_starts[blocks], heights)]
        brick = np.arange(len(blocks))
        by_column = matrix.T.take(columns)
        shift = np.repeat(r + integers.offsets(heights)[:-1] - row_starts[blocks], widths)
        indices = by_column.indices + np.where(by_column.indices < r, 0, shift[by_column.rows])
        shape = (len(columns), len(rows))
        tree = BlockTree(
            np.r_[-1, np.zeros(len(blocks), np.int64)],
            np.r_[np.zeros(r, np.int64), np.repeat(brick + 1, heights)],
            np.repeat(brick + 1, widths),
        )
        return Copies(
            Matrix(shape, by_column.indptr, indices, by_column.data).T, rows, columns, tree
        )

    def weights(self, mixture: Mixture) -> np.ndarray:
        """How many bricks share each entry of `mixture.values`."""
        return np.repeat(mixture.counts, self.widths[mixture.blocks])

    def columns(self, mixture: Mixture) -> np.ndarray:
        """The column of each entry of `mixture.values`."""
        starts = integers.offsets(self.widths)
        return integers.ranges(starts[mixture.blocks], self.widths[mixture.blocks])

    def rows_hold(
        self, matrix: Matrix, lower: np.ndarray, upper: np.ndarray, mixture: Mixture
    ) -> bool:
        """Whether the counts add up, and every local and linking row lies within its sides."""
        order = np.argsort(mixture.blocks, kind="stable")
        starts = integers.offsets(np.bincount(mixture.blocks, minlength=len(self.counts)))
        used = integers.segment_sums(mixture.counts[order], starts)
        if (mixture.counts <= 0).any() or (used != self.counts).any():
            return False
        written, point = self.copies(matrix, mixture.blocks), Rationals.of(mixture.values)
        summed = written.matrix @ integers.multiply(point.numerators, self.weights(mixture))
        values = np.where(written.tree.row_node == 0, summed, written.matrix @ point.numerators)
        activity = Rationals(values, point.denominator).exact()
        return not sides.outside(activity, lower[written.rows], upper[written.rows]).any()

    def written_out(self, mixture: Mixture) -> np.ndarray:
        """The point with every brick written out, block after block."""
        order = np.argsort(mixture.blocks, kind="stable")
        entries = np.repeat(order, mixture.counts[order].astype(np.int64))
        widths = self.widths[mixture.blocks]
        return mixture.values[integers.ranges(integers.offsets(widths)[entries], widths[entries])]

    def gathered(self, x: np.ndarray) -> Mixture:
        """A written-out point as a mixture, with one entry for each brick."""
        blocks = self.each_brick()
        return Mixture(blocks, np.ones(len(blocks), np.int64), x)
