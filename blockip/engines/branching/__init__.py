"""The exact branch-and-bound on columns: "configuration" where every column is a brick."""

from __future__ import annotations

import numpy as np

from blockip.engines.branching.convex import solve_convex
from blockip.engines.branching.linear import solve_linear
from blockip.engines.run import Run
from blockip.model import sides
from blockip.model.program import Program
from blockip.structure.structure import Structure

__all__ = ["refusal", "solve"]

# The simplex keeps a dense inverse of this many doubles at most, and one copy of it.
_LARGEST_INVERSE = 25_000_000
# Tangents at exact optima have long fractions as slopes, and more of them take minutes.
_MOST_CONTINUOUS_SQUARES = 40


def refusal(program: Program, structure: Structure | None = None) -> str | None:
    rows, columns = program.shape
    costs = program.costs
    if rows * min(rows, columns) > _LARGEST_INVERSE:
        return f"{rows:,} rows are too many for the exact branch-and-bound"
    squares = 0 if costs.quadratic is None else np.count_nonzero(costs.quadratic[~program.integer])
    if squares > _MOST_CONTINUOUS_SQUARES:
        return f"more than {_MOST_CONTINUOUS_SQUARES} continuous columns have a quadratic cost"
    if costs.functions is not None:
        bounded = sides.finite(program.lower) & sides.finite(program.upper)
        if (costs.functions.astype(bool) & ~(bounded & program.integer)).any():
            return "a column whose cost is a function is continuous or has an infinite bound"
    return None


def solve(program: Program, structure: Structure | None, run: Run) -> None:
    if program.costs.is_linear and (run.x is None or not isinstance(run.value, float)):
        solve_linear(run)
    else:
        # This also searches apart from an incumbent that holds only to a tolerance.
        solve_convex(run)
