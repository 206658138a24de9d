"""The builders write the matrix and the objective that one would write by hand."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import blockip
from blockip import Brick, ModelError, Stage
from tests.support import enumerate_optimum

FIRST = Stage(upper=3, objective=[3, 2])


def fits(problem):
    problem.blocks.check(problem.matrix, str, str)
    return problem


@pytest.mark.parametrize("seed", range(8))
def test_two_stage_against_enumeration_as_a_stack_and_as_a_list(seed):
    rng = np.random.default_rng(seed)
    T, W = rng.integers(0, 3, (3, 2, 2)), rng.integers(1, 4, (3, 2, 1))
    demand, price = rng.integers(1, 6, (3, 2)), rng.integers(1, 9, (3, 1))
    chance = [Fraction(1, 6), Fraction(1, 3), 0.5]
    arguments = {"row_lower": demand, "objective": price, "probability": chance}
    stack = Stage(W, T, upper=3, **arguments)
    listed = [
        Stage(W[k], T[k], upper=3, **{a: v[k] for a, v in arguments.items()}) for k in range(3)
    ]
    A = np.hstack([T.reshape(6, 2), scipy.linalg.block_diag(*W)])
    costs = [3, 2, *(Fraction(p) * int(c) for p, c in zip(chance, price[:, 0]))]
    best = enumerate_optimum(A, demand.ravel(), [99] * 6, [0] * 5, [3] * 5, lambda x: x @ costs)
    for scenarios in (stack, listed):
        problem = fits(blockip.two_stage(FIRST, scenarios))
        assert (problem.A.toarray() == A).all()
        assert blockip.detect(problem).kind == "two_stage"
        assert blockip.solve(problem).objective == best


def test_every_kind_of_objective_is_weighed():
    objectives = [blockip.Quadratic([2], [1]), blockip.Separable([lambda x: x**4])]
    scenarios = [Stage([[1]], [[0.5, 1]], objective=objective) for objective in objectives]
    problem = blockip.two_stage(FIRST, scenarios)
    assert problem.objective.value([1, 0, 3, 2]) == 3 + Fraction(21 + 16, 2)
    assert problem.A.toarray().tolist() == [[0.5, 1, 1, 0], [0.5, 1, 0, 1]]


def test_multi_stage_takes_the_parent_or_all_ancestors():
    second = [Stage([[1]], [[5, 6]], objective=[8]), Stage([[2, 3]], objective=[8, 8])]
    third = [
        Stage([[1]], [[7]], objective=[8], parent=0, probability=0.25),
        Stage([[1]], [[1, 2, 3, 4]], objective=[8], parent=1, probability=1),
        Stage([[1]], [[1, 2, 3]], objective=[8], parent=0, probability=0.75),
    ]
    problem = fits(blockip.multi_stage([FIRST, second, third]))
    assert problem.A.toarray().tolist() == [
        [5, 6, 1, 0, 0, 0, 0, 0],
        [0, 0, 0, 2, 3, 0, 0, 0],
        [0, 0, 7, 0, 0, 1, 0, 0],
        [1, 2, 0, 3, 4, 0, 1, 0],
        [1, 2, 3, 0, 0, 0, 0, 1],
    ]
    assert problem.objective.linear.exact().tolist() == [3, 2, 4, 4, 4, 1, 4, 3]
    assert blockip.detect(problem).kind == "multi_stage"


def test_four_block_puts_the_linking_rows_first_and_adds_the_objectives():
    first = Stage([[1, 1]], row_upper=4, upper=3, objective=[3, 2])
    blocks = Stage([[2]], [[-1, 0]], row_upper=0, linking=[[[1]], [[5]]], objective=[-9])
    problem = fits(blockip.four_block(first, blocks, row_upper=5))
    assert problem.A.toarray().tolist() == [
        [0, 0, 1, 5],
        [1, 1, 0, 0],
        [-1, 0, 2, 0],
        [-1, 0, 0, 2],
    ]
    assert blockip.detect(problem).kind == "four_block"
    assert blockip.solve(problem).objective == -3


def test_tree_fold_with_groups_in_groups():
    bricks = Brick([[1], [2], [3], [4]], [[[5]], [[6]], [[7]]], row_upper=9, upper=1)
    groups, upper = [[1, 0, 1], [2, 0, 1]], [[[10], [11]], [[20, 21], [22, 23], [24, 25]]]
    problem = fits(blockip.tree_fold(bricks, groups, group_upper=upper, row_upper=8))
    columns = problem.A.toarray().T.tolist()
    assert columns[0] == [1, 0, 2, 0, 0, 0, 0, 3, 4, 5, 0, 0]
    assert columns[1] == [1, 2, 0, 3, 4, 0, 0, 0, 0, 0, 6, 0]
    assert problem.row_upper.tolist() == [8, 10, 11, 20, 21, 22, 23, 24, 25, 9, 9, 9]
    assert blockip.detect(problem).kind == "tree_fold"
    assert [len(part) for part in blockip.solve(problem).by_block()] == [1, 1, 1]


def test_bricks_with_counts_are_read_by_block_too():
    brick = Brick([[1, 1]], upper=1, objective=[1, 2], count=3)
    parts = blockip.solve(blockip.nfold(brick, row_lower=3)).by_block()
    assert [part.tolist() for part in parts] == [[1, 0]] * 3


def test_probabilities_that_miss_one_are_reported(caplog):
    blockip.two_stage(FIRST, Stage([[1]], probability=[0.5, 0.6]))
    assert "add up to 1.1" in caplog.text


TWO = Brick([[1], [1]], upper=[[1], [2]])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Stage(), "width"),
        (lambda: Stage([[1]], [[1], [2]]), "technology has 2 rows"),
        (lambda: Stage([[1]], [[float("nan")]]), "technology"),
        (lambda: Stage([[1]], probability=[1, -1]), r"probability\[1\]"),
        (lambda: Stage([[1]], probability=[1, 0], parent=[0, 0, 0]), "stack of 3"),
        (lambda: Stage([[1]], probability=[1, 0], upper=[[1], [2], [3]]), "stack of 2"),
        (lambda: Stage([[1]], parent=0.5), "parent"),
        (lambda: blockip.two_stage(FIRST, Stage([[1]], [[1, 2, 3]])), "technology has 3 columns"),
        (lambda: blockip.two_stage(FIRST, Stage([[1]], linking=[[1]])), "four_block"),
        (lambda: blockip.two_stage(FIRST, [1]), "scenarios"),
        (lambda: blockip.two_stage([FIRST, FIRST], FIRST), "one node"),
        (lambda: blockip.two_stage(FIRST, [FIRST, Stage([[1]], probability=1)]), "every node"),
        (lambda: blockip.multi_stage([]), "stages"),
        (lambda: blockip.multi_stage([FIRST, [FIRST, FIRST], FIRST]), "needs `parent`"),
        (lambda: blockip.multi_stage([FIRST, Stage([[1]], parent=1)]), "parent 1"),
        (lambda: blockip.tree_fold(TWO, [0], group_upper=[[1]]), "2 bricks"),
        (lambda: blockip.tree_fold(TWO, [0, 1], group_upper=[[1]]), "group 1"),
        (lambda: blockip.tree_fold(TWO, [0, 0]), "matrices"),
        (lambda: blockip.tree_fold(TWO, [0, 0], group_upper=[[1, 2, 3]]), "need 3"),
        (lambda: blockip.tree_fold(Brick([[1]], count=2), [0], group_upper=[[1]]), "count 1"),
        (
            lambda: blockip.tree_fold(TWO, [[0, 1], [0, 0]], group_upper=[[[1], [1]], [[1]]]),
            "two outer groups",
        ),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(ModelError, match=message):
        build()
