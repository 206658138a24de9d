"""How the writers spell numbers and names. Texts are arrays of objects, which NumPy joins by +."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from blockip._core.text import MAX_DIGITS, MAX_PLACES
from blockip.formats.tables import logger
from blockip.model import sides
from blockip.model.errors import ModelError
from blockip.model.numbers import Exact, Rationals
from blockip.model.problem import Problem

# Records that are joined at a time, so that the text of a large model is never held whole.
_BATCH = 2**16
# A numerator and a denominator of this many bits together fit in the digits that are read back.
_MAX_BITS = int(3.32 * (MAX_DIGITS - 4))
_ALL_PLACES = 10**MAX_PLACES


def decimal(value: Exact) -> str | None:
    """The decimal that spells a number exactly, if there is one.

    >>> decimal(Fraction(-5, 4)), decimal(Fraction(3, 10**9)), decimal(Fraction(1, 3))
    ('-1.25', '3e-9', None)
    """
    top, bottom = value.numerator, value.denominator
    if bottom == 1:
        return str(top)
    if _ALL_PLACES % bottom:
        return None
    whole, rest = divmod(abs(top), bottom)
    places = min(bottom.bit_length(), MAX_PLACES)
    digits = str(rest * 10**places // bottom).zfill(places).rstrip("0")
    sign = "-" if top < 0 else ""
    if not whole and digits.startswith("00000"):
        return f"{sign}{digits.lstrip('0')}e-{len(digits)}"
    return f"{sign}{whole}.{digits}"


class Speller:
    """Spells exact numbers: as decimals, or as fractions where no decimal is exact."""

    def __init__(self) -> None:
        self.has_warned = False

    def number(self, value: Exact | float) -> str:
        if isinstance(value, float):
            return "1e30" if value > 0 else "-1e30"
        if value.numerator.bit_length() + value.denominator.bit_length() > _MAX_BITS:
            raise ModelError(f"a number has more than the {MAX_DIGITS} digits that a file may hold")
        text = decimal(value)
        if text is None and not self.has_warned:
            logger.warning("no decimal is %s: few other solvers read such a fraction", value)
            self.has_warned = True
        return text or str(value)

    def rationals(self, values: Rationals, *, signed: bool = False) -> np.ndarray:
        """With `signed`, each is a sign, a blank and a magnitude."""

        def spell(numerator: int) -> str:
            value = Fraction(numerator, values.denominator)
            if signed:
                return ("- " if value < 0 else "+ ") + self.number(abs(value))
            return self.number(value)

        distinct, position = np.unique(values.numerators, return_inverse=True)
        return texts([spell(numerator) for numerator in distinct.tolist()])[position]

    def sides(self, values: np.ndarray) -> np.ndarray:
        distinct, position = np.unique(values, return_inverse=True)
        return texts([self.number(value) for value in sides.objects(distinct).tolist()])[position]


def texts(strings: list[str]) -> np.ndarray:
    return np.fromiter(strings, object, len(strings))


def joined(*fields: np.ndarray | str) -> Iterator[str]:
    """The text that has, for each record, its fields one after another. A string is in each."""
    size = next(len(field) for field in fields if not isinstance(field, str))
    for start in range(0, size, _BATCH):
        grid = np.empty((min(_BATCH, size - start), len(fields)), object)
        for k, field in enumerate(fields):
            grid[:, k] = field if isinstance(field, str) else field[start : start + _BATCH]
        yield "".join(grid.ravel().tolist())


def checked_names(
    problem: Problem, keep: bool, form: str, allows: Callable[[str], object]
) -> tuple[list[str], list[str]]:
    """The names of the rows and of the columns. One that would not be read back is refused."""

    def checked(names: list[str] | None, kind: str, prefix: str, size: int) -> list[str]:
        if names is None or not keep:
            return [f"{prefix}{k}" for k in range(size)]
        seen = set()
        for k, name in enumerate(names):
            if not isinstance(name, str) or not _survives_decoding(name) or not allows(name):
                fault = f"cannot be written in {form}"
            elif name in seen:
                fault = "is used twice"
            else:
                seen.add(name)
                continue
            raise ModelError(
                f"the name {name!r} of {kind} {k} {fault}; names=False (--no-names) avoids it"
            )
        return names

    rows, columns = problem.shape
    return (
        checked(problem.row_names, "row", "r", rows),
        checked(problem.column_names, "column", "x", columns),
    )


def _survives_decoding(name: str) -> bool:
    return bool(name) and name.isprintable() and "\N{MINUS SIGN}" not in name


def unused(name: str, taken: set[str]) -> str:
    """The name, made longer until it is not taken. It is taken afterwards."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def title(problem: Problem) -> str:
    """The problem's name on one line."""
    return re.sub(r"\s+", " ", "".join(c if c.isprintable() else " " for c in str(problem.name)))
