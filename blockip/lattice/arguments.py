"""The arguments that the public functions of this package share."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from blockip._core.limits import LimitReached, Limits, default_memory, usable_cores
from blockip.model import numbers
from blockip.model.errors import ModelError
from blockip.model.matrix import read_matrix

TOO_WIDE = "the Graver basis needs entries beyond the 64-bit range in which it is computed"


class Progress(NamedTuple):
    """How far a computation is: `lifted` of `columns` are done, and it holds `vectors`."""

    lifted: int
    columns: int
    vectors: int


def check_progress(progress: Callable[[Progress], None] | None) -> None:
    if progress is not None and not callable(progress):
        raise ModelError(f"progress must be a function, not {progress!r}")


def dense_matrix(values: Any, name: str, *, whole: bool = False) -> np.ndarray:
    """The caller's matrix as an integer array. Unless it must be `whole`, it is scaled to be."""
    matrix, denominator = read_matrix(values, name)
    if whole and denominator != 1:
        raise ModelError(f"{name} must hold integers")
    rows, columns = matrix.shape
    if 8 * columns * (rows + columns) > default_memory():
        raise ModelError(f"{name} has shape {matrix.shape}, too large for a dense lattice basis")
    return matrix.dense()


def whole_number(value: Any, name: str, least: int) -> int:
    number = numbers.exact(value, name)
    if not isinstance(number, int) or number < least:
        raise ModelError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return number


@contextlib.contextmanager
def limited(time_limit: Any, memory_limit: Any, threads: Any) -> Iterator[Limits]:
    """Limits from the caller's arguments. Ctrl-C leaves the block as KeyboardInterrupt."""
    seconds = math.inf
    if time_limit is not None:
        seconds = numbers.to_float(numbers.exact(time_limit, "time_limit", infinite=True))
        if seconds < 0:
            raise ModelError(f"time_limit must not be negative, but is {time_limit!r}")
    if memory_limit is not None:
        memory_limit = min(whole_number(memory_limit, "memory_limit", 1), 2**62)
    if threads is not None:
        threads = min(whole_number(threads, "threads", 1), 4 * usable_cores())
    try:
        yield Limits(seconds, memory_limit, threads)
    except LimitReached as limit:
        if limit.reason == "interrupt":
            raise KeyboardInterrupt from None
        raise
    except MemoryError:
        raise LimitReached("memory") from None
