"""Sparse linear algebra that is guessed modulo a prime, and then checked in integers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from blockip._core.echelon import PRIME, Echelon, fractions
from blockip._core.limits import Limits
from blockip.lattice import flint
from blockip.model import integers
from blockip.model.matrix import Matrix

# FLINT cannot be interrupted, and solves a dense system of this size in about a second.
DENSE_ROWS = 500
# Products of long integers that may be held at once.
WIDE_PRODUCTS = 1 << 20


@dataclass(frozen=True)
class Form:
    """A reduced echelon form modulo the prime.

    Attributes
    ----------
    rows, pivots : its rows, and the column in which each has its 1
    independent : the rows of the input that span it, in rising order
    """

    rows: Matrix
    pivots: np.ndarray
    independent: np.ndarray


def residues(matrix: Matrix) -> Matrix:
    reduced = matrix.with_data((matrix.data % PRIME).astype(np.int64, copy=False))
    return reduced if reduced.data.all() else reduced.keeping(reduced.data != 0)


def insert(
    echelon: Echelon, rows: Matrix, *, join: bool = True, report: bool = False
) -> tuple[np.ndarray, Matrix]:
    """`Echelon.insert` for rows of residues, the short ones first."""
    indptr, indices, data = map(np.ascontiguousarray, (rows.indptr, rows.indices, rows.data))
    order = np.argsort(rows.row_lengths, kind="stable")
    pivots, reduced = echelon.insert(indptr, indices, data, order, join, report)
    return pivots, Matrix(rows.shape, *reduced) if report else rows


def echelon_form(
    rows: Matrix, limits: Limits, price: np.ndarray | None = None, budget: int = 2**62
) -> Form:
    """The form whose pivots come first by `price`; without one, the form that fills in least."""
    if price is None:
        echelon = Echelon(column_lengths(rows), 1, limits, budget)
    else:
        echelon = Echelon(price, 0, limits, budget)
    return _form(echelon, rows)


def _form(echelon: Echelon, rows: Matrix) -> Form:
    independent = np.flatnonzero(insert(echelon, rows)[0] >= 0)
    pivots, arrays = echelon.form()
    return Form(Matrix((len(pivots), rows.shape[1]), *arrays), pivots, independent)


def column_lengths(matrix: Matrix) -> np.ndarray:
    return np.bincount(matrix.indices, minlength=matrix.shape[1]).astype(float)


def recovered(rows: Matrix, margin: int = 1) -> tuple[Matrix, np.ndarray]:
    """Residues as fractions: integer rows and a denominator for each, which is 0 on failure."""
    tops, bottoms = fractions(np.ascontiguousarray(rows.data), margin)
    denominators = np.ones(rows.shape[0], object)
    proper = np.flatnonzero(bottoms != 1)
    np.lcm.at(denominators, rows.rows[proper], bottoms[proper].astype(object))
    denominators = integers.compact(denominators)
    factors = integers.divide(denominators[rows.rows], np.maximum(bottoms, 1))
    result = rows.with_data(integers.multiply(tops, factors))
    return result.keeping(result.data != 0), denominators


def combination(
    targets: Matrix, basis: Matrix, pivots: np.ndarray, limits: Limits, dense_rows: int = DENSE_ROWS
) -> tuple[Matrix, np.ndarray] | None:
    """Integers C and d > 0 with C @ basis == d[:, None] * targets, checked exactly.

    None if none are found. The `pivots` are columns on which the basis is a regular matrix.
    """
    size = len(pivots)
    system = stacked([basis, targets]).take(columns=pivots).T
    price = column_lengths(system)
    price[size:] = np.inf
    form = _form(Echelon(price, 1, limits), residues(system))
    if len(form.pivots) < size or basis.shape[0] != size:
        return None
    solved = form.rows.take(np.argsort(form.pivots), np.arange(size, system.shape[1]))
    factors, scales = recovered(solved.T)
    if scales.all() and _holds(factors, basis, scales, targets, limits):
        return factors, scales
    if size > dense_rows:
        return None
    limits.check()
    dense = system.dense()
    solution = flint.solve(dense[:, :size], dense[:, size:])
    assert solution is not None  # The system is regular modulo the prime.
    factors = Matrix.from_dense(solution[0].T)
    scales = integers.compact([solution[1]] * targets.shape[0])
    return (factors, scales) if _holds(factors, basis, scales, targets, limits) else None


def _holds(
    factors: Matrix, basis: Matrix, scales: np.ndarray, targets: Matrix, limits: Limits
) -> bool:
    both = stacked([factors.T, diagonal(-scales)]).T
    return not product(both, stacked([basis, targets]), limits).nnz


def product(left: Matrix, right: Matrix, limits: Limits) -> Matrix:
    """The exact product of two sparse matrices."""
    shape = (left.shape[0], right.shape[1])
    sizes = max(1, integers.magnitude(left.data)) * max(1, integers.magnitude(right.data))
    narrow = sizes * max(1, int(left.row_lengths.max(initial=0))) < integers.MACHINE_LIMIT
    lengths = right.row_lengths[left.indices]
    # Slices of rows bound the memory of long integers, and the time between looks at the clock.
    slices = integers.offsets(lengths)[left.indptr[:-1]] // (WIDE_PRODUCTS * (32 if narrow else 1))
    parts = []
    for rows in np.split(np.arange(shape[0]), np.flatnonzero(np.diff(slices)) + 1):
        limits.check()
        part = left.take(rows)
        if narrow:
            result = _scipy(part) @ _scipy(right)
            result.eliminate_zeros()
            arrays = (a.astype(np.int64) for a in (result.indptr, result.indices, result.data))
            parts.append(Matrix((len(rows), shape[1]), *arrays))
            continue
        terms = right.take(part.indices)
        data = integers.multiply(terms.data, part.data[terms.rows])
        parts.append(
            Matrix.from_entries((len(rows), shape[1]), part.rows[terms.rows], terms.indices, data)
        )
    return stacked(parts)


def _scipy(matrix: Matrix) -> scipy.sparse.csr_array:
    data = matrix.data.astype(np.int64, copy=False)
    return scipy.sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def stacked(parts: list[Matrix]) -> Matrix:
    """The rows of the matrices, one after another."""
    lengths = np.concatenate([part.row_lengths for part in parts])
    return Matrix(
        (len(lengths), parts[0].shape[1]),
        integers.offsets(lengths),
        np.concatenate([part.indices for part in parts]),
        np.concatenate([part.data for part in parts]),
    )


def diagonal(entries: np.ndarray) -> Matrix:
    places = np.arange(len(entries))
    return Matrix.from_entries((len(entries),) * 2, places, places, entries)


def added(first: Matrix, second: Matrix, sign: int = 1) -> Matrix:
    """first + sign * second."""
    return Matrix.from_entries(
        first.shape,
        np.r_[first.rows, second.rows],
        np.r_[first.indices, second.indices],
        np.concatenate([first.data, sign * second.data]),
    )
