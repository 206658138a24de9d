"""What a worker answers about its bricks. No answer depends on an earlier question."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.configuration.oracles.base import Prices
from blockip.engines.configuration.oracles.pricer import Points, Pricer
from blockip.engines.configuration.relaxation import typical_cost
from blockip.engines.configuration.standard import NFold
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.numbers import Rationals
from blockip.model.succinct import Mixture
from blockip.structure.bricks import BrickTypes

# A type with more points than this within the budget joins the core without a look at them.
_NEAR_POINTS = 4


@dataclass(frozen=True, eq=False)
class Quote:
    """Multipliers y = `multipliers` / `weight` for costs in `unit`. A weight of 0 makes a ray."""

    unit: Fraction
    weight: int
    multipliers: np.ndarray


@dataclass(frozen=True, eq=False)
class Reach:
    """Whether some brick is `empty`, and how large a cost, an image and their sum can be."""

    empty: bool
    cost: int
    image: np.ndarray
    all_images: np.ndarray
    typical_cost: float


@dataclass(frozen=True, eq=False)
class Sums:
    """Row g has the summed cost and then the summed image of the best points of group g.

    They are not the best of all if a brick with an infinite bound `falls_further`.
    """

    table: np.ndarray
    falls_further: bool


@dataclass(frozen=True, eq=False)
class Core:
    """The types at `index` with their counts, and the summed cost and image of all others."""

    index: np.ndarray
    types: BrickTypes
    counts: np.ndarray
    rest: np.ndarray


class Shard:
    """Brick types with counts, whose costs are whole multiples of `unit`.

    Every question brings a unit that divides those of all shards, and is answered in it. `scale`
    is the size of the linking rows' sides.
    """

    def __init__(
        self, types: BrickTypes, counts: np.ndarray, scale: int, unit: Fraction = Fraction(1)
    ) -> None:
        self.types, self.counts, self.scale, self.unit = types, counts, scale, unit
        self._pricer: Pricer | None = None
        self._last: tuple[tuple[int, ...], Points] | None = None

    def size(self, limits: Limits) -> tuple[int, int, Fraction]:
        """The number of types and of their columns, and the unit."""
        return len(self.types), len(self.types.lower), self.unit

    def reach(self, limits: Limits, unit: Fraction) -> Reach:
        pricer, factor = self._oracles(limits), self._factor(unit)
        bricks, nothing = integers.total(self.counts), np.zeros(0, np.int64)
        return Reach(
            bool(pricer.empty.any()),
            factor * (pricer.cost_reach + 1),
            pricer.image_reach,
            bricks * pricer.image_reach.astype(object),
            factor * typical_cost(NFold(pricer, self.counts, nothing, nothing)),
        )

    def sums(self, limits: Limits, quotes: list[Quote], groups: int) -> list[Sums]:
        """For each quote, the sums over at most this many runs of types."""
        starts = np.unique(np.arange(groups + 1) * len(self.types) // groups)
        answers = []
        for quote in quotes:
            prices, best = self._best(quote, limits)
            falls = self._oracles(limits).falls_further(best, prices, limits)
            answers.append(Sums(self._summed(best, self.counts, starts, quote.unit), falls))
        return answers

    def core_size(self, limits: Limits, quote: Quote, budget: int) -> np.ndarray:
        """The number of types in `core`, and of their columns."""
        index = self._movable(quote, budget, limits)
        return np.array([len(index), self.types.widths[index].sum()])

    def core(self, limits: Limits, quote: Quote, budget: int) -> Core:
        """The types that can change their image at a reduced cost of at most `budget`."""
        index, others = self._movable(quote, budget, limits), self.counts.copy()
        others[index] = 0
        best, everything = self._best(quote, limits)[1], np.array([0, len(others)])
        return self._core(index, self._summed(best, others, everything, quote.unit)[0], quote.unit)

    def sample(self, limits: Limits, unit: Fraction, stride: int) -> Core:
        """One type in `stride`, each standing for that many. A stride of 1 gives all, exactly."""
        rest = np.zeros(1 + self.types.linking.shape[1], np.int64)
        core = self._core(np.arange(0, len(self.types), stride), rest, unit)
        shares = np.minimum(len(self.types) - core.index, stride)
        return replace(core, counts=integers.multiply(core.counts, shares))

    def point(self, limits: Limits, quote: Quote | None, chosen: Mixture) -> Mixture:
        """`chosen` for the types that it names, and the best point for each of the others."""
        others = np.flatnonzero(np.bincount(chosen.blocks, minlength=len(self.types)) == 0)
        if not len(others):
            return chosen
        assert quote is not None
        return Mixture(
            np.r_[chosen.blocks, others],
            np.r_[chosen.counts, self.counts[others]],
            np.r_[chosen.values, self._best(quote, limits)[1].take(others).x],
        )

    def _oracles(self, limits: Limits) -> Pricer:
        if self._pricer is None:
            self._pricer = Pricer(self.types, {}, limits, scale=self.scale)
        return self._pricer

    def _factor(self, unit: Fraction) -> int:
        return int(self.unit / unit)

    def _best(self, quote: Quote, limits: Limits) -> tuple[Prices, Points]:
        pricer, weight = self._oracles(limits), quote.weight * self._factor(quote.unit)
        prices = pricer.exact_prices(weight, quote.multipliers)
        key, last = (weight, *quote.multipliers.tolist()), self._last
        if last is None or last[0] != key:
            last = self._last = key, pricer.best(np.arange(len(self.types)), prices, limits)
        return prices, last[1]

    def _movable(self, quote: Quote, budget: int, limits: Limits) -> np.ndarray:
        pricer, (prices, best) = self._oracles(limits), self._best(quote, limits)
        owners, points, cut_off = pricer.near(
            best, np.zeros(len(best), np.int64), prices, budget, _NEAR_POINTS, limits
        )
        # The oracles see an open type only within a box. A point with the best one's image is
        # never needed, because it costs at least as much.
        movable = pricer.is_open.copy()
        movable[cut_off] = True
        movable[owners[(points.images != best.images[owners]).any(axis=1)]] = True
        return np.flatnonzero(movable)

    def _summed(
        self, points: Points, counts: np.ndarray, starts: np.ndarray, unit: Fraction
    ) -> np.ndarray:
        costs, *images = (
            integers.segment_sums(integers.multiply(values, counts), starts)
            for values in (points.costs, *points.images.T)
        )
        return np.column_stack([integers.multiply(costs, self._factor(unit)), *images])

    def _core(self, index: np.ndarray, rest: np.ndarray, unit: Fraction) -> Core:
        types = self.types.take(index)
        types = replace(types, costs=_times(types.costs, self._factor(unit)))
        return Core(index, types, self.counts[index], rest)


def side_scale(low: np.ndarray, high: np.ndarray) -> int:
    """The largest finite side."""
    return max(integers.magnitude(sides.split(side)[0]) for side in (low, high))


def _times(costs: Costs, factor: int) -> Costs:
    quadratic, hinges = costs.quadratic, costs.hinges
    if quadratic is not None:
        quadratic = integers.multiply(quadratic, factor)
    if hinges is not None:
        weights = integers.multiply(hinges.weights.numerators, factor)
        hinges = replace(hinges, weights=Rationals(weights))
    return Costs(integers.multiply(costs.linear, factor), quadratic, hinges)
