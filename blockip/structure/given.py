"""The structure of a block tree that the caller supplied."""

from __future__ import annotations

import numpy as np

from blockip.model.blocks import BlockTree
from blockip.model.matrix import Matrix
from blockip.structure.structure import Structure

_REASON = "the decomposition was given"


def given_structure(matrix: Matrix, tree: BlockTree) -> Structure:
    """Check the tree, and name its shape. Its blocks keep their numbers.

    A column that sits above other blocks without linking them becomes a new block, so that the
    tree follows the same convention as a detected one.
    """
    tree.check(matrix, "row {}".format, "column {}".format)
    # A nonzero joins a node to an ancestor, and an ancestor has the smaller number.
    of_row, of_column = tree.row_node[matrix.rows], tree.column_node[matrix.indices]
    row_links, column_links = np.zeros(matrix.shape[0], bool), np.zeros(matrix.shape[1], bool)
    row_links[matrix.rows[of_row < of_column]] = True
    column_links[matrix.indices[of_column < of_row]] = True
    rows = np.flatnonzero((tree.row_node == 0) & (matrix.row_lengths > 0))
    columns = np.flatnonzero(tree.column_node == 0)
    deep = bool((tree.parent > 0).any())
    if not tree.n_blocks:
        whole = BlockTree(np.array([-1, 0]), tree.row_node + 1, tree.column_node + 1)
        return Structure("none", whole, rows[:0], columns[:0], _REASON)
    if not column_links.any():
        has_children = np.bincount(tree.parent[1:], minlength=len(tree.parent)) > 0
        tree = _with_leaves(tree, has_children[tree.column_node])
        return Structure("tree_fold" if deep else "nfold", tree, rows, columns[:0], _REASON)
    if not row_links.any():
        return Structure("multi_stage" if deep else "two_stage", tree, rows[:0], columns, _REASON)
    if deep:
        flat = BlockTree.from_labels(tree.block[tree.row_node], tree.block[tree.column_node])
        return given_structure(matrix, flat)
    tree = _with_leaves(tree, (tree.column_node == 0) & ~column_links)
    return Structure("four_block", tree, rows, np.flatnonzero(column_links), _REASON)


def _with_leaves(tree: BlockTree, columns: np.ndarray) -> BlockTree:
    """The tree with each masked column in a new child of its node."""
    if not columns.any():
        return tree
    column_node = tree.column_node.copy()
    column_node[columns] = len(tree.parent) + np.arange(np.count_nonzero(columns))
    return BlockTree(np.r_[tree.parent, tree.column_node[columns]], tree.row_node, column_node)
