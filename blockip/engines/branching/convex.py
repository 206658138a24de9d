"""Separable convex costs, as a sequence of linear programs that approach them from below."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from blockip.engines.branching.derived import Derived
from blockip.engines.branching.linear import settle_unbounded, solve_linear
from blockip.engines.branching.pieces import ColumnCost, Tangents, column_cost
from blockip.engines.branching.relaxations import by_columns, by_rows, suits_rows
from blockip.engines.branching.stationary import stationary_point
from blockip.engines.rational_lp import solve_lp
from blockip.engines.run import Run
from blockip.model import sides
from blockip.model.program import Program
from blockip.model.result import Status

# Columns for the pieces make the faster LP, but too many dimensions for the lattice search. So a
# small program that outlasts this many rounds of turns is written with rows instead.
_ROUNDS = 5


def solve_convex(run: Run) -> None:
    """Close the run, or raise `Unbounded`.

    Each round solves a relaxation and draws the secants that its optimum lacks. One that lacks
    none is optimal. The rounds end because they stay in a level set of the first bounded
    relaxation, and never ask twice for the same secant. A continuous square has tangents instead,
    and the optimality conditions tell where the last ones belong.
    """
    program = run.program
    lower, upper = sides.objects(program.lower), sides.objects(program.upper)
    if (lower > upper).any():
        run.prove(math.inf)
        return
    curved = {
        j: column_cost(program.costs.take(np.array([j])), lower[j], upper[j], program.integer[j])
        for j in program.costs.curved().nonzero()[0].tolist()
    }
    if not all(cost.is_exact for cost in curved.values()) and not _refine_by_lp(run, curved):
        settle_unbounded(run)
        return
    implied_from, may_switch, relax = program.shape[1], suits_rows(program, curved), by_columns
    while not run.closed:
        relaxation = relax(run, curved)
        implied = np.arange(relaxation.program.shape[1]) >= implied_from
        solve_linear(relaxation.run, implied, rounds=_ROUNDS if may_switch else None)
        relaxation.report()
        if not relaxation.run.closed:
            may_switch, relax = False, by_rows
            continue
        if run.closed:
            break
        lacking = _refine(curved, relaxation.run.x)
        if any(isinstance(cost, Tangents) for cost in curved.values()):
            _polish(run, curved, relaxation)
        elif not lacking:
            # Only a function that is convex up to rounding can leave a gap here.
            run.prove(run.value, exact=False)


def _refine(curved: dict[int, ColumnCost], x: np.ndarray) -> bool:
    values = x.tolist()
    lacking = [j for j, cost in curved.items() if not cost.meets(values[j])]
    for j in lacking:
        curved[j].refine(values[j])
    return bool(lacking)


def _polish(run: Run, curved: dict[int, ColumnCost], relaxation: Derived) -> None:
    """Look for the best continuous columns to go with the relaxation's integer ones.

    With the tangents there, the relaxation is right about these integer values.
    """
    relaxed, columns = relaxation.program, run.program.shape[1]
    values = sides.of(relaxation.run.x)
    fixed = replace(
        relaxed,
        lower=sides.where(relaxed.integer, values, relaxed.lower),
        upper=sides.where(relaxed.integer, values, relaxed.upper),
    )
    solution = solve_lp(fixed, run.limits)
    assert solution.point is not None and solution.duals is not None
    near = solution.point.exact()[:columns]
    signs = solution.duals.signs()[: run.program.shape[0]]
    x = stationary_point(run.program, curved, near, signs, run.limits)
    if x is None:
        _refine(curved, near)
        return
    run.offer(x)
    for j, cost in curved.items():
        if isinstance(cost, Tangents):
            cost.draw([x[j]])


def _refine_by_lp(run: Run, curved: dict[int, ColumnCost]) -> bool:
    """Draw the secants around the continuous optimum. False if the true cost has a falling ray."""
    checked = False
    whole = {j: cost for j, cost in curved.items() if run.program.integer[j]}
    while True:
        relaxation = by_columns(run, curved)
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
        if solution.point is None or not _refine(whole, solution.point.exact()):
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
