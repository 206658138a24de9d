import itertools

import numpy as np
import pytest

from blockip.lattice import flint
from blockip.lattice.kernel import integer_solution, kernel_basis


def random_matrices(count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        shape = rng.integers(0, 5, 2)
        yield rng.integers(-6, 7, shape) * (rng.random(shape) < 0.7)


def test_smith_form_has_unimodular_transforms_and_a_chain_of_divisors():
    for matrix in [*random_matrices(150), np.diag([6, 10, 15]), np.array([[10**30, 4], [6, 0]])]:
        form, left, right = flint.smith(matrix)
        assert (left.astype(object) @ matrix @ right == form).all()
        assert abs(flint.determinant(left)) == abs(flint.determinant(right)) == 1
        rank = flint.rank(matrix)
        diagonal = form.diagonal()[:rank].tolist()
        assert np.count_nonzero(form) == rank and all(entry > 0 for entry in diagonal)
        assert all(b % a == 0 for a, b in itertools.pairwise(diagonal))


def test_solve_takes_any_shape_and_rank():
    for matrix in random_matrices(150):
        right = np.arange(len(matrix)) - 1
        solved = flint.solve(matrix, right)
        assert (solved is None) == (flint.rank(np.c_[matrix, right]) > flint.rank(matrix))
        if solved is not None:
            assert (matrix @ solved[0] == solved[1] * right).all()


def test_kernel_basis_spans_every_integer_solution():
    for matrix in [np.array([[2, 1, 1]]), *random_matrices(150)]:
        basis = kernel_basis(matrix)
        assert len(basis) == matrix.shape[1] - flint.rank(matrix)
        assert not (matrix @ basis.T).any()
        assert (flint.smith(basis)[0].diagonal() == 1).all()


def test_integer_solution_finds_a_planted_right_side():
    for matrix in random_matrices(150):
        right = matrix.astype(object) @ (np.arange(matrix.shape[1]).astype(object) * 10**25 + 1)
        assert (matrix.astype(object) @ integer_solution(matrix, right) == right).all()


@pytest.mark.parametrize(
    "matrix, right", [([[0, 4, -1], [8, 0, 1]], [0, -19]), ([[1, 1], [2, 2]], [1, 3]), ([[0]], [1])]
)
def test_integer_solution_proves_that_there_is_none(matrix, right):
    assert integer_solution(np.array(matrix), np.array(right)) is None
