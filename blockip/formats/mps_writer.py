"""Writes MPS files in the free layout, with the fields where the fixed one has them."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from blockip.formats import spelling
from blockip.formats.spelling import Speller, joined, texts
from blockip.model import integers, sides
from blockip.model.errors import ModelError
from blockip.model.numbers import Rationals
from blockip.model.problem import Problem

_MARKER = "    MARKER    'MARKER'                 '{}'\n"


def mps_text(problem: Problem, names: bool) -> Iterator[str]:
    """The pieces of the file."""
    row_names, column_names = spelling.checked_names(problem, names, "MPS", _allows)
    row_names = [*row_names, spelling.unused("obj", set(row_names))]
    rows, columns = (texts([f"{n:<8}  " for n in part]) for part in (row_names, column_names))
    lower, upper, speller = problem.row_lower, problem.row_upper, Speller()
    for row in np.flatnonzero(lower > upper)[:1]:
        raise ModelError(f"MPS cannot hold {problem.row_label(row)}, whose sides cross; write LP")
    has_lower, has_upper = sides.finite(lower), sides.finite(upper)
    senses = np.select([lower == upper, has_lower, has_upper], ["E", "G", "L"], "N").astype(object)

    yield f"NAME          {spelling.title(problem)}".rstrip() + "\n"
    if problem.maximize:
        yield "OBJSENSE\n    MAX\n"
    yield f"ROWS\n N  {row_names[-1]}\n"
    yield from joined(" ", senses, "  ", texts(row_names[:-1]), "\n")
    yield "COLUMNS\n"
    yield from _columns(problem, rows, columns, speller)
    yield "RHS\n"
    if constant := problem.constant + problem.objective.constant():
        yield f"    RHS       {rows[-1]}{speller.number(-constant)}\n"
    rhs = sides.where(has_lower, lower, upper)
    listed = np.flatnonzero(sides.finite(rhs) & (rhs != 0))
    yield from joined("    RHS       ", rows[listed], speller.sides(rhs[listed]), "\n")
    listed = np.flatnonzero(has_lower & has_upper & (lower != upper))
    if len(listed):
        widths = sides.objects(upper[listed]) - sides.objects(lower[listed])
        yield "RANGES\n"
        yield from joined("    RNG       ", rows[listed], speller.sides(widths), "\n")
    yield "BOUNDS\n"
    yield from _bounds(problem, columns, speller)
    if squares := problem.objective.quadratic:
        listed = np.flatnonzero(squares.signs())
        doubled = Rationals(integers.multiply(squares.numerators[listed], 2), squares.denominator)
        yield "QUADOBJ\n"
        yield from joined("    ", *[columns[listed]] * 2, speller.rationals(doubled), "\n")
    yield "ENDATA\n"


def _allows(name: str) -> bool:
    return " " not in name and name[0] != "$" and name not in ("*", "'MARKER'")


def _columns(
    problem: Problem, rows: np.ndarray, columns: np.ndarray, speller: Speller
) -> Iterator[str]:
    matrix, costs, integer = problem.matrix.T, problem.objective.linear, problem.integer
    # A column exists only if it has a record, so an empty one gets its cost of 0.
    priced = np.flatnonzero((costs.signs() != 0) | (matrix.row_lengths == 0))
    places = matrix.indptr[priced]
    entries = speller.rationals(Rationals(matrix.data, problem.denominator))
    values = np.insert(entries, places, speller.rationals(costs.take(priced)))
    column, row = np.insert(matrix.rows, places, priced), np.insert(matrix.indices, places, -1)
    indents = np.empty(len(column), object)
    indents[:] = "    "
    flags = integer[column]
    changes = flags != np.r_[False, flags[:-1]][: len(flags)]
    indents[changes & flags] = _MARKER.format("INTORG") + "    "
    indents[changes & ~flags] = _MARKER.format("INTEND") + "    "
    yield from joined(indents, columns[column], rows[row], values, "\n")
    if len(flags) and flags[-1]:
        yield _MARKER.format("INTEND")


def _bounds(problem: Problem, columns: np.ndarray, speller: Speller) -> Iterator[str]:
    """Every bound on whose default readers disagree is written."""
    lower, upper, semi = problem.lower, problem.upper, problem.semicontinuous
    has_lower, has_upper = lower > -math.inf, upper < math.inf
    fixed, free = (lower == upper) & ~semi, ~has_lower & ~has_upper & ~semi
    for kind, mask, values in (
        ("FX", fixed, lower),
        ("FR", free, None),
        ("MI", ~has_lower & ~free, None),
        ("LO", has_lower & ~fixed & ((lower != 0) | (upper < 0)), lower),
        ("UP", has_upper & ~fixed & ~semi, upper),
        ("PL", ~has_upper & ~free & ~semi & problem.integer, None),
        ("SC", semi & ~problem.integer, upper),
        ("SI", semi & problem.integer, upper),
    ):
        spelled = "" if values is None else speller.sides(values[mask])
        yield from joined(f" {kind} BND       ", columns[mask], spelled, "\n")
