import pytest

from bench import families, layers
from tests.support import known_optimum

pulp = pytest.importorskip("pulp")
from blockip.adapters.pulp import BLOCKIP  # noqa: E402


def status(model, solver):
    answer = model.solve(solver)
    return pulp.LpStatus[answer] if isinstance(answer, int) else answer.status.name


def knapsack():
    model = pulp.LpProblem("knapsack", pulp.LpMaximize)
    x, y = (model.add_variable(name, 0, None, "Integer") for name in "xy")
    model += 3 * x + 5 * y + 100
    model += 2 * x + 3 * y + 1 <= 14, "room"
    return model, x, y


def test_maximising_with_a_constant():
    (model, x, y), solver = knapsack(), BLOCKIP()
    assert status(model, solver) == "Optimal"
    assert (x.value(), y.value(), pulp.value(model.objective)) == (2, 3, 121)
    assert solver.result.objective == solver.result.bound == 121


def test_the_relaxation_and_a_copy_of_the_solver():
    model, _, y = knapsack()
    assert status(model, BLOCKIP(mip=False, gapRel=0, threads=1).copy()) == "Optimal"
    assert y.value() == pytest.approx(13 / 3)


def test_infeasible_and_unbounded_leave_no_stale_values():
    model, x, y = knapsack()
    model.solve(BLOCKIP())
    model += 2 * x + 4 * y == 7
    assert status(model, BLOCKIP()) == "Infeasible"
    assert x.value() is None
    model, x, _ = knapsack()
    x.lowBound = None
    assert status(model, BLOCKIP()) == "Unbounded"


def test_a_model_without_an_objective_and_with_thirds():
    model = pulp.LpProblem("thirds")
    x = model.add_variable("x", None, None, "Integer")
    model += x / 3 + 0.1 == 2.1
    assert (status(model, BLOCKIP()), x.value()) == ("Optimal", 6)


def test_an_nfold_gets_its_exact_optimum():
    instance = families.shuffled(families.nfold(100, 1), 1)
    (model, x), solver = layers.in_pulp(instance), BLOCKIP()
    assert status(model, solver) == "Optimal"
    assert instance.value([int(v.value()) for v in x]) == known_optimum("nfold", 100)
    assert (solver.result.method, solver.result.proof) == ("configuration", "exact")


def test_a_time_limit_and_a_warm_start():
    model, x, y = knapsack()
    assert status(model, BLOCKIP(timeLimit=0)) in ("Not Solved", "TimeLimit")
    x.setInitialValue(5)
    y.setInitialValue(1)
    solver = BLOCKIP(timeLimit=0, warmStart=True)
    model.solve(solver)
    assert (solver.result.status, x.value(), y.value()) == ("limit", 5, 1)
