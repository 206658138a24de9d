"""Exact dense linear algebra. This is the one module that talks to FLINT.

Matrices go in and come out as two-dimensional integer arrays (`blockip.model.integers`). A
rational result is a pair: numerators, and their least positive common denominator. FLINT holds
the GIL and cannot be interrupted, so callers keep the matrices small.
"""

from __future__ import annotations

from typing import Any

import flint
import numpy as np

from blockip.model import integers


def _to_flint(matrix: np.ndarray) -> Any:
    return flint.fmpz_mat(matrix.shape[0], matrix.shape[1], matrix.ravel().tolist())


def _from_flint(matrix: Any) -> np.ndarray:
    entries = integers.compact(list(map(int, matrix.entries())))
    return entries.reshape(matrix.nrows(), matrix.ncols())


def _from_rationals(matrix: Any) -> tuple[np.ndarray, int]:
    numerators, denominator = matrix.numer_denom()
    return _from_flint(numerators), int(denominator)


def _identity(size: int) -> np.ndarray:
    return np.eye(size, dtype=np.int64)


def rank(matrix: np.ndarray) -> int:
    return int(_to_flint(matrix).rank())


def determinant(matrix: np.ndarray) -> int:
    return int(_to_flint(matrix).det())


def hermite(matrix: np.ndarray) -> np.ndarray:
    """The Hermite form under row operations: echelon, positive pivots, zero rows last."""
    return _from_flint(_to_flint(matrix).hnf()) if matrix.size else matrix.copy()


def hermite_with_transform(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Hermite form H, and a unimodular U with U @ matrix == H."""
    if not matrix.size:
        return matrix.copy(), _identity(len(matrix))
    form, transform = _to_flint(matrix).hnf(transform=True)
    return _from_flint(form), _from_flint(transform)


def lll(rows: np.ndarray) -> np.ndarray:
    """An LLL-reduced basis of the lattice of these independent rows."""
    return _from_flint(_to_flint(rows).lll()) if rows.size else rows.copy()


def lll_with_transform(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An LLL-reduced basis B of these independent rows, and a unimodular U with U @ rows == B."""
    if not rows.size:
        return rows.copy(), _identity(len(rows))
    reduced, transform = _to_flint(rows).lll(transform=True)
    return _from_flint(reduced), _from_flint(transform)


def pivot_columns(echelon: np.ndarray) -> np.ndarray:
    """The first nonzero column of each nonzero row."""
    nonzero = echelon != 0
    return nonzero[nonzero.any(axis=1)].argmax(axis=1) if echelon.size else np.zeros(0, np.int64)


def rref(matrix: np.ndarray) -> tuple[np.ndarray, int, np.ndarray]:
    """The reduced echelon form without its zero rows: numerators, denominator, pivot columns."""
    if not matrix.size:
        return matrix[:0].copy(), 1, np.zeros(0, np.int64)
    form, count = flint.fmpq_mat(_to_flint(matrix)).rref()
    numerators, denominator = _from_rationals(form)
    return numerators[:count], denominator, pivot_columns(numerators)


def solve(matrix: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, int] | None:
    """A rational x with matrix @ x == right, as numerators and denominator; None if there is none.

    The matrix may have any shape and rank; columns that are not needed get 0. `right` is a vector
    or a matrix.
    """
    rows, columns = matrix.shape
    sides = right[:, None] if right.ndim == 1 else right
    shape = (columns, *right.shape[1:])
    if rows == columns and sides.size:
        try:
            numerators, denominator = _from_rationals(_to_flint(matrix).solve(_to_flint(sides)))
            return numerators.reshape(shape), denominator
        except ZeroDivisionError:
            pass  # The matrix is singular, and the echelon form decides.
    form, denominator, pivots = rref(np.hstack([matrix, sides]))
    if (pivots >= columns).any():
        return None
    numerators = np.zeros((columns, sides.shape[1]), form.dtype)
    numerators[pivots] = form[:, columns:]
    divisor = integers.common_divisor(np.append(numerators.astype(object), denominator))
    return integers.divide(numerators, divisor).reshape(shape), denominator // divisor


def smith(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Smith form S, and unimodular U and V with U @ matrix @ V == S.

    S is diagonal and not negative, and each entry of its diagonal divides the next.
    """
    rows, columns = matrix.shape
    form, left, right = matrix, _identity(rows), _identity(columns)
    while True:
        # Hermite forms of the rows and of the columns, in turn, end at a diagonal matrix.
        form, transform = hermite_with_transform(form)
        left = integers.matmul(transform, left)
        form, transform = (part.T for part in hermite_with_transform(form.T))
        right = integers.matmul(right, transform)
        diagonal = [entry for entry in form.diagonal().tolist() if entry]
        if np.count_nonzero(form) > len(diagonal):
            continue
        broken = [k for k in range(1, len(diagonal)) if diagonal[k] % diagonal[k - 1]]
        if not broken:
            return form, left, right
        # With the next column added to it, the earlier entry falls to the divisor of the two.
        transform = _identity(columns)
        transform[broken[0], broken[0] - 1] = 1
        form, right = integers.matmul(form, transform), integers.matmul(right, transform)
