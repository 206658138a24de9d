"""Linear programs in exact rational arithmetic, for numbers of any size.

Floating point suggests a basis. Integers verify it, and the dual simplex method pivots on from it
if it is wrong.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from blockip._core.limits import Limits
from blockip._core.simplex import Simplex
from blockip._core.tableau import Place
from blockip.engines.rational_basis import slack_basis
from blockip.model import integers, sides
from blockip.model.matrix import Matrix
from blockip.model.numbers import Exact, Number, Rationals, simplest
from blockip.model.program import Program
from blockip.model.result import Status

# Degenerate pivots in a row after which Bland's rule takes over, which cannot cycle.
_PATIENCE = 25
# The suggestion cuts numbers off here, so that their products stay within the range of floats.
_LARGEST_FLOAT = 1e100
# Up to this many columns, exact pivots from the last basis are faster than a suggestion.
_TINY_COLUMNS = 10


@dataclass(frozen=True, eq=False)
class LpSolution:
    """The exact answer to an LP.

    Attributes
    ----------
    status : "optimal", "infeasible" or "unbounded"
    value : the optimum; +inf if infeasible and -inf if unbounded
    point : an optimal vertex, or a feasible point if unbounded
    duals : a multiplier for each row; a positive one prices the lower side
        If infeasible, a Farkas ray: its Lagrangian bound with zero costs is positive. It is None
        only where a lower bound or side exceeds its upper one.
    reduced : cost - duals @ matrix, if optimal
    ray : if unbounded, an integer direction that keeps every point feasible and lowers its cost
    """

    status: Status
    value: Number
    point: Rationals | None = None
    duals: Rationals | None = None
    reduced: Rationals | None = None
    ray: np.ndarray | None = None


def solve_lp(program: Program, limits: Limits) -> LpSolution:
    """Minimise the linear part of the costs, with every column taken as continuous."""
    return RationalLP(program, limits).solve()


@dataclass(eq=False)
class _Box:
    """Bounds on the columns and then on the rows' activities: integers, 0 where there is none."""

    lower: np.ndarray
    upper: np.ndarray
    has_lower: np.ndarray
    has_upper: np.ndarray

    def recession(self) -> _Box:
        """The directions that stay inside for ever, cut by the unit cube."""
        bounded = np.ones(len(self.lower), bool)
        lower, upper = np.where(self.has_lower, 0, -1), np.where(self.has_upper, 0, 1)
        return _Box(lower.astype(object), upper.astype(object), bounded, bounded)


