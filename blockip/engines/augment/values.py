"""The exact costs of single columns at many points."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.model import integers, numbers
from blockip.model.costs import Costs
from blockip.model.errors import ModelError
from blockip.model.numbers import Exact, Rationals
from blockip.model.objectives import Hinges, Scaled
from blockip.model.tabulation import FLOAT_NOISE


class Values:
    """Evaluates costs column by column, and checks Python functions wherever it calls them.

    `noisy` is set once values in floating point have missed convexity by a rounding error.
    """

    def __init__(
        self, costs: Costs, limits: Limits, label: Callable[[int], str] = "column {}".format
    ) -> None:
        self.costs, self.noisy = costs, False
        self._limits, self._label = limits, label
        self._samples: dict[int, _Samples] = {}
        if costs.hinges is not None:
            counts = np.bincount(costs.hinges.columns, minlength=len(costs.linear))
            self._hinge_starts = integers.offsets(counts)

    def changes(self, x: np.ndarray, columns: np.ndarray, moves: np.ndarray) -> Rationals:
        """For each k, the rise in the cost of columns[k] when it moves from x by moves[k]."""
        costs, start = self.costs, x[columns]
        end = integers.add(start, moves)
        rates = costs.linear[columns]
        if costs.quadratic is not None:
            curve = integers.multiply(costs.quadratic[columns], integers.add(start, end))
            rates = integers.add(rates, curve)
        rise = Rationals(integers.multiply(rates, moves))
        if costs.hinges is not None:
            rise = _sum(rise, self._bends(costs.hinges, columns, start, end))
        if costs.functions is not None:
            called = np.flatnonzero(costs.functions[columns].astype(bool) & (moves != 0))
            triples = zip(columns[called].tolist(), start[called].tolist(), end[called].tolist())
            extra = np.zeros(len(columns), object)
            extra[called] = np.array(
                [self._at(j, b) - self._at(j, a) for j, a, b in triples], object
            )
            rise = _sum(rise, Rationals.of(extra))
        return rise

    def _bends(
        self, hinges: Hinges, columns: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> Rationals:
        counts, scale = np.diff(self._hinge_starts)[columns], hinges.points.denominator
        terms = integers.ranges(self._hinge_starts[columns], counts)
        after, before = (
            integers.add(
                integers.multiply(at, scale).repeat(counts), -hinges.points.numerators[terms]
            )
            for at in (end, start)
        )
        lengths = np.maximum(after, 0) - np.maximum(before, 0)
        bends = integers.multiply(hinges.weights.numerators[terms], lengths)
        return Rationals(integers.segment_sums(bends, integers.offsets(counts)), scale)

    def change(self, x: np.ndarray, step: np.ndarray) -> Exact:
        """The rise in the whole cost from x to x + step."""
        columns = np.flatnonzero(step)
        rises = self.changes(x, columns, step[columns])
        return numbers.simplest(Fraction(integers.total(rises.numerators), rises.denominator))

    def _at(self, column: int, point: int) -> Exact:
        samples = self._samples.get(column)
        if samples is None:
            assert self.costs.functions is not None
            place = f"the objective of {self._label(column)}"
            samples = self._samples[column] = _Samples(self.costs.functions[column], place)
        if point not in samples.values:
            self._limits.check()
            self.noisy |= samples.add(point)
        return samples.values[point]


def _sum(a: Rationals, b: Rationals) -> Rationals:
    common = math.lcm(a.denominator, b.denominator)
    return Rationals(integers.add(a.over(common), b.over(common)), common)


class _Samples:
    """The values of one function so far."""

    def __init__(self, function: Any, place: str) -> None:
        self.factor: Any = 1
        while isinstance(function, Scaled):
            function, self.factor = function.function, self.factor * function.factor
        self.function, self.place = function, place
        self.points: list[int] = []
        self.values: dict[int, Any] = {}
        self.rounds = False

    def add(self, point: int) -> bool:
        """Evaluate and check a new point. Returns whether convexity fails by a rounding error."""
        raw = self.function(point)
        self.values[point] = self.factor * numbers.exact(raw, f"{self.place} at {point}")
        if isinstance(raw, float | np.floating):
            self.rounds |= bool(raw % 1 or math.fabs(raw) >= numbers.FLOAT_LIMIT)
        at, noisy = bisect.bisect(self.points, point), False
        self.points.insert(at, point)
        for k in range(max(at - 2, 0), min(at + 1, len(self.points) - 2)):
            a, b, c = self.points[k : k + 3]
            left, middle, right = self.values[a], self.values[b], self.values[c]
            above_chord = middle * (c - a) - left * (c - b) - right * (b - a)
            if above_chord > 0:
                size = max(abs(left), abs(middle), abs(right), abs(self.factor))
                if not self.rounds or above_chord > FLOAT_NOISE * size * (c - a):
                    shape = "convex" if self.factor > 0 else "concave"
                    raise ModelError(
                        f"{self.place} is not {shape}: see its values at {a}, {b}, {c}"
                    )
                noisy = True
        return noisy
