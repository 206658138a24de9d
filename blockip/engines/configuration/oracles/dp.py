"""Oracles for bricks with too many points to list: the DP over local rows, knapsacks, search."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blockip._core import arrange
from blockip._core.box_oracle import BoxOracle, Undecided
from blockip._core.brick_search import Searches
from blockip._core.bricks import BrickData
from blockip._core.knapsack import Knapsacks
from blockip._core.limits import Limits
from blockip._core.paths import Paths
from blockip.engines.configuration.oracles.base import Found, Prices
from blockip.engines.run import Stalled
from blockip.model import integers
from blockip.structure.bricks import BrickTypes

# Steps of one pricing for each column of a brick. Within the first, the DP beats Graver steps and
# the knapsack search; within the second, it still beats branch-and-bound.
CHEAP_WORK = 2000
DEAR_WORK = 100_000
# A step may take this many bytes, in the diagram and in one thread's backward values.
_BYTES_PER_STEP = 32
# So many diagrams are tried first; if none of them can be built, the rest are not tried.
_PROBES = 8
# The search keeps a dense inverse for each type; these bound a type's rows and all their cells.
_SEARCH_ROWS = 1000
_BYTES_PER_CELL = 64


class BoxedOracle:
    """An `Oracle` on a kernel that can also price a brick within tighter bounds."""

    def __init__(
        self, bricks: BrickTypes, kernel: BoxOracle, served: np.ndarray, limits: Limits
    ) -> None:
        self.bricks, self.kernel, self.served = bricks, kernel, served
        nothing = np.zeros(bricks.starts[-1], np.int64)
        with stalling():
            _, found = kernel.best(served, self._offsets(served), nothing, 0, limits)
        self.empty = served[~found]

    def _offsets(self, types: np.ndarray) -> np.ndarray:
        return integers.offsets(self.bricks.widths[types])

    def best(self, types: np.ndarray, prices: Prices, limits: Limits) -> np.ndarray:
        asked = (types, self._offsets(types), prices.of_types(self.bricks, types), prices.weight)
        with stalling():
            return self.kernel.best(*asked, limits)[0]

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
        asked = (
            types,
            self._offsets(types),
            centres,
            prices.of_types(self.bricks, types),
            prices.weight,
        )
        with stalling():
            sizes, x, cut_off = self.kernel.near(*asked, budget, most, limits)
        return Found(np.repeat(np.arange(len(types)), sizes), x, np.flatnonzero(cut_off))


@contextmanager
def stalling() -> Iterator[None]:
    """Turns a kernel's failure to decide into `Stalled`."""
    try:
        yield
    except Undecided:
        raise Stalled("a brick's numbers are too large for its branch-and-bound") from None


def dp_oracle(
    bricks: BrickTypes, data: BrickData, types: np.ndarray, work: int, limits: Limits
) -> BoxedOracle:
    """Serves the types that the DP prices in `work` steps for each column.

    Types that differ only in costs or links share a diagram.
    """
    shape_of, firsts = arrange.label_equal(bricks.take(types).point_parts())
    shapes, diagram_of = types[firsts], np.full(len(bricks), -1)
    diagram_of[types] = shape_of
    room = limits.memory // (_BYTES_PER_STEP * (len(shapes) + limits.threads))
    most = np.minimum(work * bricks.widths[shapes], min(room, 2**30))
    if len(shapes) > 4 * _PROBES:
        probes = np.arange(0, len(shapes), len(shapes) // _PROBES)
        if not Paths(data, shapes[probes], diagram_of, most[probes], limits).built.any():
            most[:] = 0
    kernel = Paths(data, shapes, diagram_of, most, limits)
    return BoxedOracle(bricks, kernel, types[kernel.built[shape_of]], limits)


def knapsack_oracle(
    bricks: BrickTypes, data: BrickData, types: np.ndarray, limits: Limits
) -> BoxedOracle:
    """Serves the types with linear costs and at most one local inequality."""
    kernel = Knapsacks(data, _linear(bricks, types))
    return BoxedOracle(bricks, kernel, kernel.served, limits)


def search_oracle(
    bricks: BrickTypes, data: BrickData, types: np.ndarray, limits: Limits
) -> BoxedOracle:
    """Serves the types with linear costs, by branch-and-bound."""
    types = _linear(bricks, types[bricks.heights[types] <= _SEARCH_ROWS])
    cells = (bricks.heights[types] + 16) * (bricks.widths[types] + 16)
    if int(cells.sum()) * _BYTES_PER_CELL > limits.memory:
        types = types[:0]
    return BoxedOracle(bricks, Searches(data, types, limits), types, limits)


def _linear(bricks: BrickTypes, types: np.ndarray) -> np.ndarray:
    if bricks.costs.is_linear:
        return types
    curved = integers.segment_sums(bricks.costs.curved().astype(np.int64), bricks.starts)
    return types[curved[types] == 0]
