"""The normal form that the engines solve."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from blockip.model import integers, sides
from blockip.model.costs import Costs, Scale, scale_objective
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.problem import Problem
from blockip.model.succinct import Mixture, Repeats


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
    # Set for a succinct model, whose points are mixtures. Only "configuration" is given one.
    repeats: Repeats | None = None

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

    def value(self, x: np.ndarray | Mixture) -> Any:
        """The cost of an exact point."""
        if not isinstance(x, Mixture):
            return self.costs.value(x)
        assert self.repeats is not None
        return self.costs.take(self.repeats.columns(x)).value(x.values, self.repeats.weights(x))

    def admits(self, x: np.ndarray | Mixture) -> bool:
        """Whether an exact point is feasible, with no tolerance."""
        return satisfies(self, x)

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

    def written_out(self) -> Program:
        """The same program with every brick of a succinct one written out."""
        if self.repeats is None:
            return self
        copies = self.repeats.copies(self.matrix, self.repeats.each_brick())
        rows, columns = copies.rows, copies.columns
        return Program(
            copies.matrix,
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
            rows = np.flatnonzero(divisors != 1)
            lengths, data = matrix.row_lengths[rows], matrix.data.copy()
            entries = integers.ranges(matrix.indptr[rows], lengths)
            data[entries] = integers.divide(data[entries], np.repeat(divisors[rows], lengths))
            matrix = matrix.with_data(integers.compact(data) if data.dtype == object else data)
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


def satisfies(model: Problem | Program, x: np.ndarray | Mixture) -> bool:
    """Whether an exact point is feasible in the caller's model or a program, with no tolerance."""
    row_lower, row_upper = model.row_lower, model.row_upper
    if isinstance(model, Problem):
        row_lower = sides.scaled(row_lower, model.denominator)
        row_upper = sides.scaled(row_upper, model.denominator)
    columns: Any = ...
    if isinstance(x, Mixture):
        assert model.repeats is not None
        if not model.repeats.rows_hold(model.matrix, row_lower, row_upper, x):
            return False
        columns, x = model.repeats.columns(x), x.values
    else:
        point = Rationals.of(x)
        rows = Rationals(model.matrix @ point.numerators, point.denominator)
        if sides.outside(rows.exact(), row_lower, row_upper).any():
            return False
    if x.dtype == object and (x[model.integer[columns]] % 1 != 0).any():
        return False
    outside = sides.outside(x, model.lower[columns], model.upper[columns])
    if isinstance(model, Problem):
        outside &= ~(model.semicontinuous[columns] & (x == 0))
    return not outside.any()


def normalise(
    problem: Problem, *, may_round: bool = False, keep_free_rows: bool = False
) -> tuple[Program, Scale]:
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
    if free.any() and not keep_free_rows:
        matrix = matrix.keeping(~free[matrix.rows])
    repeats = problem.repeats
    program = Program(matrix, row_lower, row_upper, lower, upper, problem.integer, costs, repeats)
    times = None if repeats is None else np.repeat(repeats.counts, repeats.widths)
    offset = problem.constant + problem.objective.constant(times)
    return program.tightened(), replace(scale, offset=offset)
