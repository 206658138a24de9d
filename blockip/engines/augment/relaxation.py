"""The continuous relaxation, in which each cost is interpolated between whole points.

Around a centre, a curved column becomes segments whose lengths double. Their LP agrees with the
relaxation within 2 of the centre and lies above it elsewhere. The centre follows the LP's optimum
until that brings no gain.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.augment.form import Form
from blockip.engines.highs import Solver
from blockip.engines.rational_lp import LpSolution, solve_lp
from blockip.engines.run import Stalled
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.numbers import Number, Rationals
from blockip.model.program import Program
from blockip.model.result import Status

# The exact LP inverts a dense basis. With more rows than this, floats only suggest a solution.
EXACT_ROWS = 150
# The window is this many times the last move, and its outer segments span as many doublings.
_GROWTH_BITS = 4
_SEGMENTS = 8
# Rounds allowed beyond one for each bit of the data. Few are needed unless no optimum exists.
_SPARE_ROUNDS = 60
# Suggested values are rounded to multiples of one over this, which holds all small fractions.
_GRID = math.lcm(*range(1, 17))


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A whole point within the bounds and near the relaxation's optimum, and row multipliers.

    If it is `exact`, an optimum lies within 1/2 of `centre`. No feasible point costs less than
    the centre does plus `bound`.
    """

    centre: np.ndarray
    multipliers: Rationals | None = None
    bound: Number = -math.inf
    exact: bool = False


def relax(form: Form, limits: Limits) -> Relaxed | None:
    """Solve the relaxation of a form that has no `falling_ray`. None proves it infeasible."""
    exact = form.matrix.shape[0] <= EXACT_ROWS
    solver = solve_lp if exact else _suggest
    centre = form.clipped(np.zeros(form.columns, np.int64))
    curved = form.values.costs.curved()
    # A first LP looks only for a feasible point if there are curved columns.
    linear = form.values.costs.linear * (not curved.any())
    first = solver(_program(form.matrix, form.right, _bounds(form, centre * 0), linear), limits)
    if first.point is None:
        return None if exact else Relaxed(centre)
    point, multipliers, settled = first.point, first.duals, first.status == Status.OPTIMAL
    if curved.any():
        point, multipliers, settled = _follow(form, point, solver, limits)
    centre = form.clipped(_rounded(point))
    if multipliers is None:
        return Relaxed(centre)
    if exact and settled:
        return Relaxed(centre, multipliers, _interpolated(form, centre, point), True)
    return Relaxed(centre, multipliers, _lagrangian_bound(form, centre, multipliers))


def falling_ray(form: Form, limits: Limits) -> bool:
    """Whether the cost falls without end along a direction that no bound stops.

    Columns with a Python function are held still, as their values cannot show that.
    """
    costs = form.values.costs
    straight = np.ones(form.columns, bool) if costs.quadratic is None else costs.quadratic == 0
    if costs.functions is not None:
        straight &= ~costs.functions.astype(bool)
    far_slopes = costs.linear.astype(object)
    if costs.hinges is not None:
        np.add.at(far_slopes, costs.hinges.columns, costs.hinges.weights.numerators.astype(object))
    up, down = (np.flatnonzero(straight & ~has) for has in (form.has_upper, form.has_lower))
    slopes = integers.compact(np.r_[far_slopes[up], -costs.linear[down]])
    if not (slopes < 0).any():
        return False
    signs = np.repeat([1, -1], (len(up), len(down)))
    matrix = _signed_columns(form.matrix, np.r_[up, down], signs)
    box = np.zeros(len(slopes)), np.ones(len(slopes))
    cone = _program(matrix, np.zeros(matrix.shape[0], np.int64), box, slopes)
    return bool(solve_lp(cone, limits).value < 0)


def _follow(
    form: Form, point: Rationals, solver: Callable[[Program, Limits], LpSolution], limits: Limits
) -> tuple[Rationals, Rationals | None, bool]:
    """From a feasible point: the last point and multipliers, and whether they are optimal."""
    curved, multipliers = form.values.costs.curved(), None
    window = 1 << max(_GROWTH_BITS, integers.magnitude(_rounded(point)[curved]).bit_length())
    data = (form.lower, form.upper, form.right, form.values.costs.linear)
    for _ in range(_SPARE_ROUNDS + 2 * max(map(integers.magnitude, data)).bit_length()):
        centre = form.clipped(_rounded(point))
        program, columns, signs, denominator = _segments(form, centre, window)
        solution = solver(program, limits)
        if solution.point is None or solution.duals is None:
            break
        duals = solution.duals
        multipliers = Rationals(duals.numerators, duals.denominator * denominator)
        # The point is optimal in the LP, which is the relaxation near it: by convexity, in both.
        if (
            solver is solve_lp
            and solution.value >= _interpolated(form, centre, point) * denominator
        ):
            return point, multipliers, True
        scale, moves = solution.point.denominator, np.zeros(form.columns, object)
        np.add.at(moves, columns, solution.point.numerators.astype(object) * signs)
        point = Rationals(integers.compact(centre.astype(object) * scale + moves), scale)
        farthest = integers.magnitude(moves[curved]) // scale
        if farthest < 2:
            return point, multipliers, True
        window = 1 << (farthest.bit_length() + _GROWTH_BITS - 1)
    return point, multipliers, False


