import io

import pytest

from bench import families, layers
from tests.support import known_optimum

pyo = pytest.importorskip("pyomo.environ")
from pyomo.contrib.solver.common import util  # noqa: E402
from pyomo.contrib.solver.common.factory import SolverFactory  # noqa: E402

from blockip.adapters.pyomo import Blockip  # noqa: E402


def knapsack():
    model = pyo.ConcreteModel()
    model.x, model.y = (pyo.Var(domain=pyo.NonNegativeIntegers) for _ in "xy")
    model.fixed = pyo.Var(initialize=1)
    model.fixed.fix()
    model.size = pyo.Param(initialize=14, mutable=True)
    model.gain = pyo.Objective(expr=3 * model.x + 5 * model.y + 100, sense=pyo.maximize)
    model.room = pyo.Constraint(expr=2 * model.x + 3 * model.y + model.fixed <= model.size)
    return model


def test_maximising_with_a_constant_in_both_interfaces():
    model = knapsack()
    answer = pyo.SolverFactory("blockip").solve(model)
    assert pyo.check_optimal_termination(answer)
    assert (model.x.value, model.y.value, answer.problem.upper_bound) == (2, 3, 121)
    model.size = 16
    answer = SolverFactory("blockip").solve(model, load_solutions=False)
    assert (answer.incumbent_objective, answer.objective_bound, model.y.value) == (125, 125, 3)
    answer.solution_loader.load_vars()
    assert model.y.value == 5


def test_infeasible_and_unbounded():
    model = knapsack()
    model.size = 0
    answer = pyo.SolverFactory("blockip").solve(model)
    assert answer.solver.termination_condition == pyo.TerminationCondition.infeasible
    with pytest.raises(util.NoOptimalSolutionError):
        Blockip().solve(model)
    model.room.deactivate()
    answer = pyo.SolverFactory("blockip").solve(model)
    assert answer.solver.termination_condition == pyo.TerminationCondition.unbounded


def test_a_time_limit_and_a_warm_start_hold_for_one_call():
    model, solver = knapsack(), pyo.SolverFactory("blockip")
    model.x.value, model.y.value = 5, 1
    answer = solver.solve(model, timelimit=0, warmstart=True)
    assert answer.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert answer.problem.lower_bound == 120
    assert pyo.check_optimal_termination(solver.solve(model))


def test_options_and_the_log():
    solver, log = pyo.SolverFactory("blockip"), io.StringIO()
    solver.options["method"] = "highs"
    for _ in range(2):
        solver.solve(knapsack())
        assert solver.result.method == "highs"
    with pytest.warns(RuntimeWarning, match="mipgap"):
        solver.solve(knapsack(), options={"mipgap": 0.1})
    assert (solver.result.method, solver.options.value()) == ("highs", {"method": "highs"})
    assert Blockip().solve(knapsack(), tee=log, abs_gap=50).incumbent_objective >= 100
    assert log.getvalue()


@pytest.mark.parametrize("family", ["nfold", "nfold_quadratic"])
def test_an_nfold_gets_its_exact_optimum(family):
    model = layers.in_pyomo(families.shuffled(families.FAMILIES[family](100, 1), 1))
    answer = Blockip().solve(model)
    assert pyo.value(model.cost) == known_optimum(family, 100)
    assert (answer.extra_info.method, answer.extra_info.proof) == ("configuration", "exact")


def test_what_it_cannot_take_is_named():
    model = knapsack()
    model.curve = pyo.Constraint(expr=model.x * model.y <= 3)
    with pytest.raises(util.IncompatibleModelError, match="'curve' is not linear"):
        Blockip().solve(model)
    model = knapsack()
    model.gain.expr = -((model.x + model.y) ** 2)
    with pytest.raises(util.IncompatibleModelError, match="separable.*x by y"):
        Blockip().solve(model)
    model = knapsack()
    model.z = pyo.Var([1, 2], bounds=(0, 1))
    model.one = pyo.SOSConstraint(var=model.z, sos=1)
    with pytest.raises(util.IncompatibleModelError, match="SOSConstraint 'one'"):
        Blockip().solve(model)
