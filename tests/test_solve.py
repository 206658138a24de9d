import math
import os
import signal
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import blockip
from bench import families
from blockip import ModelError, PiecewiseLinear, Problem, Quadratic, Separable, solve
from tests.support import as_problem, known_optimum, shuffled_problem


@pytest.mark.parametrize("method", ["auto", "configuration", "highs"])
def test_empty_models_rows_and_columns(method):
    assert solve(Problem(np.zeros((0, 0)), constant=4), method).objective == 4
    assert solve(Problem(np.zeros((2, 0)), row_lower=[0, 1]), method).status == "infeasible"
    loose = Problem(np.zeros((0, 2)), lower=-3, upper=5, objective=[1, -1])
    assert solve(loose, method).x.tolist() == [-3, 5]
    assert solve(Problem([[0, 0]], objective=[1, -1]), method).status == "unbounded"
    assert solve(Problem([[1]], lower=2, upper=1), method).status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "configuration", "augment", "highs"])
@pytest.mark.parametrize(
    ("objective", "best"),
    [
        ([0.1, Fraction(1, 3)], Fraction(14, 15)),
        (Quadratic([1, 2], [0, 1]), 35),
        (PiecewiseLinear.absolute_deviation([1.5, 0.25], [1, 3]), Fraction(27, 4)),
        (Separable(lambda x: x**4), 337),
    ],
)
def test_each_kind_of_objective_minimised_and_maximised(objective, best, method):
    model = {"A": [[1, 1]], "row_lower": 7, "upper": [6, 9]}
    negated = [-c for c in objective] if isinstance(objective, list) else -objective
    assert solve(Problem(**model, objective=objective, constant=2), method).objective == best + 2
    assert solve(Problem(**model, objective=negated, maximize=True), method).objective == -best


def test_a_function_that_is_not_convex_is_refused():
    with pytest.raises(ModelError, match="column 0 is not convex"):
        solve(Problem([[1]], upper=9, objective=Separable(math.sqrt)))


def test_the_point_holds_python_integers_where_int64_does_not():
    result = solve(Problem([[1, 1]], row_lower=10**30 + 1, upper=[5, math.inf], objective=[1, 2]))
    assert result.x.tolist() == [5, 10**30 - 4] and result.proof == "exact"
    assert solve(Problem([[1]], row_lower=2**62 + 1, objective=[1])).x.dtype == np.int64


def test_highs_is_reported_and_takes_semi_continuous_columns():
    model = {"A": [[1, 1]], "row_lower": 2, "lower": [4.5, 0], "upper": 9, "semicontinuous": [1, 0]}
    for costs, integer, best in (([1, 2], False, 4), ([1, 3], False, 4.5), ([1, 3], True, 5)):
        result = solve(Problem(**model, objective=costs, integer=integer))
        assert (result.method, result.proof) == ("highs", "tolerance")
        assert result.objective == pytest.approx(best)
    with pytest.raises(ModelError, match="semi-continuous"):
        solve(Problem(**model), exact=True)


def test_highs_solves_continuous_and_mixed_squares():
    model = {"A": [[1, 1]], "row_lower": 3.5, "lower": -math.inf, "objective": Quadratic([1, 2])}
    assert solve(Problem(**model, integer=False), "highs").objective == pytest.approx(49 / 6)
    assert solve(Problem(**model, integer=[1, 0]), "highs").objective == pytest.approx(8.5)


def test_a_point_of_highs_that_breaks_the_model_is_never_returned():
    big = 10**9
    problem = Problem([[big + 1, -big]], row_lower=0.5, row_upper=1, upper=5, objective=[1, 1])
    result = solve(problem, "highs")
    assert result.x is None or result.x.tolist() == [1, 1]
    assert solve(problem).x.tolist() == [1, 1]


