"""The block tree: one description for n-fold, tree-fold, two-stage, multi-stage and 4-block."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from blockip.model.errors import ModelError
from blockip.model.matrix import Matrix


@dataclass(frozen=True, eq=False, repr=False)
class BlockTree:
    """A rooted tree whose nodes own the rows and the columns.

    Node 0 is the root, with parent -1, and every other node comes after its parent. The tree fits
    a matrix if, for every nonzero, one of its row's node and its column's node is the other or an
    ancestor of it. So an n-fold has its linking rows at the root and a leaf for each brick, a
    two-stage program has its first stage at the root, and a 4-block program has both there.

    Parameters
    ----------
    parent : for each node, its parent
    row_node, column_node : for each row and each column, the node that owns it

    Examples
    --------
    >>> BlockTree.from_labels([-1, 0, 1], [0, 0, 1, 1])
    <BlockTree: 2 blocks, 3 nodes, for 3 rows and 4 columns>
    """

    parent: np.ndarray
    row_node: np.ndarray
    column_node: np.ndarray

    def __post_init__(self) -> None:
        for name in ("parent", "row_node", "column_node"):
            object.__setattr__(self, name, whole_numbers(getattr(self, name), name))

    @classmethod
    def from_labels(cls, row_labels: Any, column_labels: Any) -> BlockTree:
        """A tree of height one, from block numbers 0, 1, ... and -1 for what links the blocks.

        Blocks keep their order. A number that nothing carries makes no block.
        """
        rows = whole_numbers(row_labels, "row_labels", least=-1)
        columns = whole_numbers(column_labels, "column_labels", least=-1)
        labels = np.concatenate([[-1], rows, columns])
        if labels.max() > len(labels):
            nodes = np.unique(labels, return_inverse=True)[1]
        else:
            nodes = np.cumsum(np.bincount(labels + 1) > 0)[labels + 1] - 1
        parent = np.zeros(nodes.max() + 1, np.int64)
        parent[0] = -1
        return cls(parent, nodes[1 : 1 + len(rows)], nodes[1 + len(rows) :])

    def __repr__(self) -> str:
        return (
            f"<BlockTree: {self.n_blocks:,} blocks, {len(self.parent):,} nodes, "
            f"for {len(self.row_node):,} rows and {len(self.column_node):,} columns>"
        )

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


def whole_numbers(values: Any, name: str, least: int | None = None) -> np.ndarray:
    """The caller's list of indices as int64. Errors call it `name`."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ModelError(f"{name} must be a list of whole numbers")
    if least is not None:
        for k in np.flatnonzero((array < least) | (array >= 2**63 - 1))[:1]:
            raise ModelError(f"{name}[{k}] is {array[k]}, not a block's number or {least}")
    return array.astype(np.int64, copy=False)
