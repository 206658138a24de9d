"""Chooses the engines for a program, and hands over from one to the next."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from blockip.engines import engine
from blockip.engines.components import independent_parts, solve_parts
from blockip.engines.origin import counted_from, far_origin
from blockip.engines.run import Run, Stalled
from blockip.engines.turns import turn
from blockip.model import integers, sides
from blockip.model.numbers import FLOAT_LIMIT
from blockip.model.presolve import is_contradictory
from blockip.model.program import Program
from blockip.model.succinct import LONGEST_WRITTEN
from blockip.structure.detection import find_structure
from blockip.structure.structure import Structure

logger = logging.getLogger(__name__)

# Seconds for all engines that may well lose to HiGHS, which is the cost of trying blockip on the
# wrong model; and what the exact branch-and-bound gets even if others have used them up.
_TRIAL_SECONDS = 0.75
_LEAST_TRIAL = 0.2
# Without structure, the exact branch-and-bound is tried up to this many rows and nonzeros.
_SMALL_ROWS = 400
_SMALL_NONZEROS = 20_000
# Up to this entry, asking "large_entries" would cost more than it can gain.
_SMALL_ENTRY = 1000
# With this few columns it rarely loses, and is given longer; also if HiGHS is ruled out.
_TINY_COLUMNS = 40
_TINY_SECONDS = 5.0
# Up to this many columns it ends before the bricks could be set up.
_INSTANT_COLUMNS = 16
_INSTANT_SECONDS = 0.05


@dataclass(frozen=True)
class Step:
    """One engine to try, why, and for how many seconds at most (None: until it stalls).

    The seconds of a trial count from the first step, so that all trials share them.
    """

    engine: str
    reason: str
    seconds: float | None = None
    is_trial: bool = False
    is_last: bool = False

    @property
    def method(self) -> str:
        return "configuration" if self.engine == "branching" else self.engine

    @property
    def name(self) -> str:
        return "the exact branch-and-bound" if self.engine == "branching" else f'"{self.engine}"'


def steps(program: Program, structure: Structure, exact: bool = False) -> Iterator[Step]:
    """The engines that take the program, the most promising first."""
    for step in _candidates(program, structure, exact):
        module = engine(step.engine)
        if module.refusal(program, structure) is None and (
            not hasattr(module, "worthwhile") or module.worthwhile(program, structure)
        ):
            yield step


def _candidates(program: Program, structure: Structure, exact: bool) -> Iterator[Step]:
    rows, columns = program.shape
    shape = f"{structure.kind.replace('_', '-').replace('nfold', 'n-fold')} structure"
    if program.repeats is not None:
        yield Step("configuration", "the bricks come with counts")
        return
    if integers.magnitude(program.matrix.data) > _SMALL_ENTRY:
        yield Step("large_entries", "the entries are large, and few variables remain")
    if columns <= _INSTANT_COLUMNS:
        yield Step("branching", "the model is tiny", _INSTANT_SECONDS)
    if structure.kind in ("two_stage", "multi_stage", "four_block"):
        yield Step("scenario", f"{shape} with {len(structure.linking_columns)} linking columns")
    few_rows = Step("few_rows", "there are few rows, with small entries")
    if not program.pure:
        yield few_rows
    if structure.kind in ("nfold", "tree_fold"):
        yield Step("configuration", f"{shape} with {len(structure.linking_rows)} linking rows")
    if program.pure:
        yield few_rows
    reason = "a small scaling makes the continuous columns integer"
    yield Step("integralize", reason, _TRIAL_SECONDS, is_trial=True)
    if program.costs.functions is not None:
        yield Step("augment", "the objective is known only through its values")
    if rows <= _SMALL_ROWS and program.matrix.nnz <= _SMALL_NONZEROS:
        is_trial = columns > _TINY_COLUMNS and not exact
        reason = "the model is small enough for exact branch-and-bound"
        yield Step("branching", reason, _TRIAL_SECONDS if is_trial else _TINY_SECONDS, is_trial)
    if not exact:
        if _is_beyond_floats(program):
            yield Step("branching", "floating point cannot hold the model's numbers")
        yield Step("highs", "no engine of blockip suits the model")
    if exact and structure.kind != "none":
        method = "configuration" if structure.kind in ("nfold", "tree_fold") else "scenario"
        yield Step(method, f"{shape}, and HiGHS is ruled out", is_last=True)
    yield Step("branching", "only the exact branch-and-bound is left", is_last=True)


def _is_beyond_floats(program: Program) -> bool:
    """Whether rounding to doubles would change which integer points meet a row."""
    if not program.pure:
        return False
    numbers = [sides.split(side)[0] for side in (program.row_lower, program.row_upper)]
    return max(map(integers.magnitude, [program.matrix.data, *numbers])) >= FLOAT_LIMIT


def solve_program(run: Run, structure: Structure | None = None) -> None:
    """Close the run with whichever engines suit its program. Raises as an engine does."""
    if is_contradictory(run.program):
        run.prove(math.inf)
        return
    run.structure, origin = structure, far_origin(run)
    if origin is not None:
        with counted_from(origin, run) as inner:
            solve_program(inner, structure)
        return
    parts = None if run.client is not None else independent_parts(run.program)
    if parts is None:
        _solve_connected(run, structure)
    else:
        run.notes.append(f"solved as {len(parts)} independent parts")
        solve_parts(run, parts, _solve_connected)


def _solve_connected(run: Run, structure: Structure | None = None) -> None:
    program, started = run.program, time.perf_counter()
    structure = structure or find_structure(program, run.limits)
    reason = "no engine takes the model"
    for step in steps(program, structure, run.exact):
        if step.is_trial:
            left = _TRIAL_SECONDS - (time.perf_counter() - started)
            step = replace(step, seconds=max(left, _LEAST_TRIAL))
        try:
            run_step(step, structure, run, impatient=not step.is_last)
        except Stalled as stall:
            reason = str(stall)
            logger.info("%s stalled: %s", step.method, reason)
            run.handovers.append(f"{step.name} gave up: {reason}")
        if run.closed:
            return
    if program.repeats is None or program.repeats.written_columns > LONGEST_WRITTEN:
        raise Stalled(reason)
    with run.written_out() as inner:
        solve_program(inner)


def run_step(step: Step, structure: Structure, run: Run, *, impatient: bool) -> None:
    """Run one engine. Using up the step's own seconds counts as stalling."""
    logger.info("running %s: %s", step.method, step.reason)
    run.method, run.structure = step.method, structure
    if run.client is not None and step.engine not in ("configuration", "scenario"):
        run.notes.append(f"{step.name} ran on this machine, without the client")
    with turn(run, step.seconds, impatient=impatient):
        engine(step.engine).solve(run.program, structure, run)