class RationalLP:
    """The LP relaxation of a program. Each solve starts from the basis of the last one.

    Variable j is column j, and variable n + i is the activity of row i.
    """

    def __init__(self, program: Program, limits: Limits) -> None:
        self.limits, self.columns = limits, program.shape[1]
        self.cost = program.costs.linear.astype(object)
        self._basis = slack_basis(program.matrix)
        # Which variables would rest at their upper bound, other things being equal.
        self._high = np.zeros(sum(program.shape), bool)
        lower = sides.concatenate([program.lower, program.row_lower])
        upper = sides.concatenate([program.upper, program.row_upper])
        finite = sides.finite(lower), sides.finite(upper)
        both = np.concatenate([np.where(finite[0], lower, 0), np.where(finite[1], upper, 0)])
        ends = Rationals.of(both)
        # The LP is solved for unit * x, whose bounds are whole.
        self._unit, whole = ends.denominator, ends.numerators.astype(object)
        self._box = _Box(whole[: len(lower)], whole[len(lower) :], *finite)
        self._simplex: Simplex | None = None

    @property
    def matrix(self) -> Matrix:
        return self._basis.matrix

    def set_bounds(self, variable: int, lower: Number, upper: Number) -> None:
        """Change the bounds of a variable to whole or infinite numbers, or to its first ones."""
        box = self._box
        box.has_lower[variable], box.has_upper[variable] = lower != -math.inf, upper != math.inf
        box.lower[variable] = 0 if lower == -math.inf else int(lower * self._unit)
        box.upper[variable] = 0 if upper == math.inf else int(upper * self._unit)

    def add_row(self, form: np.ndarray, lower: Number, upper: Number) -> None:
        """Add a dense row of integers with whole or infinite sides. The basis is kept."""
        box = self._box
        parts = box.lower, box.upper, box.has_lower, box.has_upper
        self._box = _Box(*(np.append(part, np.zeros(1, part.dtype)) for part in parts))
        self.set_bounds(len(self._high), lower, upper)
        self._basis.add_row(form)
        self._high = np.append(self._high, False)
        if self._simplex is not None:
            self._simplex.append_row(np.arange(self.columns), _floats(form), 0, 0)

    def solve(self, cost: np.ndarray | None = None, *, suggest: bool | None = None) -> LpSolution:
        """Minimise the program's costs, or another integer array.

        Without `suggest` all pivots are exact. That is the default for a few columns.
        """
        cost = self.cost if cost is None else cost.astype(object)
        box = self._box
        if ((box.lower > box.upper) & box.has_lower & box.has_upper).any():
            return LpSolution(Status.INFEASIBLE, math.inf)
        if suggest is None:
            is_warm = self._basis.resting[self.columns :].any()
            suggest = self.columns > (_TINY_COLUMNS if is_warm else _TINY_COLUMNS // 2)
        if suggest:
            self._suggest(cost)
        solution = self._dual_simplex(box, cost, self._unit)
        if solution is not None:
            return solution
        # Over the cut recession cone every basis is dual feasible. The optimum there is 0 at a
        # basis that is dual feasible for the real bounds, and otherwise it is a ray.
        cone = self._dual_simplex(box.recession(), cost, 1)
        assert cone is not None and cone.point is not None
        falls = cone.value < 0
        if falls and suggest:
            self._suggest(0 * cost)
        solution = self._dual_simplex(box, 0 * cost if falls else cost, self._unit)
        assert solution is not None
        if falls and solution.status == Status.OPTIMAL:
            return LpSolution(
                Status.UNBOUNDED, -math.inf, solution.point, ray=cone.point.numerators
            )
        return solution

    def _suggest(self, cost: np.ndarray) -> None:
        box, n = self._box, self.columns
        lower = np.where(box.has_lower, _floats(box.lower, self._unit), -math.inf)
        upper = np.where(box.has_upper, _floats(box.upper, self._unit), math.inf)
        weights = _floats(cost, max(1, integers.magnitude(cost)))
        simplex = self._simplex
        if simplex is None:
            simplex = self._simplex = Simplex()
            simplex.limits = self.limits
            simplex.load(
                self.matrix.indptr,
                np.ascontiguousarray(self.matrix.indices),
                _floats(self.matrix.data),
                *(lower[n:], upper[n:], lower[:n], upper[:n], weights),
            )
        else:
            simplex.update(lower[n:], upper[n:], lower[:n], upper[:n], weights)
        simplex.solve()
        self.limits.check()
        place = simplex.basis()
        if self._basis.adopt(place != int(Place.BASIC)):
            self._high = place == int(Place.AT_UPPER)

    def _dual_simplex(self, box: _Box, cost: np.ndarray, unit: int) -> LpSolution | None:
        """The optimum or a Farkas ray; None if the first basis is not dual feasible."""
        n, basis, stalls = self.columns, self._basis, 0
        movable = (box.lower != box.upper) | ~box.has_lower | ~box.has_upper
        floored, capped = box.has_lower.nonzero()[0], box.has_upper.nonzero()[0]
        while True:
            self.limits.check()
            reduced, scale = basis.rates(cost)
            rises, falls = reduced > 0, reduced < 0
            if (rises & ~box.has_lower).any() or (falls & ~box.has_upper).any():
                return None
            high = self._high = box.has_upper & ~rises & (falls | self._high | ~box.has_lower)
            values, denominator = basis.values(np.where(high, box.upper, box.lower))
            below, above = np.zeros((2, len(values)), object)
            below[floored] = box.lower[floored] * denominator - values[floored]
            above[capped] = values[capped] - box.upper[capped] * denominator
            excess = np.maximum(below, above)
            broken = (excess > 0).nonzero()[0]
            if not len(broken):
                value: Exact = simplest(Fraction(int(cost @ values[:n]), denominator * unit))
                duals, rest = Rationals(reduced[n:], scale), Rationals(reduced[:n], scale)
                point = _lowest_terms(values[:n], denominator * unit)
                return LpSolution(Status.OPTIMAL, value, point, duals, rest)
            leaving = broken[0 if stalls > _PATIENCE else excess[broken].argmax()]
            sign = 1 if above[leaving] > 0 else -1
            # How fast each resting variable moves the leaving one further out of its bounds.
            rates, rate_scale = basis.rates(sign * basis.form(leaving))
            can_rise, can_fall = ~high, high | ~box.has_lower
            helps = movable & (((rates < 0) & can_rise) | ((rates > 0) & can_fall))
            if not helps.any():
                rates[leaving] = -sign * rate_scale
                return LpSolution(Status.INFEASIBLE, math.inf, duals=Rationals(rates[n:]))
            entering = _least_ratio(helps.nonzero()[0], reduced, rates, stalls > _PATIENCE)
            stalls = stalls + 1 if reduced[entering] == 0 else 0
            basis.exchange(entering, leaving)
            high[leaving] = sign > 0


def _least_ratio(candidates: np.ndarray, tops: np.ndarray, bottoms: np.ndarray, first: bool) -> int:
    """The candidate of least |top / bottom|. Ties go to the first, or to the largest bottom."""
    best, best_top, best_bottom = -1, 1, 0
    for j, top, bottom in zip(candidates.tolist(), abs(tops[candidates]), abs(bottoms[candidates])):
        difference = top * best_bottom - best_top * bottom
        if difference < 0 or (difference == 0 and not first and bottom > best_bottom):
            best, best_top, best_bottom = j, top, bottom
    return best


def _lowest_terms(numerators: np.ndarray, denominator: int) -> Rationals:
    divisor = math.gcd(denominator, *numerators.tolist())
    return Rationals(numerators // divisor, denominator // divisor)


def _floats(numerators: np.ndarray, denominator: int = 1) -> np.ndarray:
    try:
        values = np.asarray(numerators / denominator, np.float64)
    except OverflowError:
        values = Rationals(numerators, denominator).floats()
    return np.clip(values, -_LARGEST_FLOAT, _LARGEST_FLOAT)
