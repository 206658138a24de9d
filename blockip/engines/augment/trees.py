"""The two searches for a step, each set up along a block tree."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from blockip._core.dual_steps import DualSearch
from blockip._core.limits import Limits
from blockip._core.primal_steps import PrimalSearch
from blockip.lattice.norms import tree_norm_bound
from blockip.model import integers
from blockip.model.blocks import BlockTree
from blockip.model.matrix import Matrix


class Tables(NamedTuple):
    """The cost tables and the budget of one search, as `StepSearch` takes them."""

    low: np.ndarray
    starts: np.ndarray
    costs: np.ndarray
    budget: np.ndarray


class DualTree:
    """The dynamic program along any tree in which the rows of each column lie on one path.

    Only the tree's rows are read, so the matrix may have more columns than the tree knows.
    """

    def __init__(self, matrix: Matrix, tree: BlockTree, limits: Limits, max_work: int) -> None:
        by_column, nodes = matrix.T, len(tree.parent)
        self.kernel = DualSearch(*_arrays(by_column), matrix.shape[0], limits, max_work)
        live = np.flatnonzero(matrix.row_lengths)
        rows = live[np.argsort(tree.row_node[live], kind="stable")]
        owner = tree.row_node[rows]
        starts = integers.offsets(np.bincount(owner, minlength=nodes))
        width, place = tree.path_counts(owner), np.zeros(matrix.shape[0], np.int64)
        place[rows] = width[owner] - starts[owner + 1] + np.arange(len(rows))
        self.kernel.set_tree(np.ascontiguousarray(tree.parent), starts, rows, width, place)
        self._owners = np.r_[tree.parent[1:], _deepest(by_column, tree.row_node)]
        self._parts = np.r_[~np.arange(1, nodes), np.arange(matrix.shape[1])]
        self._part_starts = integers.offsets(np.bincount(self._owners, minlength=nodes))
        self._largest = np.zeros(matrix.shape[0], np.int64)
        np.maximum.at(self._largest, matrix.rows, np.abs(matrix.data))
        self.norm_bound = tree_norm_bound(matrix, tree)

    def search(self, tables: Tables, radius: int) -> tuple[np.ndarray | None, bool]:
        """A step at least as good as all of 1-norm up to 2 * radius; and if none was left out."""
        # The widest columns go last, where the rows that they close leave them few values.
        sizes = np.r_[np.zeros(len(self._parts) - len(tables.low)), np.diff(tables.starts)]
        parts = self._parts[np.lexsort((sizes, self._owners))]
        # A partial sum of a row is minus the sum of the rest, so half the norm bounds it.
        step, cut = self.kernel.search(*tables, self._part_starts, parts, radius * self._largest)
        return step, not cut or 2 * radius >= self.norm_bound


class PrimalTree:
    """The search along any tree in which the columns of each row lie on one path.

    Columns beyond those of the tree must have one entry each.
    """

    # The tree gives no bound on the 1-norm of Graver elements.
    norm_bound = math.inf

    def __init__(self, matrix: Matrix, tree: BlockTree, limits: Limits, max_work: int) -> None:
        self.kernel = PrimalSearch(*_arrays(matrix.T), matrix.shape[0], limits, max_work)
        known = len(tree.column_node)
        self._node = _deepest(
            matrix.T, _deepest(matrix.take(None, np.arange(known)), tree.column_node)
        )
        self._node[:known] = tree.column_node
        self._added = np.arange(matrix.shape[1]) >= known
        # For each node, its nearest proper ancestor that owns a column, or the root.
        owns = np.bincount(self._node, minlength=len(tree.parent)) > 0
        above = np.maximum(tree.parent, 0)
        while (skipped := ~owns[above] & (above > 0)).any():
            above = np.where(skipped, above[above], above)
        self._above = above

    def search(self, tables: Tables, radius: int) -> tuple[np.ndarray | None, bool]:
        """The best step within the tables, and True: none was left out."""
        # Each node's columns form a chain, with those that the rows will determine at its end.
        order = np.lexsort((np.diff(tables.starts), self._added, self._node))
        nodes, parent = self._node[order], np.empty(len(order), np.int64)
        heads = np.r_[True, nodes[1:] != nodes[:-1]]
        tails, last = np.roll(heads, -1), np.full(len(self._above), -1)
        last[nodes[tails]] = order[tails]
        parent[order] = np.where(heads, last[self._above[nodes]], np.roll(order, 1))
        parent[order[0]] = -1
        return self.kernel.search(*tables, parent, order), True


def _arrays(matrix: Matrix) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return matrix.indptr, matrix.indices, matrix.data


def _deepest(matrix: Matrix, nodes: np.ndarray) -> np.ndarray:
    """For each row, the deepest node of its columns, which lie on one path; the root if none."""
    deepest = np.zeros(matrix.shape[0], np.int64)
    np.maximum.at(deepest, matrix.rows, nodes[matrix.indices])
    return deepest
