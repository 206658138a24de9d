"""Reductions that keep every row and column in its place, and the optimal cost as it is."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from blockip.model import integers, sides
from blockip.model.numbers import Rationals
from blockip.model.program import Program

# Each round is a pass over the matrix; chains longer than this are left to the engines.
_ROUNDS = 4
# Emptying rows or columns copies the matrix. That pays if one entry in this many goes, or if the
# matrix is small.
_WORTH_A_COPY = 200
_SMALL_MATRIX = 5000


def presolve(program: Program) -> Program:
    """Empty the singleton rows and fixed columns, and find implied integers and implied bounds."""
    for _ in range(_ROUNDS):
        before = program
        for reduction in (_singleton_rows, _fixed_columns, _implied_integers, _implied_bounds):
            if is_contradictory(program):
                return program
            reduced = reduction(program)
            program = program if reduced is None else reduced.tightened()
        if program is before:
            break
    return program


def is_contradictory(program: Program) -> bool:
    """Whether two bounds or sides cross, or an empty row cannot be 0."""
    empty = program.matrix.row_lengths == 0
    return bool(
        (program.lower > program.upper).any()
        or (program.row_lower > program.row_upper).any()
        or (empty & ((program.row_lower > 0) | (program.row_upper < 0))).any()
    )


def _shared(program: Program) -> np.ndarray:
    """The rows in which each entry stands for many: the linking rows of a succinct model."""
    repeats = program.repeats
    return np.zeros(program.shape[0], bool) if repeats is None else repeats.linking


def _with_bounds(
    program: Program, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> Program:
    """The program with these bounds too; a column may be listed more than once."""
    new = []
    for old, found, tighter in (
        (program.lower, lower, np.maximum),
        (program.upper, upper, np.minimum),
    ):
        if old.dtype != found.dtype:
            old, found = sides.objects(old), sides.objects(found)
        old = old.copy()
        tighter.at(old, columns, found)
        new.append(sides.of(old))
    return replace(program, lower=new[0], upper=new[1])


def _pays(going: np.ndarray, program: Program) -> bool:
    count, size = int(going.sum()), program.matrix.nnz
    return count > 0 and (size <= _SMALL_MATRIX or count * _WORTH_A_COPY > size)


def _singleton_rows(program: Program) -> Program | None:
    matrix = program.matrix
    single = (matrix.row_lengths == 1) & ~_shared(program)
    if not _pays(single, program):
        return None
    # A row has been divided by its common divisor, so its one entry is 1 or -1.
    entries = matrix.indptr[:-1][single]
    rising = matrix.data[entries] > 0
    low, high = program.row_lower[single], program.row_upper[single]
    bounds = sides.where(rising, low, -high), sides.where(rising, high, -low)
    endless = np.full(len(single), math.inf)
    return replace(
        _with_bounds(program, matrix.indices[entries], *bounds),
        matrix=matrix.keeping(np.repeat(~single, matrix.row_lengths)),
        row_lower=sides.where(single, -endless, program.row_lower),
        row_upper=sides.where(single, endless, program.row_upper),
    )


def _fixed_columns(program: Program) -> Program | None:
    matrix, fixed = program.matrix, np.asarray(program.lower == program.upper, bool)
    if not fixed.any():
        return None
    gone = fixed[matrix.indices]
    if not _pays(gone, program):
        return None
    point = Rationals.of(np.where(fixed, program.lower, 0))
    used = matrix @ point.numerators
    if program.repeats is not None:
        times = np.repeat(program.repeats.counts, program.repeats.widths)
        used = np.where(_shared(program), matrix @ integers.multiply(point.numerators, times), used)
    shift = Rationals(-used, point.denominator).exact()
    return replace(
        program,
        matrix=matrix.keeping(~gone),
        row_lower=sides.shifted(program.row_lower, shift),
        row_upper=sides.shifted(program.row_upper, shift),
    )


def _whole(values: np.ndarray) -> np.ndarray:
    if values.dtype != object:
        return np.ones(len(values), bool)
    return np.array([not isinstance(value, Fraction) for value in values.tolist()], bool)


def _implied_integers(program: Program) -> Program | None:
    """Mark the continuous columns that are whole at every point, or at some optimal one."""
    if program.pure:
        return None
    loose = program.matrix.keeping(~program.integer[program.matrix.indices])
    rows, columns, n = loose.rows, loose.indices, program.shape[1]

    def rows_with(entries: np.ndarray) -> np.ndarray:
        return np.bincount(rows[entries], minlength=program.shape[0]) > 0

    def columns_with(entries: np.ndarray) -> np.ndarray:
        return np.bincount(columns[entries], minlength=n) > 0

    # With the integer columns fixed, a unit row holds its continuous ones, each with the
    # coefficient 1 or -1, between whole sides.
    unit = _whole(program.row_lower) & _whole(program.row_upper)
    unit &= ~rows_with(np.abs(loose.data) != 1)
    alone = unit & (loose.row_lengths == 1) & ~_shared(program)
    defined = columns_with((alone & (program.row_lower == program.row_upper))[rows])
    # A column that is alone in all its rows ranges over an interval with whole ends, and a cost
    # that bends only at whole points is least at a whole point of it.
    plain = _whole(program.lower) & _whole(program.upper)
    plain &= ~replace(program.costs, hinges=None).curved() & ~_fractional_hinges(program)
    in_interval = plain & ~columns_with(~alone[rows])
    # Columns that share one unit row and are in no other form a totally unimodular program.
    private = plain & (np.bincount(columns, minlength=n) == 1)
    sharing = columns_with((unit & ~rows_with(~private[columns]))[rows])
    # An integer column's hinges have to lie at whole points.
    found = (defined | in_interval | sharing) & ~program.integer & ~_fractional_hinges(program)
    return replace(program, integer=program.integer | found) if found.any() else None


def _fractional_hinges(program: Program) -> np.ndarray:
    hinges, mask = program.costs.hinges, np.zeros(program.shape[1], bool)
    if hinges is not None and hinges.points.denominator > 1:
        mask[hinges.columns[~_whole(hinges.points.exact())]] = True
    return mask


def _implied_bounds(program: Program) -> Program | None:
    """Replace infinite bounds of integer columns by what a single row implies."""
    open_ended = program.integer & ~(sides.finite(program.lower) & sides.finite(program.upper))
    if not open_ended.any():
        return None
    rows = np.flatnonzero(program.matrix.rows_touching(open_ended))
    matrix, everywhere = program.matrix.take(rows), np.ones(max(program.shape), bool)
    n, m = program.shape[1], len(rows)
    lower, has_lower = sides.split(sides.round_down(program.lower, everywhere[:n]))
    upper, has_upper = sides.split(sides.round_up(program.upper, everywhere[:n]))
    columns, times = matrix.indices, np.ones(matrix.nnz, np.int64)
    if program.repeats is not None:
        counts = np.repeat(program.repeats.counts, program.repeats.widths)
        times = np.where(_shared(program)[rows][matrix.rows], counts[columns], 1)
    result = program
    for sign, side in ((1, program.row_upper[rows]), (-1, -program.row_lower[rows])):
        # The row reads sum(a * x) <= limit. Each term is at least `least`, where that is finite.
        limit, has_limit = sides.split(sides.round_up(side, everywhere[:m]))
        a = sign * matrix.data
        rising = np.asarray(a > 0, bool)
        least = integers.multiply(a, np.where(rising, lower[columns], upper[columns]))
        endless = ~np.where(rising, has_lower[columns], has_upper[columns])
        others_endless = (
            integers.segment_sums(endless * times, matrix.indptr)[matrix.rows] - endless
        )
        wanted = ~np.where(rising, has_upper[columns], has_lower[columns]) & open_ended[columns]
        entries = np.flatnonzero(wanted & has_limit[matrix.rows] & (others_endless == 0))
        if not len(entries):
            continue
        room = integers.add(
            limit, -integers.segment_sums(integers.multiply(least, times), matrix.indptr)
        )
        room = integers.add(room[matrix.rows[entries]], least[entries])
        reach = sides.of(integers.divide(room, np.abs(a[entries])))
        free, up = np.full(len(entries), math.inf), rising[entries]
        result = _with_bounds(
            result, columns[entries], sides.where(up, -free, -reach), sides.where(up, reach, free)
        )
    return None if result is program else result
