import itertools

import numpy as np
import pytest

from blockip import ModelError
from blockip.applications import bribery

RULES = [("borda", [2, 1, 0]), ("plurality", [1, 0, 0]), ("veto", [1, 1, 0]), ([5, 3, 0],) * 2]


def scores(ballots, points):
    return {c: sum(points[list(ballot).index(c)] for ballot in ballots) for c in "abc"}


def wins(ballots, points, unique):
    total = scores(ballots, points)
    return total["c"] >= max(total["a"], total["b"]) + unique


@pytest.mark.parametrize("seed", range(16))
def test_agrees_with_brute_force(seed):
    rng, (rule, points), unique = np.random.default_rng(seed), RULES[seed % 4], seed >= 8
    ballots = rng.choice(["abc", "bac", "acb", "abc", "bca"], 4).tolist()
    prices = rng.integers(1, 9, 4)
    best = min(
        prices @ [tuple(old) != new for old, new in zip(ballots, changed)]
        for changed in itertools.product(itertools.permutations("abc"), repeat=4)
        if wins(changed, points, unique)
    )
    outcome = bribery(ballots, prices, "c", rule, unique=unique)
    after = [outcome.ballots.get(voter, ballot) for voter, ballot in enumerate(ballots)]
    assert outcome.objective == prices[list(outcome.ballots)].sum() == best
    assert wins(after, points, unique)
    assert outcome.scores == scores(after, points)


def test_a_win_may_be_impossible_or_free():
    assert bribery(["abc"], 1, "c", "veto", unique=True).status == "infeasible"
    assert bribery(["a", "a"], 1, "a").ballots == {}


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"candidate": "z"}, "'z' is not a candidate"),
        ({"ballots": ["abc", "aab"]}, "voter 1 must rank each"),
        ({"prices": [1, -1]}, "price of voter 1 is -1"),
        ({"rule": [1, 2, 0]}, "place 1 more points than place 0"),
        ({"rule": "copeland"}, "rule must be"),
    ],
)
def test_bad_input_is_named(wrong, message):
    with pytest.raises(ModelError, match=message):
        bribery(**{"ballots": ["abc", "bca"], "prices": 1, "candidate": "c", **wrong})
