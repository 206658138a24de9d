import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import blockip
from blockip import Brick, ModelError, PiecewiseLinear, Problem, Quadratic, Separable

A = [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("arguments", "place"),
    [
        ({"A": [[1, math.nan], [0, 1]]}, r"A\[0, 1\] is NaN"),
        ({"A": sp.csr_array([[1, 0], [math.inf, 1]])}, r"A\[1, 0\] is infinite"),
        ({"A": [[1, 2], [3]]}, "A has rows of different lengths"),
        ({"A": [1, 2]}, "A must have two dimensions"),
        ({"row_lower": [1, 2, 3]}, r"row_lower has shape \(3,\), but there are 2 rows"),
        ({"row_upper": [1, math.nan]}, r"row_upper\[1\] is NaN"),
        ({"lower": math.inf}, r"lower\[0\] is inf"),
        ({"upper": ["a", "b"]}, "upper must hold real numbers"),
        ({"objective": [1]}, "objective has shape"),
        ({"objective": [1, math.nan]}, r"objective\[1\] is NaN"),
        ({"objective": Quadratic([1, -1], 0)}, r"convex.*q\[1\]"),
        ({"objective": Quadratic([1, 0], 0), "maximize": True}, r"concave.*q\[0\]"),
        ({"objective": PiecewiseLinear([0], [2, 1])}, "convex.*column 0"),
        ({"objective": Separable([abs])}, "objective has 1 columns"),
        ({"integer": [1, 2]}, r"integer\[1\]"),
        ({"row_names": ["a"]}, "row_names"),
    ],
)
def test_a_bad_argument_is_named(arguments, place):
    with pytest.raises(ModelError, match=place):
        Problem(**{"A": A, **arguments})


def test_cross_terms_are_refused():
    with pytest.raises(ModelError, match="separable"):
        Quadratic([[1, 1], [1, 1]], [0, 0])


def test_the_callers_arrays_are_neither_changed_nor_shared():
    matrix = sp.csr_array(([4, 2, 0, 6], [1, 0, 0, 1], [0, 2, 4]), shape=(2, 2))
    side, upper, costs = np.array([10.0, 12.0]), np.array([5.0, 5.0]), np.array([-1, -1])
    arrays = [matrix.data, matrix.indices, matrix.indptr, side, upper, costs]
    before = [array.copy() for array in arrays]
    problem = Problem(matrix, row_upper=side, upper=upper, objective=costs)
    assert blockip.solve(problem).objective == -5
    assert all((array == copy).all() for array, copy in zip(arrays, before))
    for array in arrays:
        array[:] = 0
    assert blockip.solve(problem).objective == -5


def test_piecewise_linear_values():
    objective = PiecewiseLinear([[Fraction(1, 2), 3], []], [[-2, 0.5, 4], [7]], values=[10, 1])
    assert objective.value([0, 0]) == 11 + 1
    assert objective.value([5, 2]) == 10 + Fraction(5, 4) + 8 + 15


@pytest.mark.parametrize("count", [-1, 2.5, Fraction(1, 2), math.nan, "3"])
def test_a_count_must_be_a_whole_number(count):
    with pytest.raises(ModelError, match="count"):
        Brick([[1]], count=count)


def test_bricks_must_agree_on_the_linking_rows():
    with pytest.raises(ModelError, match=r"bricks\[1\] has 2 linking rows"):
        blockip.nfold([Brick([[1]]), Brick([[1], [1]])])


def test_a_stack_is_the_same_as_its_bricks():
    rng = np.random.default_rng(0)
    linking, local = rng.integers(-2, 3, (4, 2, 3)), rng.integers(0, 3, (4, 1, 3))
    sides, costs = rng.integers(3, 9, (4, 1)), rng.integers(-9, 9, (4, 3))
    stack = Brick(linking, local, row_upper=sides, upper=3, objective=costs)
    singles = [
        Brick(e, d, row_upper=b, upper=3, objective=c)
        for e, d, b, c in zip(linking, local, sides, costs)
    ]
    one, other = (blockip.nfold(bricks, row_lower=1, row_upper=1) for bricks in (stack, singles))
    dense = np.vstack([np.hstack(linking), sp.block_diag(list(local)).toarray()])
    assert (one.A.toarray() == dense).all() and (other.A.toarray() == dense).all()
    assert blockip.solve(one).objective == blockip.solve(other, "highs").objective
