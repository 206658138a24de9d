import math
from dataclasses import replace

import pytest

import blockip
from tests.fuzz import trials


@pytest.mark.parametrize("first", range(0, 600, 150))
def test_every_method_agrees_with_the_references(first):
    outcomes = [(seed, *pair) for seed in range(first, first + 150) for pair in trials.trial(seed)]
    assert [entry for entry in outcomes if trials.is_fault(entry[2])] == []
    assert all(outcome != "limit" for _, method, outcome in outcomes if method == "auto")


def test_a_wrong_answer_is_a_fault():
    cases = map(trials.case, range(100))
    case = next(c for c in cases if c.needs_exact and c.best < math.inf and not c.falls)
    result, sign = blockip.solve(case.problem), case.model.sign
    assert trials.verdict(case, result) == "optimal"
    for wrong_case in ({"best": case.best - 1}, {"best": case.best + 1}, {"falls": True}):
        assert trials.is_fault(trials.verdict(replace(case, **wrong_case), result))
    for wrong_result in (
        {"exact_x": result.exact_x - 9},
        {"proof": "tolerance"},
        {"status": "limit", "bound": result.bound + sign},
        {"status": "unbounded", "bound": -sign * math.inf},
        {"status": "infeasible", "bound": sign * math.inf, "objective": None, "exact_x": None},
    ):
        assert trials.is_fault(trials.verdict(case, replace(result, **wrong_result)))
