"""Reads the caller's numbers exactly. A float stands for the shortest decimal that prints it."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from blockip.model import integers
from blockip.model.errors import ModelError

Exact = int | Fraction
# A float in a `Number` is an infinity, or a value that is known only to a tolerance.
Number = int | Fraction | float

# Every integer below this is a float, and prints as itself.
FLOAT_LIMIT = 2**53
# No two decimals of at most this many digits are the same float, so such a decimal is the shortest.
_SAFE_DIGITS = 15


def simplest(value: Any) -> Any:
    """A whole `Fraction` as an int; anything else unchanged."""
    return value.numerator if type(value) is Fraction and value.denominator == 1 else value


def to_float(value: Number) -> float:
    """The nearest float; an infinity beyond their range."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def exact(value: Any, place: str, *, infinite: bool = False) -> Any:
    """One number as an int or a `Fraction`, or as an infinite float where that is allowed."""
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if isinstance(value, float | np.floating | Decimal):
        decimal = Decimal(str(value))
        if decimal.is_nan():
            raise ModelError(f"{place} is NaN")
        if decimal.is_infinite():
            if infinite:
                return float(value)
            raise ModelError(f"{place} is infinite")
        return simplest(Fraction(decimal))
    if isinstance(value, numbers.Rational):
        return simplest(Fraction(int(value.numerator), int(value.denominator)))
    raise ModelError(f"{place} is not a real number: {value!r}")


