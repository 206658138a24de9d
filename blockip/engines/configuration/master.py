"""The configuration LP over a pool of points: a basis in floats, and its duals in integers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from blockip._core import arrange
from blockip._core.limits import Limits
from blockip._core.master import Master
from blockip.engines.configuration.oracles.base import Prices
from blockip.engines.configuration.oracles.pricer import Points, Pricer
from blockip.lattice import flint
from blockip.model import integers

# Shares that are known this well need no further round.
_ACCURATE = 1e-4
# A share keeps this many times its error unfixed, in case a later round changes the basis.
_MARGIN = 1e4
# Counts are shifted down to this many bits, far inside the range of floats.
_FLOAT_BITS = 200
# A share this close to a whole number is that number.
_WHOLE = 1e-7
# A zoom keeps reduced costs up to this many bits above the one that floats missed.
_ZOOM_BITS = 20


@dataclass(frozen=True, eq=False)
class Shares:
    """A solution of the LP: whole[k] + fractions[k] bricks take the pool's point index[k]."""

    index: np.ndarray
    whole: np.ndarray
    fractions: np.ndarray


@dataclass(frozen=True, eq=False)
class Zoom:
    """Exact prices under which the points that the LP used lose up to `miss`, and not 0.

    That is where floats could not tell two costs apart. Reduced costs give the same LP, and once
    the large ones are capped, floats see the small differences.
    """

    prices: Prices
    miss: int

    @property
    def origin(self) -> list[Any]:
        return [Fraction(y, self.prices.weight) for y in self.prices.multipliers.tolist()]

    def costs(self, points: Points, starts: np.ndarray) -> np.ndarray:
        """The capped reduced costs of points that are sorted by type."""
        values = points.values(self.prices).astype(object)
        if len(values):
            values -= np.repeat(np.minimum.reduceat(values, starts[:-1]), np.diff(starts))
        return np.minimum(values, self.miss << _ZOOM_BITS) / self.prices.weight


