"""Arrays of integers that never wrap around.

An *integer array* has dtype int64 with every entry below 2**62 in magnitude, or dtype object with
Python integers. The functions here stay in int64 where a bound shows that this is safe.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from blockip._core import sparse

# Two such numbers can be added or subtracted in int64.
MACHINE_LIMIT = 2**62


def magnitude(values: Any) -> int:
    """The largest absolute value; 0 for an empty array."""
    if isinstance(values, int):
        return abs(values)
    values = np.asarray(values)
    return max(int(values.max()), -int(values.min())) if values.size else 0


def compact(values: Any) -> np.ndarray:
    """Integers of any dtype as an integer array: int64 if they are small enough."""
    if not isinstance(values, np.ndarray):
        values = np.array(values, dtype=object)
    small = magnitude(values) < MACHINE_LIMIT
    return values.astype(np.int64 if small else object, copy=False)


def _wide(values: Any) -> Any:
    return values if isinstance(values, int) else np.asarray(values).astype(object, copy=False)


def _narrow(values: Any) -> bool:
    if isinstance(values, int):
        return abs(values) < MACHINE_LIMIT
    return bool(np.asarray(values).dtype != object)


def add(a: Any, b: Any) -> np.ndarray:
    """a + b, for integer arrays or Python integers."""
    return compact(a + b if _narrow(a) and _narrow(b) else _wide(a) + _wide(b))


def multiply(a: Any, b: Any) -> np.ndarray:
    """a * b, for integer arrays or Python integers."""
    if _narrow(a) and _narrow(b) and magnitude(a) * magnitude(b) < MACHINE_LIMIT:
        return np.asarray(a * b)
    return compact(_wide(a) * _wide(b))


def divide(a: np.ndarray, b: Any) -> np.ndarray:
    """a // b, for an integer array and another or a Python integer."""
    return a // b if _narrow(a) and _narrow(b) else compact(_wide(a) // _wide(b))


def matmul(a: np.ndarray, b: np.ndarray) -> Any:
    """a @ b: an integer array, or a Python integer for two vectors."""
    if _narrow(a) and _narrow(b) and magnitude(a) * magnitude(b) * a.shape[-1] < MACHINE_LIMIT:
        result = a @ b
    else:
        result = _wide(a) @ _wide(b)
    return compact(result) if np.ndim(result) else int(result)


def total(values: np.ndarray) -> int:
    """The sum of all entries."""
    if values.dtype == object:
        return int(values.sum())
    # Each half is below 2**32, so that fewer than 2**31 of them add up safely.
    return (int((values >> 32).sum()) << 32) + int((values & 0xFFFFFFFF).sum())


def segment_sums(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The sums of values[starts[k]:starts[k + 1]], for each k."""
    if magnitude(values) * len(values) >= MACHINE_LIMIT:
        values = values.astype(object)
    running = np.concatenate([np.zeros(1, values.dtype), np.cumsum(values)])
    return compact(running[starts[1:]] - running[starts[:-1]])


def common_divisor(values: np.ndarray) -> int:
    """The greatest common divisor of all entries; 0 if all are zero."""
    if values.dtype == object:
        return math.gcd(*values.ravel().tolist())
    head = int(np.gcd.reduce(values.ravel()[:64], initial=0))
    return 1 if head == 1 else int(np.gcd.reduce(values.ravel(), initial=0))


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The concatenation of arange(start, start + length), for each pair."""
    return sparse.ranges(*(np.ascontiguousarray(a, np.int64) for a in (starts, lengths)))


def offsets(lengths: np.ndarray) -> np.ndarray:
    """Where segments of these lengths start when laid end to end, and where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts
