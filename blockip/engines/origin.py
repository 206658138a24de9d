"""Counts columns from their own bounds where those lie far from zero, as time stamps do.

The engines then see small numbers, which their kernels and LPs can hold.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

import numpy as np

from blockip.engines.run import Run
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.numbers import Rationals
from blockip.model.program import Program

# From here on the square of a value is no longer exact in a double.
_FAR = 2**26


def far_origin(run: Run) -> np.ndarray | None:
    """The bound nearest to zero for each far column and 0 for the others; None if none is far."""
    program = run.program
    if not program.pure or program.repeats is not None or program.costs.functions is not None:
        return None
    above, below = program.lower >= _FAR, program.upper <= -_FAR
    # What counts as negligible on a grid depends on the size of the whole cost.
    if run.resolution or not (above.any() or below.any()):
        return None
    nearest = sides.where(above, program.lower, program.upper)
    return sides.split(sides.where(above | below, nearest, np.zeros(len(above))))[0]


@contextmanager
def counted_from(origin: np.ndarray, run: Run) -> Iterator[Run]:
    """A run in the columns x - origin, which reports to the given one."""
    inner = run.child(_moved(run.program, origin))
    inner.notes, inner.handovers, inner.client = run.notes, run.handovers, run.client
    offset = run.program.value(origin) - inner.program.value(np.zeros(len(origin), np.int64))
    if run.x is not None:
        inner.offer(integers.add(run.x, -origin))

    def report() -> None:
        run.method = inner.method
        if inner.x is not None and inner.value + offset < run.value:
            run.offer(integers.add(inner.x, origin))
        bound = inner.value if inner.closed else inner.bound
        if isinstance(bound, float) and math.isfinite(bound):
            bound = Fraction(bound)
        run.prove(bound if isinstance(bound, float) else bound + offset, exact=inner.bound_is_exact)

    inner.on_change, before = report, (run.bound, run.bound_is_exact)
    try:
        yield inner
    finally:
        inner.on_change, run.method = None, inner.method
        run.structure = inner.structure or run.structure
        if not run.bound_is_exact:
            # The inner run may have withdrawn a bound that trusted floating point.
            run.bound, run.bound_is_exact = min(before[0], run.value), before[1]
            report()


def _moved(program: Program, origin: np.ndarray) -> Program:
    activity = program.matrix @ origin
    return replace(
        program,
        row_lower=sides.shifted(program.row_lower, -activity),
        row_upper=sides.shifted(program.row_upper, -activity),
        lower=sides.shifted(program.lower, -origin),
        upper=sides.shifted(program.upper, -origin),
        costs=_moved_costs(program.costs, origin),
    )


def _moved_costs(costs: Costs, origin: np.ndarray) -> Costs:
    """Costs of y that differ from those of y + origin by a constant."""
    linear, hinges = costs.linear, costs.hinges
    if costs.quadratic is not None:
        slopes = integers.multiply(integers.multiply(costs.quadratic, 2), origin)
        linear = integers.add(linear, slopes)
    if hinges is not None:
        points = integers.add(hinges.points.numerators, -origin[hinges.columns])
        hinges = replace(hinges, points=Rationals(points))
    return replace(costs, linear=linear, hinges=hinges)
