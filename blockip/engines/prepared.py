"""The way from the caller's problem to the program of the engines, and the way back."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.run import Run
from blockip.model import integers, numbers, sides
from blockip.model.costs import Scale
from blockip.model.errors import ModelError
from blockip.model.floats import FloatModel
from blockip.model.numbers import Number, Rationals
from blockip.model.presolve import is_contradictory, presolve
from blockip.model.problem import Problem
from blockip.model.program import Program, normalise, satisfies
from blockip.model.succinct import LONGEST_WRITTEN, Mixture, Repeats
from blockip.model.tabulation import tabulate
from blockip.structure.detection import find_structure
from blockip.structure.preconditioning import hidden_structure
from blockip.structure.structure import Structure


@dataclass(frozen=True, eq=False)
class Prepared:
    """A problem and its presolved program.

    `solved` is the problem that the program stands for: without bricks of count 0, whose
    remaining indices are `bricks`, and with short Python functions tabulated.
    """

    problem: Problem
    solved: Problem
    bricks: np.ndarray | None
    program: Program
    scale: Scale

    def structure(self, limits: Limits) -> Structure:
        """The structure of the program, remembered for the next solve with the same matrix."""
        memory, matrix = self.problem.memory, self.program.matrix
        before, structure = memory.get("structure", (None, None))
        if before is not matrix:
            structure = find_structure(self.program, limits, self.solved.blocks)
            memory["structure"] = matrix, structure
        return structure

    def shallowest(self, limits: Limits) -> tuple[Program, Structure]:
        """The program and its structure, or an equivalent one if row operations reveal more."""
        found = self.program, self.structure(limits)
        return (
            found if self.solved.blocks is not None else hidden_structure(*found, limits) or found
        )

    def start_point(self, start: Any) -> np.ndarray | Mixture:
        """The caller's point, read exactly."""
        repeats = self.solved.repeats
        size = self.solved.shape[1] if repeats is None else repeats.written_columns
        if np.shape(start) != (size,):
            raise ModelError(f"start has shape {np.shape(start)}, but there are {size} columns")
        point = Rationals.of(start, "start").exact()
        return point if repeats is None else repeats.gathered(point)

    def offer(self, run: Run, point: np.ndarray | Mixture) -> bool:
        """Give the run a point of the caller's. Returns whether it is feasible in the problem."""
        if satisfies(self.solved, point):
            # Presolve may have cut it off, but only if another point is as good.
            run.offer(point)
            return True
        if isinstance(point, Mixture) or self.solved.integer.all():
            return False
        floats = Rationals.of(point).floats()
        feasible = FloatModel.of_problem(self.solved, self.scale.unit).admits(floats)
        if feasible and not run.exact:
            run.suggestion = floats
        return feasible

    def point_fields(self, point: np.ndarray | Mixture) -> tuple[Number, dict[str, Any]]:
        """Check a point against the caller's model. Returns its objective and `Result` fields."""
        problem, repeats = self.problem, self.problem.repeats
        if isinstance(point, Mixture) and self.bricks is not None:
            point = replace(point, blocks=self.bricks[point.blocks])
        values = point.values if isinstance(point, Mixture) else point
        is_exact = values.dtype != np.float64
        if is_exact:
            feasible = satisfies(problem, point)
        elif isinstance(point, Mixture):
            assert repeats is not None
            model = FloatModel.of_problem(problem.written_out(), self.scale.unit)
            feasible = model.admits(repeats.written_out(point))
        else:
            feasible = FloatModel.of_problem(problem, self.scale.unit).admits(point)
        if not feasible:
            raise AssertionError("an engine returned a point that breaks the model; please report")

        objective = self._objective(point, is_exact)
        if values.dtype == object and problem.integer.all():
            values = _machine_integers(values)
        shown = values if problem.integer.all() or not is_exact else Rationals.of(values).floats()
        bricks = None
        if isinstance(point, Mixture):
            assert repeats is not None
            bricks = replace(point, values=values), repeats.widths
            if repeats.written_columns > LONGEST_WRITTEN:
                return objective, {"_bricks": bricks}
            values, shown = (repeats.written_out(replace(point, values=v)) for v in (values, shown))
        elif problem.from_bricks and problem.blocks is not None:
            repeats = Repeats(problem.blocks, np.ones(problem.blocks.n_blocks, np.int64))
            bricks = repeats.gathered(values), repeats.widths
        return objective, {"_x": shown, "exact_x": values if is_exact else None, "_bricks": bricks}

    def _objective(self, point: np.ndarray | Mixture, is_exact: bool) -> Number:
        objective, repeats, times = self.problem.objective, self.problem.repeats, None
        if isinstance(point, Mixture):
            assert repeats is not None
            objective, times = objective.take(repeats.columns(point)), repeats.weights(point)
            point = point.values
        if (self.scale.rounded or not is_exact) and times is None:
            return objective.estimate(point) + numbers.to_float(self.problem.constant)
        value = numbers.simplest(objective.value(point, times) + self.problem.constant)
        return value if is_exact and not self.scale.rounded else numbers.to_float(value)


def prepare(problem: Problem, limits: Limits, *, exact: bool, keep_functions: bool) -> Prepared:
    """Normalise and presolve."""
    solved, bricks = problem, None
    if problem.counts is not None and not problem.counts.all():
        bricks = np.flatnonzero(problem.counts)
        solved = problem.with_bricks(bricks)
        solved.counts = problem.counts[bricks]
    program, scale = _presolved(solved, exact)
    if program.costs.functions is not None and not keep_functions and not is_contradictory(program):
        table = tabulate(solved, program.lower, program.upper, limits.expired)
        if table is not None and (table[1] or not exact):
            solved = copy.copy(solved)
            solved.objective = table[0]
            program, scale = _presolved(solved, exact)
            scale = replace(scale, rounded=scale.rounded or not table[1])
    before = problem.memory.get("structure", (None, None))[0]
    if before is not None and before.equals(program.matrix):
        # What was derived from the earlier matrix, such as its transpose, stays with it.
        program = replace(program, matrix=before)
    if scale.rounded:
        scale = replace(scale, error=_rounding_error(program))
    return Prepared(problem, solved, bricks, program, scale)


def _presolved(problem: Problem, exact: bool) -> tuple[Program, Scale]:
    # Counts would multiply the rounding errors of a grid.
    program, scale = normalise(problem, may_round=not exact and problem.counts is None)
    # The program only relaxes semi-continuous columns, so its optimal points mean nothing.
    return program if problem.semicontinuous.any() else presolve(program), scale


def _rounding_error(program: Program) -> float:
    """How much a cost changes at most if each coefficient does by one, within finite bounds."""
    ends = np.abs([sides.floats(program.lower), sides.floats(program.upper)])
    reach = np.where(np.isfinite(ends), ends, 0).max(axis=0)
    terms, costs = [reach], program.costs
    if costs.quadratic is not None:
        terms.append(reach**2)
    if costs.hinges is not None:
        terms.append(reach[costs.hinges.columns] + np.abs(costs.hinges.points.floats()))
    return math.fsum(float(term.sum()) for term in terms)


def _machine_integers(values: np.ndarray) -> np.ndarray:
    return values.astype(np.int64) if integers.magnitude(values) < 2**63 else values
