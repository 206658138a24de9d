"""Upper bounds on the norms of Graver elements, from the matrix alone."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from blockip.model import integers
from blockip.model.blocks import BlockTree
from blockip.model.errors import ModelError
from blockip.model.matrix import Matrix, read_matrix

# A bound with more bits than this bounds nothing that could be computed, and is reported as inf.
_MAX_BITS = 10_000


def base_norm_bound(A: Any) -> int | float:
    """A bound on the 1-norm of Graver elements: (2 m a + 1)**m for m rows and entries up to a.

    A matrix of fractions is scaled to integers first. A bound beyond 10,000 bits is `math.inf`.

    Examples
    --------
    >>> base_norm_bound([[1, 2, 3]])
    7
    """
    matrix, _ = read_matrix(A, "A")
    return _glued(1, int(np.count_nonzero(matrix.row_lengths)), integers.magnitude(matrix.data))


def dual_norm_bound(A: Any, blocks: BlockTree) -> int | float:
    """A bound on the 1-norm of Graver elements that does not grow with the number of blocks.

    A node with k rows, above subtrees whose bound is g, has the bound g (2 k a g + 1)**k. This is
    the recursion behind (3 a K)**(K - 1), where K is the largest product of k + 1 along a path.

    Parameters
    ----------
    blocks : a tree in which every column meets only rows of its own node and of its ancestors

    Examples
    --------
    >>> A = [[1, 0, 1, 0], [1, 1, 0, 0], [0, 0, 1, 1]]
    >>> dual_norm_bound(A, BlockTree.from_labels([-1, 0, 1], [0, 0, 1, 1]))
    21
    """
    matrix, _ = read_matrix(A, "A")
    if not isinstance(blocks, BlockTree):
        raise ModelError(f"blocks must be a BlockTree, not {type(blocks).__name__}")
    blocks.check(matrix, "row {}".format, "column {}".format)
    row_nodes = blocks.row_node[matrix.rows]
    below = blocks.level[row_nodes] > blocks.level[blocks.column_node[matrix.indices]]
    for k in np.flatnonzero(below)[:1]:
        raise ModelError(f"blocks: column {matrix.indices[k]} links blocks, which only rows may")
    return tree_norm_bound(matrix, blocks)


def tree_norm_bound(matrix: Matrix, blocks: BlockTree) -> int | float:
    """`dual_norm_bound` with no checks. Only the tree's rows are read."""
    nodes, row_nodes = len(blocks.parent), blocks.row_node[matrix.rows]
    heights = np.bincount(blocks.row_node[matrix.row_lengths > 0], minlength=nodes).tolist()
    largest = np.zeros(nodes, matrix.data.dtype)
    np.maximum.at(largest, row_nodes, np.abs(matrix.data))
    # The last place collects the root's bound, as its parent is -1.
    bounds: list[int | float] = [1] * (nodes + 1)
    for node, parent in reversed(list(enumerate(blocks.parent.tolist()))):
        bounds[parent] = max(
            bounds[parent], _glued(bounds[node], heights[node], int(largest[node]))
        )
    return bounds[-1]


def entry_bound(A: Any) -> int | float:
    """A bound on the entries of Graver elements: the number of columns times a bound on minors.

    An element is a sum of at most that many circuits, with factors up to 1, and Hadamard's
    inequality bounds their entries.

    Examples
    --------
    >>> entry_bound([[1, 2, 3]])
    9
    """
    matrix, _ = read_matrix(A, "A")
    minor = minor_bound(matrix)
    return minor if minor == math.inf else max(1, matrix.shape[1]) * minor


def mixed_norm_bound(A: Any) -> int | float:
    """A bound on the 1-norm of mixed Graver elements: (2 m**2 a + 1)**(m + 1).

    Examples
    --------
    >>> mixed_norm_bound([[1, 2, 3]])
    49
    """
    matrix, _ = read_matrix(A, "A")
    rows = matrix.shape[0]
    return _power(2 * rows**2 * integers.magnitude(matrix.data) + 1, rows + 1)


def minor_bound(matrix: Matrix) -> int | float:
    """Hadamard's bound on the determinants of square submatrices, and so on circuits' entries."""
    size = min(matrix.shape)
    bounds: list[int | float] = []
    for lines in (matrix, matrix.T):
        squares = integers.segment_sums(integers.multiply(lines.data, lines.data), lines.indptr)
        longest = np.sort(squares[squares > 1])[::-1][:size].tolist()
        if sum(square.bit_length() - 1 for square in longest) > 2 * _MAX_BITS:
            bounds.append(math.inf)
        else:
            bounds.append(math.isqrt(math.prod(longest)))
    return min(bounds)


def _glued(below: int | float, rows: int, largest: int) -> int | float:
    """Steinitz's lemma keeps the partial sums of the parts in a box, and no two of them agree."""
    if isinstance(below, float):
        return below
    parts = _power(2 * rows * largest * below + 1, rows)
    return parts if isinstance(parts, float) else below * parts


def _power(base: int, exponent: int) -> int | float:
    return math.inf if (base.bit_length() - 1) * exponent > _MAX_BITS else int(base**exponent)
