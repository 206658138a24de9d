"""The cost of one column, and a convex piecewise-linear function that lies below it."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from blockip.model.costs import Costs
from blockip.model.errors import ModelError
from blockip.model.numbers import Exact, exact, simplest

# An integer range up to this length gets all of its secants at once.
_SHORT_RANGE = 32
# Secants are drawn this far on each side of a point: the integer optimum is rarely further off.
_STEPS = (0, 1, 2, 3, 12)
# New tangents lie on a grid with about this many steps between the two old ones.
_TANGENT_GRID = 8
# A function in floating point may miss convexity by this share of its values.
_NOISE = Fraction(1, 10**12)


class Pieces(NamedTuple):
    """A convex function with this `value` at the `anchor`.

    The first slope holds below the anchor, and the others from it and from each bend on.
    """

    anchor: Exact
    value: Exact
    bends: list[Any]
    slopes: list[Any]


class ColumnCost:
    """A curved column, whose approximation is exact if it has only hinges.

    Subclasses draw lines below the cost at some *knots*, and add more on demand.
    """

    is_exact = True

    def __init__(self, costs: Costs, lower: Any, upper: Any) -> None:
        """From the costs of this column alone, and its bounds."""
        self.lower, self.upper = lower, upper
        self.square = 0 if costs.quadratic is None else int(costs.quadratic[0])
        self._linear = int(costs.linear[0])
        self._function = None if costs.functions is None else costs.functions[0]
        self._bends = [] if costs.hinges is None else costs.hinges.points.exact().tolist()
        weights = [] if costs.hinges is None else costs.hinges.weights.exact().tolist()
        self._slopes = list(accumulate(weights, initial=0))
        self._moments = list(accumulate((w * p for w, p in zip(weights, self._bends)), initial=0))
        self._values: dict[Exact, Exact] = {}
        self.knots: set[Any] = set()

    def value(self, x: Exact) -> Any:
        if x not in self._values:
            passed = bisect_left(self._bends, x)
            value = (self.square * x + self._linear + self._slopes[passed]) * x
            if self._function is not None:
                value += exact(self._function(x), f"the objective's value at {x}")
            self._values[x] = simplest(value - self._moments[passed])
        return self._values[x]

    def slope_above(self, x: Any) -> Any:
        """The slope of the linear term and the hinges, just above x."""
        return self._linear + self._slopes[bisect_right(self._bends, x)]

    def slope_below(self, x: Any) -> Any:
        return self._linear + self._slopes[bisect_left(self._bends, x)]

    def corners(self) -> list[Any]:
        """The bounds, and the hinges between them."""
        inside = sorted({bend for bend in self._bends if self.lower < bend < self.upper})
        return [self.lower, *inside, self.upper]

    def pieces(self) -> Pieces:
        if self.lower == self.upper:
            return Pieces(self.lower, self.value(self.lower), [], [0, 0])
        bends = self.corners()[1:-1] or [min(max(0, self.lower), self.upper)]
        slopes = [self.slope_below(bends[0]), *map(self.slope_above, bends)]
        return Pieces(bends[0], self.value(bends[0]), bends[1:], slopes)

    def meets(self, x: Exact) -> bool:
        """Whether the approximation is right at x, or at the integers next to it."""
        return True

    def refine(self, x: Any) -> None:
        """Draw lines around a point that the approximation does not meet."""

    def widen(self, sign: int) -> None:
        """Draw a line much further out on one side."""
        first, last = math.floor(min(self.knots)), math.ceil(max(self.knots))
        self.draw([(last if sign > 0 else first) + sign * (last - first + 2) ** 2])

    def draw(self, points: Iterable[Any]) -> None:
        self.knots.update(min(max(k, self.lower), self.upper) for k in points)

    def _neighbours(self, x: Any) -> tuple[Any, Any]:
        below = max((k for k in self.knots if k < x), default=x)
        return below, min((k for k in self.knots if k > x), default=x)

    def _draw_first(self, around: Any) -> None:
        self.draw(
            [around, *(end for end in (self.lower, self.upper) if not isinstance(end, float))]
        )


class Tangents(ColumnCost):
    """A continuous column with a square, which is replaced by its tangents at the knots."""

    is_exact = False

    def __init__(self, costs: Costs, lower: Any, upper: Any) -> None:
        super().__init__(costs, lower, upper)
        self._draw_first(-self._linear // (2 * self.square))

    def meets(self, x: Exact) -> bool:
        return x in self.knots

    def refine(self, x: Any) -> None:
        """Short fractions keep the numbers small, and these ones halve the interval around x."""
        below, above = self._neighbours(x)
        if x in (below, above):
            self.draw([math.floor(x), math.ceil(x)])
            return
        grid = 2 ** math.floor(_TANGENT_GRID / Fraction(above - below)).bit_length()
        steps = math.floor(x * grid), math.ceil(x * grid)
        self.draw(simplest(Fraction(step, grid)) for step in steps)

    def pieces(self) -> Pieces:
        knots = sorted(self.knots)
        # Two tangents of a parabola cross half way between their knots.
        crossings = [simplest(Fraction(left + right) / 2) for left, right in pairwise(knots)]
        bends = sorted({knots[0], *crossings, *self.corners()[1:-1]})
        slopes = [2 * self.square * knots[0] + self.slope_below(bends[0])]
        for bend in bends:
            knot = knots[bisect_right(crossings, bend)]
            slopes.append(2 * self.square * knot + self.slope_above(bend))
        value = self.value(bends[0]) - self.square * (bends[0] - knots[0]) ** 2
        return Pieces(bends[0], value, bends[1:], slopes)


class Secants(ColumnCost):
    """An integer column with a square or a function. A knot k has the secant to k + 1.

    By convexity a secant lies below the cost at every integer, and meets it at k and k + 1.
    """

    def __init__(self, costs: Costs, lower: Any, upper: Any) -> None:
        super().__init__(costs, lower, upper)
        self.is_exact = not isinstance(lower, float) and upper <= lower + _SHORT_RANGE
        if self.is_exact:
            self.knots = set(range(lower, upper))
        else:
            self._draw_first(
                -self._linear // (2 * self.square) if self.square else (lower + upper) // 2
            )

    def meets(self, x: Exact) -> bool:
        return math.floor(x) in self.knots or x - 1 in self.knots

    def refine(self, x: Any) -> None:
        centre = math.floor(x)
        below, above = self._neighbours(centre)
        self.draw(centre + sign * step for step in _STEPS for sign in (1, -1))
        self.draw([(centre + below) // 2, (centre + above) // 2])

    def draw(self, points: Iterable[Any]) -> None:
        super().draw(k if k < self.upper else self.upper - 1 for k in points)

    def pieces(self) -> Pieces:
        knots = sorted(self.knots)
        starts: list[Exact] = []
        slopes = [self._secant(knots[0])] * 2
        for left, right in pairwise(knots):
            for start, slope in self._between(left, right):
                if slope != slopes[-1]:
                    starts.append(start)
                    slopes.append(slope)
        return Pieces(knots[0], self.value(knots[0]), starts, slopes)

    def _secant(self, knot: int) -> Any:
        return self.value(knot + 1) - self.value(knot)

    def _between(self, left: int, right: int) -> list[tuple[int, Exact]]:
        """The larger of two secants at the integers, as (start, slope) after the first piece."""
        low, high = self._secant(left), self._secant(right)
        rise, length = self.value(right) - self.value(left), right - left
        dip = max(low * length - rise, rise - low - high * (length - 1), low - high)
        size = length * max(abs(self.value(left)), abs(self.value(right + 1)))
        if dip > 0 and dip > _NOISE * size:
            raise ModelError(f"the objective is not convex between {left} and {right + 1}")
        if length == 1:
            return [(right, high)]
        if dip > 0 or low == high:
            return [(left + 1, simplest(Fraction(rise - low, length - 1))), (right, high)]
        kept = min((high * length - rise) // (high - low), length - 1)
        middle = rise - low * kept - high * (length - 1 - kept)
        return [(left + kept, middle), (left + kept + 1, high)]


def column_cost(costs: Costs, lower: Any, upper: Any, integer: bool) -> ColumnCost:
    """The approximation that suits one column, from its own costs."""
    if lower == upper or (costs.quadratic is None and costs.functions is None):
        return ColumnCost(costs, lower, upper)
    return (Secants if integer else Tangents)(costs, lower, upper)
