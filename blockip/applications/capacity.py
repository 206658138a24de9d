"""Two-stage capacity planning: buy now, and meet the demand of each scenario as far as it pays."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from blockip.applications.common import Answer, amounts, compact
from blockip.model import display
from blockip.model.blocks import BlockTree
from blockip.model.errors import ModelError
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.problem import Problem
from blockip.solve import solve

# Probabilities that were rounded for a table may miss 1 by this much, and are then scaled.
PROBABILITY_SLACK = Fraction(1, 1000)


@dataclass(frozen=True, eq=False, repr=False)
class CapacityPlan(Answer):
    """The `units` of each resource to buy; `production` and `shortage` by scenario and product."""

    units: np.ndarray | None
    production: np.ndarray | None
    shortage: np.ndarray | None

    _quantity = "expected cost"

    def _rows(self) -> display.Table:
        assert self.units is not None
        return [("resource", "units"), *enumerate(self.units.tolist())]


def plan_capacity(
    prices: Any,
    sizes: Any,
    usage: Any,
    demands: Any,
    penalties: Any,
    probabilities: Any = None,
    limits: Any = None,
    **options: Any,
) -> CapacityPlan:
    """Buy whole units of resources before the demand is known, at least expected cost.

    Parameters
    ----------
    prices, sizes : what one unit of each resource costs, and how much capacity it gives
    usage : a table of how much of each resource (row) one piece of each product (column) takes
    demands : a table of the pieces of each product (column) that each scenario (row) asks for
    penalties : the loss for each piece that is not made; by product, or by scenario and product
    probabilities : of the scenarios; equal by default
    limits : the most units of each resource that can be bought; None for no limit

    Examples
    --------
    >>> plan = plan_capacity(prices=[30, 20], sizes=[10, 10], usage=[[2, 3], [4, 1]],
    ...                      demands=[[5, 2], [8, 9], [2, 12], [10, 4]], penalties=[30, 25])
    >>> plan.units.tolist(), plan.shortage[1].tolist()
    ([4, 4], [0, 1])
    """
    usage = amounts(usage, "usage", "the usage of resource {} by product {}", 2)
    resources, products = usage.shape
    demands = amounts(demands, "demands", "the demand in scenario {} for product {}", 2, whole=True)
    scenarios = len(demands)
    if demands.shape[1] != products or not scenarios:
        raise ModelError(
            f"demands has shape {demands.shape}, but needs a row for each scenario "
            f"and a column for each of the {products} products"
        )
    prices = amounts(prices, "prices", "the price of resource {}", (resources,))
    sizes = amounts(sizes, "sizes", "the size of resource {}", (resources,), positive=True)
    what = "the penalty in scenario {} for product {}"
    penalties = amounts(penalties, "penalties", what, demands.shape)
    what = "the limit on resource {}"
    limits = amounts(limits, "limits", what, (resources,), whole=True, infinite=True)
    chances = _chances(probabilities, scenarios)

    # A scenario's columns are its shortages: sizes * units + usage @ shortage >= usage @ demand.
    needs = demands @ usage.T
    block = Rationals.of(np.column_stack([np.diag(sizes), usage]).ravel())
    i, j = np.nonzero(block.numerators.reshape(resources, resources + products))
    scenario = np.arange(scenarios)[:, None]
    A = Matrix.from_entries(
        (scenarios * resources, resources + scenarios * products),
        (scenario * resources + i).ravel(),
        (j + scenario * products * (j >= resources)).ravel(),
        np.tile(block.numerators[i * (resources + products) + j], scenarios),
    )
    shortages = Rationals.of(compact((penalties * chances.numerators[:, None]).ravel()))
    shortages = Rationals(shortages.numerators, shortages.denominator * chances.denominator)
    problem = Problem(
        (A, block.denominator),
        row_lower=compact(needs.ravel()),
        upper=compact(np.r_[np.minimum(limits, -(-needs.max(axis=0) // sizes)), demands.ravel()]),
        objective=Rationals.concatenate([Rationals.of(prices), shortages]),
        blocks=BlockTree.from_labels(
            np.repeat(scenario, resources),
            np.r_[np.full(resources, -1), np.repeat(scenario, products)],
        ),
    )
    result = solve(problem, **options)
    if result.x is None:
        return CapacityPlan._of(result, None, None, None)
    shortage = result.x[resources:].reshape(demands.shape)
    return CapacityPlan._of(result, result.x[:resources], compact(demands) - shortage, shortage)


def _chances(probabilities: Any, scenarios: int) -> Rationals:
    if probabilities is None:
        return Rationals(np.ones(scenarios, np.int64), scenarios)
    given = amounts(probabilities, "probabilities", "the probability of scenario {}", (scenarios,))
    if abs(sum(given) - 1) > PROBABILITY_SLACK:
        raise ModelError(f"the probabilities add up to {display.number(sum(given))}, not to 1")
    return Rationals.of(given / Fraction(sum(given)))
