"""The configuration LP over vertices, and the exact bound that its multipliers give.

The bound is the L(y) of the integer bricks. A vertex's value is a fraction and is rounded down,
so the bound, and the loss of each vertex against the least of its type, only get smaller.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from blockip._core.limits import Limits
from blockip._core.master import Master
from blockip.engines.configuration.mixed.form import MixedForm
from blockip.engines.configuration.mixed.table import Vertices
from blockip.model import integers
from blockip.model.numbers import Exact, Number

# Any multipliers give a bound, so column generation that crawls is simply stopped.
_MOST_ROUNDS = 200
# A gain below this share of the costs may be no more than the master's perturbation.
_LEAST_GAIN = 1e-10


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A choice costs at least `bound` + (the sum of its vertices' losses) / `weight`.

    A loss is the vertex's entry of `values` less its type's of `least`. Part p has the vertices
    part_starts[p]:part_starts[p + 1]. The LP uses one of the `centres` in each type, and `basic`.
    """

    bound: Exact
    weight: int
    values: np.ndarray
    least: np.ndarray
    part_starts: np.ndarray
    centres: Vertices
    basic: np.ndarray

    def loss(self, cost: Number) -> Number:
        """The least whole loss at which a choice costs this much."""
        return cost if cost == math.inf else math.ceil((cost - self.bound) * self.weight)

    def cost(self, loss: int) -> Exact:
        return self.bound + Fraction(loss, self.weight)


def relax(form: MixedForm, limits: Limits) -> Relaxation | None:
    """Solve the LP by column generation. None proves that there is no choice."""
    table, counts = form.table, form.counts
    if not np.diff(table.starts).all():
        return None
    y, rhs = np.zeros(len(form.rhs)), form.rhs.astype(np.float64)
    numbers = table.cheapest(y, ray=False)
    for _ in range(_MOST_ROUNDS):
        pool = table.vertices(numbers)
        vectors, starts = pool.floats(), np.searchsorted(numbers, table.starts)
        # Costs are measured from the first of their type, which keeps the perturbation small.
        costs = vectors[:, 0] - vectors[starts[pool.types], 0]
        images = np.ascontiguousarray(vectors[:, 1:])
        master = Master(starts, images, costs, counts.astype(np.float64), rhs, y)
        status = master.solve(limits)
        ray = status == "infeasible"
        guess = master.ray if ray else master.multipliers
        if not np.isfinite(guess).all():
            break
        y = y if ray else guess
        best = table.vertices(table.cheapest(guess, ray=ray))
        prices = np.r_[not ray, -guess]
        gains = (vectors[master.keys] - best.floats()) @ prices
        scale = np.abs(vectors).max(axis=0) @ np.abs(prices) if ray else max(np.abs(costs).max(), 1)
        numbers = np.union1d(numbers, best.numbers[gains > _LEAST_GAIN * scale])
        if len(numbers) == len(pool):
            if ray and _priced(form, guess, ray=True)[0] > 0:
                return None
            break
    total, weight, values, least, parts = _priced(form, y, ray=False)
    basic = pool.numbers[master.basis[master.basis >= 0]]
    bound = Fraction(total, weight) + form.constant
    parts = np.r_[parts, len(values)]
    return Relaxation(bound, weight, values, least, parts, pool.take(master.keys), basic)


def _priced(
    form: MixedForm, y: np.ndarray, *, ray: bool
) -> tuple[Exact, int, np.ndarray, np.ndarray, np.ndarray]:
    """The weight times L(y), the weight, the values, their least in each type, and the parts."""
    weight, multipliers = form.table.rounded(y, ray=ray)
    values, parts = form.table.values(weight, multipliers)
    least = np.minimum.reduceat(values, form.table.starts[:-1])
    total = multipliers.astype(object) @ form.rhs + integers.matmul(form.counts, least)
    return total, weight, values, least, parts
