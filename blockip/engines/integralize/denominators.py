"""A common denominator of the inverses of all regular submatrices of an integer matrix.

Every vertex of a linear program with this matrix and whole data has that denominator. It is the
same for the transpose, and does not change if a row or column is negated or repeated, or if a unit
row or column is added.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from blockip._core.limits import Limits
from blockip.lattice.circuit import circuit_elements
from blockip.model import integers
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.program import Program
from blockip.structure.detection import dual_view

# Square submatrices of one block that are listed, and of all blocks: about a second.
_MINORS_OF_ONE = 1_000_000
_MINORS_OF_ALL = 20_000_000
# The circuits of a brick are listed up to this many rows and columns together, and bricks in all.
_BRICK_SIZE = 12
_DISTINCT_BRICKS = 500
# A block is made dense, to find its repeated rows and columns, up to this many cells.
_DENSE_CELLS = 1_000_000
# Rounds of dropping unit rows and columns. A long path needs more, but is a graph.
_PEELINGS = 8


class Declined(Exception):
    """No practical denominator was found. The message says why."""


def column_denominators(matrix: Matrix, most: float, limits: Limits) -> np.ndarray:
    """For each column, the denominator of its connected part. `Declined` if one exceeds `most`."""
    _checked(integers.magnitude(matrix.data), most)
    whole_rows, whole_columns = _components(matrix)
    result = np.ones(max(whole_rows.max(initial=0), whole_columns.max(initial=0)) + 1, object)
    core = _peeled(matrix)
    rows, columns = _components(core)
    size = max(rows.max(initial=0), columns.max(initial=0)) + 1
    owner = np.zeros(size, np.int64)
    owner[rows], owner[columns] = whole_rows, whole_columns
    values = _graph_denominators(core, rows, columns, size)
    open_parts = core.keeping(values[rows[core.rows]] == 0)
    np.lcm.at(result, owner[values > 1], 2)
    allowance: float = _MINORS_OF_ALL
    for parts, stack in _stacks(open_parts, rows, columns):
        if isinstance(stack, Matrix):
            found = np.array([_of_large(stack, most, limits)], object)
        else:
            distinct, position = _distinct(stack)
            allowance -= len(distinct) * _minor_count(distinct.shape[1:])
            if allowance < 0:
                raise Declined("they form too many different blocks to find their denominators")
            found = _by_minors(distinct, most, limits)[position]
        np.lcm.at(result, owner[parts], found)
    _checked(max(result), most)
    return integers.compact(result)[whole_columns]


def _checked(denominator: int, most: float) -> int:
    if denominator > most:
        raise Declined(f"they need a denominator of more than {most:,}")
    return denominator


def _lcm(values: np.ndarray) -> int:
    return math.lcm(*np.unique(values).tolist())


def _minor_count(shape: tuple[int, ...]) -> float:
    return math.comb(sum(shape), min(shape)) if min(shape) < 20 else math.inf


def _components(matrix: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """A label for each row and each column, the same within a connected part."""
    rows = matrix.shape[0]
    labels = _labels(sum(matrix.shape), matrix.rows, rows + matrix.indices)
    return labels[:rows], labels[rows:]


def _labels(size: int, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    graph = sp.coo_array((np.ones(len(tails), bool), (tails, heads)), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _peeled(matrix: Matrix) -> Matrix:
    for _ in range(_PEELINGS):
        heights = np.bincount(matrix.indices, minlength=matrix.shape[1])
        alone = (matrix.row_lengths[matrix.rows] == 1) | (heights[matrix.indices] == 1)
        units = alone & (np.abs(matrix.data) == 1)
        if not units.any():
            break
        matrix = matrix.keeping(~units)
    return matrix


def _graph_denominators(
    matrix: Matrix, rows: np.ndarray, columns: np.ndarray, size: int
) -> np.ndarray:
    """For each part, 1 or 2 if it is the incidence matrix of a signed graph, and otherwise 0.

    Such a matrix is half-integral, and totally unimodular unless a cycle has determinant 2.
    """
    result = np.zeros(size, np.int64)
    for edges, of_edge, of_vertex in ((matrix, rows, columns), (matrix.T, columns, rows)):
        other = (edges.row_lengths[edges.rows] > 2) | (np.abs(edges.data) != 1)
        is_graph = np.bincount(of_edge[edges.rows[other]], minlength=size) == 0
        first = edges.indptr[:-1][(edges.row_lengths == 2) & is_graph[of_edge]]
        # Each vertex has two copies, and an edge with equal signs joins opposite ones.
        tails = 2 * edges.indices[first]
        heads = 2 * edges.indices[first + 1] + (edges.data[first] == edges.data[first + 1])
        copies = _labels(2 * edges.shape[1], np.r_[tails, tails + 1], np.r_[heads, heads ^ 1])
        odd = np.bincount(of_vertex[copies[::2] == copies[1::2]], minlength=size) > 0
        result[is_graph] = 1 + odd[is_graph]
    return result


def _ranks(labels: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each item's place among those with its label, and how many have each label."""
    order, counts = np.argsort(labels, kind="stable"), np.bincount(labels, minlength=size)
    ranks = np.empty(len(labels), np.int64)
    ranks[order] = np.arange(len(labels)) - integers.offsets(counts)[labels[order]]
    return ranks, counts


