"""The reductions against enumeration and dynamic programs, and the planted families."""

import itertools
import math
import random

import numpy as np
import pytest

import blockip
from bench import large_families
from blockip._core.limits import Limits
from blockip.engines.large_entries import decomposition, two_stage, uniform
from blockip.engines.large_entries.decomposition import decompose
from blockip.engines.run import Run
from blockip.model.blocks import BlockTree
from blockip.model.program import normalise
from blockip.structure.structure import Structure

INF = math.inf


def box_points(lower, upper):
    ranges = [range(low, high + 1) for low, high in zip(lower, upper)]
    return np.array(list(itertools.product(*ranges)), object).reshape(-1, len(ranges))


def satisfying(points, D, low, high):
    rows = points @ np.array(D, object).T
    return points[((rows >= np.array(low, object)) & (rows <= np.array(high, object))).all(axis=1)]


def reduced_optimum(module, problem, row_labels, column_labels):
    """The answer of one reduction, which would leave a program this small to the lattice search."""
    program, scale = normalise(problem)
    if (program.row_lower > program.row_upper).any():
        return None
    row_labels, column_labels = np.array(row_labels), np.array(column_labels)
    tree = BlockTree.from_labels(row_labels, column_labels)
    structure = Structure(
        "", tree, np.flatnonzero(row_labels < 0), np.flatnonzero(column_labels < 0)
    )
    assert module.refusal(program, structure) is None
    run = Run(program, Limits(30))
    module.solve(run, structure)
    assert run.closed and run.is_exact
    if run.x is not None:
        near_miss = Run(program, Limits(30), value=run.value + 1)
        module.solve(near_miss, structure)
        assert near_miss.value == run.value
    return None if run.x is None else scale.objective(run.value)


def sides_around(rng, values, spread):
    pairs = [
        rng.choice([(v, v), (v, v), (v + 1, v + 1), (v - spread, v), (-INF, v), (v, INF)])
        for v in values
    ]
    return [low for low, _ in pairs], [high for _, high in pairs]


@pytest.mark.parametrize("D", [[[1, 1, 1]], [[1, 2, 3]], [[1, 1, 1, 0], [0, 2, 1, 1]], [[2, 4]]])
def test_the_pieces_of_a_brick_add_up_to_exactly_its_solutions(D):
    D = np.array(D)
    rights = np.random.default_rng(1).integers(0, 26 if len(D) == 1 else 13, (12, len(D)))
    sums = [{(0,) * D.shape[1]} for _ in rights]
    for piece in decompose(D, rights, Limits()):
        for brick, count in zip(piece.bricks, piece.counts):
            for _ in range(count):
                sums[brick] = {tuple(s + p) for s in sums[brick] for p in piece.points}
    grid = np.indices([26 if len(D) == 1 else 13] * D.shape[1]).reshape(D.shape[1], -1).T
    for right, found in zip(rights, sums):
        assert found == set(map(tuple, grid[(grid @ D.T == right).all(axis=1)]))


def check_uniform(rng, size):
    bricks, t, r = rng.randint(2, 3), rng.randint(2, 3), rng.randint(1, 2)
    C = np.array([[rng.randint(-size, size) or 1 for _ in range(t)] for _ in range(r)], object)
    D = [[rng.randint(1, 3) * rng.choice([1, 1, 1, -1]) for _ in range(t)]]
    lower = [rng.choice([0, 0, -1]) for _ in range(t)]
    top, dear = rng.choice([2, 5]), rng.choice([9, 9, 2**61])
    best, planted, low, high, cost = {(0,) * t: 0}, 0, [], [], []
    for _ in range(bricks):
        y = np.array([rng.randint(0, top) for _ in range(t)], object)
        (own_low,), (own_high,) = sides_around(rng, D @ y, 2)
        c = [rng.randint(-dear, dear) for _ in range(t)]
        points = satisfying(box_points(lower, [top] * t), D, [own_low], [own_high])
        later = {}
        for (z, value), (p, price) in itertools.product(best.items(), zip(points, points @ c)):
            key = tuple(z + p)
            later[key] = min(later.get(key, INF), value + price)
        best, planted, low, high = later, planted + y, [*low, own_low], [*high, own_high]
        cost += c
    link_low, link_high = sides_around(rng, C @ planted, size)
    sums = satisfying(np.array(list(best), object).reshape(-1, t), C, link_low, link_high)
    problem = blockip.Problem(
        np.vstack([np.tile(C, bricks), np.kron(np.eye(bricks, dtype=int), D)]),
        row_lower=link_low + low,
        row_upper=link_high + high,
        lower=lower * bricks,
        upper=top,
        objective=cost,
    )
    labels = [-1] * r + list(range(bricks)), np.repeat(range(bricks), t)
    expected = min((best[tuple(z)] for z in sums), default=None)
    assert reduced_optimum(uniform, problem, *labels) == expected
    return expected


@pytest.mark.parametrize(("size", "listed"), [(4, True), (10**18, True), (10**18, False)])
def test_uniform_nfolds_agree_with_enumeration(size, listed, monkeypatch):
    if not listed:
        monkeypatch.setattr(decomposition, "_MOST_TESTS", 0)
    rng = random.Random(size)
    assert {check_uniform(rng, size) is None for _ in range(8)} == {True, False}


