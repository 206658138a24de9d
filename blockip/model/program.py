"""The normal form that the engines solve."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blockip.model import integers, sides
from blockip.model.costs import Costs, Scale, scale_objective
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise costs(x) such that row_lower <= matrix x <= row_upper and lower <= x <= upper.

    The sides and bounds are side arrays (`blockip.model.sides`). Those of integer columns, and of
    rows that hold only such columns, are whole. An *exact point* is an integer array, or an array
    of objects, int and `Fraction`.
    """

    matrix: Matrix
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    costs: Costs

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    @cached_property
    def pure(self) -> bool:
        """Whether every column is integer."""
        return bool(self.integer.all())

    @cached_property
    def whole_costs(self) -> bool:
        """Whether every feasible point has a whole cost, so that a bound may be rounded up."""
        if self.costs.functions is not None:
            return False
        return (
            self.pure
            or not (~self.integer & (self.costs.curved() | (self.costs.linear != 0))).any()
        )

    def admits(self, x: np.ndarray) -> bool:
        """Whether an exact point is feasible, with no tolerance."""
        point = Rationals.of(x)
        rows = Rationals(self.matrix @ point.numerators, point.denominator)
        if point.denominator > 1 and any(v.denominator > 1 for v in x[self.integer].tolist()):
            return False
        return not (
            sides.outside(x, self.lower, self.upper).any()
            or sides.outside(rows.exact(), self.row_lower, self.row_upper).any()
        )

    def take(self, rows: np.ndarray, columns: np.ndarray) -> Program:
        """The program of these rows and columns, as if all other columns were 0."""
        return Program(
            self.matrix.take(rows, columns),
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            self.costs.take(columns),
        )

    def tightened(self) -> Program:
        """Each row divided by its common divisor, and every side rounded that must be whole.

        A row of integer columns takes only whole values, so no point is lost. This proves the
        infeasibility of one equation by divisibility: its sides then cross.
        """
        matrix, low, high = self.matrix, self.row_lower, self.row_upper
        divisors = np.maximum(matrix.row_divisors(), 1)
        if (divisors != 1).any():
            matrix = matrix.with_data(
                integers.divide(matrix.data, np.repeat(divisors, matrix.row_lengths))
            )
            low, high = sides.scaled(low, 1, divisors), sides.scaled(high, 1, divisors)
        whole = ~matrix.rows_touching(~self.integer)
        return replace(
            self,
            matrix=matrix,
            row_lower=sides.round_up(low, whole),
            row_upper=sides.round_down(high, whole),
            lower=sides.round_up(self.lower, self.integer),
            upper=sides.round_down(self.upper, self.integer),
        )


def normalise(problem: Problem, *, may_round: bool = False) -> tuple[Program, Scale]:
    """The problem with the same rows and columns in normal form, and the scale of its costs.

    The bounds of a semi-continuous column are widened to hold 0, which relaxes the problem.
    """
    costs, scale = scale_objective(problem.objective, problem.integer, problem.maximize, may_round)
    lower, upper = problem.lower, problem.upper
    if problem.semicontinuous.any():
        zero = np.zeros(len(lower))
        lower = sides.where(problem.semicontinuous & (lower > 0), zero, lower)
        upper = sides.where(problem.semicontinuous & (upper < 0), zero, upper)
    row_lower, row_upper, matrix = problem.row_lower, problem.row_upper, problem.matrix
    if problem.denominator > 1:
        row_lower = sides.scaled(row_lower, problem.denominator)
        row_upper = sides.scaled(row_upper, problem.denominator)
    free = (row_lower == -math.inf) & (row_upper == math.inf)
    if free.any():
        matrix = matrix.keeping(~free[matrix.rows])
    program = Program(matrix, row_lower, row_upper, lower, upper, problem.integer, costs)
    offset = problem.constant + problem.objective.constant
    return program.tightened(), replace(scale, offset=offset)
