"""Branch-and-price against a dynamic program over the linking rows, and published optima."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import blockip
from bench.suites.cutting import cutting_stock, read_csp
from blockip._core.limits import LimitReached, Limits
from blockip.engines.configuration import many_rows
from blockip.engines.configuration.many_rows import engine, master, search
from blockip.engines.configuration.many_rows.nodes import Node
from blockip.engines.configuration.oracles import dp
from blockip.engines.run import Run, Stalled
from blockip.model.program import normalise
from blockip.structure.bricks import split_bricks
from blockip.structure.detection import dual_view
from tests.support import CORPUS, corpus_answers, needs_corpus


def priced(problem, *, written_out=False, **options):
    """The run after branch-and-price alone, and the scale of its costs."""
    program, scale = normalise(problem)
    run = Run(program, options.pop("limits", None) or Limits(), **options)
    tree = program.repeats.tree if program.repeats else dual_view(program, run.limits).tree
    if written_out and program.repeats:
        tree = program.repeats.copies(program.matrix, program.repeats.each_brick()).tree
        run = replace(run, program=program.written_out())
    bricks = many_rows.strongest_view(split_bricks(run.program, tree), run)
    assert many_rows.suits(bricks)
    many_rows.solve(bricks, run)
    assert run.closed and run.is_exact
    return run, scale


def optimum(problem, **options):
    run, scale = priced(problem, **options)
    return scale.objective(run.value)


def random_model(rng, squares=False, cost_scale=1):
    """A succinct model, and its optimum by a table of all sums that the bricks can reach."""
    r, least = int(rng.integers(1, 4)), int(rng.choice([-2, 0]))
    bricks, table = [], {(0,) * r: 0}
    for _ in range(rng.integers(1, 4)):
        t, s, count = int(rng.integers(2, 5)), int(rng.integers(1, 3)), int(rng.integers(1, 4))
        lower = rng.integers(min(least, 0) // 2, 1, t)
        upper = lower + rng.integers(1, 3, t)
        linking = rng.integers(least, 3, (r, t)) * (rng.random((r, t)) < 0.6)
        linking[~linking.any(axis=1), 0] = 1
        local = rng.integers(least, 6, (s, t))
        top = local @ rng.integers(lower, upper + 1)
        bottom = np.where(rng.random(s) < 0.25, top - 1, -np.inf)
        c = rng.integers(4 * least, 10, t) * cost_scale + rng.integers(0, 2, t)
        q = rng.integers(0, 3, t) * squares
        sides = {"row_lower": bottom, "row_upper": top, "lower": lower, "upper": upper}
        objective = blockip.Quadratic(q, c) if squares else c
        bricks.append(blockip.Brick(linking, local, objective=objective, count=count, **sides))
        X = np.array(list(itertools.product(*map(range, lower, upper + 1))))
        X = X[((bottom <= X @ local.T) & (top >= X @ local.T)).all(axis=1)]
        moves = list(zip((X @ linking.T).tolist(), (X @ c + X**2 @ q).tolist()))
        for _ in range(count):
            before, table = table, {}
            for (sums, cost), (image, more) in itertools.product(before.items(), moves):
                key = tuple(map(int.__add__, sums, image))
                table[key] = min(table.get(key, math.inf), cost + more)
    b = np.array(list(table)[rng.integers(len(table))]) + rng.integers(0, 2, r) * (
        rng.random() < 0.3
    )
    kind = rng.integers(0, 5, r) if rng.random() < 0.8 else np.ones(r)
    low, high = np.where(kind == 0, -np.inf, b - (kind == 2)), np.where(kind == 1, np.inf, b)
    meets = ((np.array(list(table)) >= low) & (np.array(list(table)) <= high)).all(axis=1)
    best = min(itertools.compress(table.values(), meets), default=math.inf)
    return blockip.nfold(bricks, row_lower=low, row_upper=high), best


@pytest.mark.parametrize(
    "variant", ["succinct", "written", "squares", "no dives", "search", "dear"]
)
def test_agrees_with_the_table_of_all_sums(variant, monkeypatch):
    if variant == "no dives":
        monkeypatch.setattr(search, "dives", lambda *_: iter(()))
    if variant == "search":
        monkeypatch.setattr(dp, "CHEAP_WORK", 0)
    rng = np.random.default_rng(len(variant))
    for _ in range(20):
        problem, best = random_model(rng, variant == "squares", 10**11 if variant == "dear" else 1)
        assert optimum(problem, written_out=variant == "written") == best


def test_probing_keeps_a_point_that_is_better_by_one(monkeypatch):
    monkeypatch.setattr(search, "dives", lambda *_: iter(()))
    monkeypatch.setattr(search.neighbourhood, "applies", lambda master: False)
    for seed in range(12):
        problem = assignment(3, 12, seed, noise=3)
        best, scale = priced(problem)
        assert priced(problem, value=best.value + 1)[0].value == best.value
        assert scale.objective(best.value) == blockip.solve(problem, "highs").objective


def test_a_ray_that_gains_nothing_refutes_nothing():
    node = Node((), np.array([2], object), np.array([6], object), np.array([6], object))
    assert master._lagrangian(node, 0, [1], [-3]) == -math.inf
    assert master._lagrangian(node, 0, [1], [-2]) == math.inf


def least_cost(weights, demands, stocks):
    """The cheapest packing, by a table over the demands that are left."""
    patterns = np.array(list(itertools.product(*(range(d + 1) for d in demands))))
    table = np.full([d + 1 for d in demands], np.inf)
    table[(0,) * len(demands)] = 0
    for capacity, price, count in stocks:
        for _ in range(count):
            before = table.copy()
            for pattern in patterns[patterns @ weights <= capacity]:
                rest = before[tuple(slice(None, d + 1 - k) for d, k in zip(demands, pattern))]
                part = table[tuple(slice(k, None) for k in pattern)]
                np.minimum(part, rest + price, out=part)
    return table[tuple(demands)]


def random_packing(rng):
    n = int(rng.integers(3, 6))
    weights, demands = rng.integers(5, 20, n), rng.integers(1, 4, n)
    stocks = rng.integers([20, 5, 1], [45, 30, 5], (rng.integers(1, 4), 3)).tolist()
    bricks = [
        blockip.Brick(
            np.eye(n, n + 1, dtype=int),
            [[*weights, -capacity]],
            row_upper=0,
            upper=[5] * n + [1],
            objective=[0] * n + [price],
            count=count,
        )
        for capacity, price, count in stocks
    ]
    row_upper = np.where(rng.random(n) < 0.5, demands, np.inf)
    problem = blockip.nfold(bricks, row_lower=demands, row_upper=row_upper)
    return problem, least_cost(weights, demands, stocks)


@pytest.mark.parametrize("heuristics", [True, False])
def test_packing_with_several_stocks_agrees_with_the_table(heuristics, monkeypatch):
    if not heuristics:
        monkeypatch.setattr(search, "dives", lambda *_: iter(()))
        monkeypatch.setattr(search, "fill_greedily", lambda master: master.first)
    rng = np.random.default_rng(heuristics + 1)
    for _ in range(15):
        problem, best = random_packing(rng)
        assert optimum(problem) == best


def test_equal_bins_whose_rounded_bound_falls_short():
    """Each edge of the Petersen graph is an item, and a bin takes a matching.

    Three bins suffice fractionally, but the graph's chromatic index is 4.
    """
    edges = [e for k in range(5) for e in ((k, (k + 1) % 5), (k, k + 5), (k + 5, (k + 2) % 5 + 5))]
    local = [[*(int(vertex in edge) for edge in edges), -1] for vertex in range(10)]
    costs = [0] * 15 + [1]
    matching = blockip.Brick(
        np.eye(15, 16, dtype=int), local, row_upper=0, upper=1, objective=costs, count=6
    )
    for row_upper in (1, np.inf):
        assert optimum(blockip.nfold([matching], row_lower=1, row_upper=row_upper)) == 4


@pytest.mark.parametrize("digits", [6, 15, 30])
def test_huge_demands(digits):
    """The three patterns that fill a roll exactly leave one piece over."""
    a, b, c = 10**digits + 7, 3 * 10**digits + 1, 2 * 10**digits + 5
    problem = cutting_stock([50, 31, 23, 19], [a, a + 2 * b + c, 3 * c, a + 2 * b - 1], 100)
    assert optimum(problem) == a + b + c


def test_a_vast_stock_of_rolls_changes_nothing():
    order = ([45, 36, 31, 14], [97, 610, 395, 211], 100)
    assert optimum(cutting_stock(*order, rolls=10**30)) == 453


def assignment(machines, jobs, seed, noise=10):
    """Generalised assignment. Costs fall as the weights rise, which is hard with little noise."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 101, (machines, jobs))
    costs = 111 - weights + rng.integers(-noise, noise + 1, weights.shape)
    A = np.vstack(
        [np.tile(np.eye(jobs, dtype=int), machines), np.kron(np.eye(machines), np.ones(jobs))]
    )
    A[jobs:] *= weights.ravel()
    return blockip.Problem(
        A.astype(int),
        row_lower=np.r_[np.ones(jobs), np.full(machines, -np.inf)],
        row_upper=np.r_[np.ones(jobs), np.maximum(4 * weights.sum(axis=1) // (5 * machines), 100)],
        upper=1,
        objective=costs.ravel(),
        integer=True,
    )


def test_assignment_takes_the_machines_as_bricks_and_agrees_with_highs():
    problem = assignment(3, 30, 1, noise=100)
    run, scale = priced(problem)
    assert len(run.structure.linking_rows) == 30
    assert scale.objective(run.value) == blockip.solve(problem, method="highs").objective


def test_the_number_of_threads_changes_nothing():
    """There are enough columns for the pricing to use threads."""
    problem = assignment(90, 90, 2, noise=5000)
    runs = [priced(problem, limits=Limits(threads=n))[0] for n in (1, 3)]
    assert (runs[0].x == runs[1].x).all()


def test_gives_way_when_impatient_and_stops_at_the_limits(monkeypatch):
    monkeypatch.setattr(engine, "_KNAPSACK_TRIAL_SECONDS", 0.01)
    monkeypatch.setattr(engine, "_WINNING_SECONDS", 0.01)
    problem = assignment(8, 80, 1)
    with pytest.raises(Stalled, match="did not promise"):
        priced(problem, impatient=True)
    with pytest.raises(LimitReached, match="time"):
        priced(problem, limits=Limits(0.2))
    with pytest.raises(LimitReached, match="memory"):
        priced(problem, limits=Limits(memory=200_000))


PUBLISHED = {**corpus_answers("cutting"), **corpus_answers("decomposable")}


@needs_corpus
@pytest.mark.parametrize(
    "name", [n for n in PUBLISHED if any(k in n for k in ("N1", "Waescher", "p12"))]
)
def test_published_optimum(name):
    read = read_csp if name.startswith("cutting") else blockip.read
    assert optimum(read(CORPUS / name)) == int(PUBLISHED[name])
