import sys
from fractions import Fraction

import numpy as np
import pytest

import blockip
from bench import checks, processes, report
from bench.__main__ import all_cases, select
from bench.peers import run_peers
from bench.records import Outcome, Run, Settings, Target
from tests.support import enumerate_optimum


def test_every_suite_loads_and_names_are_unique():
    names = [case.name for _, case in all_cases()]
    assert "nfold(1000)" in names
    assert len(set(names)) == len(names)


def test_a_family_can_be_named_with_any_seed_and_shape():
    assert [case.name for _, case in select(["nfold(7,seed=3,r=2)"])] == ["nfold(7, seed=3, r=2)"]
    with pytest.raises(ValueError, match="no suite"):
        select(["nothing"])


@pytest.mark.parametrize(
    "objective",
    [
        blockip.Quadratic([1, 2, 0], [-3, 1, 2]),
        blockip.PiecewiseLinear.absolute_deviation([1, -2, 3], [2, 3, 1]),
        blockip.Separable([lambda x: x**4, abs, None]),
    ],
    ids=lambda objective: objective.kind,
)
def test_a_peer_gets_an_equivalent_linear_model(objective):
    model = {"row_lower": [7], "row_upper": [7], "lower": [-2, -3, 0], "upper": [4, 3, 2]}
    problem = blockip.Problem([[2, 3, 1]], **model, objective=objective, constant=5)
    best = 5 + enumerate_optimum([[2, 3, 1]], **model, cost=objective.value)
    (run,) = run_peers(problem, ["HiGHS"], 30)
    assert (run.status, run.objective, run.fault) == ("optimal", best, "")
    assert run.bound == pytest.approx(best)


def test_a_point_that_is_off_by_one_in_a_trillion_is_caught():
    problem = blockip.Problem([[10**12, 1]], row_lower=10**12, row_upper=10**12, objective=[1, 1])
    assert checks.evaluate(problem, np.array([1.0, 1e-7])) == (1, "")
    assert checks.evaluate(problem, np.array([1.0, 1.0])) == (None, "its point breaks row 0")


def test_wrong_claims_are_marked():
    runs = [Run("a", 1, "optimal", 8), Run("b", 1, "limit", 7), Run("c", 1, "infeasible")]
    checks.settle(runs, None, 0, maximize=False)
    assert [bool(run.fault) for run in runs] == [True, False, True]
    runs = [Run("a", 1, "optimal", 10**20 + 1)]
    checks.settle(runs, Fraction(10**20), 0, maximize=False)
    assert runs[0].fault


def test_a_stopped_peer_is_beaten_and_a_wrong_one_does_not_count(tmp_path):
    ours, target = Run("blockip", 0.1, "optimal", 3), Target(ratio=100)
    stopped = Run("HiGHS", Settings().peer_limit(ours, target), "limit")
    outcome = Outcome("s", "c", target, [ours, stopped, Run("SCIP", 0.2, "optimal", fault="no")])
    outcome.judge({})
    report.save([outcome], tmp_path, "bench")
    assert "| > 105 times | 100 times faster | met |" in (tmp_path / "results.md").read_text()
    outcome.runs.append(Run("CP-SAT", 5, "optimal", 3))
    outcome.judge({})
    assert outcome.misses == ["ratio below 100"]


def test_another_program_is_measured_or_stopped():
    run = processes.command("big", [sys.executable, "-S", "-c", "b'x' * 2**26"], 60)
    assert run.finished
    assert 64 < run.megabytes < 128
    assert processes.command("slow", ["sleep", "60"], 0.1).status == "limit"
    assert processes.command("broken", ["false"], 60).status == "error"
