"""The block tree: one description for n-fold, tree-fold, two-stage, multi-stage and 4-block."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockip.model.errors import ModelError
from blockip.model.matrix import Matrix


@dataclass(frozen=True, eq=False)
class BlockTree:
    """A rooted tree whose nodes own the rows and the columns.

    Node 0 is the root, with parent -1, and every other node comes after its parent. The tree fits
    a matrix if, for every nonzero, one of its row's node and its column's node is the other or an
    ancestor of it. So an n-fold has its linking rows at the root and a leaf for each brick, a
    two-stage program has its first stage at the root, and a 4-block program has both there.
    """

    parent: np.ndarray
    row_node: np.ndarray
    column_node: np.ndarray

    @classmethod
    def from_labels(cls, row_labels: np.ndarray, column_labels: np.ndarray) -> BlockTree:
        """A tree of height one, from block numbers 0, 1, ... and -1 for what links the blocks."""
        blocks = max(int(row_labels.max(initial=-1)), int(column_labels.max(initial=-1))) + 1
        parent = np.zeros(blocks + 1, np.int64)
        parent[0] = -1
        return cls(parent, row_labels.astype(np.int64) + 1, column_labels.astype(np.int64) + 1)

    @cached_property
    def level(self) -> np.ndarray:
        """The distance of each node from the root."""
        return self.path_counts(np.arange(1, len(self.parent)))

    def path_counts(self, nodes: np.ndarray) -> np.ndarray:
        """For each node, how many entries of `nodes` are that node or an ancestor of it."""
        counts, jump = np.bincount(nodes, minlength=len(self.parent)), np.maximum(self.parent, 0)
        at_root, counts[0] = counts[0], 0
        while jump.any():
            counts, jump = counts + counts[jump], jump[jump]
        return counts + at_root

    def ancestors(self, nodes: np.ndarray, levels: np.ndarray | int) -> np.ndarray:
        """Each node's ancestor on the given level, or the node itself if it is not below that."""
        climb, jump = np.maximum(self.level[nodes] - levels, 0), np.maximum(self.parent, 0)
        while climb.any():
            nodes = np.where(climb & 1, jump[nodes], nodes)
            climb, jump = climb >> 1, jump[jump]
        return nodes

    @cached_property
    def block(self) -> np.ndarray:
        """For each node, the number of the root's child that it lies under; -1 for the root."""
        number = np.cumsum(self.parent == 0) - 1
        return number[self.ancestors(np.arange(len(self.parent)), 1)]

    @property
    def n_blocks(self) -> int:
        """The number of children of the root."""
        return int((self.parent == 0).sum())

    def check(
        self, matrix: Matrix, row_name: Callable[[int], str], column_name: Callable[[int], str]
    ) -> None:
        """Raise a `ModelError` that names a row, unless the tree fits the matrix."""
        shape = (len(self.row_node), len(self.column_node))
        if shape != matrix.shape:
            raise ModelError(f"blocks are given for shape {shape}, but A has shape {matrix.shape}")
        nodes = np.arange(len(self.parent))
        ordered = (self.parent[1:] >= 0) & (self.parent[1:] < nodes[1:])
        if not len(nodes) or self.parent[0] != -1 or not ordered.all():
            raise ModelError("blocks: node 0 must be the root, and each node follow its parent")
        for owner, name in ((self.row_node, row_name), (self.column_node, column_name)):
            for k in np.flatnonzero((owner < 0) | (owner >= len(nodes)))[:1]:
                raise ModelError(f"blocks: {name(k)} belongs to no node of the tree")
        rows, columns = self.row_node[matrix.rows], self.column_node[matrix.indices]
        apart = self.ancestors(rows, self.level[columns]) != self.ancestors(
            columns, self.level[rows]
        )
        for k in np.flatnonzero(apart)[:1]:
            raise ModelError(
                f"the blocks do not fit the matrix: {row_name(matrix.rows[k])} has an entry in "
                f"{column_name(matrix.indices[k])}, which belongs to another block"
            )
