"""What the applications share: reading amounts, one clock for several solves, and the answer."""

from __future__ import annotations

import math
import numbers as abstract
import time
from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockip.engines.watch import relative_gap
from blockip.model import display, integers, numbers
from blockip.model.errors import ModelError
from blockip.model.numbers import Exact, Number
from blockip.model.problem import Problem
from blockip.model.result import Progress, Result, Status
from blockip.solve import solve


def amount(
    value: Any,
    what: str,
    *,
    whole: bool = False,
    positive: bool = False,
    infinite: bool = False,
    signed: bool = False,
) -> Any:
    """One exact number that is not negative. With `infinite`, None stands for infinity."""
    exact = (
        math.inf if infinite and value is None else numbers.exact(value, what, infinite=infinite)
    )
    if (exact < 0 and not signed) or (positive and exact == 0):
        raise ModelError(
            f"{what} is {value}, but must be {'positive' if positive else 'at least 0'}"
        )
    if whole and exact != math.inf and exact % 1:
        raise ModelError(f"{what} is {value}, but must be a whole number")
    return exact


def amounts(values: Any, name: str, what: str, shape: tuple[int, ...] | int, **rules: bool) -> Any:
    """An array of `amount`s, as Python numbers. `what` names an entry, with {} for each index.

    `shape` is either the shape, to which the values are broadcast, or their number of dimensions.
    """
    array = numbers.numeric_array(values, name)
    if isinstance(shape, int):
        if array.ndim != shape:
            form = ("a number", "a list", "a table with two axes", "a table with three axes")[shape]
            raise ModelError(f"{name} must be {form}, but has shape {array.shape}")
    elif array.shape != shape[len(shape) - array.ndim :]:
        raise ModelError(f"{name} has shape {array.shape}, but {shape} is needed")
    else:
        array = np.broadcast_to(array, shape)
    if array.dtype == np.int64 and (array >= rules.get("positive", 0)).all():
        return array.astype(object)
    result, seen = np.empty(array.size, object), {}
    for k, value in enumerate(array.ravel().tolist()):
        if not isinstance(value, abstract.Number) or value not in seen:
            exact = amount(value, what.format(*np.unravel_index(k, array.shape)), **rules)
            seen[value] = exact
        result[k] = seen[value]
    return result.reshape(array.shape)


def sequences(values: Any, name: str, each: str) -> list[Any]:
    """A list of at least one sequence. An array's entries become Python objects."""
    values = values.tolist() if isinstance(values, np.ndarray) else values
    if isinstance(values, str) or not isinstance(values, Sized) or not len(values):
        raise ModelError(f"{name} must be a list of at least one {each}")
    listed = list(values)  # type: ignore[call-overload]
    for k, value in enumerate(listed):
        if not isinstance(value, Sized):
            raise ModelError(f"{each} {k} must be a sequence, not {value!r}")
    return listed


def compact(values: np.ndarray) -> np.ndarray:
    """Python numbers as int64 if they all fit, which the solver reads much faster."""
    if all(type(value) is int for value in values.flat):
        return integers.compact(values.ravel()).reshape(values.shape)
    return values


class Solves:
    """Several solves with the same options, which share one time limit."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options, self.started = options, time.perf_counter()

    def __call__(self, problem: Problem, **changes: Any) -> Result:
        options = self.options | changes
        limit = options.get("time_limit")
        if isinstance(limit, int | float) and limit > 0:
            options["time_limit"] = max(limit - (time.perf_counter() - self.started), 0)
        return solve(problem, **options)

    def reported(self, objective: Exact, bound: Exact, last: Result) -> bool:
        """Show the caller's callback the state of the whole task. True if it asks for a stop."""
        callback, seconds = self.options.get("callback"), time.perf_counter() - self.started
        objective, bound = numbers.simplest(objective), numbers.simplest(bound)
        state = Progress(seconds, objective, bound, relative_gap(objective, bound), last.method)
        return callback is not None and bool(callback(state))


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """What every application returns. Its other fields are None if no solution was found.

    Attributes
    ----------
    status, proof, objective, bound : as in a `Result`, but of the application's own objective
    result : the solver's `Result`; the last one if there were several
    """

    status: Status
    proof: str
    objective: Number | None
    bound: Number
    result: Result

    _quantity = "cost"

    @property
    def method(self) -> str:
        """The engine that ran last."""
        return self.result.method

    @classmethod
    def _of(cls, result: Result, *fields: Any) -> Any:
        return cls(result.status, result.proof, result.objective, result.bound, result, *fields)

    def _rows(self) -> display.Table:
        """The solution as a table, whose first row names the columns."""
        raise NotImplementedError

    def _summary(self) -> str:
        return f"{self._quantity} {display.number(self.objective)}"

    def _title(self) -> str:
        found = "no solution" if self.objective is None else self._summary()
        if self.status == "limit":
            return f"{found} (stopped at a limit; bound {display.number(self.bound)})"
        return f"{found} ({self.status})"

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {display.plain(self._title())}>"

    def __str__(self) -> str:
        return display.as_text(self._title(), [] if self.objective is None else self._rows())

    def _repr_html_(self) -> str:
        rows = [] if self.objective is None else self._rows()
        return display.as_html(self._title(), rows, header=True)
