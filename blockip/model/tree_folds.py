"""Builds a tree-fold problem from its bricks and their groups."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from blockip.model import numbers, sides
from blockip.model.blocks import BlockTree, whole_numbers
from blockip.model.bricks import Brick, nfold
from blockip.model.errors import ModelError
from blockip.model.matrix import Matrix
from blockip.model.problem import Problem, read_sides


def tree_fold(
    bricks: Brick | Iterable[Brick],
    groups: Any,
    *,
    group_lower: Any = None,
    group_upper: Any = None,
    row_lower: Any = -math.inf,
    row_upper: Any = math.inf,
    maximize: bool = False,
    constant: Any = 0,
) -> Problem:
    """An n-fold problem whose bricks also form groups, each with rows of its own.

    Its rows are the linking rows, the groups' and then the bricks'. Its columns come brick after
    brick, and `Result.by_block` splits a point in the same way.

    Parameters
    ----------
    bricks : `Brick` or a sequence of them, each with count 1
        The rows of `linking` are the brick's part of the linking rows, then of its group's rows.
    groups : for each brick, the number of its group, from 0
    group_lower, group_upper : matrices with a row for each group: the sides of its rows
    row_lower, row_upper : the sides of the linking rows
    maximize, constant : as for `Problem`

    For groups within groups, `groups`, `group_lower` and `group_upper` are lists with one such
    entry for each level, the outermost first, and `linking` has rows for each level.

    Examples
    --------
    Four plants make 10 units, at most 6 in each of two regions:

    >>> import blockip
    >>> plants = Brick([[1], [1]], upper=5, objective=[[1], [2], [3], [4]])
    >>> problem = tree_fold(plants, [0, 0, 1, 1], group_upper=[[6], [6]], row_lower=10)
    >>> blockip.solve(problem).x
    array([5, 1, 4, 0])
    """
    base = nfold(bricks, maximize=maximize)
    if base.counts is not None:
        raise ModelError("every brick of a tree-fold must have count 1")
    assert base.blocks is not None
    flat, n = base.blocks, base.blocks.n_blocks
    labels = numbers.numeric_array(groups, "groups")
    if labels.ndim not in (1, 2) or labels.shape[-1] != n:
        raise ModelError(f"groups has shape {labels.shape}, but there are {n} bricks")
    levels = _levels(labels, group_lower, group_upper)
    shared = int(np.count_nonzero(flat.row_node == 0))
    r = shared - sum(low.shape[1] for _, low, _ in levels)
    if r < 0:
        raise ModelError(f"linking has {shared} rows, but the groups alone need {shared - r}")

    matrix, brick_of = base.matrix, flat.column_node[base.matrix.indices] - 1
    rows, old_row, new_row = matrix.rows.copy(), r, r
    parents, owners, node_of = [np.array([-1])], [np.zeros(r, np.int64)], np.zeros(n, np.int64)
    for label, low, _ in levels:
        (count, s), first_node = low.shape, sum(map(len, parents))
        parent = np.zeros(count, np.int64)
        parent[label] = node_of
        for k in np.flatnonzero(parent[label] != node_of)[:1]:
            raise ModelError(f"groups: group {label[k]} of brick {k} lies in two outer groups")
        here = (matrix.rows >= old_row) & (matrix.rows < old_row + s)
        rows[here] += new_row - old_row + s * label[brick_of[here]]
        parents.append(parent)
        owners.append(np.repeat(first_node + np.arange(count), s))
        node_of, old_row, new_row = first_node + label, old_row + s, new_row + count * s
    rows[matrix.rows >= shared] += new_row - shared
    shape = (base.shape[0] + new_row - shared, base.shape[1])

    def all_sides(which: int, top: Any, local: np.ndarray) -> np.ndarray:
        name = ("lower", "upper")[which]
        inner = [sides.of(level[1 + which].ravel(), f"group_{name}") for level in levels]
        return sides.concatenate([read_sides(top, f"row_{name}", r), *inner, local[shared:]])

    problem = Problem(
        (Matrix.from_entries(shape, rows, matrix.indices, matrix.data), base.denominator),
        row_lower=all_sides(0, row_lower, base.row_lower),
        row_upper=all_sides(1, row_upper, base.row_upper),
        lower=base.lower,
        upper=base.upper,
        objective=base.objective,
        integer=base.integer,
        maximize=maximize,
        constant=constant,
    )
    shift = sum(map(len, parents)) - 1
    problem.blocks = BlockTree(
        np.concatenate([*parents, node_of]),
        np.concatenate([*owners, flat.row_node[shared:] + shift]),
        flat.column_node + shift,
    )
    return problem


def _levels(
    labels: np.ndarray, lower: Any, upper: Any
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each level, the group of each brick, and the two sides as matrices."""
    if labels.ndim == 1:
        labels, lower, upper = labels[None], [lower], [upper]
    given = {"group_lower": lower, "group_upper": upper}
    for name, values in given.items():
        given[name] = [None] * len(labels) if values is None else values
        if not hasattr(given[name], "__len__") or len(given[name]) != len(labels):
            raise ModelError(f"{name} must have an entry for each of the {len(labels)} levels")
    levels = []
    for label, low, high in zip(labels, *given.values()):
        low = numbers.numeric_array(-math.inf if low is None else low, "group_lower")
        high = numbers.numeric_array(math.inf if high is None else high, "group_upper")
        shapes = {low.shape, high.shape} - {()}
        if len(shapes) != 1 or len(shape := shapes.pop()) != 2:
            raise ModelError(
                "group_lower and group_upper must be matrices with a row for each group, "
                f"but have shapes {low.shape} and {high.shape}"
            )
        label = whole_numbers(label, "groups")
        for k in np.flatnonzero((label < 0) | (label >= shape[0]))[:1]:
            raise ModelError(f"groups: brick {k} is in group {label[k]}, not one of {shape[0]}")
        levels.append((label, np.broadcast_to(low, shape), np.broadcast_to(high, shape)))
    return levels
