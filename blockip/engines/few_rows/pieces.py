"""A program as equations over pieces: variables whose cost is one polynomial of degree two."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.numbers import Exact, Rationals, simplest, to_float
from blockip.model.program import Program

# Exact values carry the least common multiple of the squares' coefficients in their denominators.
# With many different coefficients it outgrows this many bits, and their inverses are rounded.
_EXACT_BITS = 1024
# A rounded inverse has at least this many bits.
ROUNDED_BITS = 64


@dataclass(frozen=True, eq=False)
class Pieces:
    """Minimise sum(linear * x + quadratic * x**2) such that x @ columns equals a given vector.

    A column of the program is the sum of the pieces that it owns, one for each stretch between
    its hinges; convexity fills them in order. The slack of an inequality is a piece with the
    `owner` -1. The arrays of numbers hold objects. A bound that is missing is stored as 0.

    A *smooth* piece is continuous and quadratic. Between its bounds it takes the value
    (price - linear) * inverse / unit; `inverse` is 1 for all other pieces. If `rounded`, then
    inverse / unit is a little more than 1 / (2 quadratic).
    """

    columns: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    has_lower: np.ndarray
    has_upper: np.ndarray
    whole: np.ndarray
    owner: np.ndarray
    inverse: np.ndarray
    unit: int
    rounded: bool

    def __len__(self) -> int:
        return len(self.owner)

    def take(self, index: np.ndarray) -> Pieces:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{k: v[index] for k, v in arrays.items() if np.ndim(v)})

    @cached_property
    def curved(self) -> np.ndarray:
        return np.asarray(self.quadratic != 0, bool)

    @cached_property
    def smooth(self) -> np.ndarray:
        return self.curved & ~self.whole

    @cached_property
    def wide_columns(self) -> np.ndarray:
        return self.columns.astype(object)

    @cached_property
    def terms(self) -> np.ndarray:
        """The linear and quadratic costs and the two bounds, as four rows of floats."""
        terms = np.array([floats(v) for v in (self.linear, self.quadratic, self.lower, self.upper)])
        terms[2, ~self.has_lower], terms[3, ~self.has_upper] = -math.inf, math.inf
        return terms

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, with infinities."""
        return (
            np.where(self.has_lower, self.lower, -math.inf),
            np.where(self.has_upper, self.upper, math.inf),
        )


def floats(values: np.ndarray) -> np.ndarray:
    """The nearest floats to an array of exact objects; infinities beyond their range."""
    try:
        return values.astype(np.float64)
    except OverflowError:
        return np.array([to_float(value) for value in values.ravel()]).reshape(values.shape)


def objects(values: Any) -> np.ndarray:
    """Exact numbers as a vector of objects, with whole fractions as integers."""
    return np.fromiter(map(simplest, values), object, len(values))


def quotients(numerators: np.ndarray, denominator: int) -> np.ndarray:
    return objects([Fraction(numerator, denominator) for numerator in numerators.tolist()])


def linear_program(
    matrix: np.ndarray, rows: tuple[Any, Any], bounds: tuple[Any, Any], costs: Any
) -> Program:
    """An LP for `solve_lp`, from a dense integer matrix and pairs of exact vectors."""
    ends = (sides.of(np.array(end, object)) for end in (*rows, *bounds))
    row_lower, row_upper, lower, upper = ends
    continuous = np.zeros(matrix.shape[1], bool)
    entries = Matrix.from_dense(integers.compact(matrix))
    linear = Costs(integers.compact(costs))
    return Program(entries, row_lower, row_upper, lower, upper, continuous, linear)


def pieces_of(program: Program, may_round: bool) -> tuple[Pieces, np.ndarray, Exact]:
    """The pieces of a program, their right-hand side, and the cost that they leave out."""
    rows = np.flatnonzero(program.matrix.row_lengths)
    row_lower, row_upper = (sides.objects(s[rows]) for s in (program.row_lower, program.row_upper))
    slacks = np.flatnonzero(row_lower != row_upper)
    right = np.where(row_lower == row_upper, row_lower, 0)
    owner, linear, lower, upper, constant = _split_at_hinges(program)
    squares = program.costs.quadratic
    squares = np.zeros(program.shape[1], np.int64) if squares is None else squares
    zeros = np.zeros(len(slacks), object)
    quadratic = np.concatenate([squares.astype(object)[owner], zeros])
    lower, upper = np.r_[lower, row_lower[slacks]], np.r_[upper, row_upper[slacks]]
    has_lower, has_upper = sides.finite(lower), sides.finite(upper)
    whole_rows = ~program.matrix.rows_touching(~program.integer)[rows]
    whole = np.r_[program.integer[owner], whole_rows[slacks]]
    columns = program.matrix.take(rows).dense().T.astype(np.int64)[owner]
    smooth = np.asarray(quadratic != 0, bool) & ~whole
    inverse = np.ones(len(whole), object)
    inverse[smooth], unit, rounded = _inverses(2 * quadratic[smooth], may_round)
    pieces = Pieces(
        np.ascontiguousarray(np.vstack([columns, -np.eye(len(rows), dtype=np.int64)[slacks]])),
        np.r_[linear, zeros],
        quadratic,
        np.where(has_lower, lower, 0),
        np.where(has_upper, upper, 0),
        has_lower,
        has_upper,
        whole,
        np.r_[owner, np.full(len(slacks), -1)],
        inverse,
        unit,
        rounded,
    )
    return pieces, right, constant


def _inverses(values: np.ndarray, may_round: bool) -> tuple[np.ndarray, int, bool]:
    """1 / values over a common denominator, and whether they had to be rounded up."""
    unit = 1
    for value in set(values.tolist()):
        unit = math.lcm(unit, value)
        if may_round and unit.bit_length() > _EXACT_BITS:
            unit = 2 ** (ROUNDED_BITS + max(values).bit_length())
            return -(-unit // values), unit, True
    return unit // values, unit, False


def _split_at_hinges(
    program: Program,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Exact]:
    """Each piece's owner, linear cost and bounds. Piece j starts column j; the rest start at 0."""
    costs, count = program.costs, program.shape[1]
    linear = costs.linear.astype(object)
    lower, upper = sides.objects(program.lower), sides.objects(program.upper)
    if costs.hinges is None:
        return np.arange(count), linear, lower, upper, 0
    owner = costs.hinges.columns
    points, weights = (
        v.exact().astype(object) for v in (costs.hinges.points, costs.hinges.weights)
    )
    passed = np.asarray(points <= lower[owner], bool)
    np.add.at(linear, owner[passed], weights[passed])
    constant = -Rationals.of(points[passed]).dot(Rationals.of(weights[passed]))
    inside = ~passed & np.asarray(points < upper[owner], bool)
    owner, points, weights = owner[inside], points[inside], weights[inside]
    first, last = np.diff(owner, prepend=-1) != 0, np.diff(owner, append=count) != 0
    total = np.cumsum(weights)
    slopes = linear[owner] + total - (total - weights)[first][np.cumsum(first) - 1]
    if costs.quadratic is not None:
        slopes = objects(slopes + 2 * costs.quadratic.astype(object)[owner] * points)
    lengths = np.where(last, upper[owner], np.roll(points, -1))
    finite = sides.finite(lengths)
    lengths[finite] = objects(lengths[finite] - points[finite])
    upper[owner[first]] = points[first]
    starts = np.zeros(len(owner), object)
    return (
        np.r_[np.arange(count), owner],
        np.r_[linear, slopes],
        np.r_[lower, starts],
        np.r_[upper, lengths],
        constant,
    )
