"""Python functions as costs: a sequence of piecewise-linear programs that lie below them.

The secant through two neighbouring points of a grid lies below a convex function at every point of
the grid. Each round solves the program of the secants so far, and adds those at its optimum.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from blockip.engines.run import Run, Stalled
from blockip.model import integers, numbers, sides
from blockip.model.costs import Costs
from blockip.model.errors import ModelError
from blockip.model.numbers import Exact, Number, Rationals, simplest
from blockip.model.objectives import Hinges
from blockip.model.program import Program

# A continuous column's range has 2**22 steps. On a finer grid, slopes between floats are noise.
_GRID_BITS = 22
# Slopes that share no denominator of this many bits are rounded, keeping 33 bits of the optimum.
_EXACT_BITS, _VALUE_BITS = 20, 33
# Where two secants meet is rounded to this many binary places of a step.
_MEETING_BITS = 20
# Slopes may fall by this share of the largest one before a function counts as not convex.
_NOISE = Fraction(1, 10**7)
_FIRST_SECANTS = 5


class _Secants:
    """One column's function, and the secants found so far: {step: (slope, intercept)}."""

    def __init__(self, program: Program, column: int, lower: Exact, upper: Exact) -> None:
        assert program.costs.functions is not None
        self.function, self.column = program.costs.functions[column], column
        self.whole, self.lower = bool(program.integer[column]), lower
        self.steps = max(int(upper - lower), 1) if self.whole else 2**_GRID_BITS
        self.width = Fraction(upper - lower, self.steps)
        self.lines: dict[int, tuple[Exact, Exact]] = {}
        for k in range(_FIRST_SECANTS):
            self.add(lower + (upper - lower) * Fraction(k, _FIRST_SECANTS - 1))

    def value(self, x: Exact) -> Exact:
        at = int(x) if self.whole else float(x)
        return numbers.exact(self.function(at), f"the objective of column {self.column} at {at}")

    def add(self, x: Exact) -> bool:
        """Add the secants that touch x. Returns whether one is new."""
        count, place = len(self.lines), (x - self.lower) / self.width if self.width else 0
        for step in {math.floor(place), math.ceil(place) - 1}:
            step = min(max(step, 0), self.steps - 1)
            if step not in self.lines:
                left = self.lower + step * self.width
                start = self.value(left)
                slope = (self.value(left + self.width) - start) / self.width if self.width else 0
                self.lines[step] = slope, start - slope * left
        return len(self.lines) > count

    def envelope(self, unit: int) -> tuple[int, Exact, list[tuple[Exact, int]]]:
        """`unit` times the highest secant: its first slope and intercept, and (point, weight)s."""
        steps = sorted(self.lines)
        slopes = [self.lines[step][0] for step in steps]
        noise = _NOISE * max(max(slopes), -min(slopes))
        hull: list[tuple[int, Exact]] = []
        for step, slope, before in zip(steps, slopes, [slopes[0], *slopes]):
            left = self.lower + step * self.width
            if slope < before - noise:
                raise ModelError(
                    f"the objective of column {self.column} curves the wrong way at {float(left):g}"
                )
            rate = round(unit * slope)
            height = unit * (self.lines[step][1] + slope * left)
            line = rate, (round(height) if self.whole else height) - rate * left
            if hull and rate <= hull[-1][0]:
                continue
            while len(hull) > 1 and _meeting(hull[-1], line) <= _meeting(*hull[-2:]):
                hull.pop()
            hull.append(line)
        hinges: list[tuple[Exact, int]] = []
        for first, second in pairwise(hull):
            point, weight = _meeting(first, second), second[0] - first[0]
            if self.whole:
                # At integers, a hinge is the same as two on its whole neighbours.
                share = int(weight * (point % 1))
                hinges += [(math.floor(point), weight - share), (math.floor(point) + 1, share)]
            else:
                fine = Fraction(2) ** (math.frexp(self.width)[1] - _MEETING_BITS)
                hinges.append((round(point / fine) * fine, weight))
        return *hull[0], hinges


