"""The exact branch-and-bound against enumeration, certificates and published answers."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

import blockip
from blockip._core.limits import LimitReached, Limits
from blockip.engines import branching
from blockip.engines.branching import convex, lattice
from blockip.engines.branching.linear import solve_linear
from blockip.engines.rational_lp import solve_lp
from blockip.engines.run import Run, Unbounded
from blockip.model.program import normalise
from tests.support import (
    CORPUS,
    assert_beats_near_miss,
    corpus_answers,
    enumerate_optimum,
    needs_corpus,
)

INF = math.inf
ENDS = (("lower", -INF), ("upper", INF))
SIZES = {"small": 1, "2^31": 2**31, "2^53": 2**53, "2^60": 2**60, "2^63": 2**63, "10^40": 10**40}


def optimum(problem, lattice_only=False, **limits):
    """The proved optimum of the engine alone, with no presolve; None if there is no point."""
    program, scale = normalise(problem)
    run = Run(program, Limits(**{"seconds": 30, **limits}))
    assert branching.refusal(program, None) is None
    try:
        if lattice_only:
            solve_linear(run, lattice_only=True)
        else:
            branching.solve(program, None, run)
    except Unbounded as proof:
        assert proof.exact and program.admits(run.x)
        return scale.objective(-INF)
    assert run.closed and run.is_exact
    return None if run.x is None else scale.objective(run.value)


def random_model(rng, size, columns=4, width=4):
    """Rows whose sides lie within a unit or two of a point, so that every digit matters."""
    m, n = rng.randint(1, 3), rng.randint(1, columns)

    def number():
        return rng.randint(-5, 5) * rng.choice([1, size]) + rng.randint(-2, 2)

    A = np.array([number() for _ in range(m * n)], object).reshape(m, n)
    lower = [rng.randint(-3, 1) + rng.choice([0, 0, 0, size]) for _ in range(n)]
    upper = [low + rng.randint(0, width) for low in lower]
    middle = A @ np.array([rng.randint(low, high) for low, high in zip(lower, upper)], object)
    row_lower = [rng.choice([v, v + 1, v - 2 * size, -INF]) for v in middle]
    row_upper = [rng.choice([v, v + 1, v + 3 * size, INF]) for v in middle]
    model = {"row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
    return A, model, np.array([number() for _ in range(n)], object)


@pytest.mark.parametrize("lattice_only", [False, True], ids=["columns", "lattice"])
@pytest.mark.parametrize("size", SIZES.values(), ids=SIZES)
def test_linear_costs_agree_with_enumeration(size, lattice_only):
    rng = random.Random(size)
    for _ in range(15 if lattice_only else 40):
        A, model, c = random_model(rng, size)
        expected = enumerate_optimum(A, **model, cost=c.dot)
        assert optimum(blockip.Problem(A, **model, objective=c), lattice_only) == expected


def test_the_lattice_search_splits_its_way_to_a_point_that_is_better_by_one(monkeypatch):
    # With no work allowed for a region's columns, every point has to be reached by splitting.
    monkeypatch.setattr(lattice.ColumnSearch, "advance", lambda search, work: None)
    rng = random.Random(1)
    for _ in range(100):
        A, model, c = random_model(rng, 1, width=8)
        if (expected := enumerate_optimum(A, **model, cost=c.dot)) is not None:
            problem = blockip.Problem(A, **model, objective=c)
            assert optimum(problem, lattice_only=True) == expected
            assert_beats_near_miss(
                problem, expected, lambda run: solve_linear(run, lattice_only=True)
            )


@pytest.mark.parametrize("size", [1, 2**53], ids=["small", "2^53"])
@pytest.mark.parametrize("kind", ["quadratic", "hinges", "functions"])
def test_convex_costs_agree_with_enumeration(kind, size):
    rng = random.Random(3)
    for turn in range(12):
        A, model, c = random_model(rng, size, *[(4, 4), (2, 60)][turn % 2])
        centres = [low + rng.randint(0, 9) for low in model["lower"]]
        if kind == "quadratic":
            objective = blockip.Quadratic([rng.randint(0, 3) for _ in c], c)
        elif kind == "hinges":
            points = [[p - 2, p + Fraction(1, 2)] for p in centres]
            objective = blockip.PiecewiseLinear(points, [[k - 3, k, k + 4] for k in c])
        else:
            objective = blockip.Separable(
                [lambda x, p=p: Fraction((x - p) ** 4, 7) + abs(x - p) for p in centres]
            )
        problem = blockip.Problem(A, **model, objective=objective)
        if kind == "functions":
            expected = enumerate_optimum(
                A, **model, cost=lambda x, fs=objective.functions: sum(f(v) for f, v in zip(fs, x))
            )
        elif kind == "quadratic":
            q = objective.quadratic.numerators if objective.quadratic else 0
            expected = enumerate_optimum(A, **model, cost=lambda x, q=q, c=c: (q * x + c) @ x)
        else:
            expected = enumerate_optimum(A, **model, cost=objective.value)
        assert optimum(problem) == expected


@pytest.mark.parametrize("size", [1, 2**40], ids=["small", "2^40"])
def test_mixed_programs_agree_with_an_lp_for_each_integer_point(size):
    rng = random.Random(5)
    for _ in range(25):
        A, model, c = random_model(rng, size, 5, 2)
        whole = [j < 2 for j in range(len(c))]
        model["upper"] = [u if w else u + Fraction(1, 3) for u, w in zip(model["upper"], whole)]
        problem = blockip.Problem(A, **model, objective=c, integer=whole)
        values = [INF]
        for point in np.ndindex(*[3] * sum(whole)):
            fixed = [min(low + k, high) for k, low, high in zip(point, *list(model.values())[2:])]
            ends = {name: fixed + model[name][len(fixed) :] for name in ("lower", "upper")}
            program, scale = normalise(problem.replace(**ends))
            values.append(scale.objective(solve_lp(program, Limits()).value))
        assert optimum(problem) == (None if min(values) == INF else min(values))


def test_unbounded_domains_agree_with_a_large_box():
    rng, seen = random.Random(7), set()
    for turn in range(80):
        A, model, c = random_model(rng, 1, 3)
        objective = blockip.Quadratic([rng.randint(0, 1) for _ in c], c) if turn % 2 else c
        lower, upper = ([rng.choice([v, e]) for v in model[name]] for name, e in ENDS)
        problem = blockip.Problem(
            A, **{**model, "lower": lower, "upper": upper}, objective=objective
        )
        near, far = (
            optimum(problem.replace(lower=np.maximum(lower, -r), upper=np.minimum(upper, r)))
            for r in (10**5, 10**6)
        )
        seen.add(None if far is None else far < near)
        assert optimum(problem) == (far if far == near else -INF)
    assert seen == {None, True, False}


@pytest.mark.parametrize(
    ("A", "model", "expected"),
    [
        ([[100.4534, 10**12], [100.4534, -(10**12)]], {"row_upper": [10**12, 0], "upper": 1}, 0),
        (
            [[1, -1]],
            {"row_upper": 75999993, "lower": [75999993, 0], "upper": [76000000, 1]}
            | {"objective": [1, 0], "maximize": True},
            75999994,
        ),
        (
            [[1, -1, 0], [1, -1, 99807000]],
            {"row_lower": [193200, -INF], "row_upper": [193200, 10**8]}
            | {"lower": [0, 0, 1], "upper": [10**8, 10**8, 1]},
            None,
        ),
        (
            [[392, 1347]],
            {"row_upper": 6000, "lower": 1, "upper": [15, 4]}
            | {"objective": [392, 1347], "maximize": True},
            5830,
        ),
        (
            [[0, 4, -1], [8, 0, 1]],
            {"row_lower": [0, -19], "row_upper": [0, -19], "lower": -INF},
            None,
        ),
    ],
)
def test_models_that_public_solvers_got_wrong(A, model, expected):
    problem = blockip.Problem(A, **model)
    assert optimum(problem) == expected
    result = blockip.solve(problem)
    assert (result.objective, result.proof) == (expected, "exact")


@pytest.mark.parametrize("objective", [[0, 0, 0], [-1, 0, 0]], ids=["bounded", "unbounded"])
def test_an_endless_tube_without_integer_points_is_infeasible(objective):
    # A triangle without integer points in the coordinates x - z and y - z.
    A = [[-3, -1, 4], [4, -1, -3], [-1, 2, -1]]
    problem = blockip.Problem(A, row_upper=[-1, 2, 0], lower=-INF, objective=objective)
    assert optimum(problem) is None
    assert optimum(problem.replace(row_upper=[0, 2, 0])) == (-INF if objective[0] else 0)


def test_an_endless_mixed_strip_is_infeasible():
    ends = {"lower": [0, 0, Fraction(1, 5)], "upper": [INF, INF, Fraction(4, 5)]}
    problem = blockip.Problem([[1, -1, -1]], row_lower=0, row_upper=0, **ends, integer=[1, 1, 0])
    assert optimum(problem) is None


def test_divisibility_is_seen_among_many_columns():
    rng = np.random.default_rng(0)
    first = rng.integers(-9, 10, 150)
    A = [first, first + 2 * rng.integers(-9, 10, 150)]
    assert optimum(blockip.Problem(A, row_lower=[0, 1], row_upper=[0, 1], lower=-INF)) is None


def test_a_continuous_hinge_gives_a_rational_optimum():
    objective = blockip.PiecewiseLinear([Fraction(1, 3), 2], [-1, 1, 3])
    problem = blockip.Problem(
        [[3, 7]], row_lower=5, row_upper=5, lower=-INF, objective=objective, integer=[0, 1]
    )
    expected = min(objective.take([0, 0]).value([Fraction(5 - 7 * y, 3), y]) for y in range(-9, 9))
    assert optimum(problem) == expected


def test_a_concave_function_is_refused():
    problem = blockip.Problem([[1]], upper=10**6, objective=blockip.Separable(lambda x: -x * x))
    with pytest.raises(blockip.ModelError, match="convex"):
        optimum(problem)


def market_split(rows, seed):
    rng = np.random.default_rng(seed)
    A = rng.integers(0, 100, (rows, 10 * (rows - 1)))
    side = A @ rng.integers(0, 2, A.shape[1])
    cost = rng.integers(1, 9, A.shape[1])
    return blockip.Problem(A, row_lower=side, row_upper=side, upper=1, objective=cost)


def test_a_limit_leaves_a_valid_bound():
    program, _ = normalise(market_split(7, 1))
    run = Run(program, Limits(0.2))
    with pytest.raises(LimitReached):
        branching.solve(program, None, run)
    assert 0 < run.bound <= program.costs.linear.sum()


def test_a_search_without_memory_goes_depth_first():
    problem = market_split(3, 2)
    assert optimum(problem, memory=2000) == optimum(problem, lattice_only=True)


@needs_corpus
@pytest.mark.parametrize("name", ["gt2", "lseu", "p0282", "flugpl"])
def test_published_optima(name):
    path = f"formats/miplib3/{name}.mps"
    assert optimum(blockip.read(CORPUS / path)) == Fraction(corpus_answers("formats")[path])


def test_secants_as_rows_agree_with_enumeration(monkeypatch):
    monkeypatch.setattr(convex, "by_columns", convex.by_rows)
    rng = random.Random(4)
    for turn in range(12):
        A, model, c = random_model(rng, 1, *[(4, 4), (2, 60)][turn % 2])
        q = np.array([rng.randint(1, 3) for _ in c], object)
        expected = enumerate_optimum(A, **model, cost=lambda x, q=q, c=c: (q * x + c) @ x)
        assert optimum(blockip.Problem(A, **model, objective=blockip.Quadratic(q, c))) == expected


def test_continuous_squares_give_an_exact_rational_optimum():
    # The least x^2 + 2 y^2 + 3 z^2 on a plane is 1 / (1 + 1/2 + 1/3).
    model = {"row_lower": 1, "row_upper": 1, "lower": -INF, "integer": False}
    problem = blockip.Problem([[1, 1, 1]], **model, objective=blockip.Quadratic([1, 2, 3]))
    assert optimum(problem) == Fraction(6, 11)


def test_mixed_quadratic_programs_agree_with_highs():
    rng = random.Random(9)
    for _ in range(15):
        A, model, c = random_model(rng, 1)
        q, whole = [rng.randint(0, 3) for _ in c], [rng.random() < 0.3 for _ in c]
        problem = blockip.Problem(A, **model, objective=blockip.Quadratic(q, c), integer=whole)
        expected = blockip.solve(problem, method="highs").objective
        assert optimum(problem) == (None if expected is None else pytest.approx(expected, abs=1e-4))
