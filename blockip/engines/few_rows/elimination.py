"""The relaxation in which the lossless continuous pieces have no bounds.

Such pieces let the sum of the steps drift at no loss, so that the search has countless ends.
Without their bounds they can be eliminated, each with one row, and the drift is gone. This is the
mixed form of Gomory's group relaxation; it is tight where those pieces have room to spare.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from blockip.engines.few_rows.pieces import linear_program, quotients
from blockip.engines.few_rows.relaxation import Response
from blockip.lattice import flint
from blockip.lattice.kernel import kernel_basis
from blockip.model import integers
from blockip.model.costs import Costs
from blockip.model.numbers import Exact, Rationals
from blockip.model.program import Program


@dataclass(frozen=True, eq=False)
class Eliminated:
    """A program with fewer rows, whose cost / unit + constant is at most that of the pieces."""

    program: Program
    unit: int
    constant: Exact

    def bound(self, cost: Exact) -> Exact:
        return Fraction(cost, self.unit) + self.constant


def eliminated(response: Response, right: np.ndarray) -> Eliminated | None:
    """None if no row would go, or none would stay. An idle slack goes too, even if it is whole."""
    pieces = response.pieces
    idle = ~pieces.curved & (response.signals == 0) & (~pieces.whole | (pieces.owner < 0))
    lower, upper = pieces.bounds()
    idle &= lower < upper
    basis = np.flatnonzero(idle)[flint.rref(pieces.columns[idle].T)[2]]
    if not 0 < len(basis) < len(right):
        return None
    # Under these multipliers the idle pieces cost nothing, and the new rows do not hold them.
    costs = Rationals.of(pieces.linear[basis])
    solved = flint.solve(pieces.columns[basis], costs.numerators)
    assert solved is not None  # The columns are independent.
    y = quotients(solved[0], solved[1] * costs.denominator)
    rows, kept = kernel_basis(pieces.columns[basis]).astype(object), pieces.take(~idle)
    linear = Rationals.of(kept.linear - kept.wide_columns @ y)
    sides = rows @ right
    program = linear_program(rows @ kept.wide_columns.T, (sides, sides), kept.bounds(), [])
    squares = integers.compact(kept.quadratic * linear.denominator)
    program = replace(program, integer=kept.whole, costs=Costs(linear.numerators, squares))
    return Eliminated(program.tightened(), linear.denominator, y @ right)