def _segments(
    form: Form, centre: np.ndarray, window: int
) -> tuple[Program, np.ndarray, np.ndarray, int]:
    """The LP of moves from the centre, each LP column's column and sign, and the costs' scale."""
    is_curved = form.values.costs.curved()
    curved, straight = np.flatnonzero(is_curved), np.flatnonzero(~is_curved)
    marks = integers.compact(sorted({0, 1, 2} | {window >> k for k in range(_SEGMENTS)}))
    rooms = np.concatenate([room[curved] for room in form.room(centre, window)])
    ends = np.minimum(rooms[:, None], marks)
    side, k = np.nonzero(np.diff(ends, axis=1))
    columns, signs = np.tile(curved, 2)[side], np.where(side < len(curved), -1, 1)
    near, far = ends[side, k], ends[side, k + 1]
    rises = form.values.changes(centre, np.tile(columns, 2), np.r_[near * signs, far * signs])
    before, after = np.split(rises.numerators, 2)
    # Slopes are rounded up, which keeps the LP above the relaxation and unit segments exact.
    slopes = -integers.divide(integers.add(before, -after), integers.compact(far - near))
    linear = integers.multiply(form.values.costs.linear[straight], rises.denominator)
    lower, upper = (bounds[straight] for bounds in _bounds(form, centre))
    box = (
        sides.concatenate([np.zeros(len(side)), lower]),
        sides.concatenate([sides.of(far - near), upper]),
    )
    columns, signs = np.r_[columns, straight], np.r_[signs, np.ones_like(straight)]
    matrix = _signed_columns(form.matrix, columns, signs)
    right = integers.add(form.right, -(form.matrix @ centre))
    program = _program(matrix, right, box, np.r_[slopes, linear])
    return program, columns, signs, rises.denominator


def _interpolated(form: Form, centre: np.ndarray, point: Rationals) -> Fraction:
    """The relaxation's cost at a point within 1 of the centre, less the centre's."""
    offsets = integers.add(point.numerators, -integers.multiply(centre, point.denominator))
    rises = form.values.changes(centre, np.arange(form.columns), integers.compact(np.sign(offsets)))
    total = integers.matmul(rises.numerators, np.abs(offsets))
    return Fraction(total, rises.denominator * point.denominator)


def _lagrangian_bound(form: Form, centre: np.ndarray, multipliers: Rationals) -> Number:
    """The bound of any multipliers, less the centre's cost, in exact arithmetic.

    By convexity no column's priced cost falls faster than over its second unit from the centre.
    """
    prices = (form.matrix.T @ multipliers.numerators).astype(object)
    far = 2 * max(map(integers.magnitude, (form.lower, form.upper, centre))) + 2
    bound = multipliers.dot(Rationals(integers.add(form.right, -(form.matrix @ centre))))
    for sign, room, finite in zip(
        (-1, 1), form.room(centre, far), (form.has_lower, form.has_upper)
    ):
        moves = sign * np.r_[np.minimum(room, 1), np.minimum(room, 2)].astype(np.int64)
        rises = form.values.changes(centre, np.tile(np.arange(form.columns), 2), moves)
        priced = rises.numerators.astype(object) * multipliers.denominator
        one, two = np.split(priced - np.tile(prices, 2) * moves * rises.denominator, 2)
        if ((two < one) & ~finite).any():
            return -math.inf
        fall = np.minimum(one, 0) + np.minimum(two - one, 0) * np.maximum(room - 1, 0)
        bound += Fraction(fall.sum(), rises.denominator * multipliers.denominator)
    return bound


def _suggest(program: Program, limits: Limits) -> LpSolution:
    """A solution from floating point, on a grid. It proves nothing, and has no point on failure."""
    unit = max(1, integers.magnitude(program.costs.linear) >> 20)
    box = (program.row_lower, program.row_upper, program.lower, program.upper)
    costs = Rationals(program.costs.linear, unit).floats()
    try:
        row_lower, row_upper, lower, upper = map(sides.floats, box)
        solver = Solver(program.matrix.floats(), row_lower, row_upper, lower, upper, costs, limits)
        if solver.solve() == "optimal":
            point, duals = (
                integers.compact([round(value * _GRID) * factor for value in values.tolist()])
                for values, factor in ((solver.x, 1), (solver.multipliers, unit))
            )
            return LpSolution(
                Status.OPTIMAL, math.nan, Rationals(point, _GRID), Rationals(duals, _GRID)
            )
    except Stalled:
        pass  # The numbers are too large for floating point, and augmentation does without.
    return LpSolution(Status.LIMIT, math.nan)


def _rounded(point: Rationals) -> np.ndarray:
    return integers.divide(
        integers.add(point.numerators, point.denominator // 2), point.denominator
    )


def _bounds(form: Form, origin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bounds less a point, as side arrays."""
    infinite = np.full(form.columns, math.inf)
    lower, upper = (sides.of(integers.add(bounds, -origin)) for bounds in (form.lower, form.upper))
    return sides.where(form.has_lower, lower, -infinite), sides.where(
        form.has_upper, upper, infinite
    )


def _signed_columns(matrix: Matrix, columns: np.ndarray, signs: np.ndarray) -> Matrix:
    taken = matrix.T.take(columns)
    return taken.with_data(taken.data * signs[taken.rows]).T


def _program(
    matrix: Matrix, right: np.ndarray, box: tuple[np.ndarray, np.ndarray], costs: np.ndarray
) -> Program:
    side, continuous = sides.of(right), np.zeros(len(costs), bool)
    return Program(matrix, side, side, *box, continuous, Costs(integers.compact(costs)))
