"""The exact optimum of a continuous quadratic program, from the pattern of an approximate one."""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.branching.pieces import ColumnCost
from blockip.engines.rational_lp import solve_lp
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.program import Program


def stationary_point(
    program: Program,
    curved: dict[int, ColumnCost],
    near: np.ndarray,
    signs: np.ndarray,
    limits: Limits,
) -> np.ndarray | None:
    """The optimum among the points with the integer columns of `near`; None if the guess is wrong.

    The guess is that the rows' multipliers y have these `signs`, and that each column lies at the
    same bound or hinge as in `near`, or between the same two. The optimality conditions are then
    an LP in x and y. As the tangents close in, some guess recurs for ever and so holds in the
    limit; therefore one of them succeeds.
    """
    matrix, (rows, columns) = program.matrix, program.shape
    lower, upper = sides.objects(program.lower), sides.objects(program.upper)
    # The range of (A'y - 2 q x)[j], which has to be a slope of the rest of the column's cost.
    least, most = np.full(columns, -math.inf, object), np.full(columns, math.inf, object)
    squares = np.zeros(columns, object)
    for j, value in enumerate(near.tolist()):
        if program.integer[j]:
            lower[j] = upper[j] = value
            continue
        cost = curved.get(j) or ColumnCost(program.costs.take(np.array([j])), lower[j], upper[j])
        squares[j] = cost.square
        lower[j], upper[j], least[j], most[j] = _stretch(cost, value)
    equal = program.row_lower == program.row_upper
    conditions = Program(
        Matrix.from_entries(
            (rows + columns, columns + rows),
            np.r_[matrix.rows, rows + matrix.indices, rows + np.arange(columns)],
            np.r_[matrix.indices, columns + matrix.rows, np.arange(columns)],
            np.r_[matrix.data, matrix.data, integers.compact(-2 * squares)],
        ),
        sides.concatenate([sides.where(signs < 0, program.row_upper, program.row_lower), least]),
        sides.concatenate([sides.where(signs > 0, program.row_lower, program.row_upper), most]),
        sides.concatenate([lower, np.where(equal | (signs < 0), -math.inf, 0)]),
        sides.concatenate([upper, np.where(equal | (signs > 0), math.inf, 0)]),
        np.zeros(columns + rows, bool),
        Costs(np.zeros(columns + rows, np.int64)),
    )
    point = solve_lp(conditions, limits).point
    return None if point is None else point.exact()[:columns].astype(object)


def _stretch(cost: ColumnCost, x: Any) -> tuple[Any, Any, Any, Any]:
    """The corner at x or the two around it, and the least and the largest slope there."""
    corners = cost.corners()
    k = bisect_left(corners, x)
    least = -math.inf if x == cost.lower else cost.slope_below(x)
    most = math.inf if x == cost.upper else cost.slope_above(x)
    return corners[k - (corners[k] != x)], corners[k], least, most
