"""Prices listed bricks in Python integers, for costs and multipliers beyond 64 bits."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from blockip._core import arrange
from blockip._core.limits import Limits
from blockip.engines.configuration.oracles.base import Prices
from blockip.engines.configuration.oracles.pricer import CostsTooWide, Points, Pricer
from blockip.engines.run import Stalled
from blockip.model import integers
from blockip.model.costs import Costs
from blockip.structure.bricks import BrickTypes

# Beyond this cost of one brick, 64 bits leave too little room for the multipliers' denominator.
_NARROW_COST = 2**50
# With more bricks than this, rounded multipliers would spoil the bound, so they need more room.
_MANY_BRICKS = 2**24
_NARROW_COST_OF_MANY = 2**24
# Multipliers are rounded to this many binary places, where they have to be.
_PLACES = 64
# Types that are not in a table may add this many points in all, and some each; a point is so big.
_ALL_POINTS = 1_000_000
_SOME_POINTS = 100
_BYTES_PER_POINT = 400
# The master works in floats, and multiplies costs by counts and images.
_LARGEST_COST = 2**600


def make_pricer(
    bricks: BrickTypes,
    counts: np.ndarray,
    rhs: np.ndarray,
    cache: dict[Any, Any],
    limits: Limits,
    known: Pricer | None = None,
) -> Pricer:
    """The pricer in machine integers where the costs allow it, and otherwise the wide one."""
    largest = _NARROW_COST_OF_MANY if integers.magnitude(counts) > _MANY_BRICKS else _NARROW_COST
    # Tables are only read, so that solves in several threads can share them.
    if known and known.bricks is bricks and known.is_listed and known.cost_reach <= largest:
        return known
    try:
        pricer = Pricer(bricks, cache, limits, known, integers.magnitude(rhs))
    except CostsTooWide:
        return WidePricer(bricks, cache, limits)
    if pricer.cost_reach > largest and pricer.is_listed:
        return WidePricer(bricks, cache, limits)
    return pricer


class WidePricer(Pricer):
    """Holds every point of every type with its exact cost."""

    def __init__(self, bricks: BrickTypes, cache: dict[Any, Any], limits: Limits) -> None:
        free = Costs(np.zeros(len(bricks.lower), np.int64))
        super().__init__(replace(bricks, costs=free), cache, limits)
        self.bricks = bricks
        if self.empty.any():
            return
        prices = Prices(0, np.zeros(len(self.image_reach), np.int64), free.linear)
        types = np.arange(len(bricks))
        centres = Pricer.best(self, types, prices, limits)
        most = max(limits.memory // (_BYTES_PER_POINT * len(types)), 1)
        most = min(most, _ALL_POINTS // len(types) + _SOME_POINTS)
        _, points, cut_off = Pricer.near(self, centres, 0 * types, prices, 0, most, limits)
        if len(cut_off) or self.is_open.any():
            raise Stalled("the costs do not fit in 64 bits, and the bricks are too large to list")
        order, self.starts = arrange.group(points.types, len(types))
        self.all = points.take(order)
        self.cost_reach = integers.magnitude(self.all.costs) + 1
        if self.cost_reach > _LARGEST_COST:
            raise Stalled("the costs are beyond the range of floating point")

    def fits(self, weight: int, multipliers: np.ndarray) -> bool:
        return True

    def span(self, prices: Prices) -> int:
        images = integers.magnitude(prices.multipliers) * (integers.total(self.image_reach) + 1)
        return 4 * (prices.weight * self.cost_reach + images)

    def exact_prices(self, weight: int, multipliers: np.ndarray) -> Prices:
        return Prices(weight, multipliers.astype(object), np.zeros(0, np.int64))

    def rounded_prices(self, y: np.ndarray, *, ray: bool = False) -> Prices:
        if not np.isfinite(y).all():
            raise Stalled("the multipliers grew beyond floating point")
        multipliers = np.array([round(Fraction(v) * 2**_PLACES) for v in y.tolist()], object)
        return replace(self.exact_prices(0 if ray else 2**_PLACES, multipliers), is_exact=False)

    def points(self, types: np.ndarray, x: np.ndarray, threads: int = 1) -> Points:
        points = super().points(types, x, threads)
        terms = self.bricks.costs.take(self.bricks.columns(types)).by_column(x)
        return replace(points, costs=integers.segment_sums(terms, points.starts).astype(object))

    def best(self, types: np.ndarray, prices: Prices, limits: Limits) -> Points:
        owners, index, above = self._above_least(types, prices, limits)
        best = np.flatnonzero(above == 0)
        return self.all.take(index[best[np.unique(owners[best], return_index=True)[1]]])

    def near(
        self,
        centres: Points,
        excess: np.ndarray,
        prices: Prices,
        budget: int,
        most: int,
        limits: Limits,
    ) -> tuple[np.ndarray, Points, np.ndarray]:
        owners, index, above = self._above_least(centres.types, prices, limits)
        within = np.flatnonzero(above <= excess.astype(object)[owners] + budget)
        return owners[within], self.all.take(index[within]), np.zeros(0, np.int64)

    def graver(self, kind: int) -> None:
        return None

    def _above_least(
        self, types: np.ndarray, prices: Prices, limits: Limits
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For all points of these types: the position of the type, the point, its reduced cost."""
        limits.check()
        sizes = np.diff(self.starts)[types]
        owners, index = (
            np.repeat(np.arange(len(types)), sizes),
            integers.ranges(self.starts[types], sizes),
        )
        values = prices.weight * self.all.costs[index] - self.all.images[index] @ prices.multipliers
        return (
            owners,
            index,
            values - np.minimum.reduceat(values, integers.offsets(sizes)[:-1])[owners],
        )
