"""Whole numbers of bricks at points: rounding the LP solution, and applying moves to the result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.configuration.oracles.pricer import Points
from blockip.engines.configuration.relaxation import Relaxation
from blockip.engines.configuration.standard import NFold
from blockip.model import integers

# Each step towards the mean shortens the distance by a fixed share, so few are ever needed.
_MOST_STEPS = 200
# Where the multipliers were rounded, up to this many equal bricks are put at their best point.
_FEW_BRICKS = 4


@dataclass(frozen=True, eq=False)
class Choice:
    """A *group* of counts[k] bricks takes point k. The linking rows need not hold."""

    points: Points
    counts: np.ndarray

    @property
    def cost(self) -> int:
        return int(integers.matmul(self.counts, self.points.costs))

    def changed(self, groups: np.ndarray, points: Points, counts: np.ndarray) -> Choice:
        """counts[k] bricks of the group groups[k] take points[k] instead."""
        left = self.counts.copy()
        np.subtract.at(left, groups, counts)
        staying = np.flatnonzero(left > 0)
        together = Points.concatenate([self.points.take(staying), points])
        return Choice(together, np.r_[left[staying], counts])


def round_shares(nfold: NFold, relaxation: Relaxation, limits: Limits) -> Choice:
    """Bricks at points of no reduced cost, which miss the linking rows by only a little."""
    shares, pool = relaxation.shares, relaxation.pool
    counts, index = shares.whole.copy(), shares.index
    split = np.flatnonzero(shares.fractions)
    split_types = pool.types[index[split]]
    means, mean_counts = [], []
    for kind in np.unique(split_types).tolist():
        entries = split[split_types == kind]
        entries = entries[np.argsort(-shares.fractions[entries], kind="stable")]
        whole = integers.total(counts[pool.types[index] == kind])
        missing = int(nfold.counts[kind]) - whole
        if missing and nfold.pricer.graver(kind):
            points = pool.take(index[entries])
            means.append(_near_mean(nfold, relaxation, points, shares.fractions[entries], limits))
            mean_counts.append(missing)
        else:
            np.add.at(counts, np.resize(entries, missing), 1)
    some = np.flatnonzero(counts > 0)
    points, counts = pool.take(index[some]), counts[some]
    # With rounded multipliers a basic point may lie a little above the best one of its type.
    off = np.flatnonzero((relaxation.reduced_costs(points) > 0) & (counts <= _FEW_BRICKS))
    off = off[[nfold.pricer.graver(kind) is None for kind in points.types[off].tolist()]]
    choice = Choice(
        Points.concatenate([points, *means]), np.r_[counts, integers.compact(mean_counts)]
    )
    if len(off):
        return choice.changed(off, relaxation.best.take(points.types[off]), counts[off])
    return choice


def _near_mean(
    nfold: NFold, relaxation: Relaxation, points: Points, weights: np.ndarray, limits: Limits
) -> Points:
    """A point close to the weighted mean of some of one type, reached by free steps."""
    pricer, prices = nfold.pricer, relaxation.prices
    oracle, here = pricer.graver(points.types[0]), points.take(np.array([0]))
    assert oracle is not None
    mean = weights @ points.x.reshape(len(points), -1) / weights.sum()
    noise = rounding_noise(nfold, relaxation)
    for _ in range(_MOST_STEPS):
        _, there, longest = oracle.single_steps(here.types, here.x, prices, noise, limits)
        steps = there.reshape(len(longest), len(mean)) - here.x
        along, squares = steps @ (mean - here.x), (steps * steps).sum(axis=1)
        lengths = np.clip(np.rint(along / squares), 0, longest)
        gains = lengths * (2 * along - lengths * squares)
        if not len(gains) or gains.max() < 1e-6:
            break
        step, length = (
            steps[gains.argmax()],
            min(int(lengths[gains.argmax()]), int(longest[gains.argmax()])),
        )
        while True:
            moved = pricer.points(here.types, here.x + length * step)
            if length == 1 or moved.values(prices)[0] - here.values(prices)[0] <= noise * length:
                break
            length //= 2
        here = moved
    return here


def rounding_noise(nfold: NFold, relaxation: Relaxation) -> int:
    """Up to what reduced cost a short move counts as free: 0 unless the multipliers are rounded."""
    prices = relaxation.prices
    return 0 if prices.is_exact else 64 + (integers.magnitude(prices.multipliers) >> 40)
