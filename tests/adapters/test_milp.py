from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint

import blockip
from bench import families
from blockip.adapters.floats import recovered


def random_model(rng):
    rows, columns = rng.integers(0, 4), rng.integers(1, 6)
    unit = rng.choice([1, 1, 0.1, 1 / 3])
    A = rng.integers(-4, 5, (rows, columns)) * unit
    codes = rng.choice(4, columns, p=[0.35, 0.55, 0.05, 0.05])
    lower = np.where(codes >= 2, 1, rng.integers(-3, 2, columns)).astype(float)
    upper = lower + rng.integers(0, 7, columns)
    upper[(codes == 0) & (rng.random(columns) < 0.3)] = np.inf
    middle = A @ rng.integers(0, 3, columns)
    below, above = rng.choice([0, 0, 2, np.inf], (2, rows))
    return {
        "c": rng.integers(-9, 10, columns) * rng.choice([1, 0.1, np.pi]),
        "integrality": codes,
        "bounds": Bounds(lower, upper),
        "constraints": LinearConstraint(A, middle - below, middle + above),
    }


def test_random_mixed_models_get_scipys_status_and_objective():
    rng, seen = np.random.default_rng(8), set()
    for trial in range(300):
        model = random_model(rng)
        ours, theirs = blockip.milp(**model), scipy.optimize.milp(**model)
        seen.add(ours.status)
        # SciPy's 4 is "unbounded or infeasible" here.
        assert ours.status in ((2, 3) if theirs.status == 4 else (theirs.status,)), trial
        assert set(theirs) <= set(ours)
        assert ours.success == theirs.success
        if ours.success:
            assert ours.fun == pytest.approx(theirs.fun, rel=1e-4, abs=1e-5), trial
            assert ours.x.dtype == np.float64
            assert ours.fun == pytest.approx(model["c"] @ ours.x)
    assert seen == {0, 2, 3}


def test_columns_are_continuous_and_non_negative_by_default():
    answer = blockip.milp([1, -1], constraints=([[0, 2]], -np.inf, 3))
    assert (answer.fun, list(answer.x)) == (-1.5, [0, 1.5])


@pytest.mark.parametrize(
    "constraints",
    [
        ([[2, 3]], 0, 13),
        [([[2, 3]], 0, 13)],
        LinearConstraint(sp.csr_array([[2, 3]]), ub=13),
        [([2, 3], 0, 13), ([1, 0], 0, 9), ([0, 1], 0, 9)],
        [LinearConstraint([2, 3], ub=13)] * 3,
    ],
)
def test_every_way_to_give_constraints(constraints):
    assert blockip.milp([-3, -5], integrality=1, bounds=(0, 9), constraints=constraints).fun == -21


def test_a_right_hand_side_that_was_computed_in_floats_stays_feasible():
    rng = np.random.default_rng(1)
    A, x = rng.random((2, 4)), np.array([2, 0, 3, 1])
    answer = blockip.milp(np.ones(4), integrality=1, bounds=(0, 3), constraints=(A, A @ x, A @ x))
    assert list(answer.x) == list(x)


def test_a_measured_big_m_row_lets_nothing_through():
    rows = ([[np.pi, -1e12]], -np.inf, 0)
    assert blockip.milp([-1, 5], integrality=1, bounds=(0, 1), constraints=rows).fun == 0


def test_rounding_errors_are_undone_and_measured_numbers_kept():
    values, measured = recovered([3 * 0.1, 1 / 3, 0.1 * 30, np.pi, 2.0**60, np.inf])
    assert list(values) == [0.3, Fraction(1, 3), 3, np.pi, 2.0**60, np.inf]
    assert list(np.flatnonzero(measured)) == [3]


def test_limits_and_options():
    hard = families.nfold(300, 1, r=12)
    model = {"integrality": 1, "bounds": (0, 5)}
    model["constraints"] = (hard.A, hard.row_lower, hard.row_upper)
    options = {"time_limit": 0, "presolve": False, "disp": False}
    stopped = blockip.milp(hard.c, **model, options=options)
    assert (stopped.status, stopped.success, len(options)) == (1, False, 3)
    with pytest.warns(RuntimeWarning, match="node_limit"):
        assert blockip.milp([1], options={"node_limit": 5, "mip_rel_gap": 0.1}).success
    assert blockip.milp([1], bounds=(np.inf, np.inf)).status == 2
    assert blockip.milp([-1], integrality=1, bounds=(0, 1e30)).status == 3


@pytest.mark.parametrize(
    "wrong",
    [
        {"c": []},
        {"c": [1, np.nan]},
        {"integrality": [1, 4]},
        {"integrality": [1, 1, 1]},
        {"bounds": 5},
        {"bounds": ([0, 0, 0], 1)},
        {"constraints": 5},
        {"constraints": ([[1, 2, 3]], 0, 1)},
    ],
    ids=str,
)
def test_what_scipy_rejects_is_rejected_by_name(wrong):
    with pytest.raises(ValueError):
        scipy.optimize.milp(**{"c": [1, 1], **wrong})
    with pytest.raises(blockip.ModelError, match=next(iter(wrong)).rstrip("s")):
        blockip.milp(**{"c": [1, 1], **wrong})
