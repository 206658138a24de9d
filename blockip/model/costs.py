"""The objective as the engines see it: minimised, and scaled to integer coefficients."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from blockip.model import integers, numbers
from blockip.model.numbers import Exact, Rationals
from blockip.model.objectives import Hinges, Objective, Scaled

# Costs whose common denominator makes them wider than this go on a grid, unless they are whole.
_MODEST_BITS = 44
# The largest cost on the grid: twelve digits, which leaves room in 64 bits for a brick's sums.
_GRID_BITS = 40
# A cost this far below the largest keeps only six digits, and just a small share may do so.
_SPREAD_BITS = 20
_MAY_BE_TINY = 0.01


@dataclass(frozen=True, eq=False)
class Costs:
    """sum(linear * x + quadratic * x**2) + hinges + sum(functions[j](x[j])), convex.

    `linear` and `quadratic` are integer arrays. The hinges have whole weights, and whole points
    on integer columns. So the value is whole wherever the columns with a cost are, unless there
    are `functions`: those return exact numbers, whole or not.
    """

    linear: np.ndarray
    quadratic: np.ndarray | None = None
    hinges: Hinges | None = None
    functions: np.ndarray | None = None

    @property
    def is_linear(self) -> bool:
        return self.quadratic is None and self.hinges is None and self.functions is None

    def curved(self) -> np.ndarray:
        """Which columns have a cost that is not linear."""
        mask = np.zeros(len(self.linear), bool) if self.quadratic is None else self.quadratic != 0
        if self.hinges is not None:
            mask[self.hinges.columns] = True
        if self.functions is not None:
            mask |= self.functions.astype(bool)
        return mask

    def take(self, columns: np.ndarray) -> Costs:
        """The costs of these columns, which may repeat."""
        return _costs_of(self._objective().take(columns))

    def followed_by(self, other: Costs) -> Costs:
        """These columns' costs and then the others'."""
        return _costs_of(Objective.concatenate([self._objective(), other._objective()]))

    def value(self, x: np.ndarray, times: np.ndarray | None = None) -> Any:
        """The exact value at a point. Column j counts times[j] times."""
        return self._objective().value(x, times)

    def by_column(self, x: np.ndarray) -> np.ndarray:
        """The cost of each column at a whole point, without the functions."""
        terms = integers.multiply(self.linear, x)
        if self.quadratic is not None:
            terms = integers.add(terms, integers.multiply(self.quadratic, integers.multiply(x, x)))
        if self.hinges is not None:
            hinges = self.hinges
            excess = np.maximum(integers.add(x[hinges.columns], -hinges.points.numerators), 0)
            starts = integers.offsets(np.bincount(hinges.columns, minlength=len(x)))
            bent = integers.multiply(hinges.weights.numerators, excess)
            terms = integers.add(terms, integers.segment_sums(bent, starts))
        return terms

    def _objective(self) -> Objective:
        quadratic = None if self.quadratic is None else Rationals(self.quadratic)
        return Objective(Rationals(self.linear), quadratic, self.hinges, self.functions)


@dataclass(frozen=True)
class Scale:
    """The caller's objective is unit * cost + offset.

    If the costs were `rounded` to a grid, each coefficient is off by at most one, and a cost
    by at most `error`.
    """

    unit: Fraction = Fraction(1)
    offset: Exact = 0
    rounded: bool = False
    error: float = 0

    def objective(self, cost: Any) -> Any:
        """A cost or a bound in the caller's terms. Floats, the infinite ones too, stay floats."""
        if not isinstance(cost, float):
            return numbers.simplest(self.unit * cost + self.offset)
        if math.isinf(cost):
            return cost if self.unit > 0 else -cost
        return numbers.to_float(self.unit * Fraction(cost) + self.offset)


