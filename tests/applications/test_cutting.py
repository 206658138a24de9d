import functools
import itertools
import math
from collections import Counter

import numpy as np
import pytest

from blockip import ModelError
from blockip.applications import bin_packing, cutting_stock
from blockip.applications.patterns import Classes


def brute_force(lengths, demands, stock, costs, available):
    @functools.cache
    def least(left, bars):
        cuts = [c for c in itertools.product(*(range(n + 1) for n in left)) if any(c)]
        choices = [
            costs[k] + least(tuple(np.subtract(left, cut)), (*bars[:k], n - 1, *bars[k + 1 :]))
            for k, n in enumerate(bars)
            for cut in cuts
            if n and np.dot(cut, lengths) <= stock[k]
        ]
        return min(choices, default=math.inf) if cuts else 0

    return least(tuple(demands), tuple(available))


def yields(plan):
    total = Counter()
    for stock, pieces, count, waste in plan.patterns:
        assert plan.stock[stock] - sum(plan.lengths[j] * n for j, n in pieces.items()) == waste >= 0
        total.update({j: n * count for j, n in pieces.items()})
    return [total[j] for j in range(len(plan.lengths))]


@pytest.mark.parametrize("seed", range(12))
def test_cutting_stock_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    given = [rng.integers(2, 10, 3), rng.integers(0, 4, 3), [10, 13], rng.integers(5, 12, 2)]
    given.append([math.inf if seed % 2 else 1, 1])
    plan, best = cutting_stock(*given), brute_force(*given)
    if best == math.inf:
        assert (plan.status, plan.patterns) == ("infeasible", None)
    else:
        assert (plan.status, plan.objective, yields(plan)) == ("optimal", best, list(given[1]))


def test_bin_packing_places_each_item_once():
    sizes = [0.6, 0.3, 0.1, 0.3, 0.7, 0.5, 0.5, 0.3, 0.7]
    packing = bin_packing(sizes, 1)
    assert len(packing.bins) == packing.objective == 4
    assert sorted(item for _, items in packing.bins for item in items) == list(range(9))
    assert bin_packing([], 1).bins == []


def test_huge_groups_are_split_without_being_written_out():
    classes = Classes("aab", [10**20 + 1, 5, 7])
    groups = list(classes.hand_out([(0, [3, 1], 10**20)]))
    assert sum(count for *_, count in groups) == 10**20
    totals = [sum(content.get(j, 0) * count for _, content, count in groups) for j in range(3)]
    assert totals == [10**20 + 1, 5, 7]


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"demands": [3, -1]}, "the demand for item 1 is -1"),
        (
            {"lengths": [4, 12]},
            r"item 1 measures 12, which is more than any available stock \(at most 10",
        ),
        ({"stock": [5, 10], "available": [None, 0]}, "item 1 measures 6"),
        ({"costs": -1}, "cost of stock 0 is -1"),
        ({"lengths": [0, 6]}, "length of item 0 is 0, but must be positive"),
    ],
)
def test_bad_input_is_named(wrong, message):
    with pytest.raises(ModelError, match=message):
        cutting_stock(**{"lengths": [4, 6], "demands": 2, "stock": 10, **wrong})