def test_sums_that_cost_more_than_their_bound_lead_to_their_neighbours(monkeypatch):
    """Every sum is made to seem dearer than it is, unless it is the best."""
    problem = blockip.Problem(
        np.vstack([np.tile([5, 0], 3), np.kron(np.eye(3, dtype=int), [1, 1])]),
        row_lower=[0, 2, 2, 2],
        row_upper=[30, 2, 2, 2],
        upper=2,
        objective=[1, 0] * 3,
    )
    assign = uniform._Master._assign
    for wanted in range(7):

        def only_wanted(master, point, *rest, wanted=wanted):
            if point[-1] == wanted:
                assign(master, point, *rest)

        for sign in (1, -1):
            monkeypatch.setattr(uniform._Master, "_assign", only_wanted)
            costs = [1, 0] * 3 if sign > 0 else [0, 1] * 3
            labels = [-1, 0, 1, 2], np.repeat(range(3), 2)
            assert reduced_optimum(uniform, problem.replace(objective=costs), *labels) == wanted


def check_two_stage(rng, size):
    scenarios, k, t, s = rng.randint(1, 4), rng.randint(1, 2), rng.randint(1, 3), rng.randint(1, 2)
    xs, c = box_points([-2] * k, [3] * k), [rng.randint(-3, 3) for _ in range(k)]
    x, ys = rng.choice(xs), box_points([0] * t, [4] * t)
    A = np.zeros((scenarios * s, k + scenarios * t), object)
    low, high = [], []
    for i in range(scenarios):
        T = np.array([[rng.randint(-size, size) for _ in range(k)] for _ in range(s)], object)
        D = np.array([[rng.choice([-3, 2, 3, 5, 1]) for _ in range(t)] for _ in range(s)], object)
        A[i * s : (i + 1) * s, :k], A[i * s : (i + 1) * s, k + i * t : k + (i + 1) * t] = T, D
        own = sides_around(rng, T @ x + D @ rng.choice(ys), size)
        low, high = low + own[0], high + own[1]
        ends = np.array(own, object)
        xs = [v for v in xs if len(satisfying(ys, D, *(ends - T @ v)))]
    rest = [0] * (scenarios * t)
    problem = blockip.Problem(
        A,
        row_lower=low,
        row_upper=high,
        lower=[-2] * k + rest,
        upper=[3] * k + [4] * len(rest),
        objective=c + rest,
    )
    labels = np.repeat(range(scenarios), s), np.r_[[-1] * k, np.repeat(range(scenarios), t)]
    expected = min((v @ c for v in xs), default=None)
    assert reduced_optimum(two_stage, problem, *labels) == expected
    return expected


@pytest.mark.parametrize("size", [3, 10**18], ids=["small", "10^18"])
def test_two_stage_programs_agree_with_enumeration(size):
    rng = random.Random(size)
    assert {check_two_stage(rng, size) is None for _ in range(15)} == {True, False}


@pytest.mark.parametrize(("side", "least"), [(7, 1), (8, 0), (4, 1), (2, None)])
def test_a_scenario_inside_its_cone_and_lattice_may_still_fail(side, least):
    # 3 y + 5 z misses 1, 2, 4 and 7.
    problem = blockip.Problem([[1, 3, 5]], row_lower=side, row_upper=side, objective=[1, 0, 0])
    problem = problem.replace(upper=[1, INF, INF])
    assert reduced_optimum(two_stage, problem, [0], [-1, 0, 0]) == least


@pytest.mark.parametrize(("above", "status"), [(0, "infeasible"), (1, "optimal")])
def test_the_frobenius_number_is_the_last_sum_that_fails(above, status):
    result = blockip.solve(
        large_families.as_problem(large_families.frobenius(1, above, size=20000))
    )
    assert (result.status, result.proof, result.method) == (status, "exact", "large_entries")


@pytest.mark.parametrize(
    "model",
    [
        lambda: large_families.uniform_nfold(200, 1, top=10**9, local=((1, 1, 2),)),
        lambda: large_families.uniform_nfold(200, 2, local=((1, 1, 1),), equations=0, budgets=1),
        lambda: large_families.large_two_stage(200, 1),
    ],
    ids=["equation", "budget", "two_stage"],
)
def test_auto_chooses_the_engine_for_a_shuffled_family(model):
    result = blockip.solve(large_families.as_problem(model()))
    assert (result.status, result.proof, result.method) == ("optimal", "exact", "large_entries")


def test_a_slack_column_gives_the_same_optimum_as_an_inequality():
    model = large_families.uniform_nfold(40, 3, local=((1, 1, 2),), equations=0, budgets=1)
    slack = (model["row_lower"] == -INF).astype(np.int64)
    as_equation = blockip.Problem(
        np.column_stack([model["A"].toarray(), slack]),
        row_lower=model["row_upper"],
        row_upper=model["row_upper"],
        objective=[*model["objective"], 0],
    )
    results = [
        blockip.solve(problem, method="large_entries")
        for problem in (as_equation, large_families.as_problem(model))
    ]
    assert results[0].objective == results[1].objective
    assert results[0].proof == results[1].proof == "exact"


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"integer": False, "upper": 0.5}, "integer"),
        ({"objective": blockip.Quadratic(1)}, "linear"),
        ({}, "different columns"),
    ],
)
def test_the_method_says_why_it_refuses(changes, reason):
    linking = np.random.default_rng(0).integers(1, 10**9, 300)
    A = np.vstack([linking, np.kron(np.eye(100, dtype=int), [1, 1, 1])])
    problem = blockip.Problem(A, row_upper=[10**10] + [2] * 100, **changes)
    with pytest.raises(blockip.ModelError, match=reason):
        blockip.solve(problem, method="large_entries")