def scale_objective(
    objective: Objective, integer: np.ndarray, maximize: bool, may_round: bool
) -> tuple[Costs, Scale]:
    """Integer costs to minimise, and the way back. Constant terms are left out of both."""
    hinges = _on_whole_points(objective.hinges, integer) if objective.hinges else None
    objective = Objective(objective.linear, objective.quadratic, hinges, objective.functions)
    parts = objective.coefficients()
    rounded = may_round and _needs_grid(parts)
    if rounded:
        largest = max(float(np.abs(part.floats()).max(initial=0)) for part in parts)
        shift = _GRID_BITS - math.frexp(largest)[1]
        unit = Fraction(2) ** -shift
        whole = [np.rint(np.ldexp(part.floats(), shift)).astype(np.int64) for part in parts]
        # No cost is rounded to nothing: its sign alone can make a program unbounded.
        whole = [np.where(grid == 0, part.signs(), grid) for grid, part in zip(whole, parts)]
    else:
        denominator = math.lcm(*(part.denominator for part in parts))
        whole = [part.over(denominator) for part in parts]
        divisor = math.gcd(*map(integers.common_divisor, whole)) or 1
        if objective.functions is not None:
            divisor = math.gcd(divisor, denominator)
        unit = Fraction(divisor, denominator)
        if divisor > 1:
            whole = [integers.divide(part, divisor) for part in whole]
    if maximize:
        unit, whole = -unit, [-part for part in whole]
    functions = objective.functions
    if functions is not None:
        factor = numbers.simplest(1 / unit)
        scaled = {id(f): Scaled(f, factor) for f in functions if f is not None}
        functions = np.fromiter((scaled.get(id(f)) for f in functions), object, len(functions))
    costs = Costs(
        whole[0],
        whole[1] if objective.quadratic else None,
        Hinges(hinges.columns, hinges.points, Rationals(whole[-1])) if hinges else None,
        functions,
    )
    return costs, Scale(unit, rounded=rounded)


def _costs_of(objective: Objective) -> Costs:
    quadratic = objective.quadratic.numerators if objective.quadratic else None
    return Costs(objective.linear.numerators, quadratic, objective.hinges, objective.functions)


def _needs_grid(parts: list[Rationals]) -> bool:
    """Whether the coefficients have no modest common denominator, and floats can hold them."""
    if all(part.measured is None and part.denominator == 1 for part in parts):
        return False
    sizes = np.abs(np.concatenate([part.floats() for part in parts]))
    sizes = sizes[sizes > 0]
    # Beside a huge penalty the grid would erase the ordinary costs.
    if not len(sizes) or (sizes * 2.0**_SPREAD_BITS < sizes.max()).mean() > _MAY_BE_TINY:
        return False
    long_floats = [part.measured for part in parts if part.measured is not None]
    if any((np.rint(values) != values).any() for values in long_floats):
        return True
    denominator = math.lcm(*(part.denominator for part in parts))
    if denominator.bit_length() <= _MODEST_BITS:
        return False
    whole = [part.over(denominator) for part in parts]
    divisor = math.gcd(*map(integers.common_divisor, whole)) or 1
    largest = max(map(integers.magnitude, whole))
    in_range = 0 < numbers.to_float(Fraction(largest, denominator)) < math.inf
    return in_range and (largest // divisor).bit_length() > _MODEST_BITS


def _on_whole_points(hinges: Hinges, integer: np.ndarray) -> Hinges:
    """The same function, with each hinge of an integer column shared by its whole neighbours."""
    denominator = hinges.points.denominator
    if denominator == 1:
        return hinges
    points = hinges.points.numerators
    wide = points.astype(object) if denominator >= integers.MACHINE_LIMIT else points
    beyond = integers.compact(np.where(integer[hinges.columns], wide % denominator, 0))
    below = integers.add(points, -beyond)
    weights = hinges.weights.numerators
    columns = np.tile(hinges.columns, 2)
    points = np.concatenate([below, integers.add(below, denominator)])
    shares = [integers.add(-beyond, denominator), beyond]
    weights = np.concatenate([integers.multiply(weights, share) for share in shares])
    order = np.argsort(points, kind="stable")
    order = order[np.argsort(columns[order], kind="stable")]
    order = order[weights[order] != 0]
    divisor = math.gcd(integers.common_divisor(points[order]), denominator)
    return Hinges(
        columns[order],
        Rationals(integers.divide(points[order], divisor), denominator // divisor),
        Rationals(weights[order], hinges.weights.denominator * denominator),
    )