def _stacks(
    matrix: Matrix, rows: np.ndarray, columns: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray | Matrix]]:
    """The parts that have entries: small ones of one shape as a stack, and large ones alone."""
    size = max(rows.max(initial=0), columns.max(initial=0)) + 1
    (row_rank, heights), (column_rank, widths) = _ranks(rows, size), _ranks(columns, size)
    part = rows[matrix.rows]
    keys = heights[part] * (widths.max() + 1) + widths[part]
    for key in np.unique(keys):
        entries = np.flatnonzero(keys == key)
        parts, layer = np.unique(part[entries], return_inverse=True)
        shape = int(heights[parts[0]]), int(widths[parts[0]])
        at = row_rank[matrix.rows[entries]], column_rank[matrix.indices[entries]]
        if _minor_count(shape) <= _MINORS_OF_ONE:
            stack = np.zeros((len(parts), *shape), matrix.data.dtype)
            stack[layer, *at] = matrix.data[entries]
            yield parts, stack
            continue
        for k, own in enumerate(np.split(np.argsort(layer), np.cumsum(np.bincount(layer))[:-1])):
            data = matrix.data[entries[own]]
            yield parts[k : k + 1], Matrix.from_entries(shape, at[0][own], at[1][own], data)


def _distinct(items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different items along the first axis, and the position of each among them."""
    if items.dtype == object:
        return items, np.arange(len(items))
    distinct, position = np.unique(items, axis=0, return_inverse=True)
    return distinct, position.ravel()


def _without_repeats(dense: np.ndarray) -> np.ndarray:
    """The matrix without its zero rows and columns, and with one of each up to sign."""
    for _ in range(2):
        dense = dense[dense.any(axis=1)]
        if dense.size:
            leading = dense[np.arange(len(dense)), (dense != 0).argmax(axis=1)]
            dense = _distinct(dense * np.sign(leading)[:, None])[0]
        dense = dense.T
    return dense


def _by_minors(stack: np.ndarray, most: float, limits: Limits) -> np.ndarray:
    """The least denominator for each matrix of a stack, by Laplace's expansion, size by size.

    An inverse is the adjugate over the determinant, so its denominator is the determinant over
    the greatest common divisor of the minors one size below.
    """
    stack = stack if stack.shape[1] <= stack.shape[2] else stack.transpose(0, 2, 1)
    count, height, width = stack.shape
    result = np.ones(count, object)
    minors: np.ndarray = np.ones((count, 1, 1), np.int64)
    for size in range(1, height + 1):
        limits.check()
        (rows, fewer_rows), (columns, fewer_columns) = _subsets(height, size), _subsets(width, size)
        below, determinants, divisors = minors, np.zeros(1, np.int64), np.zeros(1, np.int64)
        for k in range(size):
            cofactors = below[:, :, fewer_columns[:, k]]
            entries = stack[:, rows[:, 0]][:, :, columns[:, k]] * (-1) ** k
            terms = integers.multiply(entries, cofactors[:, fewer_rows[:, 0]])
            determinants = integers.add(determinants, terms)
            divisors = np.gcd(divisors, np.gcd.reduce(cofactors[:, fewer_rows], axis=2))
        minors = determinants
        needs = (np.abs(minors) // np.maximum(divisors, 1)).reshape(count, -1)
        _checked(integers.magnitude(needs), most)
        needs = np.sort(needs, axis=1)
        layers, places = np.nonzero((needs > 1) & (np.diff(needs, prepend=0) != 0))
        np.lcm.at(result, layers, needs[layers, places].astype(object))
        _checked(max(result), most)
    return result


def _subsets(items: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The subsets of one size in colexicographic order, and the places of each less one item."""
    flat = itertools.chain.from_iterable(itertools.combinations(range(items - 1, -1, -1), size))
    subsets = np.fromiter(flat, np.int64).reshape(-1, size)[::-1, ::-1]
    binomials = np.array([[math.comb(n, k) for k in range(size + 1)] for n in range(items)])
    places = [
        binomials[np.delete(subsets, k, axis=1), np.arange(1, size)].sum(axis=1)
        for k in range(size)
    ]
    return subsets, np.column_stack(places)


def _of_dense(dense: np.ndarray, most: float, limits: Limits) -> int | None:
    """The least denominator, or None if there are too many submatrices to list."""
    dense = _without_repeats(_peeled(Matrix.from_dense(dense)).dense())
    if _minor_count(dense.shape) <= _MINORS_OF_ONE:
        return int(_by_minors(dense[None], most, limits)[0]) if dense.size else 1
    # A few rows and columns often show at once that the denominator is too large.
    _by_minors(_without_repeats(dense[:4])[None, :, :30], most, limits)
    return None


def _of_large(matrix: Matrix, most: float, limits: Limits) -> int:
    _checked(_lcm(np.abs(matrix.data)), most)
    if math.prod(matrix.shape) <= _DENSE_CELLS:
        found = _of_dense(matrix.dense(), most, limits)
        if found is not None:
            return found
    for side in (matrix, matrix.T):
        found = _of_bricks(side, most, limits)
        if found is not None:
            return found
    raise Declined(
        "they form a block of {:,} rows and {:,} columns that has no small bricks, so its "
        "denominator cannot be computed".format(*matrix.shape)
    )


def _of_bricks(matrix: Matrix, most: float, limits: Limits) -> int | None:
    """A denominator of an n-fold, which may be a multiple of the least one.

    To solve a regular subsystem, first meet each brick's local rows, which takes the bricks'
    denominator. Then mend the linking rows with circuits of the bricks. That is a regular subsystem
    of the circuits' images, so the product of the two denominators is enough.
    """
    rows, columns = matrix.shape
    zeros = np.zeros(rows), np.zeros(rows), np.zeros(columns), np.ones(columns)
    pattern = Program(matrix, *zeros, np.ones(columns, bool), Costs(np.zeros(columns, np.int64)))
    linking = dual_view(pattern, limits).linking_rows
    if len(linking) > _BRICK_SIZE:
        return None
    top, local = matrix.take(linking).dense(), matrix.take(np.delete(np.arange(rows), linking))
    of_row, of_column = _components(local)
    if np.bincount(np.r_[of_row, of_column]).max() > _BRICK_SIZE:
        return None
    inner, images, bricks = 1, [top[:, np.bincount(local.indices, minlength=columns) == 0]], 0
    order = np.argsort(of_column, kind="stable")
    starts = integers.offsets(np.bincount(of_column))
    for parts, stack in _stacks(local, of_row, of_column):
        assert not isinstance(stack, Matrix)  # Bricks are small.
        height, width = stack.shape[1:]
        above = top[:, order[starts[parts][:, None] + np.arange(width)]].transpose(1, 0, 2)
        distinct = _distinct(np.concatenate([stack, above], axis=1))[0]
        for brick in distinct[:_DISTINCT_BRICKS]:
            inner = math.lcm(inner, _by_minors(brick[None, :height], most, limits)[0])
            slacks = np.eye(height, dtype=np.int64)
            circuits = circuit_elements(np.hstack([brick[:height], slacks]), limits)
            images.append(integers.matmul(brick[height:], circuits[:, :width].T))
            bricks += 1
            if bricks == _BRICK_SIZE:
                _of_dense(np.hstack(images), most, limits)
        if max(bricks, len(distinct)) > _DISTINCT_BRICKS:
            return None
    outer = _of_dense(np.hstack(images), most, limits)
    return None if outer is None else _checked(inner * outer, most)
