"""The standard form in which augmentation works."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.augment.values import Values
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.program import Program


@dataclass(frozen=True, eq=False)
class Form:
    """Minimise values(x) such that matrix x = right and lower <= x <= upper, in integers.

    The bounds are integer arrays, and count only where `has_lower` and `has_upper` say so.
    `multipliers` of the rows, if there are any, change no step but let a search prune.
    """

    matrix: Matrix
    right: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    has_lower: np.ndarray
    has_upper: np.ndarray
    values: Values
    multipliers: Rationals | None = None

    @property
    def columns(self) -> int:
        return self.matrix.shape[1]

    def clipped(self, x: np.ndarray) -> np.ndarray:
        """The nearest point within the bounds."""
        x = np.where(self.has_lower & (x < self.lower), self.lower, x)
        return integers.compact(np.where(self.has_upper & (x > self.upper), self.upper, x))

    def room(self, x: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
        """How far each column can go down and up from x, but at most `most`."""
        cap = integers.compact([most])
        down, up = integers.add(x, -self.lower), integers.add(self.upper, -x)
        return (
            integers.compact(np.where(self.has_lower, np.minimum(down, cap), cap)),
            integers.compact(np.where(self.has_upper, np.minimum(up, cap), cap)),
        )

    def around(self, centre: np.ndarray, distance: int) -> Form:
        """The form with every column kept within a distance of a point inside its bounds."""
        down, up = self.room(centre, distance)
        finite = np.ones(self.columns, bool)
        lower, upper = integers.add(centre, -down), integers.add(centre, up)
        return replace(self, lower=lower, upper=upper, has_lower=finite, has_upper=finite)


def slack_rows(program: Program) -> np.ndarray:
    """The rows whose activity becomes a column of the standard form, after the program's own."""
    ranged = np.asarray(program.row_lower != program.row_upper, bool)
    return np.flatnonzero(ranged & (program.matrix.row_lengths > 0))


def standard_form(program: Program, limits: Limits, label: Callable[[int], str]) -> Form:
    """The form of a pure-integer program that presolve has not found contradictory."""
    rows, costs = slack_rows(program), program.costs
    lower, has_lower = sides.split(sides.concatenate([program.lower, program.row_lower[rows]]))
    upper, has_upper = sides.split(sides.concatenate([program.upper, program.row_upper[rows]]))
    right = sides.split(program.row_lower)[0] * (program.matrix.row_lengths > 0)
    right[rows] = 0
    nothing = np.zeros(len(rows), np.int64)
    padded = Costs(
        np.r_[costs.linear, nothing],
        None if costs.quadratic is None else np.r_[costs.quadratic, nothing],
        costs.hinges,
        None if costs.functions is None else np.r_[costs.functions, np.full(len(rows), None)],
    )
    matrix = with_unit_columns(program.matrix, rows, nothing - 1)
    return Form(matrix, right, lower, upper, has_lower, has_upper, Values(padded, limits, label))


def with_unit_columns(matrix: Matrix, rows: np.ndarray, signs: np.ndarray) -> Matrix:
    """The matrix with one more column for each of these rows, which holds only its sign."""
    height, width = matrix.shape
    return Matrix.from_entries(
        (height, width + len(rows)),
        np.r_[matrix.rows, rows],
        np.r_[matrix.indices, width + np.arange(len(rows))],
        np.r_[matrix.data, signs],
    )
