"""A mixed program, scaled to an integer one by its fractionality.

After Brand, Koutecký and Ordyniak, "Parameterized algorithms for MILPs with small treedepth"
(AAAI 2021), with the denominator computed from the program's own blocks.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from fractions import Fraction

import numpy as np

from blockip._core.limits import LimitReached, Limits
from blockip.engines import auto
from blockip.engines.integralize.bounds import fractionality, fractionality_bound
from blockip.engines.integralize.denominators import Declined
from blockip.engines.integralize.scaling import MOST_STEPS, Grid, grid_of, on_grid
from blockip.engines.run import Run, Stalled
from blockip.model.numbers import simplest
from blockip.model.presolve import is_contradictory, presolve
from blockip.model.program import Program
from blockip.structure.detection import find_structure
from blockip.structure.structure import Structure

__all__ = ["fractionality", "fractionality_bound"]

# On a finer grid the integer engines lose to those that keep the columns continuous.
_WORTHWHILE_STEPS = 12
# The question whether a grid exists is asked outside the run's limits, so it has one of its own.
_LOOKING_SECONDS = 2.0


def refusal(program: Program, structure: Structure) -> str | None:
    return _obstacle(program, MOST_STEPS)


def worthwhile(program: Program, structure: Structure) -> bool:
    """Whether a coarse grid opens the program to an engine for block structure."""
    if program.pure or not program.integer.any() or structure.kind == "none":
        return False
    return _obstacle(program, _WORTHWHILE_STEPS) is None


def _obstacle(program: Program, most: int) -> str | None:
    costs = program.costs
    bent = np.zeros(program.shape[1], bool) if costs.quadratic is None else costs.quadratic != 0
    if costs.functions is not None:
        bent |= costs.functions.astype(bool)
    for column in np.flatnonzero(bent & ~program.integer)[:1]:
        return (
            f"the cost of the continuous column {column} is not piecewise linear, so no "
            "denominator is known to suffice"
        )
    try:
        grid_of(program, Limits(_LOOKING_SECONDS), most)
    except Declined as reason:
        return f"the continuous columns cannot be scaled to integers: {reason}"
    except LimitReached as limit:
        if limit.reason == "interrupt":
            raise
        return "the denominator of the continuous columns takes too long to compute"
    return None


def solve(program: Program, structure: Structure, run: Run) -> None:
    grid = grid_of(program, run.limits)
    inner = run.child(presolve(on_grid(program, grid)))
    if is_contradictory(inner.program):
        run.prove(math.inf)
        return
    relay = _Relay(run, inner, grid)
    inner.on_change = relay.report
    try:
        _solve_integer_program(inner)
    finally:
        inner.on_change = None
        run.handovers += inner.handovers
        run.notes += inner.notes
    relay.report()
    run.notes.append(f'scaled by {grid.unit:,}, it was solved by "{inner.method}"')


def _solve_integer_program(inner: Run) -> None:
    if inner.impatient:
        # HiGHS does better on the program as it was, and gets that if this engine stalls.
        structure = find_structure(inner.program, inner.limits)
        for step in itertools.takewhile(
            lambda step: step.engine != "highs", auto.steps(inner.program, structure)
        ):
            with contextlib.suppress(Stalled):
                auto.run_step(step, structure, inner, impatient=True)
            if inner.closed:
                return
        raise Stalled("no engine of blockip finished the scaled program")
    auto.solve_program(inner)


class _Relay:
    """Passes on the points and bounds of the integer program. The grid holds an optimum."""

    def __init__(self, run: Run, inner: Run, grid: Grid) -> None:
        self.run, self.inner, self.grid = run, inner, grid
        self.seen: np.ndarray | None = None

    def report(self) -> None:
        inner = self.inner
        if inner.x is not self.seen:
            self.seen = inner.x
            self.run.offer(self.grid.point(inner.x))
        bound, exact = inner.bound, inner.bound_is_exact and inner.method != "highs"
        if inner.closed:
            bound = inner.value
        unit = self.grid.unit
        self.run.prove(
            bound / unit if isinstance(bound, float) else simplest(Fraction(bound, unit)),
            exact=exact,
        )
