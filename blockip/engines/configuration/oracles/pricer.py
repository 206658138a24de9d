"""Chooses an oracle for each brick type, and prices all of them in exact integers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from blockip._core.bricks import BrickData
from blockip._core.limits import Limits
from blockip.engines.configuration.oracles import dp
from blockip.engines.configuration.oracles.base import Oracle, Prices
from blockip.engines.configuration.oracles.budgeted import BudgetedOracle
from blockip.engines.configuration.oracles.graver import GraverOracle
from blockip.engines.configuration.oracles.table import Listed, TableOracle
from blockip.engines.run import Stalled
from blockip.model import integers, sides
from blockip.structure.bricks import BrickTypes

# The value of a brick's point stays below this, so that two of them and a budget fit in 64 bits.
LARGEST_VALUE = 2**59
# An infinite side of a local row, which no sum can reach.
_ENDLESS = 2**61
# A last attempt to list a type may hold this many times the usual number of points.
_LAST_EFFORT = 32
# Wider bricks rarely have few points, and a failed listing costs more than the DP.
_LISTED_FIRST = 12
# If only one type in this many is left unlisted, those get longer tables of their own.
_STRAGGLERS = 10
# With more narrow types than this, building a DP for each costs more than searching them.
_FEW_TYPES = 200
# So many Graver bases cost no more than the other oracles' first round.
_FEW_BASES = 12
# An infinite bound is replaced by this much, plus this many times the largest side or bound.
_OPEN_BOX = 2**14
_OPEN_FACTOR = 16


class CostsTooWide(Stalled):
    """A brick's costs do not fit in the kernels."""


