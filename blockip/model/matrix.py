"""A sparse matrix of integers of any size."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from blockip._core import sparse
from blockip.model import integers, numbers
from blockip.model.errors import ModelError
from blockip.model.numbers import Rationals


@dataclass(frozen=True, eq=False)
class Matrix:
    """Compressed rows with int64 indices, and an integer array as `data`.

    No entry is zero or repeated. The columns of a row come in any order.
    """

    shape: tuple[int, int]
    indptr: np.ndarray
    indices: np.ndarray
    data: np.ndarray

    @classmethod
    def from_entries(
        cls, shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray, data: np.ndarray
    ) -> Matrix:
        """From coordinates and an integer array. Repeated entries add up; zeros are dropped."""
        rows, columns = np.asarray(rows, np.int64), np.asarray(columns, np.int64)
        order = np.argsort(rows, kind="stable")
        indptr = integers.offsets(np.bincount(rows, minlength=shape[0]))
        return cls(shape, indptr, columns[order], data[order])._cleaned()

    @classmethod
    def from_dense(cls, values: np.ndarray) -> Matrix:
        """From a two-dimensional integer array."""
        rows, columns = np.nonzero(values)
        return cls.from_entries(values.shape, rows, columns, values[rows, columns])

    def _cleaned(self) -> Matrix:
        matrix = self
        if sparse.has_repeats(self.indptr, self.indices, self.shape[1]):
            order = np.lexsort((self.indices, self.rows))
            rows, columns = self.rows[order], self.indices[order]
            first = np.flatnonzero(np.r_[True, (np.diff(rows) != 0) | (np.diff(columns) != 0)])
            data = integers.segment_sums(self.data[order], np.r_[first, len(order)])
            indptr = integers.offsets(np.bincount(rows[first], minlength=self.shape[0]))
            matrix = Matrix(self.shape, indptr, columns[first], data)
        return matrix if matrix.data.all() else matrix.keeping(matrix.data != 0)

    @property
    def nnz(self) -> int:
        return len(self.data)

    @cached_property
    def row_lengths(self) -> np.ndarray:
        return np.diff(self.indptr)

    @cached_property
    def rows(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(self.shape[0]), self.row_lengths)

    @cached_property
    def T(self) -> Matrix:
        """The transpose, whose rows list their columns in rising order."""
        wide = self.data.dtype == object
        carried = np.arange(self.nnz) if wide else self.data
        given = [np.ascontiguousarray(a, np.int64) for a in (self.indptr, self.indices, carried)]
        indptr, indices, data = sparse.transpose(given[0], given[1], given[2], self.shape[1])
        return Matrix(self.shape[::-1], indptr, indices, self.data[data] if wide else data)

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        """The product with an integer array."""
        if self.data.dtype == x.dtype == np.int64:
            x = np.ascontiguousarray(x)
            result = sparse.product(self.indptr, self.indices, self.data, x, integers.MACHINE_LIMIT)
            if result is not None:
                return result
        return integers.segment_sums(integers.multiply(self.data, x[self.indices]), self.indptr)

    def equals(self, other: Matrix) -> bool:
        """Whether both hold the same entries in the same order."""
        pairs = (
            (self.indptr, other.indptr),
            (self.indices, other.indices),
            (self.data, other.data),
        )
        return self.shape == other.shape and all(a is b or np.array_equal(a, b) for a, b in pairs)

    def keeping(self, mask: np.ndarray) -> Matrix:
        """The matrix of the same shape with only the masked entries."""
        indptr = integers.offsets(mask)[self.indptr]
        return Matrix(self.shape, indptr, self.indices[mask], integers.compact(self.data[mask]))

    def with_data(self, data: np.ndarray) -> Matrix:
        """The same pattern with other nonzero entries."""
        return Matrix(self.shape, self.indptr, self.indices, data)

    def take(self, rows: np.ndarray | None = None, columns: np.ndarray | None = None) -> Matrix:
        """The submatrix of these rows and these distinct columns, in this order. None means all."""
        matrix = self
        if rows is not None:
            lengths = self.row_lengths[rows]
            entries = integers.ranges(self.indptr[rows], lengths)
            shape = (len(rows), self.shape[1])
            matrix = Matrix(
                shape, integers.offsets(lengths), self.indices[entries], self.data[entries]
            )
        if columns is None:
            return matrix
        position = np.full(self.shape[1], -1)
        position[columns] = np.arange(len(columns))
        indices = position[matrix.indices]
        shape = (matrix.shape[0], len(columns))
        return Matrix(shape, matrix.indptr, indices, matrix.data).keeping(indices >= 0)

    def row_divisors(self) -> np.ndarray:
        """The greatest common divisor of each row; 0 for an empty one."""
        if self.data.dtype == np.int64:
            return sparse.row_divisors(self.indptr, self.data)
        pairs = zip(self.indptr[:-1].tolist(), self.indptr[1:].tolist())
        return integers.compact([integers.common_divisor(self.data[a:b]) for a, b in pairs])

    def rows_touching(self, columns: np.ndarray) -> np.ndarray:
        """Which rows have an entry in one of the masked columns."""
        if not columns.any():
            return np.zeros(self.shape[0], bool)
        return np.diff(integers.offsets(columns[self.indices])[self.indptr]) > 0

    def dense(self) -> np.ndarray:
        """A two-dimensional integer array."""
        result = np.zeros(self.shape, self.data.dtype)
        result[self.rows, self.indices] = self.data
        return result

    def floats(self, denominator: int = 1) -> scipy.sparse.csr_array:
        """The nearest floats to the entries over `denominator`, as a new SciPy matrix."""
        values = Rationals(self.data, denominator).floats()
        return scipy.sparse.csr_array(
            (values, self.indices.copy(), self.indptr.copy()), shape=self.shape
        )


def is_sparse(values: Any) -> bool:
    """Whether this is one of SciPy's sparse matrices, without loading them to find out."""
    return "scipy.sparse" in sys.modules and bool(scipy.sparse.issparse(values))


