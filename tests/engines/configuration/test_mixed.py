import math
import random
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import blockip
from bench import families
from blockip._core.limits import Limits
from blockip.engines import branching
from blockip.engines.configuration import mixed
from blockip.engines.run import Run, Stalled
from blockip.model.presolve import is_contradictory
from blockip.model.program import normalise
from blockip.structure.bricks import split_bricks
from blockip.structure.detection import dual_view
from tests.engines.mixed_programs import optimum, problem_of, random_data


def by_vertices(problem):
    """The optimum by the mixed path alone, with no presolve; None if there is no point."""
    program, scale = normalise(problem)
    if is_contradictory(program):
        return None
    run = Run(program, Limits(20))
    tree = problem.blocks or dual_view(program, run.limits).tree
    for _ in mixed.steps(split_bricks(program, tree), run):
        pass
    assert run.closed and run.is_exact
    return None if run.x is None else scale.objective(run.value)


def by_columns(problem):
    program, scale = normalise(problem)
    run = Run(program.written_out(), Limits(20))
    if not is_contradictory(program):
        branching.solve(run.program, None, run)
    return None if run.x is None else scale.objective(run.value)


def random_brick(rng, kind):
    """The data of a brick, with a quadratic cost on integer columns only."""
    whole = rng.randint(0, 2)
    data = random_data(rng, whole, rng.randint(not whole, 2), kind, rng.randint(1, 2))
    data["q"][whole:] = [0] * (len(data["q"]) - whole)
    if rng.random() < 0.25:
        data["A"], data["row_lower"], data["row_upper"] = [], [], []
    if "ties" in kind:
        data["c"] = [rng.choice([0, 0, 1]) for _ in data["c"]]
    if "endless" in kind and rng.random() < 0.5:
        # One more column, whose cost keeps it from growing without end.
        for row in data["A"]:
            row.append(rng.randint(-2, 2))
        ends = rng.choice([(0, math.inf, 90), (-math.inf, 1, -90)])
        for name, value in zip(("lower", "upper", "c", "q"), (*ends, 0)):
            data[name].append(value)
    return data


def random_line(rng):
    whole = rng.random() < 0.3
    lower, upper, cost = rng.choice(
        [(-20, 30, rng.randint(-9, 9)), (Fraction(1, 3), Fraction(41, 2), rng.randint(-9, 9))][
            : 2 - whole
        ]
        + [(0, math.inf, rng.randint(0, 50)), (-math.inf, 2, -rng.randint(0, 50))] * (not whole)
    )
    names = ("A", "row_lower", "row_upper", "hinges", "lower", "upper", "c", "q", "whole")
    return dict(zip(names, ([], [], [], [], [lower], [upper], [cost], [0], int(whole))))


def random_nfold(rng, size, kind):
    """A problem of bricks, and the same as data for `optimum` if no brick has copies."""
    parts = [random_brick(rng, kind) for _ in range(size)]
    parts = [part for part in parts if rng.random() < 0.1 or by_columns(alone(part)) is not None]
    parts += [random_line(rng) for _ in range(rng.randint(1, 3) * ("endless" in kind))]
    parts, r = parts or [random_line(rng)], rng.randint(0, 3)
    bricks, side = [], np.zeros(r, object)
    for part in parts:
        t, problem = len(part["c"]), alone(part)
        part["linking"] = np.array([[rng.randint(-2, 3) for _ in range(t)] for _ in range(r)], int)
        part["linking"] = part["linking"].reshape(r, t)
        if part["A"] or t > 1:
            part["linking"][:, [high - low == math.inf for low, high in box(part)]] = 0
        count = rng.choice([1, 2, 3]) if "counts" in kind else 1
        point = [rng.choice([v for v in ends if abs(v) != math.inf]) for ends in box(part)]
        side += count * (part["linking"] @ np.array(point, object))
        given = {name: part[name] for name in ("row_lower", "row_upper", "lower", "upper")}
        local = np.array(part["A"], int).reshape(-1, t)
        more = {"objective": problem.objective, "integer": problem.integer, "count": count}
        bricks.append(blockip.Brick(part["linking"], local, **given, **more))
    widths = [rng.choice([(0, 0), (0, 0), (0, math.inf), (math.inf, 0), (2, 1)]) for _ in side]
    low, high = ([v + s * w[s > 0] for v, w in zip(side, widths)] for s in (-1, 1))
    return blockip.nfold(bricks, row_lower=low, row_upper=high), joined(parts, low, high)


def box(data):
    return zip(data["lower"], data["upper"])


def alone(data):
    return problem_of({**data, "A": np.array(data["A"], int).reshape(-1, len(data["c"]))})


def joined(parts, low, high):
    integer = np.concatenate([np.arange(len(part["c"])) < part["whole"] for part in parts])
    order = np.argsort(~integer, kind="stable")
    local = [np.array(part["A"], int).reshape(-1, len(part["c"])) for part in parts]
    A = np.vstack([np.hstack([part["linking"] for part in parts]), scipy.linalg.block_diag(*local)])
    data = {"A": A[:, order].tolist(), "whole": int(integer.sum()), "hinges": []}
    for name in ("lower", "upper", "c", "q"):
        data[name] = np.array([v for part in parts for v in part[name]], object)[order].tolist()
    for name, first in (("row_lower", low), ("row_upper", high)):
        data[name] = [*first, *(v for part in parts for v in part[name])]
    places = iter(np.argsort(order).tolist())
    for part in parts:
        columns = [next(places) for _ in part["c"]]
        data["hinges"] += [(columns[j], point, weight) for j, point, weight in part["hinges"]]
    return data


