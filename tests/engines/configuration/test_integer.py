"""The engine against a plain dynamic program, with each oracle and each fallback forced in turn."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

import blockip
from bench import families
from blockip.engines.configuration import closing, engine, master, moves
from blockip.engines.configuration.oracles import dp, pricer, table
from tests.engines.configuration.random_nfolds import as_succinct, optimum, random_nfold
from tests.support import (
    CORPUS,
    as_problem,
    corpus_answers,
    known_optimum,
    needs_corpus,
    shuffled_problem,
)

NO_TABLES = [(table, "_MOST_POINTS", 2), (table, "_LEAST_POINTS", 1), (dp, "CHEAP_WORK", 0)]
VARIANTS = {
    "tables": [],
    "graver steps": NO_TABLES,
    "steps that stand in for points": [*NO_TABLES, (moves, "_MOST_POINTS", 2)],
    "budgeted search": [*NO_TABLES, (pricer, "_FEW_BASES", 0)],
    "rounded multipliers": [(master, "flint", SimpleNamespace(solve=lambda *_: None))],
}


@pytest.fixture(autouse=True)
def only_bricks(monkeypatch):
    monkeypatch.setattr(engine, "_SMALL_NONZEROS", 0)


def assert_agrees(data):
    result = blockip.solve(as_succinct(*data), "configuration")
    assert (result.objective, result.proof) == (optimum(*data), "exact")
    assert "took over" not in result.message


@pytest.mark.parametrize("variant", VARIANTS)
def test_random_nfolds(variant, monkeypatch):
    for patch in VARIANTS[variant]:
        monkeypatch.setattr(*patch)
    for seed in range(5, 75):
        assert_agrees(random_nfold(seed, 5))


def test_branching_alone_is_complete(monkeypatch):
    monkeypatch.setattr(closing.Closing, "steps", lambda self: iter(()))
    for seed in range(5, 50):
        assert_agrees(random_nfold(seed, 5))


@pytest.mark.parametrize("scale", [2**31, 2**53, 2**63, 10**40])
def test_costs_of_any_size(scale):
    for seed in range(5, 45):
        assert_agrees(random_nfold(seed, 5, cost_scale=scale))


def test_infinite_bounds_agree_with_highs():
    statuses = set()
    for seed in range(5, 65):
        bricks, *sides = random_nfold(seed, 6)
        rng = np.random.default_rng(seed)
        for brick in bricks:
            brick.upper = np.where(rng.random(len(brick.upper)) < 0.5, np.inf, brick.upper)
            brick.c = [abs(c) if seed % 3 else c for c in brick.c]
        problem = as_succinct(bricks, *sides)
        ours, theirs = blockip.solve(problem, "configuration"), blockip.solve(problem, "highs")
        assert (ours.status, ours.proof) == (theirs.status, "exact")
        assert ours.status != "optimal" or ours.objective == theirs.objective
        statuses.add(ours.status)
    assert len(statuses) == 3


@pytest.mark.parametrize(
    ("family", "size", "shape"),
    [
        ("nfold", 1000, {}),
        ("nfold", 1000, {"r": 5}),
        ("nfold", 10000, {}),
        ("nfold_quadratic", 1000, {}),
        ("nfold_wide", 1000, {}),
        ("tables", 1000, {}),
        ("machines", 1000, {}),
        ("fleet", 1000, {}),
        ("tree_fold", 1000, {}),
    ],
)
def test_known_optima_on_any_number_of_threads(family, size, shape):
    one, three = (blockip.solve(shuffled_problem(family, size, **shape), threads=k) for k in (1, 3))
    assert (one.objective, one.proof) == (known_optimum(family, size, **shape), "exact")
    assert one.method == "configuration"
    assert (one.x == three.x).all()


@needs_corpus
@pytest.mark.parametrize(("path", "answer"), corpus_answers("nfold").items())
def test_published_nfolds(path, answer):
    result = blockip.solve(blockip.read(CORPUS / path), "configuration")
    assert (result.objective, result.proof) == (int(answer), "exact")


@pytest.mark.parametrize("digits", [6, 15, 30])
def test_huge_fleets(digits):
    fleet = families.huge_fleet(digits, 1)
    bricks = [
        blockip.Brick(
            np.eye(5, 6, dtype=int),
            [[*fleet.length, -capacity]],
            row_upper=0,
            upper=[*(capacity // length for length in fleet.length), 1],
            objective=[0, 0, 0, 0, 0, price],
            count=count,
        )
        for capacity, price, count in zip(fleet.capacity, fleet.price, fleet.count)
    ]
    result = blockip.solve(blockip.nfold(bricks, row_lower=fleet.jobs, row_upper=fleet.jobs))
    assert (result.objective, result.proof) == (known_optimum("huge_fleet", digits), "exact")
    used, jobs = [0] * 6, np.zeros(5, object)
    for brick, point, count in result.configurations:
        assert point[:5] @ fleet.length <= fleet.capacity[brick] * point[5]
        used[brick] += count
        jobs += point[:5].astype(object) * count
    assert (used, jobs.tolist()) == (fleet.count, fleet.jobs)
    with pytest.raises(blockip.ModelError, match="configurations"):
        _ = result.x


def test_a_brick_with_count_zero_keeps_its_index_and_may_be_empty():
    empty = blockip.Brick([[1]], [[2]], row_lower=1, row_upper=1, count=0)
    coin = blockip.Brick([[1]], upper=1, objective=[3], count=10**20)
    result = blockip.solve(blockip.nfold([empty, coin], row_lower=10**19 + 1))
    assert result.objective == 3 * (10**19 + 1)
    assert {brick for brick, _, _ in result.configurations} == {1}


@pytest.mark.parametrize("family", ["nfold", "tables"])
def test_measured_costs(family):
    instance = families.FAMILIES[family](100, 1)
    problem = as_problem(instance).replace(
        objective=blockip.Quadratic(instance.q / math.pi, instance.c / math.pi)
    )
    result = blockip.solve(problem)
    assert (result.status, result.method, result.proof) == ("optimal", "configuration", "tolerance")
    assert instance.value(result.x) == known_optimum(family, 100)
    assert result.objective == pytest.approx(instance.value(result.x) / math.pi, rel=1e-12)


def test_measured_costs_with_an_exact_proof():
    instance = families.nfold(100, 1)
    costs = instance.c / math.pi
    result = blockip.solve(as_problem(instance).replace(objective=costs), exact=True)
    assert result.proof == "exact" and instance.value(result.x) == known_optimum("nfold", 100)
    assert result.objective == sum(
        Fraction(repr(c)) * x for c, x in zip(costs.tolist(), result.x.tolist())
    )


def test_infeasibility_by_parity_across_all_bricks():
    rng = np.random.default_rng(1)
    # Each local row makes its brick's share of the linking row even, though no entry is.
    odd = 2 * rng.integers(0, 3, (500, 1, 4)) + 1
    stack = blockip.Brick(
        np.concatenate([odd, rng.integers(-2, 3, (500, 2, 4))], axis=1),
        np.ones((1, 4), int),
        row_lower=6,
        row_upper=6,
        upper=4,
        objective=rng.integers(-999, 999, (500, 4)),
    )
    sides = [9001, 0, 0]
    result = blockip.solve(blockip.nfold(stack, row_lower=sides, row_upper=sides))
    assert (result.status, result.proof) == ("infeasible", "exact")


def test_solving_again_after_each_kind_of_change():
    instance = families.shuffled(families.nfold(300, 2), 2)
    problem, rng = as_problem(instance), np.random.default_rng(0)
    first = blockip.solve(problem)
    moved = instance.row_lower + (np.diff(instance.A.indptr) > 100) * 17
    other = instance.A @ rng.integers(0, 6, 1800)
    for change in (
        {"row_lower": moved, "row_upper": moved},
        {"row_lower": other, "row_upper": other},
        {"objective": rng.integers(-99, 99, 1800)},
        {"upper": np.maximum(first.x, 4)},
        {},
    ):
        again, fresh = problem.replace(**change), as_problem(instance).replace(**change)
        assert blockip.solve(again, start=first).objective == blockip.solve(fresh).objective


def test_columns_without_local_rows_can_make_it_unbounded():
    bricks = [
        blockip.Brick([[1, 2]], [[1, 1]], row_upper=3, objective=[1, 1], count=5),
        blockip.Brick([[1]], objective=[-2]),
        blockip.Brick([[-1]], objective=[1]),
    ]
    result = blockip.solve(blockip.nfold(bricks, row_lower=7, row_upper=7), "configuration")
    assert (result.status, result.proof) == ("unbounded", "exact")


def test_huge_counts_with_costs_that_floats_take_for_equal():
    count, total, gain = 2**31 - 2, 2504285779, 2**63 - 8
    costs = blockip.Quadratic([0, 2], [-gain, 8])
    brick = blockip.Brick([[1, 2]], lower=[0, -1], upper=1, objective=costs, count=count)
    result = blockip.solve(blockip.nfold(brick, row_lower=total, row_upper=total), time_limit=20)
    # By parity one brick takes (0, 1), and all others (1, 0), or (1, 1) at 10 more.
    expected = -gain * (count - 1) + 10 * ((total - count + 1) // 2)
    assert (result.objective, result.proof) == (expected, "exact")


def test_chance_twins_that_stay_unmerged_give_the_same_optimum(monkeypatch):
    rng = np.random.default_rng(1)
    links, costs = rng.integers(-2, 3, (100, 2, 3)), rng.integers(-99, 99, (100, 3))
    twice = np.r_[np.arange(100), 0, 1, 2]
    bricks = blockip.Brick(links[twice], [[1, 2, 3]], row_upper=7, upper=4, objective=costs[twice])
    monkeypatch.setattr("blockip.structure.bricks._MANY_BLOCKS", 100)
    problem = blockip.nfold(bricks, row_lower=[5, -9], row_upper=[5, -9])
    result = blockip.solve(problem, "configuration")
    assert len(problem.memory["bricks"].types) == 103
    assert (result.objective, result.proof) == (blockip.solve(problem, "highs").objective, "exact")
