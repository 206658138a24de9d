"""Reads MPS files, in the free and in the fixed layout."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from blockip._core.mps_scanner import BOUND_TYPES, MpsScanner, StochScanner
from blockip._core.text import ScanError
from blockip.formats import tables
from blockip.formats.files import PathLike
from blockip.formats.tables import Table
from blockip.model import sides
from blockip.model.errors import FormatError
from blockip.model.problem import Problem

AnyScanner = TypeVar("AnyScanner", MpsScanner, StochScanner)


@dataclass(frozen=True, eq=False)
class MpsModel:
    """A problem, and what else SMPS files refer to.

    `objective_row` is the objective's place among the file's rows, and `rhs` is a side array.
    """

    problem: Problem
    objective_row: int
    objective_name: str | None
    rhs_name: str | None
    rhs: np.ndarray


def scan_either_layout(path: PathLike, make: Callable[[bool], AnyScanner]) -> AnyScanner:
    """Scan in the free layout, else in the fixed one. If both fail, the later fault is reported."""
    faults = []
    for fixed in (False, True):
        scanner = make(fixed)
        try:
            scanner.scan()
        except ScanError as error:
            faults.append(error.args)
        else:
            return scanner
    raise FormatError(path, *max(faults, key=lambda fault: fault[0]))


def read_mps(path: PathLike, text: bytes) -> MpsModel:
    """The model in the text of an MPS file."""
    scanner = scan_either_layout(path, lambda fixed: MpsScanner(text, fixed))
    for section, line in scanner.skipped.items():
        tables.warn(path, line, f"only the first set of {section} is used")
    entries, rhs, ranges, bounds, triangle, square = (
        Table.of(path, scanner, getattr(scanner, section))
        for section in ("entries", "rhs", "ranges", "bounds", "triangle", "square")
    )
    row_names, column_names = scanner.row_names(), scanner.column_names()
    senses = np.frombuffer(scanner.senses, "S1")
    goal = _objective_row(path, scanner.objective_name, row_names, senses)
    objective_name = row_names.pop(goal) if goal < len(senses) else None
    kept = np.arange(len(senses)) != goal

    for table in (rhs, ranges):
        table[table.overridden()].warn("this value is replaced by a later one for the same row")
    row_lower, row_upper = _row_sides(senses, rhs, ranges)
    constants = rhs[rhs.first == goal].rationals().exact().tolist()
    marked = np.frombuffer(scanner.marked, bool)
    lower, upper = _bounds(bounds, marked)
    in_objective = entries.first == goal
    costs, entries = entries[in_objective], entries[~in_objective]
    rows = entries.first - (entries.first > goal)
    products = [(triangle, 2), (square, 2)]
    problem = Problem(
        tables.matrix_of(entries, rows, (len(row_names), len(column_names))),
        row_lower=row_lower[kept],
        row_upper=row_upper[kept],
        lower=lower,
        upper=upper,
        objective=tables.objective_of(costs, products, column_names, scanner.maximize),
        constant=-constants[-1] if constants else 0,
        maximize=scanner.maximize,
        integer=marked | _columns_with(bounds, len(marked), "LI", "UI", "SI", "BV"),
        semicontinuous=_columns_with(bounds, len(marked), "SC", "SI"),
        row_names=row_names,
        column_names=column_names,
        name=scanner.name,
    )
    values = rhs.assigned(np.zeros(len(senses)))[kept]
    return MpsModel(problem, goal, objective_name, scanner.rhs_name, values)


def _objective_row(path: PathLike, name: str | None, names: list[str], senses: np.ndarray) -> int:
    """The named row or the first of type N. Without one, the place after the last row."""
    free = np.flatnonzero(senses == b"N").tolist()
    if name is None:
        return free[0] if free else len(names)
    for row in free:
        if names[row] == name:
            return row
    raise FormatError(path, None, f"OBJNAME is {name!r}, but there is no such row of type N")


def _row_sides(senses: np.ndarray, rhs: Table, ranges: Table) -> tuple[np.ndarray, np.ndarray]:
    has_lower, has_upper = np.isin(senses, [b"E", b"G"]), np.isin(senses, [b"E", b"L"])
    lower = tables.lower_sides(rhs[has_lower[rhs.first]], np.where(has_lower, 0, -math.inf))
    upper = tables.upper_sides(rhs[has_upper[rhs.first]], np.where(has_upper, 0, math.inf))
    ranges = ranges[~ranges.overridden() & (senses[ranges.first] != b"N")]
    if not len(ranges):
        return lower, upper
    sense = senses[ranges.first]
    upward = (sense == b"G") | ((sense == b"E") & (ranges.signs > 0))

    def other_side(part: Table, start: np.ndarray, sign: int) -> np.ndarray:
        part[~sides.finite(start[part.first])].refuse("a range needs a finite right-hand side")
        ends, finite = sign * abs(sides.objects(part.sides())), ~part.infinite
        ends[finite] += sides.objects(start[part.first[finite]])
        return sides.of(ends)

    rising, falling = ranges[upward], ranges[~upward]
    return (
        tables.placed(lower, falling.first, other_side(falling, upper, -1)),
        tables.placed(upper, rising.first, other_side(rising, lower, 1)),
    )


def _of_type(bounds: Table, *types: str) -> np.ndarray:
    return np.array([name in types for name in BOUND_TYPES])[bounds.second]


def _columns_with(bounds: Table, size: int, *types: str) -> np.ndarray:
    return np.bincount(bounds.first[_of_type(bounds, *types)], minlength=size) > 0


def _bounds(bounds: Table, marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size = len(marked)
    lower_types = ("LO", "LI", "FX", "FR", "MI", "BV")
    upper_types = ("UP", "UI", "FX", "FR", "PL", "BV", "SC", "SI")
    below, above = bounds[_of_type(bounds, *lower_types)], bounds[_of_type(bounds, *upper_types)]
    below = below.with_number(_of_type(below, "FR", "MI"), -math.inf)
    below = below.with_number(_of_type(below, "BV"), 0)
    above = above.with_number(_of_type(above, "FR", "PL"), math.inf)
    above = above.with_number(_of_type(above, "BV"), 1)

    negative = _of_type(above, "UP", "UI") & (above.signs < 0) & ~above.overridden()
    unsettled = above[negative & ~_columns_with(bounds, size, *lower_types)[above.first]]
    unsettled.warn("a negative upper bound with no lower bound: the lower bound is -infinity")
    lower = np.zeros(size)
    lower[unsettled.first] = -math.inf
    binary = marked & ~_columns_with(bounds, size, *BOUND_TYPES)
    upper = np.where(binary, 1, math.inf)
    return tables.lower_sides(below, lower), tables.upper_sides(above, upper)
