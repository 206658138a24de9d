import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from blockip import circuits, graver_basis
from blockip.lattice import flint, in_mixed_graver_basis, mixed_graver_basis, mixed_norm_bound

FLAGS = [1, 1, 0, 0, 0]


def random_matrices(count):
    rng = np.random.default_rng(0)
    return [rng.integers(-2, 3, (rng.integers(1, 3), 5)) for _ in range(count)]


def is_minimal(A, g):
    """By linear programs: no part of g with a smaller integer part, or none, is in the kernel."""
    g = np.array(g, float)
    for part in itertools.product(*(range(int(abs(size)) + 1) for size in g[:2])):
        if part != tuple(np.abs(g[:2])):
            bounds = [(size, size) for size in part] + [(0, abs(size)) for size in g[2:]]
            most = linprog(-np.ones(5), A_eq=A * np.sign(g), b_eq=np.zeros(len(A)), bounds=bounds)
            if most.status == 0 and most.fun < -1e-7:
                return False
    return True


def test_pure_cases_are_the_graver_basis_and_the_circuits():
    for A in random_matrices(6):
        assert mixed_graver_basis(A, True).tolist() == graver_basis(A).tolist()
        assert mixed_graver_basis(A, False).tolist() == circuits(A).tolist()


def test_basic_elements_are_members_within_the_norm_bounds():
    for A in random_matrices(12):
        rows, largest = len(A), int(np.abs(A).max())
        patterns = (2 * largest + 1) ** rows
        first_bound = (2 * rows * largest * patterns + 1) ** rows + patterns
        for g in mixed_graver_basis(A, FLAGS):
            assert in_mixed_graver_basis(A, FLAGS, g) and not in_mixed_graver_basis(A, FLAGS, 2 * g)
            assert np.abs(g).sum() <= min(mixed_norm_bound(A), first_bound)


def test_membership_and_the_list_agree_with_linear_programs():
    rng, verdicts = np.random.default_rng(1), []
    for A in random_matrices(25):
        listed = mixed_graver_basis(A, FLAGS)
        known = {tuple(sign * g) for g in listed for sign in (1, -1)}
        for _ in range(6):
            u, v = listed[rng.integers(len(listed), size=2)]
            g = u + v * (rng.choice([-1, 1]) if v[:2].any() else Fraction(1, 7))
            if g[:2].any():
                verdicts.append(is_minimal(A, g))
                assert in_mixed_graver_basis(A, FLAGS, g) == verdicts[-1]
                used = A[:, 2:][:, g[2:] != 0]
                basic = flint.rank(used) == used.shape[1]
                assert (tuple(g) in known) == (verdicts[-1] and basic)
    assert 10 < sum(verdicts) < len(verdicts) - 10


@pytest.mark.parametrize("half", [1, 2, 3, 4])
def test_an_nfold_has_a_mixed_element_that_grows_with_n(half):
    # The rows and the columns of a square of bits have no equal partial sums, but equal totals.
    bits = 2 ** np.arange(half * half, dtype=object).reshape(half, half)
    shares = [Fraction(s, bits.sum()) for s in [*bits.sum(axis=1), *bits.sum(axis=0)]]
    signs, n = [1] * half + [-1] * half, 2 * half
    g = np.array([[-sign, sign * s, sign * (1 - s)] for sign, s in zip(signs, shares)]).ravel()
    A = np.vstack([np.tile(np.eye(3, dtype=int), n), np.kron(np.eye(n, dtype=int), [[1, 1, 1]])])
    assert in_mixed_graver_basis(A, [1, 0, 0] * n, g)
    assert np.abs(g).sum() == 2 * n
    assert np.abs(graver_basis(A)).sum(axis=1).max() <= 6
