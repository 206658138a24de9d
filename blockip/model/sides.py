"""Bounds of columns and sides of rows: exact numbers that may be infinite.

A *side array* has dtype float64 if all its finite entries are integers below 2**53, and otherwise
dtype object, with int, `Fraction` and the two infinite floats. Comparing two side arrays is exact.
Do arithmetic on `objects(...)` or on `split(...)`, never on the floats.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from blockip.model import integers, numbers
from blockip.model.numbers import FLOAT_LIMIT


def of(values: Any, name: str = "values") -> np.ndarray:
    """A copy of a vector of numbers of any kind, as a side array. Errors call it `name`."""
    array = numbers.numeric_array(values, name)
    if array.dtype == np.int64:
        return array.astype(np.float64 if integers.magnitude(array) < FLOAT_LIMIT else object)
    if array.dtype == np.float64:
        plain = np.isinf(array) | ((np.rint(array) == array) & (np.abs(array) < FLOAT_LIMIT))
        if plain.all():
            return array.copy()
        for k in np.flatnonzero(np.isnan(array))[:1]:
            numbers.exact(array[k], f"{name}[{k}]")
        distinct, position = np.unique(array, return_inverse=True)
        return numbers.exact_objects(distinct, name, infinite=True)[position]
    return _narrowed(numbers.exact_objects(array, name, infinite=True))


def _narrowed(array: np.ndarray) -> np.ndarray:
    """Objects that are int, `Fraction` or infinite, as a side array."""
    if all(type(v) is float or (type(v) is int and abs(v) < FLOAT_LIMIT) for v in array.tolist()):
        return array.astype(np.float64)
    return array


def finite(sides: np.ndarray) -> np.ndarray:
    """Which entries are finite."""
    if sides.dtype == object:
        return np.asarray((sides != math.inf) & (sides != -math.inf), bool)
    return np.isfinite(sides)


def objects(sides: np.ndarray) -> np.ndarray:
    """A copy with dtype object, in which only the infinite entries are floats."""
    result = sides.astype(object)
    if sides.dtype == np.float64:
        mask = np.isfinite(sides)
        result[mask] = sides[mask].astype(np.int64).astype(object)
    return result


def floats(sides: np.ndarray) -> np.ndarray:
    """The nearest floats."""
    if sides.dtype == object:
        return np.array([numbers.to_float(value) for value in sides.tolist()], np.float64)
    return sides.astype(np.float64, copy=False)


def split(sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whole sides as an integer array with 0 for an infinite entry, and which are finite."""
    mask = finite(sides)
    values = np.where(mask, sides, 0)
    if sides.dtype != object:
        return values.astype(np.int64), mask
    if set(map(type, values.tolist())) - {int}:
        raise TypeError("a fractional side cannot become an integer")
    return integers.compact(values), mask


def concatenate(parts: list[np.ndarray]) -> np.ndarray:
    """Side arrays one after another."""
    if all(part.dtype == np.float64 for part in parts):
        return np.concatenate([np.zeros(0), *parts])
    return np.concatenate([objects(part) for part in parts])


def where(mask: np.ndarray, chosen: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """`np.where` for side arrays."""
    if chosen.dtype == otherwise.dtype == np.float64:
        return np.where(mask, chosen, otherwise)
    return _narrowed(np.where(mask, objects(chosen), objects(otherwise)))


def round_up(sides: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The sides with the masked entries rounded up to integers."""
    if sides.dtype != object:
        return sides
    result = sides.copy()
    if Fraction in set(map(type, sides.tolist())):
        mask = mask & finite(sides)
        result[mask] = [math.ceil(value) for value in sides[mask].tolist()]
    return _narrowed(result)


def round_down(sides: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The sides with the masked entries rounded down to integers."""
    return -round_up(-sides, mask) if sides.dtype == object else sides


def shifted(sides: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """sides + amounts, where the amounts are an integer array or exact objects."""
    if sides.dtype == np.float64 and amounts.dtype == np.int64:
        values, mask = split(sides)
        return where(mask, of(integers.add(values, amounts)), sides)
    result, mask = objects(sides), finite(sides)
    result[mask] += amounts[mask].astype(object)
    return of(result)


def scaled(sides: np.ndarray, factor: Any, divisor: Any = 1) -> np.ndarray:
    """sides * factor / divisor, for positive integers or integer arrays of them."""
    if isinstance(factor, int) and isinstance(divisor, int) and factor == divisor:
        return sides
    factor, divisor = (np.broadcast_to(integers.compact(k), len(sides)) for k in (factor, divisor))
    mask = finite(sides) & ((factor != 1) | (divisor != 1))
    if not mask.any():
        return sides
    if sides.dtype == np.float64:
        product = integers.multiply(sides[mask].astype(np.int64), factor[mask])
        if integers.magnitude(product) < FLOAT_LIMIT and not (product % divisor[mask]).any():
            result = sides.copy()
            result[mask] = product // divisor[mask]
            return result
    result = objects(sides)
    triples = zip(result[mask].tolist(), factor[mask].tolist(), divisor[mask].tolist())
    result[mask] = [numbers.simplest(Fraction(side * f, d)) for side, f, d in triples]
    return of(result)


def outside(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Which exact values (an integer array, or objects) break their sides."""
    if values.dtype != object and integers.magnitude(values) >= FLOAT_LIMIT:
        values = values.astype(object)
    if values.dtype == object:
        # A fraction is compared with an int much faster than with a float.
        lower, upper = objects(lower), objects(upper)
    return np.asarray((values < lower) | (values > upper), bool)
