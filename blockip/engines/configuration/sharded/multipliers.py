"""The configuration LP of bricks in shards, by column generation on the sums of groups of them.

A group of bricks acts as one brick, whose points are sums of its members' points. That leaves
the LP's value as it is. For any multipliers y, a feasible choice costs at least

    L(y) = sum(least cost - y . image of each brick) + (least y . s of any s within the sides),

which is computed in integers. With the costs left out, a positive L(y) shows infeasibility.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from blockip.engines.configuration.master import PoolLP
from blockip.engines.configuration.oracles.base import Prices
from blockip.engines.configuration.oracles.pricer import Points, Pricer
from blockip.engines.configuration.sharded.shard import Quote, Reach, Shard
from blockip.engines.run import Run, Stalled
from blockip.engines.shards import Shards
from blockip.model import integers, sides

# The groups of all shards together. More of them save rounds, and make each round's LP larger.
_GROUPS = 256
# Beside the LP's multipliers, which jump about, a round tries this share of the way to them.
_STEP = 0.2
# Rounds for each linking row, after which the best multipliers so far have to do.
_ROUNDS_PER_ROW = 50


@dataclass(frozen=True, eq=False)
class Bound:
    """`total` is `quote.weight` times L(y)."""

    quote: Quote
    total: int

    @property
    def value(self) -> Fraction:
        return Fraction(self.total, self.quote.weight)

    @property
    def y(self) -> np.ndarray:
        return np.asarray(self.quote.multipliers / self.quote.weight, np.float64)


class _Rounder(Pricer):
    """Makes prices that fit the kernels of every shard. It has no bricks."""

    def __init__(self, reaches: list[Reach]) -> None:
        self.cost_reach = max(reach.cost for reach in reaches)
        self.image_reach = np.max([reach.image for reach in reaches], axis=0)

    def exact_prices(self, weight: int, multipliers: np.ndarray) -> Prices:
        return Prices(weight, multipliers, np.zeros(0, np.int64))


class SummedLP:
    """The master over the groups' sums, for linking rows between `low` and `high`."""

    def __init__(
        self,
        shards: Shards,
        reaches: list[Reach],
        unit: Fraction,
        low: np.ndarray,
        high: np.ndarray,
        run: Run,
    ) -> None:
        self.shards, self.unit, self.run, self.rounder = shards, unit, run, _Rounder(reaches)
        self.low, self.high = sides.objects(low), sides.objects(high)
        self.best: Bound | None = None
        far = np.sum([reach.all_images for reach in reaches], axis=0)
        if integers.magnitude(far) >= integers.MACHINE_LIMIT:
            raise Stalled("the sums of the linking rows do not fit in 64 bits")
        # A row reads sum - units = rhs. Its sides are cut to what the sum can reach.
        self.rhs = integers.compact(np.maximum(self.low, np.minimum(-far, self.high)))
        spans = np.minimum(self.high, np.maximum(far, self.low)) - self.rhs
        rows = np.flatnonzero(spans)
        self.unit_counts = integers.compact(spans[rows])
        # Each line of the pool has a type, a cost and an image. The units' types come first.
        self.pool = np.zeros((2 * len(rows), 2 + len(low)), np.int64)
        self.pool[:, 0] = np.tile(np.arange(len(rows)), 2)
        self.pool[np.arange(len(rows)), 2 + rows] = -1
        self.seen: set[tuple[int, ...]] = set()

    def solve(self, start: np.ndarray, tolerance: float) -> Fraction:
        """Raise `best` to within `tolerance` of the LP's value, and tell the run every bound.

        Returns an estimate of that value, unless the run is closed first.
        """
        y, estimate = start, None
        quotes = [self._quote(self.rounder.rounded_prices(y))]
        for _ in range(_ROUNDS_PER_ROW * (len(y) + 1)):
            if not self._price(quotes) or self.run.closed:
                break
            lp = self._master(y)
            quotes = [self._quote(lp.prices(self.rounder))]
            if lp.status != "optimal" or not quotes[0].weight:
                continue
            y, estimate = lp.master.multipliers, self._estimate(quotes[0])
            if self.best is not None:
                if estimate - self.best.value <= tolerance:
                    break
                between = self.best.y + _STEP * (y - self.best.y)
                quotes.append(self._quote(self.rounder.rounded_prices(between)))
        if self.best is None:
            if self.run.closed:
                return Fraction(0)
            raise Stalled("the configuration LP is unbounded")
        return self.best.value if estimate is None else max(estimate, self.best.value)

    def _quote(self, prices: Prices) -> Quote:
        """A multiplier that points to an infinite side would give no bound, and becomes 0."""
        y = prices.multipliers
        useless = np.where(y > 0, self.low == -math.inf, self.high == math.inf)
        return Quote(self.unit, prices.weight, np.where(useless, 0, y))

    def _price(self, quotes: list[Quote]) -> bool:
        """One round. Returns whether the pool has grown."""
        answers = self.shards.map(Shard.sums, quotes, max(_GROUPS // len(self.shards), 1))
        known = len(self.seen)
        for quote, sums in zip(quotes, zip(*answers)):
            table = np.vstack([part.table for part in sums])
            lines = np.column_stack([len(self.unit_counts) + np.arange(len(table)), table])
            keys = list(map(tuple, lines.tolist()))
            # The master measures a type's points from its first, so the newest come first.
            self.pool = np.vstack([lines[[key not in self.seen for key in keys]], self.pool])
            self.seen.update(keys)
            if not any(part.falls_further for part in sums):
                total = integers.total(_values(table, quote)) + self._of_sides(quote)
                self._record(Bound(quote, total))
        return len(self.seen) > known

    def _record(self, bound: Bound) -> None:
        if not bound.quote.weight:
            if bound.total > 0:
                self.run.prove(math.inf)
        elif self.best is None or bound.value > self.best.value:
            self.best = bound
            self.run.prove(bound.value)

    def _of_sides(self, quote: Quote) -> int:
        triples = zip(quote.multipliers.tolist(), self.low, self.high)
        return sum(y * (low if y > 0 else high) for y, low, high in triples if y)

    def _master(self, y: np.ndarray) -> PoolLP:
        types, images = self.pool[:, 0].astype(np.int64), self.pool[:, 2:].astype(np.int64)
        pool = Points(types, 0 * types, types[:0], self.pool[:, 1], images)
        groups = np.ones(types.max() + 1 - len(self.unit_counts), np.int64)
        return PoolLP(pool, np.r_[self.unit_counts, groups], self.rhs, y, self.run.limits)

    def _estimate(self, quote: Quote) -> Fraction:
        """L(y) if the pool held all points. At the master's multipliers, that is its value."""
        lines = self.pool[self.pool[:, 0] >= len(self.unit_counts)]
        lines = lines[np.argsort(lines[:, 0], kind="stable")]
        firsts = np.unique(lines[:, 0], return_index=True)[1]
        least = np.minimum.reduceat(_values(lines[:, 1:], quote), firsts)
        return Fraction(integers.total(least) + self._of_sides(quote), quote.weight)


def _values(table: np.ndarray, quote: Quote) -> np.ndarray:
    """weight * cost - multipliers . image, for each line of a cost and an image."""
    return np.asarray(integers.matmul(table, np.r_[quote.weight, -quote.multipliers]))