@pytest.mark.parametrize("kind", ["linear", "hinges", "quadratic", "ties", "endless"])
def test_agrees_with_enumeration(kind):
    rng, tried = random.Random(kind), 0
    while tried < 8:
        problem, data = random_nfold(rng, 2, kind)
        points = math.prod(high - low + 1 for low, high in list(box(data))[: data["whole"]])
        if data["A"] and points <= 16:
            assert by_vertices(problem) == optimum(data), data
            tried += 1


@pytest.mark.parametrize(
    "kind", ["hinges quadratic", "ties", "endless hinges", "counts", "counts ties endless"]
)
def test_agrees_with_branching_on_columns(kind):
    rng = random.Random(kind)
    for _ in range(10):
        problem, data = random_nfold(rng, 7, kind)
        assert by_vertices(problem) == by_columns(problem), data


def test_benchmark_family_is_solved_exactly():
    instance = families.nfold_mixed(100, 1)
    names = ("row_lower", "row_upper", "lower", "upper", "integer")
    given = {name: getattr(instance, name) for name in names}
    problem = blockip.Problem(instance.A, objective=instance.c, **given)
    results = [blockip.solve(problem, threads=threads) for threads in (1, 3)]
    for result in results:
        assert (result.method, result.proof) == ("configuration", "exact")
        # HiGHS finds the same.
        assert result.objective == pytest.approx(-413616.4171568629, rel=1e-12)
    assert results[0].exact_x.tolist() == results[1].exact_x.tolist()


def test_a_billion_equal_bricks():
    # A machine costs 5 to start, and then makes up to 5/2 at 1 each.
    machine = blockip.Brick(
        [[0, 1]],
        [[-5, 2]],
        row_upper=0,
        upper=[1, 9],
        objective=[5, 1],
        integer=[1, 0],
        count=10**9,
    )
    demand = 10**9 + Fraction(1, 3)
    problem = blockip.nfold(machine, row_lower=demand, row_upper=demand)
    assert by_vertices(problem) == 5 * (4 * 10**8 + 1) + demand


@pytest.mark.parametrize(("cost", "count"), [(0, 1), (1, 1), (1000, 6)])
def test_ties_and_equal_bricks_do_not_drown_the_search(cost, count):
    rng, n = np.random.default_rng(1), 30 // count
    linking, local = rng.integers(-2, 3, (n, 2, 4)), rng.integers(-2, 4, (n, 1, 4))
    x, c = rng.integers(0, 4, (n, 4)), rng.integers(-cost, cost + 1, (n, 4))
    own, shared = np.einsum("nst,nt->ns", local, x), np.einsum("nst,nt->s", linking, x) * count
    more = {"upper": 3, "objective": c, "integer": [1, 1, 0, 0], "count": count}
    bricks = blockip.Brick(linking, local, row_lower=own, row_upper=own, **more)
    problem = blockip.nfold(bricks, row_lower=shared, row_upper=shared)
    peer = blockip.solve(problem.written_out(), method="highs")
    assert float(by_vertices(problem)) == pytest.approx(float(peer.objective), abs=1e-5)


def test_integer_bricks_with_large_linking_entries():
    rng = np.random.default_rng(2)
    weights, profits = rng.integers(1000, 9000, (12, 2, 3)), rng.integers(1, 1000, (12, 3))
    bricks = blockip.Brick(weights, [[1, 2, 1]], row_upper=3, upper=2, objective=-profits)
    problem = blockip.nfold(bricks, row_upper=80_000)
    assert by_vertices(problem) == by_columns(problem)


def test_rows_bound_a_free_column():
    rows = {"local": [[1, 2, 1], [1, -2, 1]], "row_lower": [0, -3], "row_upper": [4, 1]}
    bounds = {"lower": [0, -math.inf, -math.inf], "upper": [3, math.inf, math.inf]}
    bricks = [
        blockip.Brick([[1, k, 3]], **rows, **bounds, objective=[k, -3, 2], integer=[1, 0, 0])
        for k in range(4)
    ]
    problem = blockip.nfold(bricks, row_lower=Fraction(7, 5), row_upper=Fraction(7, 5))
    assert by_vertices(problem) == by_columns(problem) is not None


def test_a_difference_that_floats_cannot_see():
    brick = blockip.Brick([[1, 1]], upper=[1, Fraction(1, 2)], objective=[9, 1], integer=[1, 0])
    for demand, cost in ((1, 1), (1 + Fraction(1, 10**30), 9 + Fraction(1, 10**30))):
        problem = blockip.nfold([brick, brick], row_lower=demand, row_upper=demand)
        assert by_vertices(problem) == cost


@pytest.mark.parametrize(
    ("brick", "reason"),
    [
        ({"linking": [[1, 1, 1]], "upper": [10**6, 10**6, 1]}, "too many vertices"),
        ({"linking": [[1, 1, 1]], "upper": [1, 1, math.inf]}, "unbounded in its continuous"),
        ({"linking": [[1, 1, 0]], "upper": [1, 1, math.inf], "objective": -1}, "unbounded in its"),
        ({"linking": [[1, 1, 1]], "upper": [math.inf, 1, 1]}, "no finite bound"),
        ({"linking": [[1, 1, 2**40]], "upper": [1, 1, 2**40]}, "64 bits"),
        ({"linking": [[1, 1, 1]], "upper": 1, "count": 10**20}, "too many mixed bricks"),
    ],
)
def test_stalls_with_a_reason(brick, reason):
    problem = blockip.nfold(blockip.Brick(**brick, integer=[1, 1, 0]), row_lower=1)
    with pytest.raises(Stalled, match=reason):
        by_vertices(problem)
