"""What the adapters share: collecting rows, warm starts, and the reason for a stop."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy

from blockip.adapters.floats import ROW_SLACK, FloatModel
from blockip.model.result import Result
from blockip.solve import solve

_OPTIONS = set(inspect.signature(solve).parameters) - {"problem"}


class Rows:
    """Collects constraints one by one."""

    def __init__(self) -> None:
        self.columns: list[int] = []
        self.values: list[float] = []
        self.starts = [0]
        self.lower: list[float | None] = []
        self.upper: list[float | None] = []

    def add(self, columns: Iterable[int], values: Iterable[float], low: Any, high: Any) -> None:
        self.columns += columns
        self.values += values
        self.starts.append(len(self.columns))
        self.lower.append(low)
        self.upper.append(high)

    def arrays(self, width: int) -> tuple[scipy.sparse.csr_array, np.ndarray, np.ndarray]:
        """The matrix and its two sides."""
        parts = (np.array(self.values, np.float64), np.array(self.columns, np.int64), self.starts)
        A = scipy.sparse.csr_array(parts, shape=(len(self.lower), width))
        return A, filled(self.lower, -math.inf), filled(self.upper, math.inf)


def filled(values: Iterable[float | None], default: float) -> np.ndarray:
    """The values as floats, with a default for each None."""
    return np.array([default if value is None else value for value in values], np.float64)


def solve_floats(
    model: FloatModel, start: np.ndarray | None, options: dict[str, Any], **more: Any
) -> Result:
    """Solve `model.exact(**more)`. The start is a hint: it may hold NaNs, or be out of date."""
    options = {name: value for name, value in options.items() if value is not None}
    # Options that were meant for the solver that was there before must not stop the switch.
    ignored = sorted(options.keys() - _OPTIONS)
    if ignored:
        warnings.warn(f"blockip ignores the options {ignored}", RuntimeWarning, stacklevel=3)
        options = {name: options[name] for name in options.keys() & _OPTIONS}
    if start is not None and np.isfinite(start).all():
        start = np.where(model.integer, np.rint(start), start)
        values = np.r_[model.A @ start, start]
        slack = ROW_SLACK * np.abs(values)
        low, high = np.r_[model.row_lower, model.lower], np.r_[model.row_upper, model.upper]
        if ((low <= values + slack) & (values - slack <= high)).all():
            options["start"] = start
    return solve(model.exact(**more), **options)


def ending(result: Result) -> str:
    """The status, with "limit" told apart: "gap", "time", "memory", "stalled" or "interrupted"."""
    if result.status != "limit":
        return str(result.status)
    if result.message.startswith("no method"):
        return "stalled"
    reason = result.message.partition(";")[0]
    return next((word for word in ("gap", "time", "memory") if word in reason), "interrupted")
