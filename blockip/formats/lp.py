"""Reads files in the LP format of CPLEX."""

from __future__ import annotations

import math

import numpy as np

from blockip._core.lp_scanner import DECLARATIONS, RELATIONS, LpScanner
from blockip._core.text import ScanError
from blockip.formats import tables
from blockip.formats.files import PathLike
from blockip.formats.tables import Table
from blockip.model import sides
from blockip.model.errors import FormatError
from blockip.model.problem import Problem


def read_lp(path: PathLike, text: bytes) -> Problem:
    """The model in the text of an LP file. Columns are in the order of their first mention."""
    scanner = LpScanner(text)
    try:
        scanner.scan()
    except ScanError as error:
        raise FormatError(path, *error.args) from None
    entries, constants, relations, bounds, declared, products, halved = (
        Table.of(path, scanner, getattr(scanner, part))
        for part in ("entries", "constants", "sides", "bounds", "declared", "products", "halved")
    )
    names = scanner.column_names()
    shape = (len(scanner.labels), len(names))
    general, binary, semicontinuous = (
        np.bincount(declared.first[declared.second == k], minlength=shape[1]) > 0
        for k in range(len(DECLARATIONS))
    )

    row_lower, row_upper = _sides(relations, np.full(shape[0], -math.inf))
    # The objective is row -1, so its constant comes first.
    offsets = constants.sums(constants.first + 1, shape[0] + 1).exact()
    if offsets[1:].any():
        row_lower, row_upper = (sides.shifted(s, -offsets[1:]) for s in (row_lower, row_upper))
    lower, upper = _sides(bounds, np.zeros(shape[1]))
    unsettled = ~np.isin(bounds.first, bounds.first[bounds.second != RELATIONS.index("<=")])
    bounds[unsettled & (upper[bounds.first] < 0)].warn(
        "a negative upper bound with no lower bound: the lower bound stays 0"
    )
    if binary.any():
        lower = sides.where(binary & (lower < 0), np.zeros(shape[1]), lower)
        upper = sides.where(binary & (upper > 1), np.ones(shape[1]), upper)

    costs, entries = entries[entries.first < 0], entries[entries.first >= 0]
    return Problem(
        tables.matrix_of(entries, entries.first, shape),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        objective=tables.objective_of(costs, [(products, 1), (halved, 2)], names, scanner.maximize),
        constant=offsets[0],
        maximize=scanner.maximize,
        integer=general | binary,
        semicontinuous=semicontinuous,
        row_names=_row_names(scanner.labels),
        column_names=names,
    )


def _sides(relations: Table, lower: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    below = relations[relations.second != RELATIONS.index("<=")]
    above = relations[relations.second != RELATIONS.index(">=")]
    upper = np.full(len(lower), math.inf)
    return tables.lower_sides(below, lower), tables.upper_sides(above, upper)


def _row_names(labels: list[str | None]) -> list[str]:
    """A row without a label is called c1, c2, ... by its place, unless another has that label."""
    taken = set(labels) if None in labels else set()
    names = []
    for row, label in enumerate(labels):
        if label is None:
            label = f"c{row + 1}"
            while label in taken:
                label += "_"
        names.append(label)
    return names
