import functools
import itertools
from fractions import Fraction

import numpy as np
import pytest

import blockip
from blockip import ModelError, Stage
from blockip.distributed import solve_two_stage
from blockip.engines.scenario import benders, plan
from tests.cluster import end_a_worker, once

FIRST = Stage([[1, 1]], row_upper=9, upper=6, objective=[2, 3])
SEARCHES = {
    "sweep": {},
    "listing": {"TABLE_BYTES": 0},
    "benders": {"SWEEP_BITS": -1, "LISTING_BITS": -1},
}


def data(seed, size):
    rng = np.random.default_rng(seed)
    return {
        "local": rng.integers(-1, 4, (size, 2, 2)),
        "technology": rng.integers(-1, 3, (size, 2, 2)),
        "row_lower": rng.integers(0, 7, (size, 2)),
        "objective": rng.integers(-3, 12, (size, 2)).astype(object) * Fraction(1, 1 + seed % 3),
    }


def scenarios(seed, size=2, **keywords):
    return Stage(**{**data(seed, size), "upper": 4, **keywords})


def demands(seed, size, **keywords):
    """Every first stage has a recourse."""
    local = np.tile([[2, 1], [1, 3]], (size, 1, 1))
    return scenarios(seed, size, local=local, upper=20, **keywords)


def enumerated(parts, weights):
    """The least cost of FIRST with these scenarios, or None."""
    later, costs = np.array(list(itertools.product(range(5), repeat=2))), []
    rows = [row for part in parts for row in zip(*part.values())]
    for x in (np.array(x) for x in itertools.product(range(7), repeat=2) if sum(x) <= 9):
        options = [later[(later @ W.T + T @ x >= b).all(axis=1)] @ c for W, T, b, c in rows]
        if all(map(len, options)):
            costs.append(int(x @ [2, 3]) + sum(w * min(o) for w, o in zip(weights, options)))
    return min(costs, default=None)


def whole_point(result, shards):
    return np.concatenate([result.first_stage, *(result.exact_x(k) for k in range(shards))])


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("seed", range(0, 36, 3))
def test_random_shards_against_enumeration(seed, search, monkeypatch):
    for name, value in SEARCHES[search].items():
        monkeypatch.setattr(plan, name, value)
    sizes, given = [1, 2, 1], seed % 2
    chances = [Fraction(1, 2), Fraction(1, 7), Fraction(3, 14)] if given else [None] * 3
    shards = [
        functools.partial(scenarios, seed + k, sizes[k], probability=chances[k]) for k in range(3)
    ]
    weights = np.repeat(chances, sizes) if given else [Fraction(1, 4)] * 4
    expected = enumerated([data(seed + k, sizes[k]) for k in range(3)], weights)
    result = solve_two_stage(FIRST, shards, client=None)
    assert (result.objective, result.proof) == (expected, "exact")
    if expected is not None:
        whole = blockip.two_stage(FIRST, [build() for build in shards])
        assert (
            blockip.solve(whole, start=whole_point(result, 3), time_limit=0).objective == expected
        )


@pytest.mark.parametrize("integer", [[True, True], [False, False], [True, False]])
@pytest.mark.parametrize("maximize", [False, True])
def test_any_recourse_with_a_curved_first_stage_and_a_constant(integer, maximize):
    costs = blockip.Quadratic([1, 2], [-3, 1])
    first = Stage(upper=6, objective=-costs if maximize else costs)
    shards = [
        functools.partial(demands, k, 3, integer=integer if k else True, row_lower=[2.5, 7 + k])
        for k in range(3)
    ]
    model = {"maximize": maximize, "constant": 0.25}
    result = solve_two_stage(first, shards, client=None, exact=True, **model)
    whole = blockip.two_stage(first, [build() for build in shards], **model)
    assert result.proof == "exact"
    assert float(result.objective) == pytest.approx(blockip.solve(whole, "highs").objective)


def test_lps_in_floats_say_so(monkeypatch):
    monkeypatch.setattr(benders, "RATIONAL_BLOCKS", 0)
    shards = [functools.partial(demands, k, 20, integer=False) for k in range(2)]
    result = solve_two_stage(FIRST, shards, client=None)
    whole = blockip.two_stage(FIRST, [build() for build in shards])
    assert result.proof == "tolerance" and result.exact_x(0) is None and len(result.x(1)) == 40
    assert result.objective == pytest.approx(blockip.solve(whole, "highs").objective)


def test_shards_that_leave_the_first_stage_no_common_value():
    def needs(**sides):
        return Stage([[0]], [[1, 0]], **sides, upper=1)

    shards = [functools.partial(needs, row_lower=4), functools.partial(needs, row_upper=3)]
    result = solve_two_stage(FIRST, shards, client=None)
    assert (result.status, result.proof, result.first_stage) == ("infeasible", "exact", None)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ([1], lambda: scenarios(1), "first must be a Stage"),
        (Stage(upper=[1, 1], integer=False), lambda: scenarios(1), "column 0 is continuous"),
        (FIRST, list, r"shards\[1\]: it has no scenarios"),
        (FIRST, lambda: 3, r"shards\[1\]: its result must be made of Stage"),
        (FIRST, lambda: scenarios(1, probability=0.1), r"shards\[0\]: give every scenario"),
        (FIRST, lambda: Stage([[1]], [[1, 1, 1]]), r"shards\[1\]: .*technology has 3 columns"),
        (FIRST, lambda: scenarios(1, objective=[2**70, 1]), r"shards\[1\]: .*beyond 2\*\*62"),
    ],
)
def test_bad_input_names_its_place(first, second, message):
    with pytest.raises(ModelError, match=message):
        solve_two_stage(first, [lambda: scenarios(0), second], client=None)


def test_scenarios_stay_on_the_workers_and_outlive_one_of_them(client):
    shards = [functools.partial(demands, seed, 1500) for seed in range(3)]
    whole = blockip.two_stage(FIRST, [build() for build in shards])
    ending = once(lambda: end_a_worker(client))
    with solve_two_stage(FIRST, shards, client=client, callback=ending) as result:
        assert (result.objective, result.proof) == (blockip.solve(whole).objective, "exact")
        # The values of the scenarios' columns alone would take 72,000 bytes.
        assert result.traffic.received < 20_000
        point = whole_point(result, 3)
    assert blockip.solve(whole, start=point, time_limit=0).objective == result.objective
    assert solve_two_stage(FIRST, shards, client=client, time_limit=0).status == "limit"