def numeric_array(values: Any, name: str) -> np.ndarray:
    """`values` as int64, float64 or objects, with nothing rounded. It may share their memory."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ModelError(f"{name} has rows of different lengths") from None
    kind = array.dtype.kind
    if kind == "f" and not isinstance(values, np.ndarray):
        # NumPy rounds the big integers of a list that also holds a float.
        big = np.isfinite(array) & (np.abs(array) >= np.float64(FLOAT_LIMIT))
        if big.any():
            return np.array(values, dtype=object)
    if kind in "biu":
        return integers.compact(array.astype(np.int64) if kind == "b" else array)
    if kind == "f" and array.itemsize < 8:
        return array.astype(str).astype(np.float64)
    if kind == "f":
        return array if array.itemsize == 8 else array.astype(object)
    if kind == "O":
        return array
    raise ModelError(f"{name} must hold real numbers, not {array.dtype}")


def vector(values: Any, name: str, size: int, per: str) -> np.ndarray:
    """`numeric_array` of one number for each of `size` rows or columns. A scalar is repeated."""
    array = numeric_array(values, name)
    if array.ndim == 0:
        return np.full(size, array[()], dtype=array.dtype)
    if array.shape != (size,):
        raise ModelError(f"{name} has shape {array.shape}, but there are {size} {per}s")
    return array


def exact_objects(array: np.ndarray, name: str, *, infinite: bool = False) -> np.ndarray:
    """`exact` of every entry of a vector."""
    result = np.empty(len(array), object)
    unchanged = (math.inf, -math.inf) if infinite else ()
    result[:] = [
        value
        if type(value) is int or (type(value) is float and value in unchanged)
        else simplest(value)
        if type(value) is Fraction
        else exact(value, f"{name}[{k}]", infinite=infinite)
        for k, value in enumerate(array.tolist())
    ]
    return result


def _short_decimals(values: np.ndarray) -> tuple[np.ndarray, int] | None:
    """Finite floats as numerators over a power of ten, if `_SAFE_DIGITS` digits are enough."""
    largest = float(np.abs(values).max(initial=0))
    if largest < FLOAT_LIMIT and (np.rint(values) == values).all():
        return values.astype(np.int64), 1
    for digits in range(1, _SAFE_DIGITS + 1):
        if largest * 10.0**digits >= 10.0**_SAFE_DIGITS:
            break
        # A few entries rule out most powers, which saves a pass over all of them.
        for part in (values[:: max(1, len(values) // 64)], values):
            numerators = np.rint(part * 10.0**digits)
            if not (numerators / 10.0**digits == part).all():
                break
        else:
            return numerators.astype(np.int64), 10**digits
    return None


class Rationals:
    """A vector of finite rationals: an integer array of `numerators` over one `denominator`.

    Floats with many digits are kept as they came, in `measured`, and spelled out on demand.
    """

    def __init__(self, numerators: np.ndarray, denominator: int = 1) -> None:
        self._ratio: tuple[np.ndarray, int] | None = (numerators, denominator)
        self.measured: np.ndarray | None = None

    @classmethod
    def of(cls, values: Any, name: str = "values") -> Rationals:
        """A copy of a vector of numbers of any kind. Errors call it `name`."""
        if isinstance(values, Rationals):
            return values
        array = numeric_array(values, name)
        if array.ndim != 1:
            raise ModelError(f"{name} must be a vector, but has shape {array.shape}")
        if array.dtype == np.int64:
            return cls(array.copy())
        if array.dtype == object:
            is_exact = set(map(type, array.tolist())) <= {int, Fraction}
            return cls(*_over_one_denominator(array if is_exact else exact_objects(array, name)))
        for k in np.flatnonzero(~np.isfinite(array))[:1]:
            exact(array[k], f"{name}[{k}]")
        short = _short_decimals(array)
        if short is not None:
            return cls(*short)
        result = cls(np.zeros(0, np.int64))
        result._ratio, result.measured = None, array.copy()
        return result

    @classmethod
    def concatenate(cls, parts: list[Rationals]) -> Rationals:
        """The vectors one after another."""
        denominator = math.lcm(*(part.denominator for part in parts))
        return cls(
            np.concatenate([np.zeros(0, np.int64), *(part.over(denominator) for part in parts)]),
            denominator,
        )

    def _spelled_out(self) -> tuple[np.ndarray, int]:
        if self._ratio is None:
            assert self.measured is not None
            distinct, position = np.unique(self.measured, return_inverse=True)
            numerators, denominator = _over_one_denominator(exact_objects(distinct, "values"))
            self._ratio = numerators[position], denominator
        return self._ratio

    @property
    def numerators(self) -> np.ndarray:
        return self._spelled_out()[0]

    @property
    def denominator(self) -> int:
        return self._spelled_out()[1]

    def over(self, denominator: int) -> np.ndarray:
        """The numerators over a multiple of the denominator."""
        factor = denominator // self.denominator
        return self.numerators if factor == 1 else integers.multiply(self.numerators, factor)

    def __len__(self) -> int:
        return len(self.numerators if self.measured is None else self.measured)

    def __neg__(self) -> Rationals:
        if self.measured is not None:
            return Rationals.of(-self.measured)
        return Rationals(-self.numerators, self.denominator)

    def take(self, index: Any) -> Rationals:
        """The entries that a NumPy index selects."""
        if self.measured is not None:
            return Rationals.of(self.measured[index])
        return Rationals(self.numerators[index], self.denominator)

    def signs(self) -> np.ndarray:
        """-1, 0 or 1 for each entry."""
        values = self.numerators if self.measured is None else self.measured
        return (values > 0).astype(np.int8) - (values < 0)

    def floats(self) -> np.ndarray:
        """The nearest floats."""
        if self.measured is not None:
            return self.measured
        if max(integers.magnitude(self.numerators), self.denominator) < FLOAT_LIMIT:
            return self.numerators.astype(np.float64) / self.denominator
        return np.array([to_float(value) for value in self.exact()], np.float64)

    def exact(self) -> np.ndarray:
        """An integer array if the denominator is 1; else objects, int and `Fraction`."""
        if self.denominator == 1:
            return self.numerators
        distinct, position = np.unique(self.numerators, return_inverse=True)
        values = np.empty(len(distinct), object)
        values[:] = [simplest(Fraction(k, self.denominator)) for k in distinct.tolist()]
        return values[position]

    def dot(self, other: Rationals) -> Exact:
        """The scalar product."""
        numerator = integers.matmul(self.numerators, other.numerators)
        return simplest(Fraction(numerator, self.denominator * other.denominator))


def _over_one_denominator(values: np.ndarray) -> tuple[np.ndarray, int]:
    entries = values.tolist()
    denominator = math.lcm(*{value.denominator for value in entries})
    entries = [value.numerator * (denominator // value.denominator) for value in entries]
    return integers.compact(entries), denominator


def common_unit(units: Sequence[Fraction]) -> Fraction:
    """The largest positive number of which all of these are whole multiples."""
    numerators, denominators = zip(*(unit.as_integer_ratio() for unit in units))
    return Fraction(math.gcd(*numerators), math.lcm(*denominators))


def shift_for(value: Exact, bits: int) -> int:
    """An exponent s, perhaps negative, such that 2**(bits - 2) < |value| * 2**s < 2**bits.

    >>> shift_for(Fraction(5, 3), 10)
    8
    """
    return bits - 1 - value.numerator.bit_length() + value.denominator.bit_length()
