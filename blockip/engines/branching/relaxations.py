"""Two ways to write piecewise-linear costs as a linear program. The first columns stay."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from blockip.engines.branching.derived import Derived
from blockip.engines.branching.pieces import ColumnCost
from blockip.engines.run import Run
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.program import Program

# Up to this many columns, the new ones included, the lattice search is quick.
_FEW_COLUMNS = 30


def suits_rows(program: Program, curved: dict[int, ColumnCost]) -> bool:
    """Whether `by_rows` applies, and leaves few enough dimensions for the lattice search."""
    return program.pure and program.whole_costs and program.shape[1] + len(curved) <= _FEW_COLUMNS


def by_rows(run: Run, curved: dict[int, ColumnCost]) -> Derived:
    """The whole cost of each curved column as a new column, above one row for each piece."""
    program, matrix = run.program, run.program.matrix
    rows, columns = program.shape
    lines = []
    for k, (j, cost) in enumerate(curved.items()):
        anchor, value, bends, slopes = cost.pieces()
        intercept = value - slopes[0] * anchor
        lines.append((j, columns + k, -slopes[0], intercept))
        for bend, (before, slope) in zip([anchor, *bends], pairwise(slopes)):
            intercept -= (slope - before) * bend
            if slope != before:
                lines.append((j, columns + k, -slope, intercept))
    table = np.array(lines, object).reshape(len(lines), 4)
    new, endless = rows + np.arange(len(lines)), np.full(len(curved), math.inf)
    linear = np.r_[program.costs.linear, np.ones(len(curved), np.int64)]
    linear[list(curved)] = 0
    relaxed = Program(
        Matrix.from_entries(
            (rows + len(lines), len(linear)),
            np.r_[matrix.rows, new, new],
            np.r_[matrix.indices, table[:, 0], table[:, 1]],
            np.r_[matrix.data, integers.compact(table[:, 2]), np.ones_like(new)],
        ),
        sides.concatenate([program.row_lower, sides.of(table[:, 3])]),
        sides.concatenate([program.row_upper, np.full(len(lines), math.inf)]),
        sides.concatenate([program.lower, -endless]),
        sides.concatenate([program.upper, endless]),
        np.ones(len(linear), bool),
        Costs(integers.compact(linear)),
    )
    return Derived(run, relaxed, lambda x: x[:columns], covers=True)


def by_columns(run: Run, curved: dict[int, ColumnCost]) -> Derived:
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
        anchor, value, bends, rising = cost.pieces()
        slopes[j] = 0
        offset += value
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
    fixed, whole = sides.of(anchors), Rationals.of(np.array(slopes, object))
    relaxed = Program(
        Matrix.from_entries(
            (rows + len(bent), columns + len(new)),
            np.concatenate([matrix.rows, rows + np.arange(len(bent)), rows + new]),
            np.concatenate([matrix.indices, bent, columns + np.arange(len(new))]),
            np.concatenate([matrix.data, np.repeat([1, -1], [len(bent), len(new)])]),
        ),
        sides.concatenate([program.row_lower, fixed]),
        sides.concatenate([program.row_upper, fixed]),
        sides.concatenate([program.lower, sides.of(lower)]),
        sides.concatenate([program.upper, sides.of(upper)]),
        np.concatenate([program.integer, program.integer[bent[new]]]),
        Costs(integers.compact(whole.numerators)),
    )
    return Derived(run, relaxed, lambda x: x[:columns], offset, whole.denominator, covers=True)


def _length(start: int | Fraction, end: Any) -> Any:
    return end if isinstance(end, float) else end - start
