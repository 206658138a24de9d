import itertools

import numpy as np
import pytest

from bench import families, layers
from tests.support import known_optimum

cp = pytest.importorskip("cvxpy")
from blockip.adapters.cvxpy import BLOCKIP  # noqa: E402


def knapsack():
    x, size = cp.Variable(2, integer=True, nonneg=True), cp.Parameter(value=13)
    gain = cp.Maximize(3 * x[0] + 5 * x[1] + 100)
    return cp.Problem(gain, [2 * x[0] + 3 * x[1] <= size]), x, size


@pytest.mark.filterwarnings("error")
def test_maximising_with_a_constant_and_a_parameter():
    problem, x, size = knapsack()
    assert (problem.solve(solver=BLOCKIP()), list(x.value)) == (121, [2, 3])
    size.value = 9
    assert problem.solve(solver=BLOCKIP()) == 115
    size.value = -1
    problem.solve(solver=BLOCKIP())
    assert (problem.status, x.value) == ("infeasible", None)
    assert cp.Problem(problem.objective).solve(solver=BLOCKIP()) == np.inf


def test_boolean_and_continuous_columns():
    pick, y = cp.Variable(3, boolean=True), cp.Variable(bounds=[0, 1.5])
    problem = cp.Problem(cp.Maximize(pick @ [4, 5, -1] + y), [pick @ [2, 2, 1] + y <= 4.5])
    assert problem.solve(solver=BLOCKIP()) == pytest.approx(9.5)


def test_a_time_limit_and_a_warm_start():
    problem, x, _ = knapsack()
    with pytest.raises(cp.SolverError, match="time limit"):
        problem.solve(solver=BLOCKIP(), time_limit=0)
    x.value = [5, 1]
    with pytest.warns(UserWarning, match="inaccurate"):
        assert problem.solve(solver=BLOCKIP(), time_limit=0) == 120
    assert problem.status == "user_limit"


@pytest.mark.parametrize("family", ["nfold", "nfold_quadratic"])
def test_an_nfold_gets_its_exact_optimum(family):
    instance = families.shuffled(families.FAMILIES[family](100, 1), 1)
    problem, x = layers.in_cvxpy(instance)
    problem.solve(solver=BLOCKIP())
    result = problem.solver_stats.extra_stats
    assert instance.value(x.value) == result.objective == known_optimum(family, 100)
    assert (result.method, result.proof) == ("configuration", "exact")


@pytest.mark.parametrize("seed", range(4))
def test_squared_terms_stay_integer_and_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    M, b = rng.integers(-3, 4, (2, 3)) / 2, rng.integers(-30, 30, 2) / 10
    target, weight = rng.integers(0, 40, 3) / 10, rng.integers(1, 6, 3)
    x = cp.Variable(3, integer=True, bounds=[-1, 3])
    cost = cp.sum_squares(M @ x - b) + weight @ cp.square(x - target)
    problem = cp.Problem(cp.Minimize(cost), [cp.sum(x) == 4])
    box = np.array([p for p in itertools.product(range(-1, 4), repeat=3) if sum(p) == 4])
    best = (((box @ M.T - b) ** 2).sum(1) + (box - target) ** 2 @ weight).min()
    assert problem.solve(solver=BLOCKIP()) == pytest.approx(best)
    result = problem.solver_stats.extra_stats
    assert result.x.dtype == np.int64
    assert float(result.objective) == pytest.approx(best)


def test_continuous_least_squares():
    x = cp.Variable(2)
    cp.Problem(cp.Minimize(cp.sum_squares(np.array([[1, 1], [1, -1]]) @ x - [3, 0]))).solve(
        solver=BLOCKIP()
    )
    assert x.value == pytest.approx([1.5, 1.5], abs=1e-4)


def test_cross_terms_are_refused():
    x = cp.Variable(2, integer=True)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, np.array([[2, 1], [1, 2]]))), [x >= 1])
    with pytest.raises(cp.SolverError, match="separable"):
        problem.solve(solver=BLOCKIP())
