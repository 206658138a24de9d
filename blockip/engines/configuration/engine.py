"""Decides how the "configuration" engine takes a program, and for how long."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from blockip.engines import branching
from blockip.engines.configuration import integer, many_rows, mixed, sharded
from blockip.engines.run import Run, Stalled
from blockip.engines.turns import TurnOver, turn
from blockip.model import integers
from blockip.model.program import Program
from blockip.model.succinct import LONGEST_WRITTEN
from blockip.structure.bricks import Bricks, split_bricks
from blockip.structure.detection import dual_view
from blockip.structure.structure import Structure

# The master keeps dense images and inverts its basis in every pivot.
_MOST_LINKING_ROWS = 64
# With at most this many linking rows, and this many true bricks for each, the configuration LP is
# far stronger than the ordinary one, and no other engine is likely to do better.
_FEW_ROWS = 12
_BRICKS_PER_ROW = 8
# Under inequalities with larger entries than this, branching on the core beats the search.
_COARSE_ENTRY = 40
# Seconds before another engine gets its turn: where this one is likely to win, and where it is not.
_LONG_PATIENCE = 120.0
_SHORT_PATIENCE = 0.4
# Linking equations slow HiGHS down too, so with this many bricks for each, a few seconds pay.
_BRICKS_PER_EQUATION, _MIDDLE_PATIENCE = 3, 4.0
_PATIENCE_PER_NONZERO = 3e-6
# Up to this many nonzeros, bricks and single columns take turns, the first one this long.
_SMALL_NONZEROS = 10_000
_FIRST_TURN = 0.3


def refusal(program: Program, structure: Structure) -> str | None:
    """Why the engine cannot take the program."""
    if program.repeats is not None or structure.kind in ("nfold", "tree_fold"):
        has_squares = program.costs.quadratic is not None
        if not has_squares or not program.costs.curved()[~program.integer].any():
            return None
    return branching.refusal(program)


def solve(program: Program, structure: Structure, run: Run) -> None:
    """Solve by bricks where the oracles take them, and by single columns otherwise."""
    if run.client is not None:
        sharded.solve(program, structure, run)
        if run.closed:
            return
    try:
        _by_bricks(program, structure, run)
    except Stalled as stall:
        if run.impatient:
            raise
        run.handovers.append(f"branching on single columns took over: {stall}")
        _by_columns(run, stall)


def _by_bricks(program: Program, structure: Structure, run: Run) -> None:
    if program.costs.functions is not None:
        raise Stalled("a cost is known only through its values, over a wide range")
    run.structure = structure = dual_view(program, run.limits, structure)
    known: Bricks | None = run.memory.get("bricks")
    if known is not None and known.fits(program, structure.tree):
        bricks = replace(known, program=program)
    else:
        bricks = run.memory["bricks"] = split_bricks(program, structure.tree, run.limits.threads)
    if not program.pure:
        _follow(mixed.steps(bricks, run), bricks, run)
        return
    bricks = many_rows.strongest_view(bricks, run)
    r = len(bricks.linking_rows)
    few_types = r > _FEW_ROWS and len(bricks.types) <= _BRICKS_PER_ROW * r
    if r > _MOST_LINKING_ROWS:
        if not many_rows.suits(bricks):
            raise Stalled(f"{r} linking rows are too many")
        many_rows.solve(bricks, run)
    elif (few_types and many_rows.suits(bricks)) or many_rows.packs_equal_bins(bricks):
        with suppress(many_rows.Unsettled):
            many_rows.solve(bricks, run)
    elif _has_coarse_inequalities(bricks):
        with suppress(Stalled):
            _follow(mixed.steps(bricks, run), bricks, run)
    if not run.closed:
        _follow(integer.steps(bricks, run), bricks, run)


def _follow(steps: Iterator[int], bricks: Bricks, run: Run) -> None:
    """Take the steps until the run is closed, or patience ends."""
    program, limits = bricks.program, run.limits
    is_likely, started, seconds = (
        _has_bricks(bricks, _BRICKS_PER_ROW),
        time.perf_counter(),
        _FIRST_TURN,
    )
    patience = _patience(bricks) + _PATIENCE_PER_NONZERO * program.matrix.nnz
    if not run.impatient or _only_succinct(program):
        patience = math.inf
    takes_turns = program.repeats is None and program.matrix.nnz <= _SMALL_NONZEROS
    takes_turns &= not is_likely and not run.impatient and branching.refusal(program) is None
    next_turn = started + seconds
    for _ in steps:
        limits.check()
        if time.perf_counter() - started > patience:
            raise Stalled(f"the gap was still open after {patience:.2g} s")
        if takes_turns and time.perf_counter() > next_turn:
            try:
                with turn(run, seconds, impatient=True):
                    branching.solve(program, None, run)
            except Stalled as stall:
                takes_turns = isinstance(stall, TurnOver)
            seconds *= 3
            next_turn = time.perf_counter() + seconds
    if not run.closed:
        raise Stalled("the searches ended without closing the gap")


def _has_coarse_inequalities(bricks: Bricks) -> bool:
    """Whether the slack of the linking rows would drown the Steinitz search in partial sums."""
    program, rows = bricks.program, bricks.linking_rows
    if program.repeats is not None or len(rows) < 2:
        return False
    is_slack = not (program.row_lower[rows] == program.row_upper[rows]).any()
    return is_slack and integers.magnitude(bricks.types.linking.data) > _COARSE_ENTRY


def _patience(bricks: Bricks) -> float:
    if _has_bricks(bricks, _BRICKS_PER_ROW):
        return _LONG_PATIENCE
    program, rows = bricks.program, bricks.linking_rows
    are_equations = (program.row_lower[rows] == program.row_upper[rows]).all()
    is_promising = are_equations and _has_bricks(bricks, _BRICKS_PER_EQUATION)
    return _MIDDLE_PATIENCE if is_promising else _SHORT_PATIENCE


def _has_bricks(bricks: Bricks, per_row: int) -> bool:
    """Whether there are few linking rows, and so many bricks with rows of their own for each."""
    r = len(bricks.linking_rows)
    true_bricks = integers.total(bricks.counts[np.flatnonzero(bricks.types.heights)])
    return r <= _FEW_ROWS and true_bricks >= per_row * max(r, 1)


def _only_succinct(program: Program) -> bool:
    return program.repeats is not None and program.repeats.written_columns > LONGEST_WRITTEN


def _by_columns(run: Run, stall: Stalled) -> None:
    if _only_succinct(run.program):
        raise stall
    if run.program.repeats is not None:
        with run.written_out() as inner:
            _by_columns(inner, stall)
    elif branching.refusal(run.program) is None:
        branching.solve(run.program, None, run)
    else:
        raise stall
