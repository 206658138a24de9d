"""The oracle for small bricks with too many points to list, which searches around their own LP."""

from __future__ import annotations

import numpy as np

from blockip._core.bricks import BrickData
from blockip._core.budgeted import BudgetedSearch
from blockip._core.limits import Limits
from blockip.engines.configuration.oracles.base import Found, Prices
from blockip.model import integers
from blockip.structure.bricks import BrickTypes

# The search is exponential in the columns at worst, and walks a tied column's whole range.
_MOST_COLUMNS = 24
_MOST_ROWS = 8
_WIDEST_RANGE = 300
# A type whose first search needs more nodes than this is left to other oracles.
_FIRST_NODES = 200_000


class BudgetedOracle:
    """Serves those of the given types that are small, and whose search ends quickly."""

    def __init__(
        self,
        bricks: BrickTypes,
        data: BrickData,
        bounds: tuple[np.ndarray, ...],
        types: np.ndarray,
        limits: Limits,
    ) -> None:
        self.bricks, self.data = bricks, data
        self.points = np.zeros(bricks.starts[-1], np.int64)
        widest = np.maximum.reduceat(bounds[1] - bounds[0], bricks.starts[:-1])
        small = (bricks.widths <= _MOST_COLUMNS) & (bricks.heights <= _MOST_ROWS)
        types = types[(small & (widest <= _WIDEST_RANGE))[types]]
        costs = Prices(1, np.zeros(0, np.int64), bricks.costs.linear)
        x = self.points[bricks.columns(types)]
        empty, given_up = self._search(types, x, costs, limits).first_points(_FIRST_NODES)
        self.points[bricks.columns(types)] = x
        self.served, self.empty = np.delete(types, given_up), types[empty]

    def _search(
        self, types: np.ndarray, x: np.ndarray, prices: Prices, limits: Limits
    ) -> BudgetedSearch:
        offsets = integers.offsets(self.bricks.widths[types])
        return BudgetedSearch(
            self.data, types, offsets, x, prices.of_types(self.bricks, types), prices.weight, limits
        )

    def best(self, types: np.ndarray, prices: Prices, limits: Limits) -> np.ndarray:
        columns = self.bricks.columns(types)
        x = self.points[columns]
        self._search(types, x, prices, limits).improve()
        self.points[columns] = x
        return x

    def near(
        self,
        types: np.ndarray,
        centres: np.ndarray,
        excess: np.ndarray,
        prices: Prices,
        budget: int,
        most: int,
        limits: Limits,
    ) -> Found:
        return Found(*self._search(types, centres, prices, limits).near(budget, most))
