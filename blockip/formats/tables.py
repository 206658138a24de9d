"""The records of a scanned file as exact arrays, and the parts of a model that are made of them."""

from __future__ import annotations

import functools
import logging
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from blockip._core.text import INFINITE, LONG, MAX_DIGITS, Records, Scanner
from blockip.formats.files import PathLike
from blockip.model import integers, sides
from blockip.model.errors import FormatError
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals, simplest
from blockip.model.objectives import Objective

_RECORD = np.dtype(
    [("first", "i4"), ("second", "i4"), ("mantissa", "i8"), ("exponent", "i4"), ("line", "u4")]
)
_POWERS = 10 ** np.arange(19)
# A decimal of at most 15 digits is the shortest that prints its float, so the float stands for it.
_FLOAT_DIGITS = 15
_LARGEST_DENOMINATOR = 10**MAX_DIGITS

logger = logging.getLogger("blockip.formats")


def warn(path: PathLike, line: int | None, text: str) -> None:
    """Log a choice that the reader made where others may choose differently."""
    logger.warning("%s", FormatError(path, line, text))


@functools.cache
def _power(exponent: int) -> int:
    return int(10**exponent)


def spelled(mantissa: int, exponent: int, long_numbers: list[Fraction]) -> Any:
    """One scanned number as an int, a `Fraction` or an infinite float."""
    if exponent == INFINITE:
        return mantissa * math.inf
    if exponent == LONG:
        value = long_numbers[abs(mantissa) - 1]
        return simplest(value if mantissa > 0 else -value)
    return mantissa * _power(exponent) if exponent >= 0 else Fraction(mantissa, _power(-exponent))