class PoolLP:
    """Solves the LP of a pool that holds a point of every type with a positive count.

    Counts of any size are handled in rounds. Each fixes all but the last, uncertain digits of
    every share, and the next solves for the rest, exactly shifted: nine digits or so in a round.
    """

    def __init__(
        self,
        pool: Points,
        counts: np.ndarray,
        rhs: np.ndarray,
        y: np.ndarray,
        limits: Limits,
        zoom: Zoom | None = None,
    ) -> None:
        """With a `zoom`, y and the master's multipliers are counted from those of the zoom."""
        order, starts = arrange.group(pool.types, len(counts))
        sizes = np.diff(starts)
        self.settled = order[starts[:-1][sizes == 1]]
        self.settled_counts = counts[sizes == 1]
        several = np.flatnonzero(sizes > 1)
        self.index = order[integers.ranges(starts[several], sizes[several])]
        self.starts = integers.offsets(sizes[several])
        self.owner = np.repeat(np.arange(len(several)), sizes[several])
        # Points are measured from the first of their type, which keeps the floats small.
        first = self.index[self.starts[:-1]]
        self.images = pool.images[self.index] - pool.images[first][self.owner]
        self.costs = pool.costs[self.index] - pool.costs[first][self.owner]
        used = sizes > 0
        rhs = integers.add(
            rhs, -integers.matmul(counts[used], pool.images[order[starts[:-1][used]]])
        )
        self.counts = counts[several]
        self.fixed: dict[int, int] = {}
        self.origin = [0] * len(rhs) if zoom is None else zoom.origin
        seen = self.costs if zoom is None else zoom.costs(pool.take(self.index), self.starts)
        floats = self.images.astype(np.float64), seen.astype(np.float64)
        while True:
            bits = max(integers.magnitude(self.counts), integers.magnitude(rhs)).bit_length()
            self.shift = max(bits - _FLOAT_BITS, 0)
            supply, demand = ((a >> self.shift).astype(np.float64) for a in (self.counts, rhs))
            self.master = Master(self.starts, *floats, supply, demand, y)
            self.status, y = self.master.solve(limits), self.master.multipliers
            if self.status != "optimal" or (self.master.accuracy < _ACCURATE and not self.shift):
                return
            points, amounts_fixed = self._certain_shares()
            if not len(points):
                return
            rhs = integers.add(rhs, -integers.matmul(amounts_fixed, self.images[points]))
            counts = self.counts.astype(object)
            for point, amount in zip(points.tolist(), amounts_fixed.tolist()):
                self.fixed[point] = self.fixed.get(point, 0) + amount
                counts[self.owner[point]] -= amount
            self.counts = integers.compact(counts)

    def _basic_shares(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The keys and then the basic points, with their shares' whole and fractional parts."""
        master = self.master
        is_point = master.basis >= 0
        basic, shares = master.basis[is_point], np.maximum(master.shares[is_point], 0)
        rest, key_fractions = self.counts.copy(), np.zeros(len(self.counts))
        whole, fractions = [], []
        for kind, share in zip(self.owner[basic].tolist(), shares.tolist()):
            whole.append(min(math.floor(share + _WHOLE) << self.shift, int(rest[kind])))
            fractions.append(
                share % 1 if _WHOLE < share % 1 < 1 - _WHOLE and not self.shift else 0.0
            )
            rest[kind] -= whole[-1]
            key_fractions[kind] -= fractions[-1]
        for kind in set(self.owner[basic].tolist()):
            borrowed = min(math.ceil(-key_fractions[kind] - _WHOLE), int(rest[kind]))
            rest[kind] -= borrowed
            left = key_fractions[kind] + borrowed
            key_fractions[kind] = left if left > _WHOLE else 0.0
        return (
            np.r_[master.keys, basic],
            np.r_[rest, integers.compact(whole)],
            np.r_[key_fractions, fractions],
        )

    def _certain_shares(self) -> tuple[np.ndarray, np.ndarray]:
        points, whole, _ = self._basic_shares()
        margin = math.ceil(_MARGIN * self.master.accuracy + 16) << self.shift
        if integers.magnitude(whole) <= 2 * margin:
            return points[:0], whole[:0]
        large = np.asarray(whole > 2 * margin, bool)
        return points[large], integers.add(whole[large], -margin)

    def shares(self) -> Shares:
        """The basic solution. The shares of each type add up to its count."""
        points, whole, fractions = self._basic_shares()
        if self.fixed:
            fixed = dict(self.fixed)
            summed = [w + fixed.pop(p, 0) for p, w in zip(points.tolist(), whole.tolist())]
            points = np.r_[points, np.array([*fixed], np.int64)]
            whole = integers.compact([*summed, *fixed.values()])
            fractions = np.r_[fractions, np.zeros(len(fixed))]
        some = (whole > 0) | (fractions > 0)
        return Shares(
            np.r_[self.settled, self.index[points[some]]],
            np.r_[self.settled_counts, whole[some]],
            np.r_[np.zeros(len(self.settled)), fractions[some]],
        )

    def prices(self, pricer: Pricer) -> Prices:
        """The duals of the basis, or its ray: exact if they fit in the kernels, else rounded."""
        master, is_ray = self.master, self.status == "infeasible"
        guess = master.ray if is_ray else master.multipliers + np.array(self.origin, float)
        r = len(guess)
        if r == 0 or self.status == "failed" or not np.isfinite(guess).all():
            return (
                pricer.rounded_prices(guess) if r else pricer.exact_prices(1, np.zeros(0, np.int64))
            )
        rows, right = np.zeros((r, r), np.int64), [0] * r
        for slot, point in enumerate(master.basis.tolist()):
            if is_ray and slot == master.ray_slot:
                largest = int(np.abs(guess).argmax())
                rows[slot, largest], right[slot] = 1, 1 if guess[largest] > 0 else -1
            elif point < 0:
                rows[slot, -1 - point] = 1
                if not is_ray:
                    shift = Fraction(master.multipliers[-1 - point])
                    right[slot] = round(self.origin[-1 - point] + shift)
            else:
                key = master.keys[self.owner[point]]
                rows[slot] = self.images[point] - self.images[key]
                right[slot] = 0 if is_ray else int(self.costs[point] - self.costs[key])
        solution = flint.solve(rows, integers.compact(right))
        if solution is not None:
            multipliers, weight = solution[0], 0 if is_ray else solution[1]
            if pricer.fits(weight, multipliers):
                return pricer.exact_prices(weight, multipliers)
        return pricer.rounded_prices(guess, ray=is_ray)
