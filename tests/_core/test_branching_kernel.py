"""The compiled branch-and-bound against enumeration, with cuts from the first nodes on."""

import numpy as np
import pytest
import scipy.sparse as sp

from blockip._core.branching import BranchAndBound, Outcome
from blockip._core.limits import Limits
from blockip._core.propagation import Kind
from blockip._core.safe_bound import NO_LIMIT, IntegerLP


def loaded(A, row_lower, row_upper, lower, upper, kinds, cut_after, memory=10**8):
    rows, kernel = sp.csr_array(A), BranchAndBound(Limits(memory=memory))
    kernel.cut_after = cut_after
    matrix = rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data
    kernel.load(*matrix, row_lower, row_upper, lower, upper, 0 * lower, kinds.astype(np.uint8))
    return kernel


@pytest.mark.parametrize("size", [5, 50, 2**31, 2**53], ids=["5", "50", "2^31", "2^53"])
def test_it_is_an_exact_oracle_under_changing_costs(size):
    rng = np.random.default_rng(size)
    for turn in range(60):
        m, n = rng.integers(2, 6), rng.integers(5, 9)
        lower = rng.integers(-2, 1, n)
        upper = lower + rng.integers(1, 4, n)
        A = rng.integers(-size // 3, size, (m, n)) * (rng.random((m, n)) < 0.8)
        A = np.where(rng.random((m, n)) < 0.6 * (turn % 2), A % 7, A)
        points = np.indices(upper - lower + 1).reshape(n, -1).T + lower
        rows = points @ A.T
        middle = rng.choice(rows)
        high = middle + rng.integers(0, 2, m) * rng.integers(0, size, m)
        low = np.where(rng.random(m) < 0.4, middle + 1 - rng.integers(0, size, m), -NO_LIMIT)
        points = points[((rows >= low) & (rows <= high)).all(axis=1)]
        kinds = rng.choice([Kind.INTEGER, Kind.IMPLIED], n)
        kernel = loaded(A, low, high, lower, upper, kinds, turn % 3, rng.choice([100, 10**8]))
        for unit in (1, 2**45, 1):
            cost = rng.integers(-50, 50, n) * unit + rng.integers(-3, 3, n)
            expected = (points @ cost).min(initial=NO_LIMIT)
            assert kernel.minimise(cost) == Outcome.FINISHED
            assert kernel.cutoff == expected
            assert not len(points) or cost @ kernel.solution() == expected
            assert kernel.minimise(cost, expected) == Outcome.FINISHED
            assert kernel.solution() is None


def test_cuts_keep_the_optimum_of_a_mixed_program():
    rng = np.random.default_rng(11)
    for _ in range(60):
        A = rng.integers(-9, 40, (4, 12)) * rng.choice([1, 1001]) + rng.integers(0, 3, (4, 12))
        upper = rng.integers(1, 4, 12)
        side = A @ upper // 2
        low = np.where(rng.random(4) < 0.3, side - abs(side) // 9, -NO_LIMIT)
        kinds = np.repeat([Kind.CONTINUOUS, Kind.INTEGER], [2, 10])
        cost = -(A.sum(axis=0) + rng.integers(0, 20, 12)) * kinds
        kernels = [loaded(A, low, side, 0 * upper, upper, kinds, nodes) for nodes in (-1, 1)]
        for kernel in kernels:
            kernel.minimise(cost)
        assert max(k.bound() for k in kernels) <= min(k.cutoff for k in kernels)
        assert kernels[0].bound() == kernels[1].bound()


def test_a_node_limit_leaves_a_valid_bound():
    A, ones = np.random.default_rng(1).integers(100, 200, (2, 16)), np.ones(16, np.int64)
    side, cost = A.sum(axis=1) // 2, -A.sum(axis=0)
    kernel = loaded(A, side - NO_LIMIT // 2, side, 0 * ones, ones, ones, -1)
    assert kernel.minimise(cost, node_limit=5) == Outcome.PAUSED
    bound = kernel.bound()
    assert kernel.minimise(cost) == Outcome.FINISHED
    assert -side.sum() <= bound <= kernel.cutoff


def integer_lp(A, row_lower, row_upper, lower, upper, cost):
    rows, lp = sp.csr_array(np.array(A)), IntegerLP()
    arrays = (rows.indptr, rows.indices, rows.data, row_lower, row_upper, lower, upper, cost)
    lp.load(*(np.array(array, np.int64) for array in arrays))
    return lp


def test_multipliers_that_leave_an_endless_column_a_gain_prove_nothing():
    lp = integer_lp([[1]], [4], [NO_LIMIT], [0], [NO_LIMIT], [1])
    assert lp.bound(np.array([1.0])) == 4
    assert lp.bound(np.array([2.0])) is None


def test_a_bound_whose_sums_leave_128_bits_is_not_wrapped():
    rng, big = np.random.default_rng(1), 2**61
    for _ in range(100):
        A, upper = rng.integers(1, big, (1, 3)), rng.integers(1, big, 3)
        lp = integer_lp(A, [0], [NO_LIMIT], [0] * 3, upper, [0] * 3)
        bound = lp.bound(np.array([0.75]))
        assert bound is None or bound <= -(A[0].astype(object) @ upper.astype(object)) // 2


def test_a_continuous_column_without_a_bound_keeps_its_fractional_end():
    ends = np.array([[-NO_LIMIT], [3], [-NO_LIMIT], [NO_LIMIT]])
    kernel = loaded(np.array([[2]]), *ends, np.array([Kind.CONTINUOUS]), -1)
    kernel.minimise(np.array([-10]))
    assert kernel.bound() <= -15