@dataclass(frozen=True, eq=False)
class Points:
    """Points of brick types, end to end in `x`, with their costs and images in the linking rows."""

    types: np.ndarray
    widths: np.ndarray
    x: np.ndarray
    costs: np.ndarray
    images: np.ndarray

    def __len__(self) -> int:
        return len(self.types)

    @cached_property
    def starts(self) -> np.ndarray:
        return integers.offsets(self.widths)

    def point(self, k: int) -> np.ndarray:
        return self.x[self.starts[k] : self.starts[k + 1]]

    def take(self, index: np.ndarray) -> Points:
        """The points at these positions."""
        widths = self.widths[index]
        x = self.x[integers.ranges(self.starts[index], widths)]
        return Points(self.types[index], widths, x, self.costs[index], self.images[index])

    def values(self, prices: Prices) -> np.ndarray:
        return prices.weight * self.costs - self.images @ prices.multipliers

    @staticmethod
    def concatenate(parts: list[Points]) -> Points:
        if len(parts) == 1:
            return parts[0]
        names = ("types", "widths", "x", "costs", "images")
        return Points(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


class Pricer:
    """The oracles of integer brick types.

    A type `is_open` if it has an infinite bound. Its best point is sought in a large box, and is
    the best of all only if `falls_further` says no. `scale` is how far the linking rows may need
    a column to go.

    `cache` keeps what depends only on local matrices, for other pricers of the same model.
    The tables of a `known` pricer are reused if its types have the same points.
    Raises `Stalled` if the numbers are too large for the kernels, or if no oracle takes a type.
    """

    def __init__(
        self,
        bricks: BrickTypes,
        cache: dict[Any, Any],
        limits: Limits,
        known: Pricer | None = None,
        scale: int = 0,
    ) -> None:
        self.bricks = bricks
        open_columns = np.flatnonzero(~(sides.finite(bricks.lower) & sides.finite(bricks.upper)))
        self.is_open = np.zeros(len(bricks), bool)
        self.is_open[np.searchsorted(bricks.starts, open_columns, side="right") - 1] = True
        self.box = _open_box(bricks, scale) if len(open_columns) else 0
        self.bounds = _machine_bounds(bricks, 2 * self.box)
        self.data = machine_data(bricks, self.bounds)
        self.cost_reach, row_reach, self.image_reach = self.data.reach()
        if max(row_reach, integers.total(self.image_reach)) >= LARGEST_VALUE // 4:
            raise Stalled("a brick's sums do not fit in 64 bits")
        if self.cost_reach >= LARGEST_VALUE // 4:
            raise CostsTooWide("a brick's costs do not fit in 64 bits")
        same = known is not None and known.bricks.has_points_of(bricks)
        self.listed: Listed | None = known.listed if known and same else None
        self.oracles: list[Oracle] = []
        self.oracle_of = np.full(len(bricks), -1)
        self.empty = np.zeros(len(bricks), bool)
        for oracle in chain(self._open_oracle(cache, limits), self._oracles(cache, limits)):
            self.oracle_of[oracle.served] = len(self.oracles)
            self.empty[oracle.empty] = True
            self.oracles.append(oracle)
            if self.empty.any() or not len(self._unserved()):
                return
        k = self._unserved()[0]
        raise Stalled(
            f"a brick of {bricks.widths[k]} columns and {bricks.heights[k]} local rows "
            "is too large for the brick oracles"
        )

    def _open_oracle(self, cache: dict[Any, Any], limits: Limits) -> Iterator[Oracle]:
        """Only Graver steps can tell whether a best point in a box is the best of all."""
        if self.box:
            types, bounds = np.flatnonzero(self.is_open), _machine_bounds(self.bricks, self.box)
            oracle = GraverOracle(
                self.bricks, machine_data(self.bricks, bounds), bounds, types, cache, limits
            )
            if len(oracle.served) < len(types) or not oracle.look_beyond(
                self.data, self.box, limits
            ):
                raise Stalled("a column of a brick has no finite bound, given or implied")
            yield oracle

    def falls_further(self, best: Points, prices: Prices, limits: Limits) -> bool:
        """Whether the best point of some open type can be improved outside its box."""
        if not self.box or not self.is_open[best.types].any():
            return False
        part = best.take(np.flatnonzero(self.is_open[best.types]))
        oracle = self.graver(part.types[0])
        assert oracle is not None
        return len(oracle.single_steps(part.types, part.x, prices, -1, limits)[0]) > 0

    def _oracles(self, cache: dict[Any, Any], limits: Limits) -> Iterator[Oracle]:
        """Oracles for the types that are still unserved, the cheapest kind first."""
        bricks, data = self.bricks, self.data
        wide = np.flatnonzero((bricks.widths > _LISTED_FIRST) & ~self.is_open)
        if len(wide):
            yield dp.dp_oracle(bricks, data, wide, dp.CHEAP_WORK, limits)
            yield dp.knapsack_oracle(bricks, data, wide[self.oracle_of[wide] < 0], limits)
        if self.listed is None or not np.array_equal(self.listed.types, self._unserved()):
            self.listed = Listed(bricks, data, self._unserved(), 1, limits)
        yield TableOracle(self.listed, data)
        if len(self._unserved()) * _STRAGGLERS < len(self.listed.types):
            yield TableOracle(Listed(bricks, data, self._unserved(), 1, limits), data)
        narrow = np.setdiff1d(self._unserved(), wide)
        if len(narrow) <= _FEW_TYPES:
            yield dp.dp_oracle(bricks, data, narrow, dp.CHEAP_WORK // 8, limits)
        # A Graver basis copes best with ties, but pays only if few different ones are needed.
        yield GraverOracle(bricks, data, self.bounds, self._unserved(), cache, limits, _FEW_BASES)
        yield BudgetedOracle(bricks, data, self.bounds, self._unserved(), limits)
        yield GraverOracle(bricks, data, self.bounds, self._unserved(), cache, limits)
        yield dp.knapsack_oracle(bricks, data, self._unserved(), limits)
        yield dp.dp_oracle(bricks, data, self._unserved(), dp.DEAR_WORK, limits)
        yield TableOracle(Listed(bricks, data, self._unserved(), _LAST_EFFORT, limits), data)
        yield dp.search_oracle(bricks, data, self._unserved(), limits)

    @property
    def is_listed(self) -> bool:
        """Whether every type has a table."""
        return all(isinstance(o, TableOracle) or not len(o.served) for o in self.oracles)

    def _unserved(self) -> np.ndarray:
        return np.flatnonzero(self.oracle_of < 0)

    def fits(self, weight: int, multipliers: np.ndarray) -> bool:
        """Whether every value under these multipliers is small enough for the kernels."""
        if max(weight, integers.magnitude(multipliers)) >= LARGEST_VALUE:
            return False
        pairs = zip(multipliers.tolist(), self.image_reach.tolist())
        return weight * self.cost_reach + sum(abs(y) * far for y, far in pairs) < LARGEST_VALUE

    def span(self, prices: Prices) -> int:
        """A budget within which every point of a type lies from any other."""
        return 2 * LARGEST_VALUE

    def exact_prices(self, weight: int, multipliers: np.ndarray) -> Prices:
        """Prices for integer multipliers that fit."""
        return Prices(weight, multipliers, self.bricks.costs.linear, self.bricks.linking)

    def rounded_prices(self, y: np.ndarray, *, ray: bool = False) -> Prices:
        """Prices close to y, over the largest power of two that fits. Signs are kept."""
        size = (0 if ray else self.cost_reach + 1) + np.abs(y) @ (self.image_reach + 1)
        if not math.isfinite(size):
            raise Stalled("the multipliers grew beyond floating point")
        scale = 2.0 ** math.floor(math.log2(LARGEST_VALUE / 2 / size)) if size else 1.0
        # Multipliers too large even for a weight of 1 are shrunk: any multipliers give a bound.
        weight = 0 if ray else max(int(scale), 1)
        multipliers = np.rint(y * scale).astype(np.int64)
        if not self.fits(weight, multipliers):
            raise Stalled("the multipliers do not fit in 64 bits")
        return replace(self.exact_prices(weight, multipliers), is_exact=False)

    def points(self, types: np.ndarray, x: np.ndarray, threads: int = 1) -> Points:
        """Points with their costs and images."""
        return Points(types, self.bricks.widths[types], x, *self.data.evaluate(types, x, threads))

    def best(self, types: np.ndarray, prices: Prices, limits: Limits) -> Points:
        """A point of least value for each type."""
        widths = self.bricks.widths[types]
        starts = integers.offsets(widths)
        x = np.empty(starts[-1], np.int64)
        for oracle, asked in self._by_oracle(types):
            answer = oracle.best(types[asked], prices, limits)
            if len(asked) == len(types):
                x = answer
            else:
                x[integers.ranges(starts[asked], widths[asked])] = answer
        return self.points(types, x, limits.threads)

    def near(
        self,
        centres: Points,
        excess: np.ndarray,
        prices: Prices,
        budget: int,
        most: int,
        limits: Limits,
    ) -> tuple[np.ndarray, Points, np.ndarray]:
        """`Oracle.near` for all types: each point's centre, the points, and the centres cut off."""
        owners, x, cut_off = ([np.zeros(0, np.int64)] for _ in range(3))
        for oracle, asked in self._by_oracle(centres.types):
            part = centres if len(asked) == len(centres) else centres.take(asked)
            found = oracle.near(part.types, part.x, excess[asked], prices, budget, most, limits)
            owners.append(asked[found.owners])
            x.append(found.x)
            cut_off.append(asked[found.cut_off])
        owner = np.concatenate(owners)
        points = self.points(centres.types[owner], np.concatenate(x), limits.threads)
        return owner, points, np.concatenate(cut_off)

    def graver(self, kind: int) -> GraverOracle | None:
        """The oracle of a type, if it is one that takes Graver steps."""
        oracle = self.oracles[self.oracle_of[kind]]
        return oracle if isinstance(oracle, GraverOracle) else None

    def _by_oracle(self, types: np.ndarray) -> Iterator[tuple[Oracle, np.ndarray]]:
        which = self.oracle_of[types]
        for k, oracle in enumerate(self.oracles):
            asked = np.flatnonzero(which == k)
            if len(asked):
                yield oracle, asked


def _open_box(bricks: BrickTypes, scale: int) -> int:
    given = (bricks.lower, bricks.upper, bricks.row_lower, bricks.row_upper)
    largest = max(integers.magnitude(sides.split(side)[0]) for side in given)
    return _OPEN_BOX + _OPEN_FACTOR * max(largest, scale)


def _machine_bounds(bricks: BrickTypes, box: int) -> tuple[np.ndarray, ...]:
    """The bounds and the sides of the local rows in int64. An infinite bound becomes `box`."""
    if box >= _ENDLESS:
        raise Stalled("a brick's numbers do not fit in 64 bits")
    result = []
    for side, end in ((bricks.lower, -box), (bricks.upper, box)):
        values, is_finite = sides.split(side)
        result.append(np.where(is_finite, values, end) if box else values)
    for side in (bricks.row_lower, bricks.row_upper):
        # A side beyond every sum may be moved to any other place beyond them.
        result.append(np.clip(side, -_ENDLESS, _ENDLESS).astype(np.int64))
    return tuple(result)


def machine_data(bricks: BrickTypes, bounds: tuple[np.ndarray, ...]) -> BrickData:
    costs, hinges = bricks.costs, None
    if costs.hinges is not None:
        points, weights = costs.hinges.points.numerators, costs.hinges.weights.numerators
        starts = integers.offsets(np.bincount(costs.hinges.columns, minlength=len(costs.linear)))
        first = starts[costs.hinges.columns]

        def running(terms: np.ndarray) -> np.ndarray:
            sums = np.r_[0, np.cumsum(terms.astype(object))]
            return integers.compact(sums[1:] - sums[first])

        hinges = (starts, points, running(weights), running(integers.multiply(weights, points)))
    if any(array.dtype == object for array in (bricks.linking.data, bricks.local.data, *bounds)):
        raise Stalled("a brick's numbers do not fit in 64 bits")
    if any(
        a is not None and a.dtype == object
        for a in (costs.linear, costs.quadratic, *(hinges or ()))
    ):
        raise CostsTooWide("a brick's costs do not fit in 64 bits")
    matrices = (bricks.linking, bricks.local)
    return BrickData(
        bricks.starts, bricks.row_starts, bounds, *matrices, costs.linear, costs.quadratic, hinges
    )
