"""The simplex kernel against SciPy, and the safe bound on its multipliers."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import milp

from blockip._core.safe_bound import NO_LIMIT, IntegerLP
from blockip._core.simplex import LpStatus, Simplex


def intervals(rng, centre):
    lower = centre - rng.integers(0, 3, len(centre)).astype(float)
    upper = centre + rng.integers(0, 3, len(centre)).astype(float)
    lower[rng.random(len(centre)) < 0.15] = -np.inf
    upper[rng.random(len(centre)) < 0.3] = np.inf
    return lower, upper


def random_vectors(rng, A):
    x = rng.integers(-3, 4, A.shape[1])
    noise = rng.integers(-6, 7, len(A)) * (rng.random() < 0.4)
    cost = rng.integers(-5, 6, len(x)).astype(float)
    return (*intervals(rng, A @ x + noise), *intervals(rng, x), cost)


def compressed(A, dtype):
    rows = sp.csr_array(A)
    return rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data.astype(dtype)


def integer_lp(A, vectors):
    lp = IntegerLP()
    whole = [np.clip(v, -NO_LIMIT, NO_LIMIT).astype(np.int64) for v in vectors]
    lp.load(*compressed(A, np.int64), *whole)
    return lp


@pytest.mark.parametrize("size", [3, 8, 40])
def test_warm_solves_agree_with_scipy_and_can_be_certified(size):
    rng = np.random.default_rng(size)
    for _ in range(20):
        shape = rng.integers(1, size + 1, 2)
        A = rng.integers(-4, 5, shape) * (rng.random(shape) < 0.5)
        simplex = Simplex()
        simplex.load(*compressed(A, float), *random_vectors(rng, A))
        for step in range(4):
            if step == 2:
                A = np.vstack([A, rng.integers(-2, 3, A.shape[1])])
                simplex.append_row(np.arange(A.shape[1]), A[-1].astype(float), 0, 0)
            if step == 3:
                A = np.column_stack([A, rng.integers(-2, 3, len(A))])
                simplex.append_column(np.arange(len(A)), A[:, -1].astype(float), 0, 0, 0)
            vectors = row_lower, row_upper, lower, upper, cost = random_vectors(rng, A)
            simplex.update(*vectors)
            status = simplex.solve()
            peer = milp(cost, constraints=(A, row_lower, row_upper), bounds=(lower, upper))
            assert (status == LpStatus.LP_OPTIMAL) == (peer.status == 0)
            if status == LpStatus.LP_OPTIMAL:
                assert simplex.objective == pytest.approx(peer.fun, abs=1e-6)
                bound = integer_lp(A, vectors).bound(simplex.duals())
                if size <= 8 or bound is not None:
                    assert bound == pytest.approx(peer.fun, abs=1e-6)
            elif status == LpStatus.LP_INFEASIBLE:
                assert peer.status == 2
                assert size > 8 or integer_lp(A, vectors).is_refuted_by(simplex.duals())
            else:
                assert status == LpStatus.LP_UNBOUNDED
                assert cost @ simplex.unbounded_ray() < 0


def test_a_free_column_gets_exact_multipliers():
    lp = integer_lp(np.array([[3]]), ([1], [np.inf], [-np.inf], [np.inf], [1]))
    assert lp.bound(np.array([1 / 3])) == Fraction(1, 3)
    assert lp.bound(np.array([0.3])) is None


def test_wrong_multipliers_prove_nothing_false():
    lp = integer_lp(np.array([[1, 1]]), ([1], [np.inf], [0, 0], [1, 1], [2, 3]))
    for y in (-5.0, 0.0, 2.5, 1e17, 1e300, np.nan, np.inf):
        bound = lp.bound(np.array([y]))
        assert bound is None or bound <= 2
        assert not lp.is_refuted_by(np.array([y]))


def test_a_sum_beyond_128_bits_is_not_wrapped():
    big = 2**61
    lp = integer_lp(np.array([[big]]), ([0], [np.inf], [-big], [big], [0]))
    bound = lp.bound(np.array([2.0**40]))
    assert bound is None or bound == -(2**162)
