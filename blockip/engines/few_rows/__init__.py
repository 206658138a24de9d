"""Integer and mixed programs with few rows: a dynamic program around the continuous relaxation.

After Brand, Koutecký, Lassota and Ordyniak, "Separable convex mixed-integer optimization:
improved algorithms and lower bounds" (ESA 2024), Theorem 1.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from blockip._core.few_rows import MAX_ROWS
from blockip.engines.few_rows.functions import refine
from blockip.engines.few_rows.relaxation import DualInfeasible
from blockip.engines.few_rows.search import LARGEST_ENTRY, close
from blockip.engines.run import Run, Unbounded
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.program import Program
from blockip.structure.structure import Structure

# The narrowest tube has (4 * entry + 1) ** rows sums. With more, other engines do better.
_WORTHWHILE_SUMS = 2_000_000


def refusal(program: Program, structure: Structure) -> str | None:
    rows = np.count_nonzero(program.matrix.row_lengths)
    if rows > MAX_ROWS:
        return f"it has {rows:,} rows, and the dynamic program takes at most {MAX_ROWS}"
    if integers.magnitude(program.matrix.data) > LARGEST_ENTRY:
        return "scaled to integers, its entries exceed 2**30"
    if program.costs.functions is not None:
        bounded = sides.finite(program.lower) & sides.finite(program.upper)
        for column in np.flatnonzero(program.costs.functions.astype(bool) & ~bounded)[:1]:
            return f"the cost of column {column} is a Python function, which needs finite bounds"
    return None


def worthwhile(program: Program, structure: Structure) -> bool:
    """Whether the integer columns have few enough sums for the search to be quick."""
    matrix = program.matrix.keeping(program.integer[program.matrix.indices])
    rows = int(np.count_nonzero(matrix.row_lengths))
    return (4 * integers.magnitude(matrix.data) + 1) ** rows <= _WORTHWHILE_SUMS


def solve(program: Program, structure: Structure, run: Run) -> None:
    try:
        if program.costs.functions is None:
            close(run)
        else:
            refine(program, run, close)
    except DualInfeasible:
        _settle_unbounded(program, run)


def _settle_unbounded(program: Program, run: Run) -> None:
    """A rational direction lowers the cost without end, so the program does if it has a point."""
    feasibility = run.child(replace(program, costs=Costs(np.zeros(program.shape[1], np.int64))))
    close(feasibility)
    if feasibility.x is None:
        run.prove(math.inf)
        return
    run.offer(feasibility.x)
    raise Unbounded(exact=True)
