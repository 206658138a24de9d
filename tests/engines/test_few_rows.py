import math
import random
from fractions import Fraction

import numpy as np
import pytest

import blockip
from bench.suites.few_rows import few_rows
from blockip.engines.few_rows import relaxation, search, stages
from tests.engines.mixed_programs import assert_solves, problem_of, random_data
from tests.support import as_problem

# Tuning constants at which small programs take the paths of large ones.
MANY_TIES = [
    (stages, "_PLENTY", 0.9),
    (stages, "_FEW_STAGES", 0),
    (search, "_CHEAP_WORK", -1),
    (relaxation, "_FEW_PIECES", 0),
]


def tied_data(rng, kind):
    data = random_data(rng, *rng.choice([(5, 0), (4, 1), (3, 2)]), kind, rows=rng.randint(1, 2))
    for j in range(3):
        data["c"][j] = data["q"][j] = 0
        for row in data["A"]:
            row[j] = row[rng.randint(0, j)] * rng.choice([1, -1, 2])
    return data


def solve(problem, **options):
    return blockip.solve(problem, method="few_rows", **{"time_limit": 60, **options})


def assert_agrees_with_highs(problem):
    ours, theirs = solve(problem), blockip.solve(problem, method="highs")
    assert (ours.status, ours.proof) == (theirs.status, "exact")
    if ours.status == "optimal":
        assert float(ours.objective) == pytest.approx(float(theirs.objective), rel=1e-7, abs=1e-5)


@pytest.mark.parametrize("kind", ["", "quadratic", "hinges", "quadratic hinges"])
@pytest.mark.parametrize("columns", [(4, 0), (3, 1), (2, 2), (0, 3)])
def test_it_agrees_with_enumeration(kind, columns):
    for seed in range(5):
        rng = random.Random(f"{kind}{columns}{seed}")
        assert_solves(random_data(rng, *columns, kind), "few_rows")


@pytest.mark.parametrize("kind", ["", "quadratic"])
def test_the_means_for_many_ties_agree_with_enumeration(kind, monkeypatch):
    for module, name, value in MANY_TIES:
        monkeypatch.setattr(module, name, value)
    for seed in range(15):
        assert_solves(tied_data(random.Random(seed), kind), "few_rows")


def test_a_mixed_program_without_a_point_is_proved_so_in_narrowed_passes(monkeypatch):
    monkeypatch.setattr(search, "_CHEAP_WORK", -1)
    data = random_data(random.Random(0), 4, 1, "", rows=2) | {
        "A": [[-2, 2, -4, 4, 1], [4, 4, 2, 1, -4]],
        "row_lower": [17, 4],
        "row_upper": [17, 7],
        "lower": [-2, 1, 0, 0, Fraction(-3, 2)],
        "upper": [0, 5, 0, 4, 0],
        "c": [0, 0, 0, -12, -10],
    }
    assert_solves(data, "few_rows")


@pytest.mark.parametrize("kind", ["", "hinges"])
def test_infinite_bounds(kind):
    for seed in range(15):
        rng = random.Random(seed)
        data = random_data(rng, 2, 3, kind, rows=2)
        data["lower"] = [-math.inf if rng.random() < 0.3 else end for end in data["lower"]]
        data["upper"] = [math.inf if rng.random() < 0.5 else end for end in data["upper"]]
        assert_agrees_with_highs(problem_of(data))


@pytest.mark.parametrize("mixed", [0, 1])
@pytest.mark.parametrize("curved", [0, 1])
def test_larger_programs_agree_with_highs(mixed, curved):
    assert_agrees_with_highs(as_problem(few_rows(26, 1, r=2, mixed=mixed, curved=curved)))


def test_the_answer_does_not_depend_on_the_floats(monkeypatch):
    problem = as_problem(few_rows(40, 2, r=2))
    expected = solve(problem).objective
    monkeypatch.setattr(relaxation, "estimate", lambda pieces, right, start, limits: start)
    assert solve(problem).objective == expected


def test_a_gap_that_thousands_of_free_steps_cannot_close():
    """The free columns have even sums, so the odd one, which costs 5, has to be used."""
    rng = np.random.default_rng(1)
    A = np.hstack([2 * rng.integers(-2, 3, (3, 3000)), [[1], [0], [0]]])
    b, costs = [21, 40, -8], [0] * 3000 + [5]
    result = solve(blockip.Problem(A, row_lower=b, row_upper=b, upper=9, objective=costs))
    assert (result.status, result.objective) == ("optimal", 5)