def test_independent_parts_are_solved_apart():
    parts = [families.nfold(100, 1), families.two_stage(10, 1), families.nfold(100, 1)]
    vectors = ("row_lower", "row_upper", "lower", "upper", "c", "q", "integer")
    whole = families.Instance(
        A=sp.csr_array(sp.block_diag([part.A for part in parts])),
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in vectors},
    )
    result = solve(as_problem(families.shuffled(whole, 3)))
    assert result.objective == 2 * known_optimum("nfold", 100) + known_optimum("two_stage", 10)
    assert result.proof == "exact" and "independent parts" in result.message
    spoilt = whole.row_lower.copy()
    spoilt[0] = 10**6
    problem = as_problem(
        replace(whole, row_lower=spoilt, row_upper=np.maximum(spoilt, whole.row_upper))
    )
    assert solve(problem).status == "infeasible"


@pytest.fixture(scope="module")
def hard():
    return families.nfold(300, 1, r=12)


def assert_stopped(result, instance, word):
    assert (result.status, result.proof) == ("limit", "none") and word in result.message
    planted = solve(as_problem(instance).replace(row_lower=-math.inf, row_upper=math.inf))
    assert result.x is None or (instance.admits(result.x) and result.bound <= result.objective)
    assert result.bound == -math.inf or result.bound > planted.objective


def test_the_time_limit(hard):
    assert_stopped(solve(as_problem(hard), time_limit=0.5), hard, "time")
    assert_stopped(solve(as_problem(hard), time_limit=0), hard, "time")


def test_the_callback_stops_the_solve_or_raises(hard):
    assert_stopped(solve(as_problem(hard), callback=lambda progress: True), hard, "callback")
    for method in ("auto", "highs"):
        with pytest.raises(ZeroDivisionError):
            solve(as_problem(hard), method, callback=lambda progress: 1 / 0)


@pytest.mark.parametrize("method", ["auto", "highs"])
def test_ctrl_c_returns_what_there_is(hard, method):
    sent = []

    def interrupt(progress):
        if not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    assert_stopped(solve(as_problem(hard), method, callback=interrupt), hard, "interrupted")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_gap_ends_the_solve_with_a_point():
    instance = families.nfold(1000, 1, r=9)
    result = solve(as_problem(instance), gap=0.01)
    assert_stopped(result, instance, "gap")
    assert 0 < result.gap <= 0.01


def test_bounds_and_incumbents_only_improve_and_enclose_the_optimum(capsys):
    result = solve(shuffled_problem("nfold", 1000, r=5), verbose=True)
    bounds = [progress.bound for progress in result.history]
    assert bounds == sorted(bounds) and bounds[-1] == known_optimum("nfold", 1000, r=5)
    printed = capsys.readouterr()
    assert printed.out == "" and str(result.objective) in printed.err


def test_a_start_is_kept_or_ignored_with_a_warning():
    problem = Problem([[2, 3]], row_lower=12, row_upper=12, objective=[1, 1])
    assert solve(problem, start=[6, 0], time_limit=0).objective == 6
    with pytest.warns(UserWarning, match="start"):
        assert solve(problem, start=[1, 1]).objective == 4


@pytest.mark.parametrize(
    "argument",
    [
        {"method": "simplex"},
        {"time_limit": -1},
        {"time_limit": math.nan},
        {"gap": "small"},
        {"threads": 0},
        {"callback": 3},
        {"start": [1, 2, 3]},
        {"memory_limit": 0},
    ],
)
def test_a_bad_argument_is_named(argument):
    with pytest.raises(ModelError, match=next(iter(argument))):
        solve(Problem([[1]]), **argument)


def test_detect_finds_the_planted_rows():
    instance = families.shuffled(families.nfold(200, 1), 1)
    structure = blockip.detect(as_problem(instance))
    assert structure.kind == "nfold" and structure.n_blocks >= 200
    assert (
        structure.linking_rows.tolist() == np.flatnonzero(np.diff(instance.A.indptr) > 6).tolist()
    )