def _meeting(first: tuple[int, Exact], second: tuple[int, Exact]) -> Fraction:
    return Fraction(first[1] - second[1]) / (second[0] - first[0])


def refine(program: Program, run: Run, solve: Callable[[Run], None]) -> None:
    """Close the run. `solve` closes one for a program without functions."""
    assert program.costs.functions is not None
    lower, upper = sides.objects(program.lower), sides.objects(program.upper)
    columns = []
    for j in np.flatnonzero(program.costs.functions.astype(bool)).tolist():
        run.limits.check()
        columns.append(_Secants(program, j, lower[j], upper[j]))
    sampled = not all(column.whole for column in columns)
    if sampled and run.exact:
        raise Stalled("a function of a continuous column can only be sampled")
    if sampled:
        run.notes.append(
            f"the objective is within a relative 1e-9 of the optimum for the functions of "
            f"continuous columns taken as linear on each 2**-{_GRID_BITS} of their ranges"
        )
    others = replace(program.costs, functions=None)
    while True:
        exact_unit = None if sampled else _exact_unit(columns, run.exact)
        unit = exact_unit or _rounding_unit(columns, run.value)
        costs, constant = _costs_below(others, columns, unit)
        inner = run.child(replace(program, costs=costs))
        solve(inner)
        if inner.x is None:
            run.prove(math.inf)
            return
        x = inner.x.tolist()
        if sampled:
            value = others.value(inner.x) + sum(c.value(x[c.column]) for c in columns)
            run.offer_floats(Rationals.of(inner.x).floats(), numbers.to_float(value))
        else:
            run.offer(inner.x)
        refined = sum(column.add(x[column.column]) for column in columns)
        if exact_unit is None and unit < _rounding_unit(columns, run.value):
            continue
        bound = simplest((Fraction(inner.value) + constant) / unit)
        run.prove(bound, exact=exact_unit is not None and inner.is_exact)
        if run.closed:
            return
        if not refined:
            # The secants meet the functions at this point, so only rounding keeps the gap open.
            run.prove(run.value, exact=False)
            return


def _exact_unit(columns: list[_Secants], must: bool) -> int | None:
    """The factor that makes the secants of integer columns whole, unless it is too large."""
    parts = (part for column in columns for line in column.lines.values() for part in line)
    common = math.lcm(*{part.denominator for part in parts})
    return common if must or common.bit_length() <= _EXACT_BITS else None


def _rounding_unit(columns: list[_Secants], value: Number) -> int:
    """A factor at which rounding the slopes changes no cost by much, next to this value."""
    if value == math.inf:
        value = sum(max(line[1], -line[1]) for c in columns for line in c.lines.values())
    ranges = sum(column.steps * column.width + 1 for column in columns)
    share = ranges / max(abs(Fraction(value)), Fraction(1))
    return 2 ** math.ceil(share * 2**_VALUE_BITS).bit_length()


def _costs_below(others: Costs, columns: list[_Secants], unit: int) -> tuple[Costs, Exact]:
    """`unit` times the costs, with secants for functions, and the constant that they leave out."""
    linear, constant = others.linear.astype(object) * unit, Fraction(0)
    terms: list[tuple[int, Exact, int]] = []
    if (old := others.hinges) is not None:
        weights = integers.multiply(old.weights.numerators, unit)
        terms += zip(old.columns.tolist(), old.points.exact().tolist(), weights.tolist())
    for column in columns:
        slope, intercept, hinges = column.envelope(unit)
        linear[column.column] += slope
        constant += intercept
        terms += [(column.column, point, weight) for point, weight in hinges if weight]
    terms.sort()
    owners, points, weights = (np.array([term[k] for term in terms], object) for k in range(3))
    bends = Hinges(integers.compact(owners), Rationals.of(points), Rationals.of(weights))
    squares = None if others.quadratic is None else integers.multiply(others.quadratic, unit)
    return Costs(integers.compact(linear), squares, bends if terms else None), constant
