"""The integer solutions of a system of equations, for dense integer arrays."""

from __future__ import annotations

import numpy as np

from blockip.lattice import flint
from blockip.model import integers


def kernel_basis(matrix: np.ndarray) -> np.ndarray:
    """An LLL-reduced basis, in rows, of the lattice of all integer x with matrix @ x == 0."""
    form, transform = flint.hermite_with_transform(matrix.T)
    return flint.lll(integers.compact(transform[len(flint.pivot_columns(form)) :]))


def integer_solutions(
    matrix: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """A short integer x with matrix @ x == right, and `kernel_basis`. None proves there is no x."""
    form, transform = flint.hermite_with_transform(matrix.T)
    rank = len(flint.pivot_columns(form))
    # The transform is unimodular, so x = weights @ transform is whole exactly if the weights are,
    # and the equations fix the first `rank` of them.
    solved = flint.solve(form[:rank].T, right)
    if solved is None or solved[1] != 1:
        return None
    basis = flint.lll(integers.compact(transform[rank:]))
    return shortened(integers.matmul(transform[:rank].T, solved[0]), basis), basis


def integer_solution(matrix: np.ndarray, right: np.ndarray) -> np.ndarray | None:
    """A short integer x with matrix @ x == right. None proves that there is none."""
    solutions = integer_solutions(matrix, right)
    return None if solutions is None else solutions[0]


def shortened(point: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The point less a lattice vector near it, found by rounding its coordinates in the basis."""
    if not len(basis):
        return point
    solved = flint.solve(integers.matmul(basis, basis.T), integers.matmul(basis, point))
    assert solved is not None  # The Gram matrix of a basis is regular.
    numerators, denominator = solved
    nearest = integers.divide(integers.add(numerators, denominator // 2), denominator)
    return integers.add(point, -integers.matmul(basis.T, nearest))


def fundamental_circuits(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One circuit for each column outside a basis of the columns, and those free columns."""
    form, denominator, pivots = flint.rref(matrix)
    free = np.delete(np.arange(matrix.shape[1]), pivots)
    rays = np.zeros((len(free), matrix.shape[1]), form.dtype)
    rays[np.arange(len(free)), free] = denominator  # It is an entry of the form, and so it fits.
    rays[:, pivots] = -form[:, free].T
    return primitive(integers.compact(rays)), free


def primitive(rows: np.ndarray) -> np.ndarray:
    """Each of these nonzero rows, divided by its common divisor."""
    return integers.divide(rows, np.gcd.reduce(rows, axis=1, keepdims=True, initial=0))
