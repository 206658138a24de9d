"""Makes an exact model of one that was computed in floats.

A modelling layer hands over 0.30000000000000004 for 3 * 0.1, and 0.3333333333333333 for x / 3.
Read as exact decimals, these would make infeasible what every other solver accepts. So a float
that is within rounding error of a short decimal or a simple fraction is read as that. A row with
any other number in it was measured or has lost digits, and gets a little room on both sides.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import scipy

from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.objectives import Quadratic
from blockip.model.problem import Problem

# The relative error of a few operations in double precision.
ROUNDING = 1e-15
# With more digits or a larger denominator, measured numbers would often pass for simple ones.
SHORT_DIGITS, SIMPLE_DENOMINATOR = 12, 10**4
# So many different long floats are measured data; looking for fractions in them only costs time.
MOST_FRACTIONS = 10**4
# The room that a measured row gets, relative to its numbers: far below any solver's tolerance.
ROW_SLACK = 1e-11
# Without a cap, a big-M row would get enough room to let a whole unit through.
MOST_SLACK = 1e-7
# Users of other solvers write infinity as a number of at least this size.
INFINITY = 1e20


def recovered(values: Any) -> tuple[np.ndarray, np.ndarray]:
    """The numbers that floats stand for, and which of them are measured and stay as they are."""
    values = np.array(values, np.float64)
    measured = np.zeros(len(values), bool)
    broken = np.flatnonzero(np.isfinite(values) & (np.rint(values) != values))
    if not len(broken):
        return values, measured
    distinct, position = np.unique(values[broken], return_inverse=True)
    # Powers of ten up to 10**22 are exact floats, so the quotient is the decimal's nearest float.
    scale = 10.0 ** np.clip(SHORT_DIGITS - np.ceil(np.log10(np.abs(distinct))), 0, 22)
    short = np.rint(distinct * scale) / scale
    long = np.abs(short - distinct) > ROUNDING * np.abs(distinct)
    meant = np.where(long, distinct, short)
    for k in np.flatnonzero(long) if long.sum() <= MOST_FRACTIONS else []:
        fraction = Fraction(distinct[k]).limit_denominator(SIMPLE_DENOMINATOR)
        if abs(fraction - distinct[k]) <= ROUNDING * abs(distinct[k]):
            meant = meant.astype(object, copy=False)
            meant[k], long[k] = fraction, False
    values = values.astype(meant.dtype, copy=False)
    values[broken], measured[broken] = meant[position], long[position]
    return values, measured


@dataclass
class FloatModel:
    """The arguments of a `Problem`, as float arrays. The objective is sum(q * x**2 + c * x)."""

    A: scipy.sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    c: np.ndarray
    q: np.ndarray | None = None
    constant: float = 0.0
    maximize: bool = False

    def exact(self, **more: Any) -> Problem:
        """The `Problem` that these floats stand for. `more` are further arguments of it."""
        A = scipy.sparse.csr_array(self.A, dtype=np.float64, copy=True)
        A.sum_duplicates()
        rows = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
        data, measured = recovered(A.data)
        (row_lower, low), (row_upper, high) = _side(self.row_lower, -1), _side(self.row_upper, 1)
        loose = low | high
        loose[rows[measured]] = True
        if loose.any():
            size = np.bincount(rows, np.abs(A.data), A.shape[0])[loose]
            for side, sign in ((row_lower, -1), (row_upper, 1)):
                given = side[loose].astype(np.float64)
                end = np.where(np.isfinite(given), np.abs(given), 0)
                room = np.minimum(ROW_SLACK * (size + end), MOST_SLACK) + ROUNDING * end
                side[loose] = given + sign * room
        matrix: Any
        if data.dtype == object:
            entries = Rationals.of(data, "A")
            matrix = Matrix.from_entries(A.shape, rows, A.indices, entries.numerators)
            matrix = (matrix, entries.denominator)
        else:
            matrix = scipy.sparse.csr_array((data, A.indices, A.indptr), shape=A.shape)
        c = _costs(self.c)
        return Problem(
            matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            lower=_side(self.lower, -1)[0],
            upper=_side(self.upper, 1)[0],
            objective=c if self.q is None or not self.q.any() else Quadratic(_costs(self.q), c),
            integer=self.integer,
            maximize=self.maximize,
            constant=_costs([self.constant])[0],
            **more,
        )


def _side(values: np.ndarray, sign: int) -> tuple[np.ndarray, np.ndarray]:
    return recovered(np.where(sign * values >= INFINITY, sign * np.inf, values))


def _costs(values: Any) -> np.ndarray:
    exact, measured = recovered(values)
    return np.asarray(values, np.float64) if measured.any() else exact
