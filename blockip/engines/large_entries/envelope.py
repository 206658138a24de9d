"""The least cost of a menu for given sums, as a convex function, from its exact tangents."""

from __future__ import annotations

import math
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
        self._learn(self.cheapest)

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
        rounding = True
        while True:
            solution = self._lp.solve(weights, suggest=False)
            assert solution.point is not None and solution.reduced is not None
            hoped = Fraction(-solution.value) / target.denominator
            prices, scale = solution.point.numerators[:-1], solution.point.denominator
            divisor = math.gcd(scale, *prices)
            prices, scale = prices // divisor, scale // divisor
            if rounding and scale > _GRID:
                prices, scale = (2 * _GRID * prices + scale) // (2 * scale), _GRID
            quote = self.menu.quote(prices, scale)
            proved = Fraction(quote.total * target.denominator + prices @ tops)
            proved /= scale * target.denominator
            if proved > self.ceiling:
                return quote, proved
            if proved >= hoped and solution.reduced.numerators.any():
                self._widen(_GROWTH)
            elif proved >= hoped:
                return quote, proved
            else:
                # Rounded prices may bring no news, and then the exact ones do.
                point = solution.point
                rounding = self._learn(quote) @ point.numerators > quote.cost * point.denominator
                if claimed is not None and 2 * proved > hoped + claimed:
                    return quote, proved

    def _learn(self, quote: Quote) -> np.ndarray:
        form = np.append(quote.moved, np.array([1], object))
        self._lp.add_row(form, -math.inf, quote.cost)
        return form

    def _widen(self, factor: int) -> None:
        self._radius *= factor
        for k in range(self.dimension):
            self._lp.set_bounds(k, -self._radius, self._radius)
