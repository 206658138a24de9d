import itertools
from fractions import Fraction

import numpy as np
import pytest

from blockip import ModelError
from blockip.applications import plan_capacity


@pytest.mark.parametrize("seed", range(8))
def test_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    prices, sizes, usage = rng.integers(2, 12, 2), [4, 2.5], rng.integers(0, 4, (2, 2))
    demands, penalties = rng.integers(0, 4, (3, 2)), rng.integers(3, 20, 2)
    chances = [Fraction(1, 2), Fraction(1, 5), Fraction(3, 10)] if seed % 2 else None

    def loss(units, demand):
        plans = np.array(list(itertools.product(*(range(n + 1) for n in demand))))
        possible = (plans @ usage.T <= np.multiply(units, sizes)).all(axis=1)
        return int(((demand - plans[possible]) @ penalties).min())

    def cost(units):
        weights = chances or [Fraction(1, 3)] * 3
        return int(prices @ units) + sum(p * loss(units, d) for p, d in zip(weights, demands))

    plan = plan_capacity(prices, sizes, usage, demands, penalties, chances, limits=[2, None])
    assert plan.objective == cost(plan.units) == min(map(cost, np.ndindex(3, 9)))
    assert (plan.production + plan.shortage == demands).all()
    assert (plan.production @ usage.T <= plan.units * sizes).all()


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"demands": [[1, 2], [3, -4]]}, "demand in scenario 1 for product 1 is -4"),
        ({"demands": [[1, 2, 3]]}, "each of the 2 products"),
        ({"probabilities": [0.5, 0.4]}, "add up to 0.9"),
    ],
)
def test_bad_input_is_named(wrong, message):
    given = {"prices": 1, "sizes": 1, "usage": [[1, 2]], "demands": [[1, 2], [3, 4]]}
    with pytest.raises(ModelError, match=message):
        plan_capacity(**{**given, "penalties": 5, **wrong})
