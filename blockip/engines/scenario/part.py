"""Some of the blocks, and all that is asked of them. A part may live on another machine."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from blockip._core import stage_search
from blockip._core.limits import Limits
from blockip._core.recourse_cuts import Relaxations
from blockip._core.recourse_search import IntegerBlocks, Unsettled
from blockip.engines import engine
from blockip.engines.rational_lp import solve_lp
from blockip.engines.run import Run, Stalled, Unbounded
from blockip.engines.scenario.cut import Cut
from blockip.engines.scenario.stages import Stages
from blockip.engines.shards import spans
from blockip.model import sides
from blockip.model.matrix import Matrix
from blockip.model.numbers import Exact, Number, Rationals
from blockip.model.program import Program
from blockip.model.result import Status

# The cost of some blocks at a first stage, and the values of their columns.
Recourse = tuple[Number, np.ndarray]

_UNBOUNDED = "the LP of a scenario is unbounded"


class Part:
    """The blocks of `stages`. Every method takes the limits first; `divide` is the first call."""

    def __init__(self, stages: Stages) -> None:
        self.stages = stages

    def divide(
        self, limits: Limits, groups: int, precision: tuple[int, int], tables: bool
    ) -> np.ndarray:
        """Form at most so many groups that share a cut. Returns a first bound on each.

        `precision` is that of all parts, so that their cuts add up. The bounds need narrow stages.
        """
        stages, self.precision, self.tables = self.stages, precision, tables
        starts = np.array([0, *(stop for _, stop in spans(stages.block_sizes, groups))])
        self.groups = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        # No column costs less than at the better of its bounds.
        least = np.minimum(stages.cost * stages.lower, stages.cost * stages.upper)
        return np.diff(np.r_[0, np.cumsum(least)][stages.block_columns[starts]])

    def bounds(self, limits: Limits, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """For integer blocks, a bound for each box that is exact at a point, or `INFEASIBLE`."""
        if self.tables:
            return stage_search.bounds(self.stages, low, high, limits)
        values = self._searched.bounds(low, high, limits)
        return np.array([stage_search.INFEASIBLE if v is None else v for v in values], np.int64)

    def floor(self, limits: Limits, x: np.ndarray) -> Number:
        """For integer blocks, a quick bound at a first stage."""
        value = self._searched.floor(x, limits)
        return math.inf if value is None else value

    def integer_recourse(self, limits: Limits, x: np.ndarray, slack: Number) -> Recourse | None:
        """None if it is infeasible, and perhaps if it exceeds `floor` by the slack or more."""
        if self.tables:
            later = stage_search.recover(self.stages, x, limits)
            return self._sent(x, (int(self.stages.cost[len(x) :] @ later), later))
        try:
            slack = math.inf if slack == math.inf else math.ceil(slack)
            return self._sent(x, self._searched.solve(x, slack, limits))
        except Unsettled:
            # The complete engine also branches on lattices, which ends with infinite bounds too.
            return self.mixed_recourse(limits, x)

    def mixed_recourse(self, limits: Limits, x: np.ndarray) -> Recourse | None:
        """The exact recourse of blocks with any columns; None if one is infeasible."""
        total: Number = 0
        points = [np.zeros(0, object)]
        for program, _ in self._programs(x):
            run = Run(program.tightened(), limits, exact=True)
            try:
                engine("branching").solve(run.program, None, run)
            except Unbounded:
                raise Stalled(_UNBOUNDED) from None
            if run.x is None:
                return None
            total += run.value
            points.append(run.x.astype(object))
        return self._sent(x, (total, np.concatenate(points)))

    def float_recourse(self, limits: Limits, x: np.ndarray) -> Recourse | None:
        """The optima of the blocks' LPs in floats; None unless all were found."""
        primal = np.zeros(len(self.stages.cost))
        answers = self._relaxations.cuts(x[None], slice(None), limits, primal)
        if not all(answer is not None and answer[3] for answer in answers):
            return None
        return self._sent(x, (float(self.stages.cost @ primal), primal[len(x) :]))

    def cuts(self, limits: Limits, points: np.ndarray, turn: int | None) -> list[list[Cut]]:
        """For each point in floats, a cut from the blocks' LPs for each group, or for one."""
        chosen = slice(None) if turn is None else slice(turn, turn + 1)
        groups = range(self.groups.max(initial=-1) + 1)[chosen]
        answers = iter(self._relaxations.cuts(points, chosen, limits))
        found: list[list[Cut]] = [[] for _ in points]
        for cuts, point in zip(found, points):
            for group, answer in zip(groups, answers):
                if answer is None:
                    raise Stalled(_UNBOUNDED)
                refutes, terms, exact, _ = answer
                slope = np.array(terms[:-1], object)
                denominator = 1 if refutes else 1 << self.precision[0]
                owner = None if refutes else group
                cuts.append(Cut(owner, slope, terms[-1], denominator, exact, point))
        return found

    def exact_cuts(self, limits: Limits, x: np.ndarray) -> tuple[list[Cut], Recourse | None]:
        """Cuts that are tight at an exact point, from the blocks' LPs in rationals; their optima.

        The multipliers of an LP stay feasible for its dual when the sides move, so its value moves
        at least as their Lagrangian bound does. The same goes for a Farkas ray.
        """
        sums: dict[int, np.ndarray] = {}
        total: Number = 0
        points = [np.zeros(0, object)]
        for group, (program, technology) in zip(self.groups.tolist(), self._programs(x)):
            solution = solve_lp(program, limits)
            if solution.status == Status.UNBOUNDED:
                raise Stalled(_UNBOUNDED)
            assert solution.duals is not None
            slope = Rationals(
                -(technology.T @ solution.duals.numerators), solution.duals.denominator
            )
            value = (
                _refutation(program, solution.duals) if solution.point is None else solution.value
            )
            terms = np.array([*slope.exact().tolist(), value - slope.dot(Rationals.of(x))], object)
            if solution.point is None:
                return [_cut(None, terms)], None
            sums[group] = sums.get(group, 0) + terms
            total += value
            points.append(solution.point.exact().astype(object))
        cuts = [_cut(*pair) for pair in sums.items()]
        return cuts, self._sent(x, (total, np.concatenate(points)))

    def _sent(self, x: np.ndarray, recourse: Recourse | None) -> Recourse | None:
        """What the search gets of a recourse. A part that checks points keeps the values."""
        return recourse

    def _programs(self, x: np.ndarray) -> Iterator[tuple[Program, Matrix]]:
        """Each block with the sides that an exact first stage leaves it, and its columns of T."""
        point = Rationals.of(x)
        for program, technology in self._blocks:
            used = Rationals(-(technology @ point.numerators), point.denominator).exact()
            row_lower = sides.shifted(program.row_lower, used)
            row_upper = sides.shifted(program.row_upper, used)
            yield replace(program, row_lower=row_lower, row_upper=row_upper), technology

    @cached_property
    def _blocks(self) -> list[tuple[Program, Matrix]]:
        blocks, first = [], np.arange(self.stages.first)
        for block in range(len(self.stages.tops)):
            program = self.stages.part(np.array([block])).program()
            rows, columns = program.shape
            own = program.take(np.arange(rows), np.arange(len(first), columns))
            blocks.append((own, program.matrix.take(columns=first)))
        return blocks

    @cached_property
    def _relaxations(self) -> Relaxations:
        return Relaxations(self.stages, self.groups, *self.precision)

    @cached_property
    def _searched(self) -> IntegerBlocks:
        return IntegerBlocks(self.stages)


def _cut(group: int | None, terms: np.ndarray) -> Cut:
    exact = Rationals.of(terms)
    whole = exact.numerators.astype(object)
    return Cut(group, whole[:-1], whole[-1], 1 if group is None else exact.denominator)


def _refutation(program: Program, ray: Rationals) -> Exact:
    """The Lagrangian bound of a Farkas ray with zero costs."""
    total = 0
    for factors, lower, upper in (
        (ray.numerators, program.row_lower, program.row_upper),
        (-(program.matrix.T @ ray.numerators), program.lower, program.upper),
    ):
        ends = np.where(factors > 0, sides.objects(lower), sides.objects(upper))
        total += (factors.astype(object) * np.where(factors == 0, 0, ends)).sum()
    return Fraction(total) / ray.denominator
