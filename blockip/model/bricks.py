"""Builds an n-fold problem from its bricks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from blockip.model import integers, numbers, sides
from blockip.model.blocks import BlockTree
from blockip.model.errors import ModelError
from blockip.model.matrix import Matrix, is_sparse, read_matrix
from blockip.model.numbers import Rationals
from blockip.model.objectives import Objective
from blockip.model.problem import Problem, read_flags, read_sides


class Brick:
    """`count` equal bricks of an n-fold problem, or a whole stack of different ones.

    Parameters
    ----------
    linking : matrix of shape (r, t)
        What the brick's t columns add to the r linking rows.
    local : matrix of shape (s, t), or None
        The brick's own rows, between `row_lower` and `row_upper`.
    lower, upper, objective, integer : as for `Problem`, for the t columns
    count : a whole number of any size

    For a stack of n bricks with no Python object for each, give any argument a leading axis of
    length n: `linking` as (n, r, t), `upper` as (n, t), `count` as (n,). An objective object then
    has t or n * t columns. A stack takes n consecutive brick indices.

    Examples
    --------
    >>> Brick([[1, 0], [0, 1]], [[5, 7]], row_upper=20, upper=4, count=10**15)
    <Brick: 2 linking rows, 1 local rows, 2 columns, count 1,000,000,000,000,000>
    """

    def __init__(
        self,
        linking: Any,
        local: Any = None,
        *,
        row_lower: Any = -math.inf,
        row_upper: Any = math.inf,
        lower: Any = 0,
        upper: Any = math.inf,
        objective: Any = None,
        integer: Any = True,
        count: Any = 1,
    ) -> None:
        given = {"linking": dense_matrices(linking, "linking")}
        r, t = given["linking"].shape[-2:]
        given["local"] = (
            np.zeros((0, t), np.int64) if _absent(local) else dense_matrices(local, "local")
        )
        s = given["local"].shape[-2]
        if t == 0:
            raise ModelError("linking has no columns, but a brick needs at least one")
        costs = 0 if objective is None or isinstance(objective, Objective) else objective
        shapes = {"linking": (r, t), "local": (s, t), "row_lower": (s,), "row_upper": (s,)}
        shapes |= {"lower": (t,), "upper": (t,), "objective": (t,), "integer": (t,)}
        vectors = (row_lower, row_upper, lower, upper, costs, integer, count)
        for name, values in zip([*list(shapes)[2:], "count"], vectors):
            given[name] = numbers.numeric_array(values, name)
        n, flat = _stacked(given, {**shapes, "count": ()})

        self.size, self.shape = n, (r, s, t)
        self.linking, self.linking_denominator = _side_by_side(flat["linking"], "linking", n, r, t)
        self.local, self.local_denominator = _side_by_side(flat["local"], "local", n, s, t)
        self.row_lower = read_sides(flat["row_lower"], "row_lower", n * s)
        self.row_upper = read_sides(flat["row_upper"], "row_upper", n * s)
        self.lower = read_sides(flat["lower"], "lower", n * t)
        self.upper = read_sides(flat["upper"], "upper", n * t)
        self.integer = read_flags(flat["integer"], "integer", n * t)
        self.counts = _counts(flat["count"])
        if isinstance(objective, Objective):
            self.objective = _for_stack(objective, n, t)
        else:
            self.objective = Objective(Rationals.of(flat["objective"], "objective"))

    def __repr__(self) -> str:
        r, s, t = self.shape
        stack = "" if self.size == 1 else f"a stack of {self.size:,}, "
        return (
            f"<Brick: {stack}{r} linking rows, {s} local rows, {t} columns, "
            f"count {integers.total(self.counts):,}>"
        )


def nfold(
    bricks: Brick | Iterable[Brick],
    *,
    row_lower: Any = -math.inf,
    row_upper: Any = math.inf,
    maximize: bool = False,
    constant: Any = 0,
) -> Problem:
    """The problem in which the bricks' contributions to the linking rows add up.

    Its rows are the linking rows and then each brick's own; its columns come brick after brick.
    Equal bricks are never written out, and the result lists them in `configurations`.

    Parameters
    ----------
    bricks : `Brick` or a sequence of them
    row_lower, row_upper : the sides of the linking rows
    maximize, constant : as for `Problem`

    Examples
    --------
    >>> import blockip
    >>> van = Brick([[1, 0]], [[3, -10]], row_upper=0, upper=[3, 1], objective=[0, 1], count=10**9)
    >>> blockip.solve(nfold([van], row_lower=10**9, row_upper=10**9)).objective
    333333334
    """
    parts = [bricks] if isinstance(bricks, Brick) else list(bricks)
    for k, part in enumerate(parts):
        if not isinstance(part, Brick):
            raise ModelError(f"bricks[{k}] must be a Brick, not {type(part).__name__}")
        if part.shape[0] != parts[0].shape[0]:
            raise ModelError(
                f"bricks[{k}] has {part.shape[0]} linking rows, "
                f"but bricks[0] has {parts[0].shape[0]}"
            )
    r = parts[0].shape[0] if parts else max(np.size(row_lower), np.size(row_upper))

    def joined(name: str) -> list[Any]:
        return [getattr(part, name) for part in parts]

    sizes = np.array(joined("size"), np.int64)
    _, heights, widths = np.repeat(np.array(joined("shape"), np.int64).reshape(-1, 3), sizes, 0).T
    problem = Problem(
        _assembled(parts, r),
        row_lower=sides.concatenate([read_sides(row_lower, "row_lower", r), *joined("row_lower")]),
        row_upper=sides.concatenate([read_sides(row_upper, "row_upper", r), *joined("row_upper")]),
        lower=sides.concatenate(joined("lower")),
        upper=sides.concatenate(joined("upper")),
        objective=Objective.concatenate(joined("objective")),
        integer=np.concatenate([np.zeros(0, bool), *joined("integer")]),
        maximize=maximize,
        constant=constant,
    )
    nodes = np.arange(1, len(widths) + 1)
    problem.blocks = BlockTree(
        np.r_[-1, np.zeros(len(nodes), np.int64)],
        np.r_[np.zeros(r, np.int64), np.repeat(nodes, heights)],
        np.repeat(nodes, widths),
    )
    counts = np.concatenate([np.zeros(0, np.int64), *joined("counts")])
    problem.counts = counts if (counts != 1).any() else None
    problem.from_bricks = True
    return problem


def _assembled(parts: list[Brick], r: int) -> tuple[Matrix, int]:
    denominator = math.lcm(
        *(k for part in parts for k in (part.linking_denominator, part.local_denominator))
    )
    empty = np.zeros(0, np.int64)
    rows, columns, data = [empty], [empty], [empty]
    row, column = r, 0
    for part in parts:
        _, s, t = part.shape
        linking, local = part.linking, part.local
        rows += [linking.rows, row + local.indices // t * s + local.rows]
        columns += [column + linking.indices, column + local.indices]
        data += [
            Rationals(linking.data, part.linking_denominator).over(denominator),
            Rationals(local.data, part.local_denominator).over(denominator),
        ]
        row, column = row + part.size * s, column + part.size * t
    entries = (np.concatenate(values) for values in (rows, columns, data))
    return Matrix.from_entries((row, column), *entries), denominator


def _absent(local: Any) -> bool:
    return local is None or (isinstance(local, list | tuple) and not local)


def dense_matrices(values: Any, name: str) -> np.ndarray:
    array = numbers.numeric_array(values.toarray() if is_sparse(values) else values, name)
    if array.ndim not in (2, 3):
        raise ModelError(f"{name} must be a matrix or a stack of them, but has shape {array.shape}")
    return array


def _stacked(
    given: dict[str, np.ndarray], shapes: dict[str, tuple[int, ...]]
) -> tuple[int, dict[str, np.ndarray]]:
    """The height of the stack, and each argument repeated to that height and flattened."""
    n = next((len(a) for name, a in given.items() if a.ndim == len(shapes[name]) + 1), 1)
    flat = {}
    for name, array in given.items():
        shape = shapes[name]
        if array.shape not in ((), shape, (n, *shape)):
            expected = f"{shape}" if n == 1 else f"{shape} or {(n, *shape)}"
            raise ModelError(f"{name} has shape {array.shape}, but the brick needs {expected}")
        flat[name] = np.broadcast_to(array, (n, *shape)).ravel()
    return n, flat


def _side_by_side(flat: np.ndarray, name: str, n: int, rows: int, t: int) -> tuple[Matrix, int]:
    return read_matrix(flat.reshape(n, rows, t).transpose(1, 0, 2).reshape(rows, n * t), name)


def _counts(values: np.ndarray) -> np.ndarray:
    counts = Rationals.of(values, "count").exact()
    for k in np.flatnonzero((counts < 0) | (counts % 1 != 0))[:1]:
        raise ModelError(f"count must be a whole number, at least 0, not {values[k]}")
    return counts


def _for_stack(objective: Objective, n: int, t: int) -> Objective:
    if objective.repeats:
        return objective.take(np.zeros(n * t, np.int64))
    if len(objective) == n * t:
        return objective
    if len(objective) != t:
        raise ModelError(f"objective has {len(objective)} columns, but the brick has {t}")
    return objective.take(np.tile(np.arange(t), n))
