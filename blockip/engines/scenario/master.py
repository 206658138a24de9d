"""The LP of the first stage over the Benders cuts found so far, with exact bounds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from blockip._core.limits import Limits
from blockip._core.simplex import LpStatus, Simplex
from blockip.engines.rational_lp import solve_lp
from blockip.engines.run import Stalled
from blockip.engines.scenario.cut import Cut
from blockip.engines.scenario.outline import Outline
from blockip.engines.scenario.stages import ENDLESS, as_floats, as_sides
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.numbers import Number, simplest
from blockip.model.program import Program
from blockip.model.result import Status

# Bits after the point in the weights that combine cuts; a feasibility cut's weight can be tiny.
_WEIGHT_BITS = 160
# A cut that is broken by less, relative to its terms, would be lost in the simplex's tolerance.
_VIOLATION = 1e-11
# While the cuts leave the LP unbounded, the next point lies this many times further along the ray.
_STRIDE, _FURTHEST = 8, 2**50


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A bound on a box, and the point that suggests it; there is none if the box is infeasible.

    An `exact` bound rests on integers alone. `active` are the cuts that it comes from.
    """

    bound: Number
    exact: bool
    point: np.ndarray | None = None
    active: tuple[Cut, ...] = ()


class Master:
    """Minimise the first stage's cost plus one estimate for each group, which its cuts hold up."""

    def __init__(self, outline: Outline, groups: int, limits: Limits) -> None:
        self.first, self.groups, self.limits = outline.first, groups, limits
        self.cost = outline.cost.astype(object)
        self.cuts: list[Cut] = []
        # The LP counts costs in this unit, and has each cut divided by its entry of `_divisors`.
        self._unit = max(1, outline.largest_cost)
        self._divisors: list[int] = []
        self._uncut = set(range(groups))
        self._stride = 1
        self._solution: np.ndarray | None = None
        size, nothing = self.first + groups, np.zeros(0)
        self._low, self._high = np.zeros(self.first), np.zeros(self.first)
        cost = np.r_[outline.cost / self._unit, np.zeros(groups)]
        self._simplex = Simplex()
        self._simplex.limits = limits
        empty = (np.zeros(1, np.int64), np.zeros(0, np.int64), nothing, nothing, nothing)
        self._simplex.load(*empty, np.zeros(size), np.zeros(size), cost)
        for cut in outline.row_cuts():
            self.add(cut)

    def add(self, cut: Cut, *, if_broken: bool = False) -> bool:
        """Take a cut; with `if_broken`, only if the last solution breaks it. Returns if it did."""
        divisor = cut.denominator * self._unit
        if cut.group is None:
            divisor = max(map(abs, cut.slope), default=0) or abs(cut.constant) or 1
        row = np.zeros(self.first + self.groups)
        row[: self.first] = -cut.slope / divisor
        side = cut.constant / divisor
        if cut.group is not None:
            row[self.first + cut.group] = 1
        if if_broken and self._solution is not None and cut.group not in self._uncut:
            terms = row * self._solution
            if side - terms.sum() <= _VIOLATION * (1 + np.abs(terms).sum()):
                return False
        if cut.group in self._uncut:
            self._uncut.remove(cut.group)
            self._simplex.change_bounds(self.first + cut.group, -math.inf, math.inf)
            self._simplex.change_cost(self.first + cut.group, 1)
        columns = np.flatnonzero(row)
        self._simplex.append_row(columns, row[columns], side, math.inf)
        self.cuts.append(cut)
        self._divisors.append(divisor)
        return True

    def solve(self, low: np.ndarray, high: np.ndarray) -> Relaxation:
        """Bound a box, with a point in floats."""
        simplex, lower, upper = self._simplex, as_floats(low), as_floats(high)
        for j in np.flatnonzero((lower != self._low) | (upper != self._high)).tolist():
            simplex.change_bounds(j, lower[j], upper[j])
        self._low, self._high = lower, upper
        status = simplex.solve()
        self.limits.check()
        self._solution = None
        if status == LpStatus.LP_INFEASIBLE:
            bound, exact, active = self._certify(simplex.duals(), low, high, with_costs=False)
            return Relaxation(math.inf, exact and bound > 0, None, active)
        if status == LpStatus.LP_STOPPED:
            raise Stalled("the LP of the first stage is too ill-conditioned")
        solution = simplex.point()
        point = np.clip(solution[: self.first], lower, upper)
        if status == LpStatus.LP_UNBOUNDED:
            ray = simplex.unbounded_ray()[: self.first]
            step = self._next_stride() * ray / (np.abs(ray).max(initial=0) or 1)
            point = np.clip(point + step, lower, upper)
            return Relaxation(-math.inf, True, point)
        self._solution = solution
        if self._uncut:
            return Relaxation(-math.inf, True, point)
        bound, exact, active = self._certify(simplex.duals(), low, high, with_costs=True)
        return Relaxation(bound, exact, point, active)

    def solve_exactly(self, low: np.ndarray, high: np.ndarray) -> Relaxation:
        """Bound a box by the exact cuts in rational arithmetic, with an exact point."""
        cuts = [cut for cut in self.cuts if cut.exact]
        dense = np.zeros((len(cuts), self.first + self.groups), object)
        weight = np.zeros(self.groups, object)
        for row, cut in zip(dense, cuts):
            row[: self.first] = -cut.slope
            if cut.group is not None:
                row[self.first + cut.group] = cut.denominator * self._unit
                weight[cut.group] = self._unit
        free = np.full(self.groups, math.inf)
        program = Program(
            Matrix.from_dense(integers.compact(dense)),
            sides.of(np.array([cut.constant for cut in cuts], object)),
            np.full(len(cuts), math.inf),
            sides.concatenate([as_sides(low), -free]),
            sides.concatenate([as_sides(high), free]),
            np.zeros(dense.shape[1], bool),
            Costs(integers.compact(np.concatenate([self.cost, weight]))),
        )
        solution = solve_lp(program, self.limits)
        if solution.point is None:
            return Relaxation(math.inf, True)
        point = solution.point.exact()[: self.first].astype(object)
        if solution.status == Status.UNBOUNDED and solution.ray is not None:
            ray = solution.ray[: self.first].astype(object)
            point += ray * Fraction(self._next_stride(), integers.magnitude(ray))
        return Relaxation(solution.value if weight.all() else -math.inf, True, point)

    def _next_stride(self) -> int:
        self._stride *= _STRIDE
        if self._stride > _FURTHEST:
            raise Stalled("the cost seems to fall without end along the first stage")
        return self._stride

    def _certify(
        self, duals: np.ndarray, low: np.ndarray, high: np.ndarray, *, with_costs: bool
    ) -> tuple[Number, bool, tuple[Cut, ...]]:
        """The least value in the box of a weighted sum of cuts, and whether it is exact.

        It is a bound for any weights that are not negative and add up to 1 in each group.
        """
        rows = np.flatnonzero(duals > 0).tolist()
        rows = [row for row in rows if with_costs or self.cuts[row].group is None]
        active = tuple(self.cuts[row] for row in rows)
        common = math.lcm(*(cut.denominator for cut in active))
        one = 1 << _WEIGHT_BITS
        shares = [int(math.ldexp(duals[row], _WEIGHT_BITS)) for row in rows]
        largest: dict[int, int] = {}
        missing = [one] * self.groups
        for k, cut in enumerate(active):
            if cut.group is not None:
                missing[cut.group] -= shares[k]
                if shares[k] >= shares[largest.get(cut.group, k)]:
                    largest[cut.group] = k
        for group, k in largest.items():
            shares[k] += missing[group]
        if with_costs and (len(largest) < self.groups or min(shares, default=0) < 0):
            return -math.inf, True, active
        weights = np.array(
            [
                share * common * self._unit // self._divisors[row]
                for share, row in zip(shares, rows)
            ],
            object,
        )
        slope = self.cost * (one * common * with_costs)
        total = sum(weight * cut.constant for weight, cut in zip(weights, active))
        if active:
            slope = slope + weights @ np.array([cut.slope for cut in active])
        corner = np.where(slope > 0, low, high)
        endless = np.abs(corner) >= ENDLESS
        total += slope @ np.where(endless, 0, corner).astype(object)
        exact = all(cut.exact for cut in active) and not slope[endless].any()
        return simplest(Fraction(total, one * common)), exact, active
