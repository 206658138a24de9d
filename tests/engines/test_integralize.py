import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import blockip
from blockip._core.limits import Limits
from blockip.engines.integralize import denominators, fractionality, fractionality_bound
from blockip.lattice import flint
from blockip.model.matrix import Matrix
from tests.engines.mixed_programs import assert_solves, random_data
from tests.support import shuffled_problem


def by_inverting(A):
    result = 1
    for size in range(1, min(A.shape) + 1):
        subsets = (itertools.combinations(range(count), size) for count in A.shape)
        for rows, columns in itertools.product(*subsets):
            solved = flint.solve(A[np.ix_(rows, columns)], np.eye(size, dtype=np.int64))
            result = result if solved is None else math.lcm(result, solved[1])
    return result


def halving_chain(n):
    return 2 * np.eye(n, dtype=int) - np.eye(n, k=1, dtype=int)


def arrow(n):
    A = np.eye(n, dtype=int)
    A[0] = A[:, 0] = 1
    return A


def solution(A, b):
    problem = blockip.Problem(A, row_lower=b, row_upper=b, lower=-9, upper=9, integer=False)
    return blockip.solve(problem, method="integralize").exact_x.tolist()


@pytest.mark.parametrize("kind", ["", "hinges"])
def test_it_agrees_with_enumeration_and_an_exact_lp(kind):
    for seed in range(15):
        rng = random.Random(f"{kind}{seed}")
        assert_solves(random_data(rng, *rng.choice([(3, 1), (2, 2), (1, 2)]), kind), "integralize")


def test_the_fractionality_is_that_of_all_inverses():
    rng = np.random.default_rng(1)
    for _ in range(60):
        shape, top = rng.integers(1, 6, 2), rng.choice([1, 1, 2, 5])
        A = rng.integers(-top, top + 1, shape) * (rng.random(shape) < rng.choice([0.4, 0.9]))
        assert fractionality(A) == by_inverting(A), A


def test_the_denominator_from_bricks_is_a_multiple_of_the_least():
    rng = np.random.default_rng(2)
    for _ in range(25):
        bricks = sp.block_diag(list(rng.choice([-1, 1, 2], (3, 1, 3)))).toarray()
        A = np.vstack([rng.choice([-1, 1, 1, 2], (rng.integers(1, 3), 9)), bricks])
        found = denominators._of_bricks(Matrix.from_dense(A), math.inf, Limits())
        assert found % fractionality(A) == 0, A


def test_it_does_not_grow_with_the_number_of_bricks():
    def nfold(count):
        return sp.vstack([np.tile([[1, 0, 2]], count), sp.block_diag([[[1, 1, 1]]] * count)])

    assert (
        fractionality(nfold(3)) == fractionality(nfold(2000)) == fractionality(nfold(2000).T) == 2
    )


def test_networks_are_whole_and_odd_cycles_half_integral():
    def cycle(n):
        return sp.eye_array(n) + sp.eye_array(n, k=1) + sp.eye_array(n, k=1 - n)

    assert (fractionality(cycle(1000)), fractionality(cycle(1001))) == (1, 2)


@pytest.mark.parametrize("n", [3, 7, 10])
def test_a_chain_of_treewidth_one_needs_an_exponential_denominator(n):
    assert fractionality(halving_chain(n)) == 2**n <= fractionality_bound(2, n.bit_length())
    assert solution(halving_chain(n), np.eye(n)[-1])[0] == Fraction(1, 2**n)


@pytest.mark.parametrize("n", [4, 7, 9])
def test_a_four_block_matrix_of_ones_needs_a_denominator_that_grows(n):
    assert fractionality(arrow(n)) == math.lcm(*range(1, n - 1))
    assert solution(arrow(n), np.eye(n)[0])[0] == Fraction(-1, n - 2)


def test_a_quadratic_cost_has_no_bounded_fractionality():
    squares = blockip.Quadratic(1)
    problem = blockip.Problem([[1] * 7], row_lower=1, row_upper=1, objective=squares, integer=False)
    with pytest.raises(blockip.ModelError, match="not piecewise linear"):
        blockip.solve(problem, method="integralize")
    assert blockip.solve(problem, method="few_rows").exact_x.tolist() == [Fraction(1, 7)] * 7


@pytest.mark.parametrize(
    "problem",
    [
        lambda: shuffled_problem("nfold_mixed", 1000),
        lambda: blockip.Problem([[1, 1]], row_lower=0.1234567, row_upper=1, integer=False),
    ],
)
def test_a_scaling_that_is_too_large_is_declined(problem):
    with pytest.raises(blockip.ModelError, match="a denominator of more than 100,000"):
        blockip.solve(problem(), method="integralize")


def test_an_unbounded_program_stays_unbounded():
    problem = blockip.Problem(
        [[2, -3]], row_lower=0.5, row_upper=0.5, objective=[-1, 0], integer=[False, True]
    )
    assert blockip.solve(problem, method="integralize").status == "unbounded"


def test_an_nfold_with_a_half_integral_continuous_part():
    rng, bricks = np.random.default_rng(1), 40
    linking, local = rng.integers(-2, 3, (2, bricks, 4)), rng.integers(1, 4, (bricks, 1, 4))
    linking[:, :, 3], local[:, :, 3] = [[0], [0]], 2
    linking[0, :, 3] = 1
    A = sp.vstack([linking.reshape(2, -1), sp.block_diag(list(local))])
    b, costs = A @ rng.integers(0, 5, 4 * bricks), rng.integers(-99, 100, 4 * bricks)
    whole = np.arange(4 * bricks) % 4 < 3
    problem = blockip.Problem(A, row_lower=b, row_upper=b, upper=4, objective=costs, integer=whole)
    result = blockip.solve(problem, method="integralize")
    assert (result.proof, "scaled by 2," in result.message) == ("exact", True)
    assert float(result.objective) == pytest.approx(blockip.solve(problem, "highs").objective)


def test_the_grid_holds_the_breakpoints():
    objective = blockip.PiecewiseLinear.absolute_deviation([Fraction(1, 3), 0])
    problem = blockip.Problem([[1, 1]], row_upper=3, upper=2, integer=[0, 1], objective=objective)
    assert blockip.solve(problem, "integralize").objective == 0
