"""A model in floating point, for HiGHS and for checking points that hold only to a tolerance."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy

from blockip.model import sides
from blockip.model.numbers import Rationals
from blockip.model.objectives import Objective
from blockip.model.problem import Problem
from blockip.model.program import Program

# How far a row or bound may be missed: this much, plus the share below of the size of its terms.
FEASIBILITY_TOLERANCE = 1e-6
_RELATIVE_TOLERANCE = 1e-9
# Rows and costs of a program are scaled down to this size, which HiGHS takes without complaint.
_LARGEST_ENTRY = 2.0**20


@dataclass(frozen=True, eq=False)
class FloatModel:
    """Minimise `objective`, which is exact, has no constant, and is `unit` times the costs."""

    A: scipy.sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    semicontinuous: np.ndarray
    objective: Objective
    unit: Fraction

    @classmethod
    def of_problem(cls, problem: Problem, unit: Fraction) -> FloatModel:
        """The caller's own numbers. `unit` is that of the problem's `Scale`."""
        given = problem.objective
        objective = Objective(given.linear, given.quadratic, given.hinges, given.functions)
        # Rounding is done before the bounds become floats, which could land on a whole number.
        lower = sides.round_up(problem.lower, problem.integer)
        upper = sides.round_down(problem.upper, problem.integer)
        return cls(
            problem.matrix.floats(problem.denominator),
            sides.floats(problem.row_lower),
            sides.floats(problem.row_upper),
            sides.floats(lower),
            sides.floats(upper),
            problem.integer,
            problem.semicontinuous,
            -objective if problem.maximize else objective,
            abs(unit),
        )

    @classmethod
    def of_program(cls, program: Program) -> FloatModel:
        A, costs = program.matrix.floats(), program.costs
        largest = np.zeros(A.shape[0])
        np.maximum.at(largest, program.matrix.rows, np.abs(A.data))
        shrink = _shrinking(largest)
        A.data *= shrink[program.matrix.rows]
        quadratic = None if costs.quadratic is None else Rationals(costs.quadratic)
        objective = Objective(Rationals(costs.linear), quadratic, costs.hinges, costs.functions)
        dearest = max(np.abs(part.floats()).max(initial=0) for part in objective.coefficients())
        unit = Fraction(float(_shrinking(np.array(dearest))))
        return cls(
            A,
            sides.floats(program.row_lower) * shrink,
            sides.floats(program.row_upper) * shrink,
            sides.floats(program.lower),
            sides.floats(program.upper),
            program.integer,
            np.zeros(A.shape[1], bool),
            objective.times(unit),
            unit,
        )

    def admits(self, x: np.ndarray) -> bool:
        """Whether a point in floats is feasible to the tolerance, and whole where it must be."""

        def within(
            values: np.ndarray, size: np.ndarray, low: np.ndarray, high: np.ndarray
        ) -> np.ndarray:
            slack = FEASIBILITY_TOLERANCE + _RELATIVE_TOLERANCE * size
            return np.asarray((low - slack <= values) & (values <= high + slack))

        # Integer columns carry no rounding error, so a big coefficient of theirs buys no room.
        loose = np.where(self.integer, 0, np.abs(x))
        size = abs(self.A) @ (loose + 1e-6 * np.abs(x))
        bounded = within(x, loose, self.lower, self.upper) | (self.semicontinuous & (x == 0))
        return bool(
            bounded.all()
            and (x[self.integer] % 1 == 0).all()
            and within(self.A @ x, size, self.row_lower, self.row_upper).all()
        )


def _shrinking(largest: np.ndarray) -> np.ndarray:
    """The powers of two, at most 1, that bring these sizes down to `_LARGEST_ENTRY`."""
    return np.ldexp(1.0, -np.maximum(np.frexp(largest / _LARGEST_ENTRY)[1], 0))
