"""The integer points of a polytope, written in a basis of their lattice that suits its shape."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.rational_lp import LpSolution, RationalLP
from blockip.lattice import flint
from blockip.lattice.kernel import integer_solutions
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.program import Program

# Widths and their inverses are kept to this many binary places, far more than LLL can tell apart.
_PLACES = 24


@dataclass(frozen=True, eq=False)
class Region:
    """The points origin + z @ basis, for the integer z with lower <= forms @ z <= upper.

    Such a point costs offset + forms[0] @ z. The arrays are dense and hold Python numbers; the
    sides may be infinite.
    """

    forms: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    origin: np.ndarray
    basis: np.ndarray
    offset: int = 0

    @classmethod
    def of(cls, program: Program) -> Region:
        """All feasible points of a pure program with linear costs."""
        identity = np.eye(program.shape[1], dtype=np.int64).astype(object)
        return cls(
            np.vstack([program.costs.linear, program.matrix.dense(), identity]),
            sides.objects(sides.concatenate([np.r_[-math.inf], program.row_lower, program.lower])),
            sides.objects(sides.concatenate([np.r_[math.inf], program.row_upper, program.upper])),
            np.zeros(program.shape[1], object),
            identity,
        )

    @property
    def dimension(self) -> int:
        return len(self.basis)

    def point(self, z: np.ndarray) -> np.ndarray:
        return integers.compact(self.origin + z.astype(object) @ self.basis)

    def costing(self, least: int | float, most: int | float) -> Region:
        """The part whose points cost this much."""
        lower, upper = self.lower.copy(), self.upper.copy()
        if least > -math.inf:
            lower[0] = max(lower[0], least - self.offset)
        if most < math.inf:
            upper[0] = min(upper[0], most - self.offset)
        return replace(self, lower=lower, upper=upper)

    def within(self, forms: np.ndarray, lower: Any, upper: Any) -> Region:
        """The part where one more form, or each of several, lies in a range."""
        return replace(
            self,
            forms=np.vstack([self.forms, forms]),
            lower=np.append(self.lower, np.array(lower, object)),
            upper=np.append(self.upper, np.array(upper, object)),
        )

    def widened(self, count: int) -> Region:
        """The same points, with more coordinates that they do not depend on."""
        return replace(
            self,
            forms=np.hstack([self.forms, np.zeros((len(self.forms), count), object)]),
            basis=np.vstack([self.basis, np.zeros((count, len(self.origin)), object)]),
        )

    def substituted(self, start: np.ndarray, steps: np.ndarray) -> Region:
        """The points with z = start + w @ steps, in terms of w."""
        start, steps = start.astype(object), steps.astype(object)
        values = self.forms @ start
        return Region(
            self.forms @ steps.T,
            sides.objects(sides.shifted(self.lower, -values)),
            sides.objects(sides.shifted(self.upper, -values)),
            self.origin + start @ self.basis,
            steps @ self.basis,
            self.offset + values[0],
        )

    def without_equations(self) -> Region | None:
        """The same points in the lattice that the equations leave; None if it is empty."""
        equal = ((self.lower == self.upper) & (self.forms != 0).any(axis=1)).nonzero()[0]
        if not len(equal):
            return self
        solutions = integer_solutions(
            integers.compact(self.forms[equal]), integers.compact(self.lower[equal])
        )
        return None if solutions is None else self.substituted(*solutions)

    def program(self, box: tuple[np.ndarray, np.ndarray] | None = None) -> Program:
        """The program in z. Sides that a `box` around the points makes redundant are left out."""
        lower, upper = self.lower, self.upper
        if box is None:
            box = np.full(self.dimension, -math.inf), np.full(self.dimension, math.inf)
        else:
            ends = self.forms * box[0], self.forms * box[1]
            lower = np.where(np.minimum(*ends).sum(axis=1) >= lower, -math.inf, lower)
            upper = np.where(np.maximum(*ends).sum(axis=1) <= upper, math.inf, upper)
        rows = sides.finite(lower) | sides.finite(upper)
        return Program(
            Matrix.from_dense(integers.compact(self.forms[rows])),
            sides.of(lower[rows]),
            sides.of(upper[rows]),
            sides.of(box[0]),
            sides.of(box[1]),
            np.ones(self.dimension, bool),
            Costs(integers.compact(self.forms[0])),
        ).tightened()


@dataclass(frozen=True, eq=False)
class Reduced:
    """A region with its thinnest coordinate first, the range of each, and its least LP cost."""

    region: Region
    lower: np.ndarray
    upper: np.ndarray
    bound: int


def reduce_region(region: Region, limits: Limits) -> Reduced | None:
    """The same points in a reduced basis. None proves that there are none.

    The region must be bounded. Every step is a unimodular change of variables, or follows from an
    exact LP. The widths only steer the choice of the basis.
    """
    while True:
        smaller = region.without_equations()
        if smaller is None:
            return None
        region = smaller
        lp = RationalLP(region.program(), limits)
        cheapest = lp.solve()
        if cheapest.point is None:
            return None
        corners, flat = _survey(lp)
        if any(value.denominator > 1 for _, value in flat):
            return None
        if not flat:
            break
        for form, value in flat:
            region = region.within(form, value, value)
    bound = region.offset + math.ceil(cheapest.value)
    if not region.dimension:
        return Reduced(region, np.zeros(0, object), np.zeros(0, object), bound)
    steps = _reduced_basis(region.forms, corners)[::-1]
    inverse = flint.solve(steps, np.eye(len(steps), dtype=np.int64))
    assert inverse is not None
    lower, upper = np.zeros((2, len(steps)), object)
    for k, form in enumerate(inverse[0].T):
        lower[k], upper[k] = math.ceil(lp.solve(form).value), math.floor(-lp.solve(-form).value)
        if lower[k] > upper[k]:
            return None
    middle = (lower + upper) // 2
    return Reduced(region.substituted(middle @ steps, steps), lower - middle, upper - middle, bound)


def _survey(lp: RationalLP) -> tuple[list[Rationals], list[tuple[np.ndarray, Any]]]:
    """Vertices that span the polytope, and the forms that are constant on it, with their values.

    Each pair of vertices is extreme in a direction that cannot tell the earlier pairs apart.
    """
    directions = np.eye(lp.columns, dtype=np.int64).astype(object)
    corners, flat = [], []
    while len(directions):
        form, directions = directions[0], directions[1:]
        low, high = lp.solve(form), lp.solve(-form)
        if low.value == -high.value:
            flat.append((form, low.value))
            continue
        first, second = _vertex(low), _vertex(high)
        corners += [first, second]
        span = second.numerators * first.denominator - first.numerators * second.denominator
        directions = directions * (form @ span) - np.outer(directions @ span, form)
        for direction in directions:
            direction //= math.gcd(*direction)
    return corners, flat


def _vertex(solution: LpSolution) -> Rationals:
    assert solution.point is not None and not isinstance(solution.value, float)
    return solution.point


def _reduced_basis(forms: np.ndarray, corners: list[Rationals]) -> np.ndarray:
    """An LLL basis of all integer points, in a norm that measures each form by its width.

    In that norm the polytope is about as wide in one direction as in another, so few lattice
    hyperplanes across the last, long vectors meet it.
    """
    tops = forms @ np.array([corner.numerators for corner in corners], object).T
    values = tops * 2**_PLACES // np.array([corner.denominator for corner in corners], object)
    widths = values.max(axis=1) - values.min(axis=1) + 1
    weights = widths.max() * 2**_PLACES // widths
    return flint.lll_with_transform(forms.T * weights)[1].astype(object)