@dataclass(frozen=True, eq=False)
class Table:
    """Records of two indices, a number and the line that they come from."""

    path: PathLike
    records: np.ndarray
    long_numbers: list[Fraction]

    @classmethod
    def of(cls, path: PathLike, scanner: Scanner, records: Records) -> Table:
        return cls(path, np.frombuffer(memoryview(records), _RECORD), scanner.long_numbers)

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, index: np.ndarray) -> Table:
        return replace(self, records=self.records[index])

    @property
    def first(self) -> np.ndarray:
        return self.records["first"]

    @property
    def second(self) -> np.ndarray:
        return self.records["second"]

    @property
    def lines(self) -> np.ndarray:
        return self.records["line"]

    @property
    def signs(self) -> np.ndarray:
        return np.sign(self.records["mantissa"])

    @property
    def infinite(self) -> np.ndarray:
        return self.records["exponent"] == INFINITE

    def refuse(self, reason: str) -> None:
        """Raise a `FormatError` at the first record, if there is one."""
        if len(self):
            raise FormatError(self.path, int(self.lines[0]), reason)

    def warn(self, text: str) -> None:
        """Warn at the first record, if there is one."""
        if len(self):
            more = f" ({len(self):,} cases)" if len(self) > 1 else ""
            warn(self.path, int(self.lines[0]), text + more)

    def with_number(self, mask: np.ndarray, number: float) -> Table:
        """A copy in which the masked records hold a small integer or an infinity."""
        records = self.records.copy()
        records["mantissa"][mask] = math.copysign(1, number) if math.isinf(number) else number
        records["exponent"][mask] = INFINITE if math.isinf(number) else 0
        return replace(self, records=records)

    def overridden(self) -> np.ndarray:
        """Which records have the same `first` as a later one."""
        last = np.zeros(self.first.max(initial=-1) + 1, np.int64)
        np.maximum.at(last, self.first, np.arange(len(self)))
        return last[self.first] != np.arange(len(self))

    def _distinct(self) -> tuple[list[Any], np.ndarray]:
        """The distinct numbers, and the position of each record's among them."""
        mantissas, exponents = self.records["mantissa"], self.records["exponent"]
        order = np.lexsort((mantissas, exponents))
        mantissas, exponents = mantissas[order], exponents[order]
        new = np.ones(len(order), bool)
        new[1:] = (mantissas[1:] != mantissas[:-1]) | (exponents[1:] != exponents[:-1])
        position = np.empty(len(order), np.int64)
        position[order] = np.cumsum(new) - 1
        pairs = zip(mantissas[new].tolist(), exponents[new].tolist())
        return [spelled(*pair, self.long_numbers) for pair in pairs], position

    def rationals(self) -> Rationals:
        """The numbers, which must be finite."""
        mantissas, exponents = self.records["mantissa"], self.records["exponent"]
        lowest, highest = int(exponents.min(initial=0)), int(exponents.max(initial=0))
        shifts = exponents - lowest
        if highest == lowest:
            return Rationals(mantissas.copy())
        if highest - lowest > 2 * len(_POWERS):
            return self._long_rationals()
        room = integers.MACHINE_LIMIT // _POWERS
        if highest - lowest < len(_POWERS) and (np.abs(mantissas) < room[shifts]).all():
            return Rationals(mantissas * _POWERS[shifts], 10**-lowest)
        powers = np.array([10**k for k in range(highest - lowest + 1)], object)
        return Rationals(integers.compact(mantissas.astype(object) * powers[shifts]), 10**-lowest)

    def _long_rationals(self) -> Rationals:
        """The general case, in which equal numbers share one object."""
        self[self.infinite].refuse("this number must be finite")
        values, position = self._distinct()
        denominator = 1
        for k, value in enumerate(values):
            denominator = math.lcm(denominator, value.denominator)
            if denominator > _LARGEST_DENOMINATOR:
                self[position == k].refuse(
                    f"the fractions need a common denominator of more than {MAX_DIGITS} digits"
                )
        numerators = [value.numerator * (denominator // value.denominator) for value in values]
        return Rationals(integers.compact(numerators)[position], denominator)

    def sides(self) -> np.ndarray:
        """The numbers as a side array."""
        mantissas, infinite = self.records["mantissa"], self.infinite
        exponents = np.where(infinite, 0, self.records["exponent"])
        if (np.abs(exponents) <= _FLOAT_DIGITS).all():
            values = mantissas * _POWERS[np.maximum(exponents, 0)].astype(np.float64)
            if (np.abs(values) < 10.0**_FLOAT_DIGITS).all():
                values /= _POWERS[np.maximum(-exponents, 0)]
                values[infinite] *= math.inf
                return sides.of(values)
        distinct, position = self._distinct()
        return sides.of(np.array(distinct, object))[position]

    def assigned(self, defaults: np.ndarray) -> np.ndarray:
        """A copy of a side array with each number at its `first`. The last record wins."""
        final = self[~self.overridden()]
        return placed(defaults, final.first, final.sides())

    def sums(self, index: np.ndarray, size: int) -> Rationals:
        """The vector that has at each position the sum of the numbers with that index."""
        values = self.rationals()
        column = Matrix.from_entries((size, 1), index, np.zeros_like(index), values.numerators)
        return Rationals(column.dense()[:, 0], values.denominator)


def placed(target: np.ndarray, index: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A copy of a side array with other values at some positions."""
    if target.dtype != values.dtype:
        target, values = sides.objects(target), sides.objects(values)
    result = target.copy()
    result[index] = values
    return result


def lower_sides(table: Table, defaults: np.ndarray) -> np.ndarray:
    """`Table.assigned`, for lower bounds or sides."""
    table[table.infinite & (table.signs > 0)].refuse("nothing is at least +infinity")
    return table.assigned(defaults)


def upper_sides(table: Table, defaults: np.ndarray) -> np.ndarray:
    """`Table.assigned`, for upper bounds or sides."""
    table[table.infinite & (table.signs < 0)].refuse("nothing is at most -infinity")
    return table.assigned(defaults)


def matrix_of(entries: Table, rows: np.ndarray, shape: tuple[int, int]) -> tuple[Matrix, int]:
    """The matrix with these entries in these rows, and its denominator. Repeated entries add up."""
    values, columns = entries.rationals(), entries.second
    if (columns[1:] >= columns[:-1]).all():
        matrix = Matrix.from_entries(shape[::-1], columns, rows, values.numerators).T
    else:
        matrix = Matrix.from_entries(shape, rows, columns, values.numerators)
    if matrix.nnz < np.count_nonzero(values.numerators):
        _, first = np.unique(rows.astype(np.int64) * shape[1] + columns, return_index=True)
        repeats = np.delete(np.arange(len(entries)), first)
        entries[repeats].warn("a coefficient is given again; the values are added")
    return matrix, values.denominator


def objective_of(
    linear: Table, products: list[tuple[Table, int]], names: list[str], maximize: bool
) -> Objective:
    """The objective with these costs, and with tables of products that each have a divisor."""
    size = len(names)
    costs = linear.sums(linear.second, size)
    products = [(table, divisor) for table, divisor in products if len(table)]
    if not products:
        return Objective(costs)
    parts = []
    for table, divisor in products:
        values = table.rationals()
        parts.append(Rationals(values.numerators, values.denominator * divisor))
    terms = replace(linear, records=np.concatenate([table.records for table, _ in products]))
    low, high = np.minimum(terms.first, terms.second), np.maximum(terms.first, terms.second)
    values = Rationals.concatenate(parts)
    form = Matrix.from_entries((size, size), low, high, values.numerators)
    for k in np.flatnonzero(form.rows != form.indices)[:1]:
        i, j = form.rows[k], form.indices[k]
        terms[(low == i) & (high == j)].refuse(
            f"the objective must be separable, but it has the product of {names[i]!r} and "
            f"{names[j]!r}"
        )
    squares = np.zeros(size, form.data.dtype)
    squares[form.indices] = form.data
    for j in np.flatnonzero(squares > 0 if maximize else squares < 0)[:1]:
        needed = "concave to be maximised" if maximize else "convex to be minimised"
        terms[(low == j) & (high == j)].refuse(
            f"the objective must be {needed}, but the square of {names[j]!r} has the wrong sign"
        )
    return Objective(costs, Rationals(squares, values.denominator))
