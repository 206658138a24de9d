"""The stochastic file of an SMPS set, as outcomes that each change some values of the core."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from blockip._core.text import ScanError
from blockip.formats import tables
from blockip.formats.files import PathLike
from blockip.formats.mps import MpsModel
from blockip.formats.smps.periods import Periods, scan_companion
from blockip.formats.tables import Table
from blockip.model.errors import FormatError
from blockip.model.numbers import Exact

MODES = ("REPLACE", "ADD", "MULTIPLY")


@dataclass(frozen=True)
class Outcome:
    """A scenario, or one of the values that an independent element or block can take.

    It inherits from the outcome `parent`, or from the core if that is -1. `factor` numbers the
    independent element or block; it is -1 for a scenario. A `period` of -1 was not given.
    """

    line: int
    name: str
    probability: Exact
    period: int
    parent: int
    factor: int
    mode: int


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The outcomes, and their values.

    A value is at (row, column), where the objective follows the last row; at (row, -1) for a
    right-hand side; or at (-1, column), (-2, column) or (-3, column) for LO, UP or FX.

    Attributes
    ----------
    owner, period, mode : for each value, its outcome, the period of its place, and one of `MODES`
    place : for each value, a number that is the same for values of the same place
    """

    listed: list[Outcome]
    values: Table
    owner: np.ndarray
    period: np.ndarray
    mode: np.ndarray
    place: np.ndarray


def read_outcomes(path: PathLike, core: MpsModel, periods: Periods) -> Outcomes:
    """The outcomes of the sections SCENARIOS, INDEP and BLOCKS."""
    scanner = scan_companion(path, core)

    def probability(text: str, line: int) -> Exact:
        try:
            value = tables.spelled(*scanner.fraction(text, line), scanner.long_numbers)
        except ScanError as error:
            raise FormatError(path, *error.args) from None
        if not 0 <= value <= 1:
            raise FormatError(path, line, f"the probability {text} is not between 0 and 1")
        return value

    values = Table.of(path, scanner, scanner.values)
    reader = _Reader(path, periods, set(values.lines[values.first < 0].tolist()))
    for line, header, fields in scanner.lines:
        if header:
            reader.open_section(line, fields)
        else:
            chance = reader.probability_field(line, fields)
            reader.add(line, fields, probability(chance, line))
    starts = np.array([outcome.line for outcome in reader.listed], np.int64)
    owner = np.searchsorted(starts, values.lines, side="right") - 1
    section = np.searchsorted(reader.headers, values.lines)
    stray = section != np.r_[np.searchsorted(reader.headers, starts), -1][owner]
    values[stray].refuse("a value must follow a line that starts with SC or BL")

    rows, columns = values.first.astype(np.int64), values.second
    objective = core.problem.shape[0]
    row_period = np.r_[periods.of_row, len(periods) - 1][np.clip(rows, 0, objective)]
    column_period = np.r_[periods.of_column, 0][columns]
    in_row = (rows >= 0) & ((rows < objective) | (columns < 0))
    values[in_row & (column_period > row_period)].refuse("the column is of a later period")
    mode = np.array([outcome.mode for outcome in reader.listed], np.int64)[owner]
    values[(rows < 0) & (mode != 0)].refuse("a random bound must REPLACE that of the core")
    keys = (rows + 3) * (core.problem.shape[1] + 1) + columns + 1
    place = np.unique(keys, return_inverse=True)[1]
    period = np.where(in_row, row_period, column_period)
    return Outcomes(reader.listed, values, owner, period, mode, place)


@dataclass
class _Reader:
    path: PathLike
    periods: Periods
    bound_lines: set[int]
    listed: list[Outcome] = field(default_factory=list)
    headers: list[int] = field(default_factory=list)
    # The first outcome of each scenario, block and independent element.
    first: dict[tuple[str, ...], int] = field(default_factory=dict)
    section: str = ""
    mode: int = 0

    def open_section(self, line: int, fields: list[str]) -> None:
        self.section, *options = (text.upper() for text in fields)
        self.headers.append(line)
        self.mode = 0
        if self.section in ("STOCH", "NAME"):
            return
        if self.section not in ("SCENARIOS", "INDEP", "BLOCKS"):
            raise FormatError(self.path, line, f"the section {fields[0][:60]!r} is not supported")
        if self.listed and (self.listed[0].factor < 0) != (self.section == "SCENARIOS"):
            raise FormatError(self.path, line, "SCENARIOS cannot be mixed with INDEP or BLOCKS")
        for option in options:
            if option in MODES:
                self.mode = MODES.index(option)
            elif option != "DISCRETE":
                reason = f"only DISCRETE distributions are supported, not {option[:60]!r}"
                raise FormatError(self.path, line, reason)

    def probability_field(self, line: int, fields: list[str]) -> str:
        shape = (self.section, fields[0].upper(), len(fields))
        if shape == ("SCENARIOS", "SC", 5):
            return fields[3]
        if self.section == "INDEP" or shape in (("BLOCKS", "BL", 4), ("BLOCKS", "BL", 3)):
            return fields[-1]
        wanted = {
            "SCENARIOS": "SC, a name, a parent, a probability and a period",
            "BLOCKS": "BL, a name, a period and a probability",
        }.get(self.section, "SCENARIOS, INDEP or BLOCKS")
        raise FormatError(self.path, line, f"expected {wanted}")

    def add(self, line: int, fields: list[str], probability: Exact) -> None:
        number, parent = len(self.listed), -1
        if self.section == "SCENARIOS":
            name, period, factor = fields[1], fields[4:], -1
            parent = self.first.get((fields[2],), -1)
            if parent < 0 and fields[2].strip("'\"").upper() != "ROOT":
                raise FormatError(self.path, line, f"unknown scenario {fields[2][:60]!r}")
            if self.first.setdefault((name,), number) != number:
                raise FormatError(self.path, line, f"the scenario {name!r} is declared twice")
        elif self.section == "BLOCKS":
            name, period = fields[1], fields[2:-1]
            factor = self.first.setdefault((name,), number)
            parent = factor if factor != number else -1
        else:
            is_bound = line in self.bound_lines
            place = fields[: 2 + is_bound]
            name, period = " ".join(place), fields[3 + is_bound : -1]
            factor = self.first.setdefault(tuple(place), number)
        if period and period[0] not in self.periods.index:
            raise FormatError(self.path, line, f"unknown period {period[0][:60]!r}")
        stage = self.periods.index[period[0]] if period else -1
        self.listed.append(Outcome(line, name, probability, stage, parent, factor, self.mode))
