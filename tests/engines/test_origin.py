"""Models whose columns lie far from zero have the answers of their copies near zero."""

import numpy as np
import pytest

import blockip
from blockip._core.limits import Limits
from blockip.engines.origin import counted_from, far_origin
from blockip.engines.run import Run
from blockip.model.program import normalise
from tests.fuzz.trials import trial

STAMP = 1_800_000_000 * 10**9


def staircase(shift, objective):
    """Ten starting times, at least 7 apart, in the hundred ticks after `shift`."""
    rows = np.eye(10, dtype=int)[1:] - np.eye(10, dtype=int)[:-1]
    return blockip.Problem(rows, row_lower=7, lower=shift, upper=shift + 100, objective=objective)


@pytest.mark.parametrize("shift", [2**26, STAMP, -STAMP, 2**63 - 50, -(10**30)])
def test_squared_distances_from_far_targets(shift):
    # The times are 7 apart and centred on the target: 18, 25, ..., 81, or one later.
    objective = blockip.Quadratic([1] * 10, [-2 * (shift + 50)] * 10)
    result = blockip.solve(staircase(shift, objective))
    assert (result.status, result.proof) == ("optimal", "exact")
    best = sum((32 - 7 * k) ** 2 for k in range(10))
    assert result.objective == best - 10 * (shift + 50) ** 2


@pytest.mark.parametrize("shift", [STAMP, -(2**70)])
def test_progress_and_start_are_in_the_callers_terms(shift):
    seen, start = [], [shift + 10 * k for k in range(10)]
    result = blockip.solve(staircase(shift, [1] * 10), start=start, callback=seen.append)
    assert result.exact_x.tolist() == [shift + 7 * k for k in range(10)]
    assert seen[0].objective == sum(start)
    assert all(step.bound <= 10 * shift + 315 <= step.objective for step in seen)


@pytest.mark.parametrize("seed", [8041, 11950, 12083])
def test_far_models_of_many_bricks_are_solved(seed):
    assert dict(trial(seed))["auto"] in ("optimal", "infeasible", "unbounded")


@pytest.mark.parametrize("shift", [STAMP, -STAMP])
def test_deviations_from_far_targets(shift):
    objective = blockip.PiecewiseLinear.absolute_deviation([shift + 50] * 10)
    result = blockip.solve(staircase(shift, objective))
    assert (result.objective, result.proof) == (sum(abs(32 - 7 * k) for k in range(10)), "exact")


@pytest.mark.parametrize("far", [True, False])
def test_a_bound_that_an_inner_run_withdraws_leaves_the_outer_one(far):
    """The HiGHS engine takes back its bounds when its point fails the check."""
    counted = blockip.nfold(blockip.Brick([[1]], upper=5, objective=[1], count=3), row_lower=9)
    run = Run(normalise(staircase(STAMP, [1] * 10) if far else counted)[0], Limits())
    with counted_from(far_origin(run), run) if far else run.written_out() as inner:
        inner.prove(4)
        inner.prove(500.0, exact=False)
        inner.bound, inner.bound_is_exact = 4, True
    assert (run.bound, run.bound_is_exact) == (10 * STAMP * far + 4, True)
