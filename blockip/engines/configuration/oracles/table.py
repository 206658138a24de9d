"""The oracle for bricks with few points, which lists them once."""

from __future__ import annotations

import numpy as np

from blockip._core import arrange, tables
from blockip._core.bricks import BrickData
from blockip._core.limits import Limits
from blockip.engines.configuration.oracles.base import Found, Prices
from blockip.structure.bricks import BrickTypes

# All tables together may hold this many points, unless that leaves a table fewer than the least.
_ALL_POINTS = 300_000
_LEAST_POINTS = 300
_MOST_POINTS = 8_000
# The search for one table may visit this many nodes for each point that it is allowed.
_NODES_PER_POINT = 25
# So many tables are tried first; if most of them cannot be listed, only tiny ones are.
_PROBES = 48


class Listed:
    """The tables of some brick types. Types that differ only in costs or links share a table."""

    def __init__(
        self, bricks: BrickTypes, data: BrickData, types: np.ndarray, effort: int, limits: Limits
    ) -> None:
        shape_of, firsts = arrange.label_equal(bricks.take(types).point_parts())
        shapes = types[firsts]
        most = effort * min(max(_ALL_POINTS // max(len(shapes), 1), _LEAST_POINTS), _MOST_POINTS)
        self.table_of = np.full(len(bricks), -1)
        if len(shapes) > 4 * _PROBES and effort == 1:
            probes = shapes[:: len(shapes) // _PROBES].copy()
            sizes = tables.Tables(data, probes, most, most * _NODES_PER_POINT, limits).sizes
            if 2 * (sizes < 0).sum() > (bricks.heights[probes] > 0).sum():
                most = _LEAST_POINTS // 8
        self.tables = tables.Tables(data, shapes, most, most * _NODES_PER_POINT, limits)
        self.table_of[types] = shape_of
        self.types, self.sizes = types, self.tables.sizes[shape_of]


class TableOracle:
    """Scans the listed points."""

    def __init__(self, listed: Listed, data: BrickData) -> None:
        self.listed, self.data = listed, data
        self.served = listed.types[listed.sizes >= 0]
        self.empty = listed.types[listed.sizes == 0]

    def best(self, types: np.ndarray, prices: Prices, limits: Limits) -> np.ndarray:
        return self.scan(types, prices, None, limits)[1]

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
        return Found(*self.scan(types, prices, excess + budget, limits), np.zeros(0, np.int64))

    def scan(
        self, types: np.ndarray, prices: Prices, budgets: np.ndarray | None, limits: Limits
    ) -> tuple[np.ndarray, np.ndarray]:
        listed = self.listed
        asked = (types, prices, budgets, limits.threads)
        return tables.scan(listed.tables, self.data, listed.table_of, *asked)
