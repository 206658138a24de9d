"""Finds points by branching on single columns, in the box around a master's point."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from blockip.engines.branching.columns import ColumnSearch
from blockip.engines.configuration.many_rows.master import WHOLE, Master, Solution
from blockip.engines.run import Run
from blockip.model import integers, sides
from blockip.model.program import Program

# A larger box is hardly easier than the program, and rows make every node dear.
_MOST_FREE = 400
_MOST_ROWS = 400
_NODES = 150


def applies(master: Master) -> bool:
    """Whether all bricks differ, so that a master's point says where each of them lies."""
    program = master.bricks.program
    plain = program.repeats is None and program.costs.is_linear
    return plain and bool((master.root.counts == 1).all()) and not master.root.fixed


def search_around(master: Master, solution: Solution, *, with_incumbent: bool) -> int:
    """Search the least box that holds the mean point, and the incumbent. Returns the work."""
    run, bricks, points = master.run, master.bricks, solution.points
    program = bricks.program
    first = bricks.column_starts[np.argsort(bricks.type_of)][points.types]
    columns = bricks.columns[integers.ranges(first, points.widths)]
    weighted = points.x * np.repeat(solution.amounts, points.widths)
    mean = np.bincount(columns, weighted, program.shape[1])
    lower, upper = np.floor(mean + WHOLE).astype(np.int64), np.ceil(mean - WHOLE).astype(np.int64)
    if with_incumbent and run.x is not None:
        lower, upper = np.minimum(lower, run.x), np.maximum(upper, run.x)
    is_free = lower < upper
    free, rows = np.flatnonzero(is_free), np.flatnonzero(program.matrix.rows_touching(is_free))
    if not 0 < len(free) <= _MOST_FREE or len(rows) > _MOST_ROWS:
        return 0
    x = np.where(is_free, 0, lower)
    inner = Run(_restricted(program, rows, free, x, (lower[free], upper[free])), run.limits)
    inner.value = run.value - program.value(x)
    ColumnSearch(inner).advance(_NODES)
    if inner.x is not None:
        x[free] = inner.x
        run.offer(x)
    return len(free) * len(rows) // 4


def _restricted(
    program: Program,
    rows: np.ndarray,
    free: np.ndarray,
    x: np.ndarray,
    box: tuple[np.ndarray, np.ndarray],
) -> Program:
    part, used = program.take(rows, free), -(program.matrix @ x)[rows]
    return replace(
        part,
        row_lower=sides.shifted(part.row_lower, used),
        row_upper=sides.shifted(part.row_upper, used),
        lower=sides.of(box[0]),
        upper=sides.of(box[1]),
    )
