import dataclasses
import functools
import math
import os
import signal
from fractions import Fraction

import numpy as np
import pytest

import blockip
from bench import families
from bench.cases import as_problem
from blockip import Brick, ModelError
from blockip.distributed import solve_nfold
from blockip.engines.configuration.sharded import search
from tests.cluster import end_a_worker, once
from tests.engines.configuration.random_nfolds import optimum, random_nfold

SIDES = {"row_lower": [150, -math.inf], "row_upper": [150, 4000]}


def stack(seed, size=1500, factor=1, count=1):
    rng = np.random.default_rng(seed)
    linking = np.stack([rng.integers(-2, 3, (size, 4)), rng.integers(0, 3, (size, 4))], axis=1)
    costs = rng.integers(-1000, 1000, (size, 4)).astype(object) * factor
    local = rng.integers(1, 4, (size, 1, 4))
    return Brick(linking, local, row_upper=6, objective=costs, count=count)


def stacks(**keywords):
    return [functools.partial(stack, seed, **keywords) for seed in range(3)]


def as_bricks(part):
    names = ("linking", "local", "row_lower", "row_upper", "lower", "upper", "count")
    return [Brick(**{n: getattr(b, n) for n in names}, objective=b.objective()) for b in part]


def local(builders, **keywords):
    return blockip.solve(blockip.nfold([build() for build in builders], **keywords))


def here(builders, **keywords):
    return solve_nfold(builders, client=None, **keywords)


@pytest.fixture
def small_cores(monkeypatch):
    monkeypatch.setattr(search, "CORE_PER_ROW", 1)


@pytest.mark.parametrize("seed", range(100, 127))
def test_random_shards_against_a_dynamic_program(seed, small_cores):
    bricks, low, high = random_nfold(seed, most_bricks=6)
    # Each shard then has a unit of cost of its own.
    parts = [
        [dataclasses.replace(b, c=[c * (k + 1) for c in b.c]) for b in bricks[k::2]]
        for k in range(min(2, len(bricks)))
    ]
    expected = optimum([brick for part in parts for brick in part], low, high)
    builders = [functools.partial(as_bricks, part) for part in parts]
    result = here(builders, row_lower=low, row_upper=high, exact=True)
    assert (result.objective, result.proof) == (expected, "exact")
    if expected is None:
        assert result.status == "infeasible"
        return
    cost, sums = 0, np.zeros(len(low), np.int64)
    for k, part in enumerate(parts):
        for brick, point, count in result.configurations(k):
            assert point.tolist() in part[brick].points().tolist()
            cost += count * part[brick].cost(point)
            sums += count * (part[brick].linking @ point)
    assert (cost, sums.tolist()) == (expected, result.linking_sums)
    assert (low <= sums).all() and (sums <= high).all()


def test_maximising_with_fractional_costs_sides_and_constant(small_cores):
    builders = [functools.partial(stack, k, 30, Fraction(2, 3 + k)) for k in range(3)]
    model = {"row_lower": [0.5, 0], "row_upper": [2.5, 80.2], "maximize": True, "constant": 0.25}
    result = here(builders, **model)
    assert result.objective == result.bound == local(builders, **model).objective


def test_equal_bricks_travel_as_types_with_counts(small_cores):
    builders, model = stacks(size=20, count=10**12), {"row_lower": [7, 0], "row_upper": [7, 10**13]}
    result = here(builders, **model)
    assert result.objective == local(builders, **model).objective
    assert sum(part.count for part in result.configurations(1)) == 20 * 10**12
    with pytest.raises(ModelError, match="use `configurations`"):
        result.x(1)


@pytest.mark.parametrize(("price", "status"), [(300, "optimal"), (-1, "unbounded")])
def test_a_column_without_an_upper_bound(price, status, small_cores):
    builders = [*stacks(size=30), lambda: Brick([[0], [-1]], objective=[price])]
    model = {"row_lower": [3, -math.inf], "row_upper": [3, 20]}
    result = here(builders, **model)
    assert result.status == status
    assert status == "unbounded" or result.objective == local(builders, **model).objective


def test_costs_beyond_the_kernels_are_fetched_if_there_is_room(small_cores):
    builders = [functools.partial(stack, k, 3, 10**20 + k) for k in range(2)]
    model = {"row_lower": [1, 0], "row_upper": [1, 9]}
    result = here(builders, **model)
    assert result.objective == local(builders, **model).objective
    assert "all bricks were fetched" in result.message
    result = here(builders, memory_limit=10**4, **model)
    assert (result.status, result.proof) == ("limit", "none")
    assert "64 bits" in result.message


