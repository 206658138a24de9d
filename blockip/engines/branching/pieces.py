"""The cost of one column, and a convex piecewise-linear function that lies below it."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any

from blockip.model.costs import Costs
from blockip.model.errors import ModelError
from blockip.model.numbers import Exact, exact, simplest

# An integer range up to this length gets all of its secants at once.
_SHORT_RANGE = 32
# Secants are drawn at every integer this close to a point of interest, then ever more sparsely.
_DENSE_REACH = 3
_SPARSE_GROWTH = 4
# A function in floating point may miss convexity by this share of its values.
_NOISE = 1e-12


class ColumnCost:
    """A curved column. Its *knots* are the integers k whose secant to k + 1 has been drawn.

    By convexity a secant lies below the cost at every integer, and meets it at k and k + 1.
    """

    def __init__(self, costs: Costs, lower: Any, upper: Any) -> None:
        """From the costs of this column alone, and its bounds."""
        self.lower, self.upper = lower, upper
        self._linear = int(costs.linear[0])
        self._square = 0 if costs.quadratic is None else int(costs.quadratic[0])
        self._function = None if costs.functions is None else costs.functions[0]
        self._bends = [] if costs.hinges is None else costs.hinges.points.exact().tolist()
        weights = [] if costs.hinges is None else costs.hinges.weights.exact().tolist()
        self._slopes = list(accumulate(weights, initial=0))
        self._moments = list(accumulate((w * p for w, p in zip(weights, self._bends)), initial=0))
        self._values: dict[Exact, Exact] = {}
        self.knots: set[int] = set()
        self.is_exact = lower == upper or not (self._square or self._function)
        if self.is_exact:
            return
        if not isinstance(lower, float) and upper <= lower + _SHORT_RANGE:
            self._draw(range(int(lower), int(upper)))
            self.is_exact = True
            return
        self._draw(end for end in (lower, upper) if not isinstance(end, float))
        self.refine(
            -self._linear // (2 * self._square) if self._square else (lower + upper) // 2, 0
        )

    def value(self, x: Exact) -> Any:
        if x not in self._values:
            passed = bisect_left(self._bends, x)
            value = (self._square * x + self._linear + self._slopes[passed]) * x
            if self._function is not None:
                value += exact(self._function(x), f"the objective's value at {x}")
            self._values[x] = simplest(value - self._moments[passed])
        return self._values[x]

    def meets(self, x: Exact) -> bool:
        """Whether the approximation is right at the integers next to x."""
        return self.is_exact or math.floor(x) in self.knots or x - 1 in self.knots

    def refine(self, x: Any, reach: int | None = None) -> None:
        """Draw secants around x: out to `reach`, or else to the neighbouring knots."""
        centre = math.floor(min(max(x, self.lower), self.upper))
        if reach is None:
            below = max((k for k in self.knots if k < centre), default=centre)
            above = min((k for k in self.knots if k > centre), default=centre)
            reach = max(centre - below, above - centre)
            self._draw([(centre + below) // 2, (centre + above) // 2])
        steps = list(range(_DENSE_REACH + 1))
        while steps[-1] < reach and len(steps) < 2 * _DENSE_REACH + 2:
            steps.append(steps[-1] * _SPARSE_GROWTH)
        self._draw(centre + sign * step for step in steps for sign in (1, -1))

    def widen(self, sign: int) -> None:
        """Draw a secant much further out on one side."""
        first, last = min(self.knots), max(self.knots)
        self._draw([(last if sign > 0 else first) + sign * (last - first + 2) ** 2])

    def _draw(self, points: Iterable[int]) -> None:
        last = self.upper if isinstance(self.upper, float) else self.upper - 1
        self.knots.update(int(min(max(k, self.lower), last)) for k in points)

    def pieces(self) -> tuple[Exact, list[Exact], list[Exact]]:
        """An anchor at which the approximation is right, its later bends, and its slopes.

        The first slope holds below the anchor, and the others from it and from each bend on.
        """
        if self.lower == self.upper:
            return self.lower, [], [0, 0]
        if not self.knots:
            bends = sorted({p for p in self._bends if self.lower < p < self.upper})
            anchor = bends[0] if bends else min(max(0, self.lower), self.upper)
            first = bisect_left(self._bends, anchor) if bends else self._passed(self.lower)
            later = [self._passed(bend) for bend in bends] or [first]
            return anchor, bends[1:], [self._linear + self._slopes[k] for k in (first, *later)]
        knots = sorted(self.knots)
        starts: list[Exact] = []
        slopes = [self._secant(knots[0])] * 2
        for left, right in pairwise(knots):
            for start, slope in self._between(left, right):
                if slope != slopes[-1]:
                    starts.append(start)
                    slopes.append(slope)
        return knots[0], starts, slopes

    def _passed(self, x: Any) -> int:
        """The number of hinges that are active just above x."""
        return bisect_right(self._bends, x)

    def _secant(self, knot: int) -> Any:
        return self.value(knot + 1) - self.value(knot)

    def _between(self, left: int, right: int) -> list[tuple[int, Exact]]:
        """The larger of two secants at the integers, as (start, slope) after the first piece."""
        low, high = self._secant(left), self._secant(right)
        rise, length = self.value(right) - self.value(left), right - left
        dip = max(low * length - rise, rise - low - high * (length - 1), low - high)
        if dip > Fraction(_NOISE) * length * max(abs(self.value(left)), abs(self.value(right + 1))):
            raise ModelError(f"the objective is not convex between {left} and {right + 1}")
        if length == 1:
            return [(right, high)]
        if dip > 0 or low == high:
            return [(left + 1, simplest(Fraction(rise - low, length - 1))), (right, high)]
        kept = min((high * length - rise) // (high - low), length - 1)
        middle = rise - low * kept - high * (length - 1 - kept)
        return [(left + kept, middle), (left + kept + 1, high)]
