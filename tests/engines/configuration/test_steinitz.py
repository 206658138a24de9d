"""The complete search against a plain dynamic program, in machine and in Python integers."""

import math

import numpy as np
import pytest

from blockip._core.limits import Limits
from blockip.engines.configuration.moves import Stages
from blockip.engines.configuration.steinitz import search_all
from blockip.model import integers


def random_stages(rng, moduli, free):
    sizes = rng.integers(1, 4, rng.integers(1, 10))
    costs = sorted((np.sort(rng.integers(0, 9, size)) for size in sizes), key=min)
    images = np.hstack(
        [
            rng.integers(0, moduli, (sizes.sum(), len(moduli))),
            rng.integers(-2, 3, (sizes.sum(), free)),
        ]
    )
    starts = integers.offsets(np.array([len(part) for part in costs]))
    repeats = rng.integers(1, 4, len(sizes))
    return Stages(np.arange(sizes.sum()), starts, repeats, np.concatenate(costs), images)


def least_costs(stages, moduli):
    """The least cost of every sum that the stages reach."""
    best = {(0,) * stages.images.shape[1]: 0}
    for k in np.repeat(np.arange(len(stages.repeats)), stages.repeats):
        for state, cost in list(best.items()):
            for move in range(stages.starts[k], stages.starts[k + 1]):
                after = state + stages.images[move]
                after[: len(moduli)] %= moduli
                key = tuple(after.tolist())
                best[key] = min(best.get(key, math.inf), cost + int(stages.costs[move]))
    return best


@pytest.mark.parametrize(("cost_unit", "unit"), [(1, 1), (2**55, 1), (2**62, 1), (1, 2**59)])
def test_the_search_finds_the_cheapest_moves_within_its_budget(cost_unit, unit):
    rng = np.random.default_rng(1)
    for _ in range(60):
        moduli, free = rng.integers(2, 6, rng.integers(0, 2)), int(rng.integers(1, 3))
        plain = random_stages(rng, moduli, free)
        best = least_costs(plain, moduli)
        units = np.array([1] * len(moduli) + [unit] * free)
        scaled = integers.multiply(plain.costs, cost_unit), integers.multiply(plain.images, units)
        stages = Stages(plain.moves, plain.starts, plain.repeats, *scaled)
        # The sums at the edge of what can be reached test the boxes.
        for state in (min(best), max(best), *rng.permutation([*best])[:4].tolist()):
            state, target = tuple(state), integers.multiply(np.array(state), units)
            for budget in {max(b, int(plain.costs.max())) for b in (best[state] - 1, best[state])}:
                found = search_all(stages, moduli, target, budget * cost_unit, 10**9, Limits())
                assert found.complete
                if best[state] <= budget:
                    assert found.moves is not None and found.cost == best[state] * cost_unit
                else:
                    assert found.moves is None or found.cost >= best[state] * cost_unit


@pytest.mark.parametrize("cost", [1, 2**62])
def test_a_search_that_is_cut_off_says_so(cost):
    images = np.random.default_rng(1).integers(-(10**6), 10**6, (40, 1))
    costs = integers.compact([cost] * 40)
    stages = Stages(np.arange(40), np.arange(41), np.ones(40, np.int64), costs, images)
    asked = (np.zeros(0, np.int64), np.array([1]), 20 * cost)
    assert not search_all(stages, *asked, 10_000, Limits()).complete
