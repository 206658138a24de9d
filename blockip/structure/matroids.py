"""The depths of a matrix's column matroid, which row operations cannot change."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from blockip._core.limits import Limits
from blockip.lattice import flint
from blockip.model import integers
from blockip.model.matrix import Matrix, read_matrix
from blockip.model.numbers import Rationals
from blockip.structure.depths import matrix_depth
from blockip.structure.preconditioning import shallower_rows
from blockip.structure.shallow import EXACT_COLUMNS, optimal_basis


@dataclass(frozen=True, eq=False, repr=False)
class MatroidDepth:
    """Bounds on a depth of a matroid, and a matrix that attains the upper one.

    Attributes
    ----------
    depth, lower_bound : the depth lies between the two
    matrix : a dense integer array with independent rows and the same row space
    """

    depth: int
    lower_bound: int
    matrix: np.ndarray

    @property
    def optimal(self) -> bool:
        """Whether `depth` is proved to be the depth of the matroid."""
        return self.depth == self.lower_bound

    def __repr__(self) -> str:
        if self.optimal:
            return f"<MatroidDepth: {self.depth}>"
        return f"<MatroidDepth: between {self.lower_bound} and {self.depth}; too large to decide>"


def deletion_depth(A: Any) -> MatroidDepth:
    """The least primal treedepth that row operations can give the matrix.

    It is exact if no component of the matroid has more than 16 columns. Else it is two bounds.

    Examples
    --------
    >>> deletion_depth([[2, 1, 1], [2, 1, 2]])
    <MatroidDepth: 2>
    """
    return _matroid_depth(A, "primal")


def contraction_star_depth(A: Any) -> MatroidDepth:
    """The least dual treedepth that row operations can give the matrix.

    It is exact if no component of the matroid has more than 16 columns. Else it is two bounds.

    Examples
    --------
    >>> contraction_star_depth([[1, 1, 1, 1], [1, 1, 2, 2]])
    <MatroidDepth: 1>
    """
    return _matroid_depth(A, "dual")


def contraction_star_deletion_depth(A: Any) -> MatroidDepth:
    """One less than the least incidence treedepth that row operations can give the matrix.

    It is exact if no component of the matroid has more than 12 columns. Else it is two bounds.

    Examples
    --------
    >>> contraction_star_deletion_depth([[1, 1, 1, 1], [1, 2, 3, 4]])
    <MatroidDepth: 2>
    """
    return _matroid_depth(A, "incidence")


class CircuitForm(NamedTuple):
    """An echelon form, and a forest on its rows in which each column's rows lie on one path.

    `parent` is -1 at a root, and `depth` counts the rows on the longest path.
    """

    matrix: np.ndarray
    parent: np.ndarray
    depth: int


def circuit_form(A: Any) -> CircuitForm:
    """A row-equivalent matrix that is shallow if the circuits of `A` are small.

    If no circuit has a 1-norm above c, the depth is at most c**2, and no numerator or denominator
    exceeds c. The entries are integers, or else objects with `Fraction`s.

    Examples
    --------
    >>> form = circuit_form([[1, 1, 2, 2], [1, 1, 3, 3]])
    >>> form.matrix.tolist(), form.depth
    ([[1, 1, 0, 0], [0, 0, 1, 1]], 1)
    """
    numerators, denominator, _ = flint.rref(read_matrix(A, "A")[0].dense())
    pattern, depth = numerators != 0, 0
    parent = np.full(len(pattern), -1)
    # Each column is a circuit with the pivots of its rows, and contracting a pivot drops its row.
    # A task is a minor, the row contracted last, its level, and the column of the current circuit.
    tasks = [(np.arange(len(pattern)), np.arange(pattern.shape[1]), -1, 0, -1)]
    while tasks:
        rows, columns, above, level, circuit = tasks.pop()
        depth = max(depth, level)
        for inner_rows, inner_columns in _components(pattern[np.ix_(rows, columns)]):
            if not len(inner_rows):
                continue
            left, part = rows[inner_rows], columns[inner_columns]
            # A new circuit passes through the last pivot. A chain of many such circuits would
            # hold one long circuit, and that bounds the depth.
            column = circuit if circuit in part else part[pattern[above, part].argmax()]
            row = left[pattern[left, column].argmax()]
            parent[row] = above
            tasks.append((left[left != row], part, row, level + 1, column))
    matrix = Rationals(numerators.ravel(), denominator).exact().reshape(numerators.shape)
    return CircuitForm(matrix, parent, depth)


def _matroid_depth(A: Any, view: str) -> MatroidDepth:
    matrix, limits = read_matrix(A, "A")[0], Limits()
    form = flint.rref(matrix.dense())[0]
    upper = lower = 0
    basis = np.zeros(form.shape, object)
    for rows, columns in _components(form):
        part = form[np.ix_(rows, columns)]
        if len(columns) <= EXACT_COLUMNS[view]:
            most, part = optimal_basis(part, view, limits)
            least = most
        else:
            least = _lower_bound(part, view, limits)
            views = ("dual", "primal") if view == "incidence" else (view,)
            # The matrix as it was given may be the shallowest that is known.
            starts = (Matrix.from_dense(part), matrix.take(columns=columns))
            bases = [shallower_rows(start, views, limits) for start in starts]
            depths = [matrix_depth(rows, view, limits) - (view == "incidence") for rows in bases]
            most, part = min(depths), bases[int(np.argmin(depths))].dense()
        basis[np.ix_(rows, columns)] = part
        upper, lower = max(upper, most), max(lower, least)
    return MatroidDepth(upper, lower, integers.compact(basis))


def _lower_bound(form: np.ndarray, view: str, limits: Limits) -> int:
    """The depth of some closely joined columns: leaving out the others makes no graph deeper."""
    order = scipy.sparse.csgraph.breadth_first_order(_incidence(form), 0, directed=False)[0]
    near_rows = order[order < len(form)]
    columns = np.r_[flint.pivot_columns(form)[near_rows[:4]], order[order >= len(form)] - len(form)]
    chosen = list(dict.fromkeys(columns.tolist()))[: EXACT_COLUMNS[view] - 2]
    bound = optimal_basis(form[:, chosen], view, limits)[0]
    if view == "incidence":
        return bound
    # A circuit of k columns needs a dual depth of log2(k), and a cocircuit such a primal one.
    longest = (form != 0).sum(axis=0).max() + 1 if view == "dual" else (form != 0).sum(axis=1).max()
    return max(bound, math.ceil(math.log2(longest)))


def _incidence(form: np.ndarray) -> scipy.sparse.csr_array:
    rows, columns = np.nonzero(form)
    edges = (np.ones(len(rows), bool), (rows, len(form) + columns))
    return scipy.sparse.csr_array(edges, shape=(sum(form.shape),) * 2)


def _components(form: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows and columns of each component of the matroid, from a reduced echelon form."""
    count, label = scipy.sparse.csgraph.connected_components(_incidence(form), directed=False)
    of_row, of_column = label[: len(form)], label[len(form) :]
    return [(np.flatnonzero(of_row == k), np.flatnonzero(of_column == k)) for k in range(count)]
