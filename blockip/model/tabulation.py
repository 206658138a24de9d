"""Turns Python functions of bounded integer columns into hinges, which the kernels can read."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from blockip.model import integers, numbers, sides
from blockip.model.errors import ModelError
from blockip.model.numbers import Rationals
from blockip.model.objectives import Hinges, Objective
from blockip.model.problem import Problem

# A few seconds of calls to Python. Beyond that, "augment" evaluates only where it goes.
_MOST_CALLS = 2_000_000
# Values that are floats may miss convexity by their rounding errors, relative to their size.
FLOAT_NOISE = Fraction(1, 10**12)


def tabulate(
    problem: Problem, lower: np.ndarray, upper: np.ndarray, expired: Callable[[], bool]
) -> tuple[Objective, bool] | None:
    """An objective without functions that agrees with the problem's between the given bounds.

    Also returns whether it agrees exactly. None if the bounds are too far apart, or time is up.
    """
    objective = problem.objective
    assert objective.functions is not None
    columns = np.flatnonzero(objective.functions.astype(bool))
    spans = sides.floats(upper[columns]) - sides.floats(lower[columns]) + 1
    if not problem.integer[columns].all() or not 0 < spans.min() <= spans.sum() <= _MOST_CALLS:
        return None
    linear = objective.linear.exact().astype(object)
    constants = (
        (objective.constants or Rationals(0 * np.arange(len(linear)))).exact().astype(object)
    )
    terms: list[tuple[int, Any, Any]] = []
    if objective.hinges:
        old = objective.hinges
        terms += zip(
            old.columns.tolist(), old.points.exact().tolist(), old.weights.exact().tolist()
        )
    is_exact, known = True, {}
    for j in columns.tolist():
        function, first, last = objective.functions[j], int(lower[j]), int(upper[j])
        key = (id(function), first, last)
        if key not in known:
            if expired():
                return None
            known[key] = _slopes(function, first, last, problem, j)
        start, slopes, agrees = known[key]
        is_exact &= agrees
        linear[j] += slopes[0]
        constants[j] += start - slopes[0] * first
        terms += [(j, first + k, b - a) for k, (a, b) in enumerate(pairwise(slopes), 1) if a != b]
    terms.sort()
    owners, points, weights = (np.array([term[k] for term in terms], object) for k in range(3))
    hinges = Hinges(integers.compact(owners), Rationals.of(points), Rationals.of(weights))
    parts = Rationals.of(linear), objective.quadratic, hinges, None, Rationals.of(constants)
    return Objective(*parts), is_exact


def _slopes(
    function: Callable[[int], Any], first: int, last: int, problem: Problem, column: int
) -> tuple[Any, list[Any], bool]:
    """The first value, the differences from there on, and whether those needed no mending."""
    place = f"the objective of {problem.column_label(column)}"
    raw = [function(x) for x in range(first, last + 1)]
    values = [numbers.exact(value, f"{place} at {x}") for x, value in enumerate(raw, first)]
    slopes = [b - a for a, b in pairwise(values)] or [0]
    mended = list(accumulate(slopes, min if problem.maximize else max))
    inexact = any(isinstance(value, float | np.floating) and value % 1 for value in raw)
    noise = FLOAT_NOISE * max(map(abs, values)) if inexact else 0
    for k, (slope, monotone) in enumerate(zip(slopes, mended)):
        if abs(slope - monotone) > noise:
            shape = "concave" if problem.maximize else "convex"
            raise ModelError(f"{place} is not {shape} at {first + k}")
    return values[0], mended, mended == slopes