def read_matrix(values: Any, name: str) -> tuple[Matrix, int]:
    """The caller's matrix, copied exactly: integers, and the denominator that they share."""
    if isinstance(values, Matrix):
        return values, 1
    if not is_sparse(values):
        values = numbers.numeric_array(values, name)
    if values.ndim != 2:
        raise ModelError(f"{name} must have two dimensions, but has shape {values.shape}")
    shape = (int(values.shape[0]), int(values.shape[1]))
    if is_sparse(values) and values.format == "csr":
        indptr, indices = values.indptr.astype(np.int64), values.indices.astype(np.int64)
        if (np.diff(indptr) < 0).any() or not (
            indices.min(initial=0) >= 0 and indices.max(initial=-1) < shape[1]
        ):
            raise ModelError(f"{name} has index arrays that do not fit its shape {shape}")
        pattern = Matrix(shape, indptr, indices, values.data)
        try:
            entries = Rationals.of(values.data, name)
        except ModelError:
            _name_bad_entry(name, pattern.rows, indices, values.data)
            raise
        return pattern.with_data(entries.numerators)._cleaned(), entries.denominator
    if is_sparse(values):
        listed = values.tocoo()
        rows, columns, data = listed.row, listed.col, listed.data
    else:
        rows, columns = np.nonzero(values != 0)
        data = values[rows, columns]
    try:
        entries = Rationals.of(data, name)
    except ModelError:
        _name_bad_entry(name, rows, columns, data)
        raise
    return Matrix.from_entries(shape, rows, columns, entries.numerators), entries.denominator


def _name_bad_entry(name: str, rows: np.ndarray, columns: np.ndarray, data: np.ndarray) -> None:
    suspects = np.flatnonzero(~np.isfinite(data)) if data.dtype.kind == "f" else range(len(data))
    for k in suspects:
        numbers.exact(data[k], f"{name}[{rows[k]}, {columns[k]}]")
