import math
from fractions import Fraction

import numpy as np
import pytest

import blockip
from blockip import PiecewiseLinear, Problem
from blockip.model.presolve import presolve
from blockip.model.program import normalise


def presolved(*arguments, **keywords):
    return presolve(normalise(Problem(*arguments, **keywords))[0])


def test_a_row_bounds_its_integer_columns():
    program = presolved([[3, 5, -2]], row_upper=20, lower=[0, 1, 0], upper=[math.inf, math.inf, 4])
    assert program.upper.tolist() == [7, 5, 4]


def test_a_bound_is_not_implied_beside_another_unbounded_column():
    assert presolved([[1, -1]], row_upper=5).upper.tolist() == [math.inf, math.inf]


@pytest.mark.parametrize(
    ("row", "side", "is_integer"),
    [([3, -1], 4, True), ([3, -2], 4, False), ([3, -1], 4.5, False), ([6, -2], 8, True)],
)
def test_an_overflow_column_is_integer_only_in_a_unit_row(row, side, is_integer):
    program = presolved([row], row_upper=side, upper=9, integer=[1, 0], objective=[-1, 1])
    assert program.integer[1] == is_integer


def test_a_column_that_bends_between_integers_stays_continuous():
    objective = PiecewiseLinear([[], [Fraction(5, 3)]], [[0], [-1, 4]])
    for low in (-math.inf, 0):
        problem = Problem(
            [[1, -1]], row_lower=low, row_upper=0, upper=3, integer=[1, 0], objective=objective
        )
        assert blockip.solve(problem).objective == (Fraction(2, 3) if low == 0 else 0)


def test_a_fixed_column_counts_once_for_each_copy_of_its_brick():
    fixed = blockip.Brick([[2, 1]], lower=[3, 0], upper=[3, 5], objective=[1, 1], count=10)
    result = blockip.solve(blockip.nfold([fixed], row_lower=67, row_upper=67))
    assert result.objective == 37 and np.sum(result.x) == 37


def test_a_column_with_a_fractional_bound_stays_continuous():
    problem = Problem([[1, 1]], row_upper=5, upper=[3, 1.5], integer=[1, 0], objective=[-1, -2])
    assert blockip.solve(problem).objective == -6
