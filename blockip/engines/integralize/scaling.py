"""The integer program that a mixed one becomes on a grid that holds one of its optima."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.integralize.denominators import Declined, column_denominators
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.numbers import Rationals
from blockip.model.objectives import Hinges, Scaled
from blockip.model.program import Program

# A finer grid multiplies the entries and the ranges beyond what any integer engine can search.
MOST_STEPS = 100_000


@dataclass(frozen=True, eq=False)
class Grid:
    """Column j moves in steps of 1 / steps[j], and costs are multiplied by their lcm, `unit`."""

    steps: np.ndarray
    unit: int

    def point(self, whole: np.ndarray) -> np.ndarray:
        """A point of the integer program as an exact point of the mixed one."""
        return Rationals(integers.multiply(whole, self.unit // self.steps), self.unit).exact()


def grid_of(program: Program, limits: Limits, most: int = MOST_STEPS) -> Grid:
    """A grid that holds an optimum, whatever the integer columns do. Raises `Declined`.

    With those fixed, and each other column kept between two breakpoints, the program is linear,
    and some optimum solves a regular subsystem whose right-hand side is made of the data.
    """
    continuous = ~program.integer
    mixed_rows, hinges = program.matrix.rows_touching(continuous), program.costs.hinges
    data = [program.lower[continuous], program.upper[continuous]]
    data += [program.row_lower[mixed_rows], program.row_upper[mixed_rows]]
    if hinges is not None:
        data.append(hinges.points.take(continuous[hinges.columns]).exact())
    fractions = (part[sides.finite(part)].tolist() for part in data if part.dtype == object)
    common = math.lcm(*{value.denominator for part in fractions for value in part})
    if common > most:
        raise Declined(
            f"their bounds, sides and breakpoints need a denominator of more than {most:,}"
        )
    loose = program.matrix.keeping(continuous[program.matrix.indices])
    steps = np.where(continuous, common * column_denominators(loose, most, limits), 1)
    unit = math.lcm(*np.unique(steps).tolist())
    if unit > most:
        raise Declined(f"they need a denominator of more than {most:,}")
    return Grid(steps, unit)


def on_grid(program: Program, grid: Grid) -> Program:
    """The integer program in the numbers of steps, with `grid.unit` times the cost."""
    matrix, costs, factors = program.matrix, program.costs, grid.unit // grid.steps
    hinges, functions = costs.hinges, costs.functions
    if hinges is not None:
        points = integers.multiply(hinges.points.numerators, grid.steps[hinges.columns])
        weights = integers.multiply(hinges.weights.numerators, factors[hinges.columns])
        whole_points = Rationals(integers.divide(points, hinges.points.denominator))
        hinges = Hinges(hinges.columns, whole_points, Rationals(weights))
    if functions is not None:
        scaled = {id(f): Scaled(f, grid.unit) for f in functions if f is not None}
        functions = np.fromiter((scaled.get(id(f)) for f in functions), object, len(functions))
    squares = None if costs.quadratic is None else integers.multiply(costs.quadratic, grid.unit)
    return replace(
        program,
        matrix=matrix.with_data(integers.multiply(matrix.data, factors[matrix.indices])),
        row_lower=sides.scaled(program.row_lower, grid.unit),
        row_upper=sides.scaled(program.row_upper, grid.unit),
        lower=sides.scaled(program.lower, grid.steps),
        upper=sides.scaled(program.upper, grid.steps),
        integer=np.ones(len(factors), bool),
        costs=Costs(integers.multiply(costs.linear, factors), squares, hinges, functions),
    ).tightened()
