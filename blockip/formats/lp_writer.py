"""Writes files in the LP format of CPLEX."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from blockip._core.lp_scanner import RESERVED
from blockip.formats import spelling
from blockip.formats.spelling import Speller, joined, texts
from blockip.model import integers, sides
from blockip.model.numbers import Rationals
from blockip.model.problem import Problem

# Other readers limit the length of a line.
_TERMS_PER_LINE = 6
_LETTER = r"[^-+*^<>=:\\\[\] ]"
_NAME = re.compile(rf"(?![0-9./\[\u2010-\u2015])(?=.{{1,255}}$)(?:{_LETTER}|\[{_LETTER}*\])+(?<!,)")


def lp_text(problem: Problem, names: bool) -> Iterator[str]:
    """The pieces of the file."""
    row_names, column_names = spelling.checked_names(problem, names, "LP", _allows)
    columns, speller, taken = texts(column_names), Speller(), set(row_names)
    if title := spelling.title(problem):
        yield f"\\ {title}\n"
    yield f"{'Maximize' if problem.maximize else 'Minimize'}\n {spelling.unused('obj', taken)}:"
    # Every column is named here, since its first mention gives its place.
    costs = speller.rationals(problem.objective.linear, signed=True)
    yield from joined(_breaks(np.arange(len(columns))), costs, " ", columns)
    if squares := problem.objective.quadratic:
        listed = np.flatnonzero(squares.signs())
        doubled = Rationals(integers.multiply(squares.numerators[listed], 2), squares.denominator)
        terms = speller.rationals(doubled, signed=True)
        yield "\n  + ["
        yield from joined(_breaks(np.arange(len(listed))), terms, " ", columns[listed], " ^2")
        yield " ] / 2"
    if constant := problem.constant + problem.objective.constant():
        yield f"\n  {'-' if constant < 0 else '+'} {speller.number(abs(constant))}"
    yield "\nSubject To\n"
    yield from _rows(problem, texts(row_names), taken, columns, speller)

    lower, upper = problem.lower, problem.upper
    listed = np.flatnonzero((lower != 0) | (upper != math.inf))
    low, high = speller.sides(lower[listed]), speller.sides(upper[listed])
    low[lower[listed] == -math.inf], high[upper[listed] == math.inf] = "-inf", "+inf"
    yield "Bounds\n"
    yield from joined(" ", low, " <= ", columns[listed], " <= ", high, "\n")
    for section, mask in ("General", problem.integer), ("Semi-Continuous", problem.semicontinuous):
        if mask.any():
            yield section + "\n"
            yield from joined(" ", columns[mask], "\n")
    yield "End\n"


def _allows(name: str) -> bool:
    return bool(_NAME.fullmatch(name)) and name.lower() not in RESERVED


def _breaks(places: np.ndarray) -> np.ndarray:
    """What comes before each term, given its place in its expression."""
    return texts([" ", "\n  "])[((places % _TERMS_PER_LINE == 0) & (places > 0)).astype(np.intp)]


def _rows(
    problem: Problem, names: np.ndarray, taken: set[str], columns: np.ndarray, speller: Speller
) -> Iterator[str]:
    """A range becomes two rows, as few readers know a row with two sides."""
    lower, upper = problem.row_lower, problem.row_upper
    has_lower, has_upper = sides.finite(lower), sides.finite(upper)
    ranges = np.flatnonzero(has_lower & has_upper & (lower != upper))
    rows = np.r_[np.arange(len(names)), ranges]
    seconds = texts([spelling.unused(f"{name}_upper", taken) for name in names[ranges]])
    at_most = np.r_[has_upper & ~has_lower, np.ones(len(ranges), bool)]
    relations = np.select([(lower == upper)[rows], at_most], [" = ", " <= "], " >= ").astype(object)
    tails = relations + speller.sides(sides.where(at_most, upper[rows], lower[rows])) + "\n"
    heads = " " + np.concatenate([names, seconds]) + ":"

    matrix = problem.matrix.take(rows)
    values = speller.rationals(Rationals(matrix.data, problem.denominator), signed=True)
    empty = matrix.row_lengths == 0
    heads[empty] += f" 0 {columns[0]}" if len(columns) else " 0"
    # A row's head goes before its first term, and its tail is one more record after its last.
    breaks = _breaks(np.arange(matrix.nnz) - matrix.indptr[matrix.rows])
    starts = matrix.indptr[:-1][~empty]
    breaks[starts] = heads[~empty] + " "
    tails[empty] = heads[empty] + tails[empty]
    ends = matrix.indptr[1:]
    terms = (np.insert(part, ends, "") for part in (values, (" " + columns)[matrix.indices]))
    yield from joined(np.insert(breaks, ends, tails), *terms)