def test_limits_leave_a_valid_bound():
    builders = stacks(size=400)
    best = local(builders, **SIDES).objective
    for message, options in {
        "time limit": {"time_limit": 0},
        "callback": {"callback": lambda progress: True},
        "interrupted": {"callback": once(lambda: os.kill(os.getpid(), signal.SIGINT))},
    }.items():
        result = here(builders, **SIDES, **options)
        assert result.status == "limit" and message in result.message
        assert result.bound <= best


@pytest.mark.parametrize(
    ("builders", "message"),
    [
        ([], "at least one function"),
        (stack, "at least one function"),
        ([Brick([[1]])], r"shards\[0\] must be a function"),
        ([lambda: Brick([[1]]), lambda: 5], r"shards\[1\]: it must return a Brick"),
        ([list], "no bricks"),
        ([lambda: Brick([[1]], integer=False)], "continuous"),
        ([lambda: Brick([[0.5]])], "fractional entry"),
        ([lambda: Brick([[1]]), lambda: Brick([[1], [1]])], r"shards\[1\] has 2 linking rows"),
    ],
)
def test_bad_shards_are_named(builders, message):
    with pytest.raises(ModelError, match=message):
        here(builders)


def test_a_point_that_cannot_be_fetched():
    builders = [lambda: Brick([[2]], upper=3)]
    with pytest.raises(ModelError, match="status is 'infeasible'"):
        here(builders, row_lower=7).x(0)
    with here(builders, row_lower=5) as result, pytest.raises(ModelError, match="from 0 to 0"):
        assert result.x(0).tolist() == [3]
        result.x(1)
    with pytest.raises(ModelError, match="closed"):
        result.x(0)


def test_a_problem_on_workers_outlives_one_of_them(client):
    instance = families.shuffled(families.nfold(3000, 1), 1)
    problem = as_problem(instance)
    expected = blockip.solve(problem).objective
    for callback in (None, once(lambda: end_a_worker(client))):
        result = blockip.solve(problem, client=client, callback=callback)
        assert (result.objective, result.proof) == (expected, "exact")
        assert "2 shards exchanged" in result.message
        assert instance.admits(result.x)


def test_shards_built_on_workers_outlive_one_of_them(client):
    builders = stacks()
    ending = once(lambda: end_a_worker(client))
    with solve_nfold(builders, client=client, callback=ending, **SIDES) as result:
        assert (result.objective, result.proof) == (local(builders, **SIDES).objective, "exact")
        assert result.traffic.built < 10**4
        x = np.concatenate([result.x(k) for k in range(3)])
    whole = blockip.nfold([build() for build in builders], **SIDES)
    assert blockip.solve(whole, start=x, time_limit=0).objective == result.objective


def test_workers_report_limits_and_bad_bricks(client):
    assert solve_nfold(stacks(), client=client, time_limit=0, **SIDES).status == "limit"
    with pytest.raises(ModelError, match=r"shards\[\d\]: count must be"):
        solve_nfold(stacks(count=-1), client=client)


def test_impatient_polling_leaves_the_client_usable(client, monkeypatch):
    monkeypatch.setattr("blockip.engines.hosts._POLL_INTERVAL", 1e-5)
    expected = solve_nfold(stacks(), client=None, **SIDES).objective
    for _ in range(3):
        with solve_nfold(stacks(), client=client, time_limit=60, **SIDES) as result:
            assert result.objective == expected
    assert client.submit(abs, -3).result() == 3


def test_a_model_that_workers_cannot_take_is_solved_here(client):
    brick = Brick(
        [[1, 2]], [[3, 2]], row_upper=7, objective=[[-2, -3], [-3, -1]], integer=[True, False]
    )
    problem = blockip.nfold(brick, row_upper=7.5)
    result = blockip.solve(problem, method="configuration", client=client)
    assert result.objective == pytest.approx(blockip.solve(problem).objective)
    assert "workers did not solve it, because some columns are continuous" in result.message


def test_a_limit_inside_the_core_keeps_its_best_point(client, monkeypatch):
    solve_program = search.auto.solve_program

    def interrupted(run, structure):
        solve_program(run, structure)
        run.bound, run.on_change = -math.inf, None
        run.limits.stop("time")
        run.limits.check()

    monkeypatch.setattr(search.auto, "solve_program", interrupted)
    monkeypatch.setattr(search, "_QUIET_SECONDS", math.inf)
    with solve_nfold(stacks(size=300), client=client, **SIDES) as result:
        assert result.objective is not None and result.bound <= result.objective
        assert result.linking_sums[0] == 150 and len(result.x(0)) == 1200
