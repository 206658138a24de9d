"""Hands a model to HiGHS, SCIP, CP-SAT and GCG, in a form that is fair to them."""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import blockip
from bench import checks, peer_worker
from bench.processes import last_line, session
from bench.records import Run
from blockip.model import integers, sides

GENERAL = ("HiGHS", "SCIP", "CP-SAT")
ALL = (*GENERAL, "GCG")
GCG_VARIABLE = "BLOCKIP_GCG_PYTHON"

# A column with a longer range keeps its square, which SCIP and CP-SAT can take as it is.
MOST_INCREMENTS = 2000
# A peer that is this far past its time limit is not going to look at its clock.
OVERRUN_SECONDS = 5.0


def run_peers(problem: blockip.Problem, peers: Sequence[str], limit: float) -> list[Run]:
    """Each peer's run on `problem`, one after another, with its point checked."""
    with tempfile.TemporaryDirectory() as folder:
        arrays, offset = linearised(problem)
        np.savez(Path(folder, "model.npz"), **arrays)
        return [_run(problem, peer, Path(folder), limit, offset) for peer in peers]


def _run(problem: blockip.Problem, peer: str, folder: Path, limit: float, offset: float) -> Run:
    python = os.environ.get(GCG_VARIABLE) if peer == "GCG" else sys.executable
    if not python:
        return Run(peer, 0.0, "refused", note=f"{GCG_VARIABLE} is not set")
    arguments = [python, "-P", peer_worker.__file__, peer, str(folder), str(limit)]
    with open(folder / "errors", "w") as errors, session(arguments, stderr=errors) as process:
        # The clock starts when the peer's model is built.
        while process.stdout.readline() not in ("solving\n", ""):
            pass
        try:
            process.communicate(timeout=limit + OVERRUN_SECONDS)
        except subprocess.TimeoutExpired:
            return Run(peer, limit + OVERRUN_SECONDS, "limit", note="killed")
    if process.returncode:
        return Run(peer, 0.0, "error", note=last_line((folder / "errors").read_text()))
    answer = json.loads((folder / f"{peer}.json").read_text())
    x = answer.pop("x", None)
    run = Run(peer, **answer)
    if run.bound is not None:
        run.bound = (-1 if problem.maximize else 1) * (run.bound + offset)
    if x is not None:
        run.objective, run.fault = checks.evaluate(problem, np.array(x[: problem.shape[1]]))
    return run


def linearised(problem: blockip.Problem) -> tuple[dict[str, np.ndarray], float]:
    """The arrays of an equivalent minimisation, and the constant that its objective lacks.

    A curved integer column gets an equation x - sum(d) = lower, with one d in [0, 1] per unit step
    that costs what the step does. A hinge gets a column h >= x - point. Convexity makes both exact.
    """
    if problem.counts is not None or problem.semicontinuous.any():
        raise ValueError("the peers need a model that is written out, and not semi-continuous")
    objective = -problem.objective if problem.maximize else problem.objective
    lower, upper = sides.floats(problem.lower), sides.floats(problem.upper)
    n = len(lower)
    q = objective.quadratic.floats().copy() if objective.quadratic else np.zeros(n)
    functions = np.full(n, None) if objective.functions is None else objective.functions
    given = np.array([function is not None for function in functions], bool)
    short = problem.integer & (upper - lower <= MOST_INCREMENTS)
    if (given & ~short).any():
        raise ValueError("the peers need an integer column with a short range for a function")
    curved = np.flatnonzero(((q != 0) | given) & short)
    first = np.ceil(lower[curved]).astype(np.int64)
    lengths = np.floor(upper[curved]).astype(np.int64) - first
    owner, at = np.repeat(curved, lengths), integers.ranges(first, lengths)
    steps = q[owner] * (2 * at + 1)
    offset = float(q[curved] @ first.astype(float) ** 2 + objective.constant())
    offset += float(-problem.constant if problem.maximize else problem.constant)
    for k in np.flatnonzero(given[owner]):
        steps[k] += functions[owner[k]](int(at[k]) + 1) - functions[owner[k]](int(at[k]))
    offset += sum(functions[j](int(low)) for j, low in zip(curved, first) if given[j])
    q[curved] = 0

    hinges = objective.hinges
    bent = hinges.columns if hinges else np.zeros(0, np.int64)
    points, weights = (hinges.points.floats(), hinges.weights.floats()) if hinges else ([], [])
    defined, parts = np.r_[curved, bent], np.r_[lengths, np.ones(len(bent), np.int64)]
    rows, added = np.arange(len(defined)), int(parts.sum())
    definitions = sp.csr_array(
        (
            np.r_[np.ones(len(rows)), -np.ones(added)],
            (np.r_[rows, np.repeat(rows, parts)], np.r_[defined, n + np.arange(added)]),
        ),
        shape=(len(rows), n + added),
    )
    matrix = problem.matrix
    row_lower = sides.concatenate([problem.row_lower, sides.of(first), np.full(len(bent), -np.inf)])
    row_upper = sides.concatenate([problem.row_upper, sides.of(first), sides.of(points)])
    tree = problem.blocks
    arrays = {
        "indptr": np.r_[matrix.indptr, matrix.nnz + definitions.indptr[1:]],
        "indices": np.r_[matrix.indices, definitions.indices],
        "data": np.r_[matrix.floats(problem.denominator).data, definitions.data],
        "row_lower": sides.floats(row_lower),
        "row_upper": sides.floats(row_upper),
        "lower": np.r_[lower, np.zeros(added)],
        "upper": np.r_[upper, np.ones(len(steps)), np.full(len(bent), np.inf)],
        "c": np.r_[objective.linear.floats(), steps, weights],
        "q": np.r_[q, np.zeros(added)],
        "integer": np.r_[problem.integer, np.zeros(added, bool)],
        "integral": np.r_[problem.integer, np.mod(points, 1) == 0],
        "row_block": (
            np.full(len(row_lower), -1)
            if tree is None or (tree.column_node == 0).any()
            else tree.block[np.r_[tree.row_node, tree.column_node[defined]]]
        ),
    }
    return arrays | _whole_rows(problem, definitions.data, row_lower, row_upper), offset


def _whole_rows(
    problem: blockip.Problem, more: np.ndarray, row_lower: np.ndarray, row_upper: np.ndarray
) -> dict[str, np.ndarray]:
    """The rows in 64-bit integers, for CP-SAT. `whole_data` is empty if they do not fit."""
    factors = [problem.denominator] * problem.shape[0] + [1] * (len(row_lower) - problem.shape[0])

    def whole(side: np.ndarray, rounded: Callable) -> list[int]:
        return [
            (2**63 - 1) * (1 if value > 0 else -1)
            if isinstance(value, float)
            else rounded(value * factor)
            for value, factor in zip(sides.objects(side).tolist(), factors)
        ]

    try:
        return {
            "whole_data": np.r_[problem.matrix.data.astype(np.int64), more.astype(np.int64)],
            "whole_lower": np.array(whole(row_lower, math.ceil), np.int64),
            "whole_upper": np.array(whole(row_upper, math.floor), np.int64),
        }
    except OverflowError:
        return {"whole_data": np.zeros(0, np.int64)}