def test_free_steps_beside_a_quadratic_rest():
    """Even sums leave the continuous columns odd ones, so each pays 1 at least."""
    rng = np.random.default_rng(1)
    A = np.hstack([2 * rng.integers(-2, 3, (3, 3000)), np.eye(3, dtype=int)])
    A[:, -3:] *= 3
    b, whole = [21, 41, -7], np.arange(3003) < 3000
    squares = blockip.Quadratic(9 * ~whole)
    sides = {"row_lower": b, "row_upper": b, "lower": -9, "upper": 9}
    result = solve(blockip.Problem(A, **sides, objective=squares, integer=whole))
    assert (result.status, result.objective) == ("optimal", 3)


def test_infeasibility_by_divisibility_without_bounds():
    b = [0, -19]
    problem = blockip.Problem([[0, 4, -1], [8, 0, 1]], row_lower=b, row_upper=b, lower=-math.inf)
    assert solve(problem).status == "infeasible"


def test_numbers_beyond_floats():
    huge = 10**30
    b, costs = [huge + 1], [3 * 10**20, 5 * 10**20 + 1]
    result = solve(blockip.Problem([[3, 5]], row_lower=b, row_upper=b, objective=costs))
    assert result.objective == (huge + 1) * 10**20 + 1
    assert result.x.tolist() == [(huge - 4) // 3, 1]


def test_squares_with_many_denominators_state_their_accuracy():
    q = np.random.default_rng(1).integers(10**5, 10**6, 200)
    problem = blockip.Problem(
        [[1] * 200], row_lower=1, row_upper=1, objective=blockip.Quadratic(q), integer=False
    )
    optimum = 1 / sum(Fraction(1, int(value)) for value in q)
    result = solve(problem)
    assert (result.status, result.proof) == ("optimal", "tolerance")
    assert "2**-64" in result.message
    assert 0 <= result.objective - optimum <= optimum / 2**64
    assert solve(problem, exact=True).objective == optimum


def test_a_limit_leaves_a_valid_bound():
    problem = as_problem(few_rows(200, 1))
    stopped = solve(problem, callback=lambda progress: True)
    assert stopped.status == "limit"
    assert stopped.bound <= solve(problem).objective


def test_many_rows_are_refused():
    with pytest.raises(blockip.ModelError, match="9 rows"):
        solve(blockip.Problem(np.eye(9) + np.eye(9, k=1) + np.eye(9, k=-1), row_lower=1))


def test_a_function_of_wide_integer_columns_is_exact():
    targets, total = [10**4, 3 * 10**4, 5], 4 * 10**4 + 12
    costs = blockip.Separable([lambda x, t=t: abs(x - t) ** 3 for t in targets])
    problem = blockip.Problem([[1, 1, 1]], row_lower=total, upper=10**6, objective=costs)
    result = solve(problem)
    assert (result.objective, result.proof) == (2**3 + 2**3 + 3**3, "exact")


def test_a_function_of_a_continuous_column_states_its_accuracy():
    """The cubic of the paper on fractionality, whose minimum is irrational."""
    costs = blockip.Separable([lambda x: x**3 + 2 * x**2 - x, None])
    result = solve(blockip.Problem([[1, 1]], row_upper=5, upper=1, objective=costs, integer=[0, 1]))
    at = (math.sqrt(7) - 2) / 3
    assert (result.status, result.proof) == ("optimal", "tolerance")
    assert result.objective == pytest.approx(at**3 + 2 * at**2 - at, abs=1e-9)
    assert "relative 1e-9" in result.message


def test_functions_agree_with_the_squares_that_they_spell():
    for seed in range(6):
        rng = random.Random(seed)
        data = random_data(rng, 2, 2, "quadratic")
        problem, pairs = problem_of(data), zip(data["c"], data["q"])
        costs = blockip.Separable([lambda x, c=c, q=q: (c + q * x) * x for c, q in pairs])
        exact, sampled = solve(problem), solve(problem.replace(objective=costs))
        assert sampled.status == exact.status
        if exact.status == "optimal":
            assert sampled.objective == pytest.approx(float(exact.objective), rel=2e-9, abs=2e-9)


def test_a_steep_function_is_accurate_where_it_is_flat():
    costs = blockip.Separable([lambda x: math.exp(x) - 1.5 * x, None])
    result = solve(
        blockip.Problem([[1, 1]], row_lower=3, upper=40, objective=costs, integer=[0, 1])
    )
    assert result.objective == pytest.approx(1.5 - 1.5 * math.log(1.5), abs=1e-8)


def test_a_concave_function_is_refused():
    costs = blockip.Separable(math.sqrt)
    with pytest.raises(blockip.ModelError, match="curves the wrong way"):
        solve(blockip.Problem([[1, 2]], row_lower=1, upper=4, objective=costs, integer=False))
