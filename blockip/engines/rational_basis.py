"""Exact linear algebra on a simplex basis, in Python integers.

Variable j is column j, and variable n + i is the activity of row i. The n variables that are not
basic *rest* at given values, which determine the point.
"""

from __future__ import annotations

import numpy as np

from blockip.lattice import flint
from blockip.model import integers
from blockip.model.matrix import Matrix

# Up to this many columns, updating an inverse is faster than three solves by FLINT for each pivot.
_FEW_COLUMNS = 24


def slack_basis(matrix: Matrix) -> SolvedBasis:
    """The basis in which the columns rest, of the kind that suits the matrix."""
    return (InvertedBasis if matrix.shape[1] <= _FEW_COLUMNS else SolvedBasis)(matrix)


class SolvedBasis:
    """Answers each question by a solve with the resting rows and the basic columns."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        rows, self.columns = matrix.shape
        self.resting = np.arange(self.columns + rows) < self.columns
        self._core: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def add_row(self, form: np.ndarray) -> None:
        old, used = self.matrix, form.nonzero()[0]
        self.matrix = Matrix(
            (old.shape[0] + 1, self.columns),
            np.append(old.indptr, old.nnz + len(used)),
            np.append(old.indices, used),
            np.append(old.data, integers.compact(form[used])),
        )
        self.resting = np.append(self.resting, False)

    def adopt(self, resting: np.ndarray) -> bool:
        """Let these variables rest, unless they do not determine a point."""
        core = self._core_of(resting)
        regular = len(core[0]) == len(core[1]) == flint.rank(core[2])
        if regular:
            self.resting, self._core = resting, core
        return regular

    def exchange(self, entering: int, leaving: int) -> None:
        self.resting[entering], self.resting[leaving], self._core = False, True, None

    def form(self, variable: int) -> np.ndarray:
        """A variable as a linear form in the columns."""
        form, row = np.zeros(self.columns, object), variable - self.columns
        if row < 0:
            form[variable] = 1
        else:
            entries = slice(self.matrix.indptr[row], self.matrix.indptr[row + 1])
            form[self.matrix.indices[entries]] = self.matrix.data[entries]
        return form

    def rates(self, form: np.ndarray) -> tuple[np.ndarray, int]:
        """A form as a combination of the resting variables: numerators, and their denominator."""
        tight, basic, core = self._current()
        y = np.zeros(self.matrix.shape[0], object)
        y[tight], denominator = _solved(core.T, form[basic])
        return np.concatenate([form * denominator - _product(self.matrix.T, y), y]), denominator

    def values(self, ends: np.ndarray) -> tuple[np.ndarray, int]:
        """All variables, given the resting ones: numerators, and their denominator."""
        tight, basic, core = self._current()
        x = ends[: self.columns].copy()
        x[basic] = 0
        part, denominator = _solved(
            core, ends[self.columns + tight] - _product(self.matrix, x)[tight]
        )
        x *= denominator
        x[basic] = part
        return np.concatenate([x, _product(self.matrix, x)]), denominator

    def _current(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        self._core = self._core or self._core_of(self.resting)
        return self._core

    def _core_of(self, resting: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        basic, tight = (~resting[: self.columns]).nonzero()[0], resting[self.columns :].nonzero()[0]
        return tight, basic, self.matrix.take(tight, basic).dense()


class InvertedBasis(SolvedBasis):
    """Keeps the inverse of the resting variables' forms, times the size of their determinant."""

    def __init__(self, matrix: Matrix) -> None:
        super().__init__(matrix)
        self._inverse = np.eye(self.columns, dtype=np.int64).astype(object)
        self._forms = np.vstack([self._inverse, matrix.dense()])
        self._order, self._determinant = np.arange(self.columns), 1

    def add_row(self, form: np.ndarray) -> None:
        super().add_row(form)
        self._forms = np.vstack([self._forms, form.astype(object)])

    def adopt(self, resting: np.ndarray) -> bool:
        if (resting == self.resting).all():
            return True
        order = resting.nonzero()[0]
        size = abs(flint.determinant(self._forms[order])) if len(order) == self.columns else 0
        if size:
            identity = np.eye(self.columns, dtype=np.int64).astype(object)
            self._inverse = _solved(self._forms[order], identity * size)[0].astype(object)
            self.resting, self._order, self._determinant = resting, order, size
        return size > 0

    def exchange(self, entering: int, leaving: int) -> None:
        super().exchange(entering, leaving)
        position = (self._order == entering).argmax()
        rates, column = self._forms[leaving] @ self._inverse, self._inverse[:, position]
        if rates[position] < 0:
            rates, kept = -rates, -column
        else:
            kept = column
        # The new entries are minors, so the division leaves no remainder.
        inverse = (self._inverse * rates[position] - column[:, None] * rates) // self._determinant
        inverse[:, position] = kept
        self._inverse, self._determinant = inverse, rates[position]
        self._order[position] = leaving

    def form(self, variable: int) -> np.ndarray:
        return self._forms[variable]

    def rates(self, form: np.ndarray) -> tuple[np.ndarray, int]:
        rates = np.zeros(len(self.resting), object)
        rates[self._order] = form @ self._inverse
        return rates, self._determinant

    def values(self, ends: np.ndarray) -> tuple[np.ndarray, int]:
        x = self._inverse @ ends[self._order]
        return np.concatenate([x, self._forms[self.columns :] @ x]), self._determinant


def _solved(core: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, int]:
    if not right.any():
        return right, 1
    solved = flint.solve(core, right)
    assert solved is not None  # A basis is regular.
    return solved


def _product(matrix: Matrix, x: np.ndarray) -> np.ndarray:
    result, used = np.zeros(matrix.shape[0], object), (x != 0)[matrix.indices]
    np.add.at(result, matrix.rows[used], matrix.data[used] * x[matrix.indices[used]])
    return result
