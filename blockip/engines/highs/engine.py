"""The "highs" engine: the whole model goes to HiGHS, and its points are checked."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from blockip.engines.highs.epigraph import Epigraph
from blockip.engines.highs.library import Outcome, Solver
from blockip.engines.run import Run, Stalled, Unbounded
from blockip.model import integers
from blockip.model.floats import FloatModel
from blockip.model.numbers import FLOAT_LIMIT, Rationals, to_float
from blockip.model.objectives import Objective
from blockip.model.program import Program
from blockip.structure.structure import Structure

# The second attempt, after a point that fails the check; HiGHS allows no less.
_STRICT = {"mip_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}
# Lines beneath an unbounded curved column reach this far, each tried while the model is unbounded.
_RADII = (16.0, 1e3, 1e5, 1e7)
# What HiGHS calls optimal must cost, once checked, no more than this above its bound, relatively.
_AGREEMENT = 1e-7


def refusal(program: Program, structure: Structure) -> str | None:
    """Why HiGHS cannot take the program."""
    if integers.magnitude(program.matrix.data) > 2**900:
        return "its numbers are beyond the range of floating point"
    return None


def solve(program: Program, structure: Structure, run: Run) -> None:
    """Solve with HiGHS; the proof is never exact."""
    if run.original is None:
        model = FloatModel.of_program(program)
    else:
        model = FloatModel.of_problem(run.original[0], run.original[1].unit)
    before = run.bound, run.bound_is_exact
    for options in ({}, _STRICT):
        if _Attempt(model, run, options).succeeds():
            return
        # The bounds of an attempt whose answer failed the check are not to be trusted either.
        run.bound, run.bound_is_exact = before
    raise Stalled("HiGHS found no answer that passes the check against the model")


class _Attempt:
    def __init__(self, model: FloatModel, run: Run, options: dict[str, float]) -> None:
        self.model, self.run, self.options = model, run, options
        objective = model.objective
        bounds = (model.row_lower, model.row_upper, model.lower, model.upper)
        self.solver = Solver(model.A, *bounds, objective.linear.floats(), run.limits)
        self.solver.set_options(**options)
        self.discrete = bool((model.integer | model.semicontinuous).any())
        native = objective.quadratic is not None and not self.discrete
        self.epigraph = Epigraph(model, self.solver, native)
        if native and objective.quadratic:
            padding = np.zeros(self.epigraph.width - len(objective))
            self.solver.set_squares(np.r_[objective.quadratic.floats(), padding])
        if self.discrete:
            self.solver.set_kinds(model.integer, model.semicontinuous)
            self.solver.watch(self.offer, self.note_bound)
        # False while only a feasible point is sought, with the costs left out.
        self.proves = True

    def succeeds(self) -> bool:
        run, radii = self.run, iter(_RADII)
        self.epigraph.spread(next(radii))
        while True:
            if run.x is not None and self.discrete:
                self.solver.set_start(Rationals.of(run.x).floats())
            elif run.suggestion is not None and self.discrete:
                self.solver.set_start(run.suggestion)
            outcome = self.solver.solve()
            if outcome.endswith("unbounded") and self.epigraph.spread(next(radii, _RADII[-1])):
                continue
            if outcome != "optimal":
                return self.settle(outcome)
            x = self.solver.x[: len(self.model.lower)]
            feasible = self.offer(x)
            reached = self.solver.dual_bound if self.discrete else self.solver.value
            best = to_float(run.value * self.model.unit)
            if best - reached <= _AGREEMENT * max(1.0, abs(reached)):
                run.prove(run.value, exact=False)
                return True
            if not feasible or not self.epigraph.refine(x):
                return False
            self.note_bound(reached)

    def settle(self, outcome: Outcome) -> bool:
        """Conclude from an outcome without an optimal point."""
        run = self.run
        if outcome == "failed":
            return False
        if outcome != "infeasible" and run.x is None:
            nothing = Objective(Rationals(np.zeros(len(self.model.lower), np.int64)))
            search = _Attempt(replace(self.model, objective=nothing), run, self.options)
            search.proves = False
            outcome = search.solver.solve()
            if outcome == "optimal":
                search.offer(search.solver.x)
            if run.x is None and outcome != "infeasible":
                return False
        if outcome != "infeasible":
            raise Unbounded(exact=False)
        if run.x is None:
            run.prove(math.inf, exact=False)
        return run.x is None

    def note_bound(self, bound: float) -> None:
        if math.isfinite(bound) and self.proves:
            # The margin keeps HiGHS's tolerance from closing the gap before its point is checked.
            safe = bound - _AGREEMENT * max(1.0, abs(bound))
            self.run.prove(to_float(Fraction(safe) / self.model.unit), exact=False)

    def offer(self, found: np.ndarray) -> bool:
        """Pass on a point of HiGHS's, with its integer columns rounded, if it is feasible."""
        model, run = self.model, self.run
        x = found[: len(model.lower)].copy()
        if not np.isfinite(x).all():
            return False
        off = model.semicontinuous & (np.abs(x) < np.abs(x - np.clip(x, model.lower, model.upper)))
        x = np.where(
            off, 0, np.clip(np.where(model.integer, np.rint(x), x), model.lower, model.upper)
        )
        if model.integer.all():
            small = np.abs(x).max(initial=0) < FLOAT_LIMIT
            return run.offer(x.astype(np.int64) if small else integers.compact([*map(int, x)]))
        if not model.admits(x):
            return False
        run.offer_floats(x + 0.0, to_float(run.program.costs.value(x)))
        return True
