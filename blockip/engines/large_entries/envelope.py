"""The least cost of a menu for given sums, as a convex function, from its exact tangents."""

from __future__ import annotations

import math
from collections import deque
from fractions import Fraction

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.large_entries.menu import Menu, Quote
from blockip.engines.rational_lp import RationalLP
from blockip.model import sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.program import Program

# Prices on the way to the best ones are rounded to this grid, so that pricing stays in 64 bits.
_GRID = 2**16
# The box around the prices grows by this factor whenever it holds them back.
_GROWTH = 64
# The best of this many earlier answers is the first guess for a new target.
_REMEMBERED = 16


class Envelope:
    """Finds the best prices for a target w by cutting planes.

    The variables of its LP are the prices and the value of a quote. Any choices met so far bound
    that value from above, whatever the target, so the LP is kept from one target to the next.
    """

    def __init__(self, menu: Menu, limits: Limits) -> None:
        self.menu, self.dimension = menu, menu.moves.shape[1]
        none = np.zeros(self.dimension, np.int64)
        self.cheapest = menu.quote(none, 1)
        # No choices cost more than this.
        self.ceiling = -menu.quote(none, -1).total
        free, empty = np.full(self.dimension + 1, math.inf), sides.of([])
        matrix = Matrix.from_dense(np.zeros((0, len(free)), np.int64))
        costs = Costs(np.zeros(len(free), np.int64))
        self._lp = RationalLP(Program(matrix, empty, empty, -free, free, free < 0, costs), limits)
        self._radius = 1
        self._widen(2 * menu.largest_cost + 1)
        self._lp.add_row(_form(self.cheapest), -math.inf, self.cheapest.cost)
        self._recent = deque([self.cheapest], _REMEMBERED)

    def ranges(self) -> tuple[list[int], list[int]]:
        """The least and the largest value of each coordinate."""
        units = np.eye(self.dimension, dtype=np.int64)
        return (
            [self.menu.quote(-unit, 0).total for unit in units],
            [-self.menu.quote(unit, 0).total for unit in units],
        )

    def tangent(self, target: Rationals, claimed: Fraction | None = None) -> tuple[Quote, Fraction]:
        """The quote that proves the highest cost at the target, and that cost.

        A cost above the ceiling shows that no choices reach the target. If a cost is `claimed`, it
        is enough to prove half of what the claim may lack.
        """
        tops = target.numerators.astype(object)
        weights = -np.append(tops, np.array([target.denominator], object))

        def proves(quote: Quote) -> Fraction:
            total = quote.total * target.denominator + quote.prices @ tops
            return Fraction(total, quote.scale * target.denominator)

        best, fruitless = max(self._recent, key=proves), 0
        while proves(best) <= self.ceiling:
            solution = self._lp.solve(weights, suggest=True)
            point, proved = solution.point, proves(best)
            assert point is not None and solution.reduced is not None
            hoped = Fraction(-solution.value) / target.denominator
            if proved >= hoped and solution.reduced.numerators.any():
                self._widen(_GROWTH)
                continue
            if proved >= hoped:
                break
            if claimed is not None and proved > claimed and 2 * proved > hoped + claimed:
                break
            quote = self.menu.quote(*_trial_prices(point, best, fruitless))
            best = max(best, quote, key=proves)
            if _form(quote) @ point.numerators > quote.cost * point.denominator:
                self._lp.add_row(_form(quote), -math.inf, quote.cost)
                fruitless = 0
            else:
                fruitless += 1
        self._recent.append(best)
        return best, proves(best)

    def _widen(self, factor: int) -> None:
        self._radius *= factor
        for k in range(self.dimension):
            self._lp.set_bounds(k, -self._radius, self._radius)


def _form(quote: Quote) -> np.ndarray:
    return np.append(quote.moved, np.array([1], object))


def _trial_prices(point: Rationals, best: Quote, fruitless: int) -> tuple[np.ndarray, int]:
    """Prices half way from the best ones to the LP's, which damps their swings.

    If those brought no news, the LP's own prices rounded; and after that, the exact ones.
    """
    prices, scale = point.numerators[:-1], point.denominator
    if fruitless == 0:
        prices, scale = prices * best.scale + best.prices * scale, 2 * scale * best.scale
    divisor = math.gcd(scale, *prices)
    prices, scale = prices // divisor, scale // divisor
    if fruitless < 2 and scale > _GRID:
        return (2 * _GRID * prices + scale) // (2 * scale), _GRID
    return prices, scale
