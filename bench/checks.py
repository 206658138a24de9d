"""Checks every solver's point against the model, and its optimum against the known one."""

from __future__ import annotations

import csv
import json
import os
from fractions import Fraction
from pathlib import Path

import numpy as np

import blockip
from bench.records import Run, Value
from blockip.model import sides

# With continuous columns a peer's point holds only to about its own tolerance, 1e-6.
FEASIBILITY = 1e-5
# Two optima in floats agree within this share.
AGREEMENT = 1e-7


def corpus_folder() -> Path | None:
    folder = os.environ.get("BLOCKIP_CORPUS")
    return Path(folder) if folder else None


def corpus_answers() -> dict[str, str]:
    """{path within the corpus: answer as text}; empty without a corpus."""
    folder = corpus_folder()
    return {r["path"]: r["answer"] for r in _rows(folder / "answers.tsv")} if folder else {}


def known_optimum(family: str, size: int, seed: int = 1, **shape: int) -> Value | None:
    """The optimum in optima.tsv: an int, a float that a solver printed, or None."""
    for row in _rows(Path(__file__).with_name("optima.tsv")):
        key = (row["family"], int(row["size"]), int(row["seed"]), json.loads(row["shape"]))
        if key == (family, size, seed, shape):
            return float(row["optimum"]) if "." in row["optimum"] else int(row["optimum"])
    return None


def _rows(path: Path) -> list[dict[str, str]]:
    with open(path, encoding="utf-8") as table:
        return list(csv.DictReader(table, delimiter="\t"))


def evaluate(problem: blockip.Problem, x: np.ndarray) -> tuple[Value | None, str]:
    """The objective at `x` with its integer columns rounded, or None and what the point breaks.

    If all columns are integer, nothing here has a tolerance.
    """
    if problem.integer.all():
        if x.dtype.kind == "f":
            x = np.array([round(value) for value in x.tolist()], object)
        limits = (
            sides.scaled(s, problem.denominator) for s in (problem.row_lower, problem.row_upper)
        )
        rows = sides.outside(problem.matrix @ x, *limits)
        columns = sides.outside(x, problem.lower, problem.upper)
    else:
        x = np.where(problem.integer, np.rint(x.astype(float)), x.astype(float))
        A = problem.matrix.floats(problem.denominator)
        rows = _beyond(A @ x, problem.row_lower, problem.row_upper, abs(A) @ abs(x))
        columns = _beyond(x, problem.lower, problem.upper, abs(x))
    columns &= ~(problem.semicontinuous & (x == 0))
    for i in np.flatnonzero(rows)[:1]:
        return None, f"its point breaks {problem.row_label(i)}"
    for j in np.flatnonzero(columns)[:1]:
        return None, f"its point breaks the bounds of {problem.column_label(j)}"
    value = problem.objective.value(x) + problem.constant
    return (value if problem.integer.all() else float(value)), ""


def _beyond(values: np.ndarray, low: np.ndarray, high: np.ndarray, size: np.ndarray) -> np.ndarray:
    slack = FEASIBILITY * np.maximum(size, 1)
    return (values < sides.floats(low) - slack) | (values > sides.floats(high) + slack)


def differ(first: Value, second: Value, tolerance: float = 0.0) -> bool:
    """Whether two optima differ: exactly if both are exact and no tolerance is given."""
    if not tolerance and isinstance(first, int | Fraction) and isinstance(second, int | Fraction):
        return first != second
    return abs(first - second) > (tolerance or AGREEMENT) * max(1, abs(second))


def settle(runs: list[Run], optimum: Value | str | None, tolerance: float, maximize: bool) -> None:
    """Mark the runs whose claim contradicts the known answer, or another run's checked point."""
    points = [run.objective for run in runs if run.objective is not None and not run.fault]
    best = (max if maximize else min)(points, default=None)
    for run in (run for run in runs if run.finished and run.status != "done"):
        claim = run.objective if run.status == "optimal" else run.status
        if isinstance(claim, str) and claim == optimum:
            continue
        if optimum is not None and (
            isinstance(optimum, str)
            or isinstance(claim, str | None)
            or differ(claim, optimum, tolerance)
        ):
            run.fault = f"says {claim}, but the answer is {optimum}"
        elif best is not None and (
            claim == "infeasible" or (not isinstance(claim, str | None) and differ(claim, best))
        ):
            run.fault = f"says {claim}, but another solver has a point of value {best}"
