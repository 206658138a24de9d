"""Separable convex costs, as a sequence of linear programs that approach them from below."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from blockip.engines.branching.derived import Derived
from blockip.engines.branching.linear import settle_unbounded, solve_linear
from blockip.engines.branching.pieces import ColumnCost
from blockip.engines.rational_lp import solve_lp
from blockip.engines.run import Run
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.program import Program
from blockip.model.result import Status


def solve_convex(run: Run) -> None:
    """Close the run, or raise `Unbounded`.

    Each round solves a relaxation and draws the secants that its optimum lacks. One that lacks
    none is optimal. The rounds end because they stay in a level set of the first bounded
    relaxation, and never ask twice for the same secant.
    """
    program = run.program
    lower, upper = sides.objects(program.lower), sides.objects(program.upper)
    if (lower > upper).any():
        run.prove(math.inf)
        return
    curved = {
        j: ColumnCost(program.costs.take(np.array([j])), lower[j], upper[j])
        for j in program.costs.curved().nonzero()[0].tolist()
    }
    if not all(cost.is_exact for cost in curved.values()) and not _refine_by_lp(run, curved):
        settle_unbounded(run)
        return
    while not run.closed:
        relaxation = _relaxation(run, curved)
        solve_linear(relaxation.run, np.arange(relaxation.program.shape[1]) >= program.shape[1])
        relaxation.report()
        if not run.closed and not _refine(curved, relaxation.run.x):
            # Only a function that is convex up to rounding can leave a gap here.
            run.prove(run.value, exact=False)


def _refine(curved: dict[int, ColumnCost], x: np.ndarray) -> bool:
    values = x.tolist()
    lacking = [j for j, cost in curved.items() if not cost.meets(values[j])]
    for j in lacking:
        curved[j].refine(values[j])
    return bool(lacking)


def _refine_by_lp(run: Run, curved: dict[int, ColumnCost]) -> bool:
    """Draw the secants around the continuous optimum. False if the true cost has a falling ray."""
    checked = False
    while True:
        relaxation = _relaxation(run, curved)
        solution = solve_lp(relaxation.program, run.limits)
        if solution.status == Status.UNBOUNDED:
            if not checked and _has_falling_ray(relaxation.program, curved, run):
                return False
            checked = True
            assert solution.ray is not None
            for j, cost in curved.items():
                if solution.ray[j] and not cost.is_exact:
                    cost.widen(1 if solution.ray[j] > 0 else -1)
            continue
        run.prove(relaxation.outer(solution.value))
        if solution.point is None or not _refine(curved, solution.point.exact()):
            return True


def _has_falling_ray(relaxed: Program, curved: dict[int, ColumnCost], run: Run) -> bool:
    """A square outgrows every linear gain, so such a ray leaves the quadratic columns alone."""
    row_lower, row_upper, lower, upper = (
        np.where(sides.finite(ends), 0, ends).astype(np.float64)
        for ends in (relaxed.row_lower, relaxed.row_upper, relaxed.lower, relaxed.upper)
    )
    still = [j for j, cost in curved.items() if not cost.is_exact]
    lower[still] = upper[still] = 0
    cone = replace(relaxed, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
    return solve_lp(cone, run.limits).status == Status.UNBOUNDED


def _relaxation(run: Run, curved: dict[int, ColumnCost]) -> Derived:
    """Each curved column as its anchor plus one new column for each piece, in one new row.

    The slopes rise, so the cheapest way to fill the pieces is in order.
    """
    program, matrix = run.program, run.program.matrix
    rows, columns = program.shape
    slopes = program.costs.linear.tolist()
    lower: list[Any] = []
    upper: list[Any] = []
    anchors, owners = [], []
    offset: Any = 0
    for row, (j, cost) in enumerate(curved.items()):
        anchor, bends, rising = cost.pieces()
        slopes[j] = 0
        offset += cost.value(anchor)
        anchors.append(anchor)
        ends = [(_length(anchor, cost.lower), 0)]
        ends += [(0, _length(*piece)) for piece in pairwise([anchor, *bends, cost.upper])]
        for (low, high), slope in zip(ends, rising):
            if low != high:
                lower.append(low)
                upper.append(high)
                slopes.append(slope)
                owners.append(row)
    bent, new = np.array(list(curved), np.int64), np.array(owners, np.int64)
    fixed, whole = _side_array(anchors), Rationals.of(np.array(slopes, object))
    relaxed = Program(
        Matrix.from_entries(
            (rows + len(bent), columns + len(new)),
            np.concatenate([matrix.rows, rows + np.arange(len(bent)), rows + new]),
            np.concatenate([matrix.indices, bent, columns + np.arange(len(new))]),
            np.concatenate([matrix.data, np.repeat([1, -1], [len(bent), len(new)])]),
        ),
        sides.concatenate([program.row_lower, fixed]),
        sides.concatenate([program.row_upper, fixed]),
        sides.concatenate([program.lower, _side_array(lower)]),
        sides.concatenate([program.upper, _side_array(upper)]),
        np.concatenate([program.integer, program.integer[bent[new]]]),
        Costs(integers.compact(whole.numerators)),
    )
    return Derived(run, relaxed, lambda x: x[:columns], offset, whole.denominator, covers=True)


def _length(start: int | Fraction, end: Any) -> Any:
    return end if isinstance(end, float) else end - start


def _side_array(values: list[Any]) -> np.ndarray:
    return sides.of(np.array(values, object))
