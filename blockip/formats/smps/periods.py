"""The time file of an SMPS set: which period each row and column of the core belongs to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blockip._core.mps_scanner import StochScanner
from blockip.formats import files
from blockip.formats.files import PathLike
from blockip.formats.mps import MpsModel, scan_either_layout
from blockip.model import sides
from blockip.model.errors import FormatError
from blockip.model.problem import Problem

# The most periods. The work of writing out a period grows with the number of those before it.
MAX_PERIODS = 1000


@dataclass(frozen=True, eq=False)
class Periods:
    """The number of each period by its name, and the period of each row and column."""

    index: dict[str, int]
    of_row: np.ndarray
    of_column: np.ndarray

    def __len__(self) -> int:
        return len(self.index)


def scan_companion(path: PathLike, core: MpsModel) -> StochScanner:
    """Scan the time or the stochastic file. The objective follows the last row."""
    text, problem = files.read_utf8(path), core.problem
    rows = [*(problem.row_names or []), core.objective_name or ""]
    columns = problem.column_names or []
    sides = None
    if core.rhs_name is not None:
        usual = [core.rhs_name, "RHS", "RIGHT"]
        sides = [*usual, *map(str.lower, usual), *map(str.upper, usual)]
    return scan_either_layout(path, lambda fixed: StochScanner(text, fixed, rows, columns, sides))


def read_periods(path: PathLike, core: MpsModel) -> Periods:
    """The periods, given by their first column and row, or by lists of all of them."""
    problem = core.problem
    sections: dict[str, list[tuple[int, list[str]]]] = {"PERIODS": [], "ROWS": [], "COLUMNS": []}
    section = ""
    for line, header, fields in scan_companion(path, core).lines:
        if header and fields[0].upper() in ("NAME", "TIME", *sections):
            section = fields[0].upper()
        elif section in sections:
            sections[section].append((line, fields))
        else:
            raise FormatError(path, line, f"expected PERIODS, but found {fields[0][:60]!r}")
    explicit = bool(sections["ROWS"] or sections["COLUMNS"])
    index: dict[str, int] = {}
    for line, fields in sections["PERIODS"]:
        if len(fields) != (1 if explicit else 3):
            wanted = "the name of a period" if explicit else "a column, a row and a period"
            raise FormatError(path, line, f"expected {wanted}")
        if fields[-1] in index:
            raise FormatError(path, line, f"the period {fields[-1]!r} is declared twice")
        if len(index) == MAX_PERIODS:
            raise FormatError(path, line, f"more periods than the limit of {MAX_PERIODS}")
        index[fields[-1]] = len(index)
    if not index:
        raise FormatError(path, None, "no period is listed")
    rows, columns = problem.row_names or [], problem.column_names or []
    if explicit:
        listed = [entry for entry in sections["ROWS"] if entry[1][0] != core.objective_name]
        of_row = _listed(path, listed, rows, "row", index)
        of_column = _listed(path, sections["COLUMNS"], columns, "column", index)
    else:
        starts = [(line, fields[1]) for line, fields in sections["PERIODS"]]
        of_row = _by_starts(path, starts, rows, "row", core)
        starts = [(line, fields[0]) for line, fields in sections["PERIODS"]]
        of_column = _by_starts(path, starts, columns, "column", None)
    return Periods(index, of_row, of_column)


def check_periods(path: PathLike, problem: Problem, periods: Periods) -> None:
    """Refuse a core in which a row depends on a decision of a later period."""
    matrix = problem.matrix
    late = periods.of_column[matrix.indices] > periods.of_row[matrix.rows]
    for k in np.flatnonzero(late & ~free_rows(problem)[matrix.rows])[:1]:
        row, column = problem.row_label(matrix.rows[k]), problem.column_label(matrix.indices[k])
        raise FormatError(path, None, f"{row} has an entry in {column}, of a later period")


def free_rows(problem: Problem) -> np.ndarray:
    """Which rows constrain nothing, such as further objectives. They are left empty."""
    return ~(sides.finite(problem.row_lower) | sides.finite(problem.row_upper))


def _by_starts(
    path: PathLike,
    starts: list[tuple[int, str]],
    names: list[str],
    kind: str,
    core: MpsModel | None,
) -> np.ndarray:
    place = {name: k for k, name in enumerate(names)}
    if core is not None and core.objective_name is not None:
        place[core.objective_name] = core.objective_row
    period, previous = np.zeros(len(names), np.int64), 0
    for number, (line, name) in enumerate(starts):
        if name not in place:
            raise FormatError(path, line, f"unknown {kind} {name[:60]!r}")
        if number == 0:
            continue
        if place[name] < previous:
            reason = f"in the core, the {kind} {name!r} comes before the start of the last period"
            raise FormatError(path, line, reason)
        previous = place[name]
        period[previous:] = number
    return period


def _listed(
    path: PathLike,
    entries: list[tuple[int, list[str]]],
    names: list[str],
    kind: str,
    index: dict[str, int],
) -> np.ndarray:
    place = {name: k for k, name in enumerate(names)}
    period = np.full(len(names), -1)
    for line, fields in entries:
        if len(fields) != 2:
            raise FormatError(path, line, f"expected a {kind} and a period")
        for what, name, known in ((kind, fields[0], place), ("period", fields[1], index)):
            if name not in known:
                raise FormatError(path, line, f"unknown {what} {name[:60]!r}")
        period[place[fields[0]]] = index[fields[1]]
    for k in np.flatnonzero(period < 0)[:1]:
        raise FormatError(path, None, f"the {kind} {names[k]!r} has no period")
    return period
