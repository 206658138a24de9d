"""The configuration LP by column generation, and the exact bound that its multipliers give.

For any multipliers y, a feasible choice of points costs y . rhs plus the sum of the points' values
cost - y . image. Each value is at least the least of its type, so

    L(y) = y . rhs + sum(count * least value)

is a lower bound, however y was found. It is computed in integers. With the costs left out, a
positive L(y) shows that no choice is feasible.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.configuration.master import PoolLP, Shares, Zoom
from blockip.engines.configuration.oracles.base import Prices
from blockip.engines.configuration.oracles.pricer import Points
from blockip.engines.configuration.standard import NFold
from blockip.engines.run import Stalled
from blockip.model import integers
from blockip.model.numbers import Number

# With more types than this, one in `_STRIDE` of them first gives approximate multipliers.
_SAMPLED_TYPES = 250
_STRIDE = 10
# The first pool gives other points to this share of the types, times sqrt(r / sample size): a few
# times the share whose best point the sample's error is expected to change.
_POOL_FACTOR = 25.0
_PROBED_TYPES = 150
# An oracle that does not list its points adds no more than this many to the first pool.
_FIRST_POINTS = 8
# Each zoom resolves about 30 more bits of the costs. Without the last, the bound is only weaker.
_MOST_ZOOMS = 6


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The solved LP. `total` is `prices.weight` times L(y); `best` has one point for each type."""

    prices: Prices
    total: int
    best: Points
    least: np.ndarray
    pool: Points
    shares: Shares

    @property
    def multipliers(self) -> np.ndarray:
        return np.asarray(self.prices.multipliers / self.prices.weight, np.float64)

    def reduced_costs(self, points: Points) -> np.ndarray:
        """How far each point's value lies above the least of its type."""
        return points.values(self.prices) - self.least[points.types]


def relax(
    nfold: NFold,
    limits: Limits,
    prunes: Callable[[Number], bool],
    start: np.ndarray | None = None,
) -> Relaxation | None:
    """Solve the LP, from the multipliers `start` if they are given.

    `prunes` is told every bound on the way, and ends the work by returning true, as it must for
    an infinite one. Then the result is None.
    """
    if nfold.pricer.empty.any():
        prunes(math.inf)
        return None
    types = np.arange(len(nfold.counts))
    return _generate(nfold, types, limits, prunes, *_first_guess(nfold, types, limits, start))


def _first_guess(
    nfold: NFold, types: np.ndarray, limits: Limits, start: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """Multipliers to start from, and the reduced cost up to which points enter the first pool."""
    r = len(nfold.rhs)
    y = np.zeros(r) if start is None else start
    if len(types) <= _SAMPLED_TYPES:
        return y, math.inf
    if start is not None or r == 0:
        return y, typical_cost(nfold) * _SAMPLED_TYPES / len(types) * (r > 0)
    counts = nfold.counts[types]
    is_light = np.asarray(counts <= _STRIDE, bool)
    light = types[is_light]
    if len(light) < 0.9 * len(types):
        return y, 0.0
    scaled = np.zeros_like(nfold.counts)
    scaled[light[::_STRIDE]] = nfold.counts[light[::_STRIDE]] * _STRIDE
    scaled[types[~is_light]] = counts[~is_light]
    sample, chosen = replace(nfold, counts=scaled), np.flatnonzero(scaled)
    try:
        guess = _first_guess(sample, chosen, limits, None)
        solved = _generate(sample, chosen, limits, lambda bound: bound == math.inf, *guess)
    except Stalled:
        solved = None
    if solved is None:
        return y, 0.0
    # A few types show how many points lie within each reduced cost.
    few = solved.best.take(np.arange(0, len(chosen), len(chosen) // _PROBED_TYPES + 1))
    asked = (solved.prices, nfold.pricer.span(solved.prices), _FIRST_POINTS, limits)
    reduced = np.sort(solved.reduced_costs(nfold.pricer.near(few, 0 * few.types, *asked)[1]))
    wanted = int(len(few) * (1 + _POOL_FACTOR * math.sqrt(r / len(chosen))))
    return solved.multipliers, reduced[min(wanted, len(reduced) - 1)] / solved.prices.weight


def typical_cost(nfold: NFold) -> float:
    """About what it costs to change one column by one."""
    costs = nfold.types.costs
    sample = slice(None, None, len(costs.linear) // 1000 + 1)
    parts = [costs.linear[sample], None if costs.quadratic is None else costs.quadratic[sample]]
    return max(
        1.0,
        min(float(np.abs(part).astype(np.float64).mean()) for part in parts if part is not None),
    )


def _generate(
    nfold: NFold,
    types: np.ndarray,
    limits: Limits,
    prunes: Callable[[Number], bool],
    y: np.ndarray,
    reach: float,
) -> Relaxation | None:
    pricer, counts = nfold.pricer, nfold.counts[types]
    prices = pricer.rounded_prices(y)
    pool = pricer.best(types, prices, limits)
    if reach > 0:
        budget = int(min(reach * prices.weight, pricer.span(prices)))
        _, more, cut_off = pricer.near(pool, 0 * types, prices, budget, _FIRST_POINTS, limits)
        pool = Points.concatenate([more, pool.take(cut_off)])
    least = np.zeros(len(nfold.counts), pool.costs.dtype)
    zoom, zooms = None, 0
    while True:
        lp = PoolLP(pool, nfold.counts, nfold.rhs, y, limits, zoom)
        prices = lp.prices(pricer)
        best = pricer.best(types, prices, limits)
        least[types] = best.values(prices)
        total = integers.matmul(prices.multipliers, nfold.rhs) + integers.matmul(
            counts, least[types]
        )
        # An endless unit that pays would do so without end: then there is no bound.
        is_bound = not (
            (least[nfold.endless] < 0).any() or pricer.falls_further(best, prices, limits)
        )
        if is_bound and prices.weight and prunes(Fraction(total, prices.weight)):
            return None
        if is_bound and not prices.weight and total > 0 and prunes(math.inf):
            return None
        has_best = np.zeros(len(least), bool)
        reduced = pool.values(prices) - least[pool.types]
        has_best[pool.types[reduced == 0]] = True
        new = np.flatnonzero(~has_best[types])
        if len(new):
            pool = Points.concatenate([pool, best.take(new)])
            y = lp.master.multipliers if lp.status == "optimal" else y
            continue
        if lp.status != "optimal":
            break
        shares = lp.shares()
        miss = integers.magnitude(reduced[shares.index])
        if not (miss and prices.is_exact and zooms < _MOST_ZOOMS):
            break
        zoom, zooms, y = Zoom(prices, miss), zooms + 1, np.zeros(len(y))
    if not is_bound:
        raise Stalled("the configuration LP is unbounded")
    if lp.status != "optimal":
        raise Stalled("the configuration LP is numerically too hard")
    return Relaxation(prices, total, best, least, pool, shares)
