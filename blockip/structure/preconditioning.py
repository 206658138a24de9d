"""Rewrites the rows of a model so that its matrix is shallower and its solutions are the same."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from blockip._core.limits import LimitReached, Limits
from blockip.model import integers, sides
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.program import Program
from blockip.structure import modular, row_space
from blockip.structure.depths import matrix_depth
from blockip.structure.detection import find_structure
from blockip.structure.modular import Form
from blockip.structure.shallow import EXACT_COLUMNS, optimal_basis, sparse_bases
from blockip.structure.structure import Structure

VIEWS = ("dual", "primal")
# The engines do well up to this depth, so "auto" looks for nothing better.
GOOD_DEPTH = 8
# A border is thin if there are this many rows, and blocks, for each of its rows.
THIN_BORDER = 10
# Mixing rows lengthens the columns. Equations with shorter columns than this were written by hand.
MIXED_COLUMN_LENGTH = 4
# The steps of elimination that "auto" allows for each entry. A dense matrix takes one for each row.
AUTO_STEPS = 2000
# The share of the time limit that "auto" may spend on that. The rest is near-linear.
AUTO_TIME_SHARE = 0.3
# "auto" takes a new matrix only if its depth falls to this share.
AUTO_DEPTH_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Rows:
    """The constraints lower <= matrix x <= upper, as they came from those of another model.

    The first rows are a basis of that model's equations. Each later row is `scales` times its row
    `kept`, plus a combination of the equations.
    """

    matrix: Matrix
    lower: np.ndarray
    upper: np.ndarray
    kept: np.ndarray
    scales: np.ndarray

    @classmethod
    def unchanged(cls, matrix: Matrix, lower: np.ndarray, upper: np.ndarray) -> Rows:
        return cls(matrix, lower, upper, np.arange(len(lower)), np.ones(len(lower), np.int64))


def hidden_structure(
    program: Program, structure: Structure, limits: Limits
) -> tuple[Program, Structure] | None:
    """A program with the same columns and points and a much better structure, if one is cheap.

    Equations that contradict each other give a row whose sides cross or exclude 0.
    """
    if not may_hide_structure(program, structure):
        return None
    given = Rows.unchanged(program.matrix, program.row_lower, program.row_upper)
    rows = better_rows(given, VIEWS, limits, hurried=True)
    limits.check()
    if rows is given:
        return None
    better = replace(program, matrix=rows.matrix, row_lower=rows.lower, row_upper=rows.upper)
    better = better.tightened()
    return better, find_structure(better, limits)


def may_hide_structure(program: Program, structure: Structure) -> bool:
    """Whether the equations look mixed: most of the matrix, in long columns, and not all units."""
    matrix = program.matrix
    if program.repeats is not None or matrix.shape[0] <= GOOD_DEPTH:
        return False
    lengths = matrix.row_lengths[program.row_lower == program.row_upper]
    entries = int(lengths.sum())
    if 2 * entries < matrix.nnz or entries < MIXED_COLUMN_LENGTH * matrix.shape[1]:
        return False
    if np.count_nonzero(lengths) <= GOOD_DEPTH or integers.magnitude(matrix.data) == 1:
        return False
    # Many small blocks under a thin border are as good as it gets, however many rows that has.
    border = len(structure.linking_rows)
    is_thin = THIN_BORDER * border < min(matrix.shape[0], structure.n_blocks)
    return structure.kind == "none" or structure.depth - border * is_thin > GOOD_DEPTH


def shallower_rows(matrix: Matrix, views: tuple[str, ...], limits: Limits) -> Matrix:
    """A basis of the row space that is no deeper than the matrix."""
    zeros = np.zeros(matrix.shape[0])
    return better_rows(Rows.unchanged(matrix, zeros, zeros), views, limits).matrix


def better_rows(given: Rows, views: tuple[str, ...], limits: Limits, hurried: bool = False) -> Rows:
    """The best equivalent rows that are found and verified within the limits, or else `given`.

    In a hurry the work is bounded, and only a large gain counts.
    """
    try:
        return _Search(given, views, limits, hurried).best()
    except LimitReached:
        return given


class _Search:
    """One attempt to rewrite the rows."""

    def __init__(self, given: Rows, views: tuple[str, ...], limits: Limits, hurried: bool) -> None:
        self.given, self.views, self.limits, self.hurried = given, views, limits, hurried
        is_equation = np.asarray(given.lower == given.upper, bool)
        self.equations, self.others = np.flatnonzero(is_equation), np.flatnonzero(~is_equation)
        self.matrix = given.matrix.take(self.equations)
        budget = AUTO_STEPS * self.matrix.nnz if hurried else 2**62
        within = limits.within(AUTO_TIME_SHARE * limits.remaining) if hurried else limits
        self.form: Form = modular.echelon_form(modular.residues(self.matrix), within, None, budget)

    def best(self) -> Rows:
        if not len(self.equations):
            return self.given
        before = self._badness(self.given.matrix)
        # The same depth is worth having only with smaller entries, and a deep matrix gets none.
        goal = before[0] - (before[0] > row_space.LLL_ROWS)
        if self.hurried:
            goal = int(AUTO_DEPTH_SHARE * before[0])
        for basis in self._bases(goal):
            others, scales = self._inequalities(basis)
            after = self._badness(modular.stacked([basis, others]))
            # At the same depth, the entries must be neither larger nor more.
            smaller = all(new <= old for new, old in zip(after, before)) and after != before
            if after[0] <= goal and (after[0] < before[0] or smaller):
                rows = self._verified(basis, others, scales)
                if rows is not None:
                    return rows
        if self.hurried or len(self.form.independent) == len(self.equations):
            return self.given
        basis = self.matrix.take(self.form.independent)
        others, scales = self.given.matrix.take(self.others), np.ones(len(self.others), np.int64)
        return self._verified(basis, others, scales) or self.given

    def _badness(self, matrix: Matrix) -> tuple[int, int, int]:
        # The entries of a column lie on one path of a dual tree, and those of a row of a primal.
        floors = {"dual": modular.column_lengths(matrix), "primal": matrix.row_lengths}
        depth = sum(matrix.shape)
        for floor, view in sorted((floors[view].max(initial=0), view) for view in self.views):
            if floor < depth:
                depth = min(depth, matrix_depth(matrix, view, self.limits))
        return depth, integers.magnitude(matrix.data), matrix.nnz

    def _bases(self, goal: int) -> Iterator[Matrix]:
        if not len(self.form.pivots):
            return
        used = np.flatnonzero(modular.column_lengths(self.matrix))
        if len(used) > EXACT_COLUMNS["dual"] or self.hurried:
            yield from sparse_bases(self.form, self.matrix, self.views, goal, self.limits)
            return
        dense = self.matrix.take(self.form.independent, used).dense()
        found = [optimal_basis(dense, view, self.limits) for view in self.views]
        for _, rows in sorted(found, key=lambda pair: pair[0]):
            basis = Matrix.from_dense(rows)
            shape = (len(rows), self.matrix.shape[1])
            yield Matrix(shape, basis.indptr, used[basis.indices], basis.data)

    def _inequalities(self, basis: Matrix) -> tuple[Matrix, np.ndarray]:
        others = self.given.matrix.take(self.others)
        if not others.nnz:
            return others, np.ones(len(self.others), np.int64)
        return row_space.shortened(others, modular.residues(basis), self.limits)

    def _verified(self, basis: Matrix, others: Matrix, scales: np.ndarray) -> Rows | None:
        """These rows with their sides, if exact arithmetic shows that they have the same points.

        The equations are C @ basis, and some rows of C form a regular matrix. So they hold
        exactly if basis @ x is the one vector that C maps to their sides. Each other row
        differs from a multiple of its old one by a combination of the basis, which is constant.
        """
        given, form, limits = self.given, self.form, self.limits
        old = modular.product(modular.diagonal(scales), given.matrix.take(self.others), limits)
        targets = modular.stacked([self.matrix, modular.added(others, old, -1)])
        found = modular.combination(targets, basis, form.pivots, limits)
        if found is None:
            return None
        (factors, divisors), count = found, len(self.equations)
        right = Rationals.of(given.lower[self.equations])
        wanted = integers.multiply(right.numerators, divisors[:count])[form.independent]
        square = factors.take(form.independent).T
        solved = modular.combination(
            Matrix.from_dense(wanted[None]), square, np.arange(len(wanted)), limits
        )
        if solved is None:
            return None
        numerators, denominator = solved[0].dense()[0], int(solved[1][0]) * right.denominator
        values = _quotients(factors @ numerators, integers.multiply(divisors, denominator))
        new_sides = sides.of(Rationals(numerators, denominator).exact())
        # A dependent equation that disagrees stays, as 0 on the left and its error on the right.
        wrong = np.flatnonzero(values[:count] != right.exact())[:1]
        kept = np.r_[self.others, self.equations[wrong]]
        scales = np.concatenate([scales, np.ones(len(wrong), np.int64)])
        shifts = np.concatenate([values[count:], -values[wrong]])
        empty = Matrix.from_dense(np.zeros((len(wrong), basis.shape[1]), np.int64))
        lower, upper = (
            sides.concatenate([new_sides, sides.shifted(sides.scaled(side[kept], scales), shifts)])
            for side in (given.lower, given.upper)
        )
        return Rows(modular.stacked([basis, others, empty]), lower, upper, kept, scales)


def _quotients(numerators: np.ndarray, denominators: np.ndarray) -> np.ndarray:
    """An integer array if all are whole; else exact objects."""
    if not (numerators % denominators).any():
        return integers.divide(numerators, denominators)
    return np.array(list(map(Fraction, numerators.tolist(), denominators.tolist())), object)
