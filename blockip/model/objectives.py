"""Separable objectives. One class holds every kind; its subclasses only construct it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from blockip.model import integers, numbers
from blockip.model.errors import ModelError
from blockip.model.numbers import Number, Rationals

Function = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Hinges:
    """The terms weights[k] * max(0, x[columns[k]] - points[k]), in order of column and point."""

    columns: np.ndarray
    points: Rationals
    weights: Rationals

    def take(self, columns: np.ndarray, size: int) -> Hinges | None:
        """The terms of these columns, out of `size`, numbered as they are listed."""
        starts = integers.offsets(np.bincount(self.columns, minlength=size))
        lengths = np.diff(starts)[columns]
        terms = integers.ranges(starts[columns], lengths)
        if not len(terms):
            return None
        owners = np.repeat(np.arange(len(columns)), lengths)
        return Hinges(owners, self.points.take(terms), self.weights.take(terms))


@dataclass(frozen=True)
class Scaled:
    """A function times a number. Unlike a lambda, it can be pickled."""

    function: Function
    factor: Number

    def __call__(self, x: Any) -> Any:
        return self.factor * numbers.exact(self.function(x), f"the objective's value at {x}")


class Objective:
    """sum(linear * x + quadratic * x**2) + hinges + sum(functions[j](x[j])).

    `functions` is an array of objects, with None for a column that has no function.
    """

    def __init__(
        self,
        linear: Rationals,
        quadratic: Rationals | None = None,
        hinges: Hinges | None = None,
        functions: np.ndarray | None = None,
        constants: Rationals | None = None,
    ) -> None:
        self.linear = linear
        self.quadratic = quadratic if quadratic is not None and quadratic.signs().any() else None
        self.hinges = hinges if hinges is not None and len(hinges.columns) else None
        self.functions = functions if functions is not None and any(functions) else None
        # What each column adds whatever its value; a brick's copies each add it again.
        self.constants = constants if constants is not None and constants.signs().any() else None
        # True when it was made from scalars, and stands for any number of columns.
        self.repeats = False

    def __len__(self) -> int:
        return len(self.linear)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.kind}, {len(self)} columns>"

    @property
    def kind(self) -> str:
        """The most general term: "linear", "piecewise linear", "quadratic" or "separable"."""
        if self.functions is not None:
            return "separable"
        if self.quadratic is not None:
            return "quadratic"
        return "linear" if self.hinges is None else "piecewise linear"

    def coefficients(self) -> list[Rationals]:
        """The vectors that multiply a variable."""
        parts = [self.linear, self.quadratic, self.hinges.weights if self.hinges else None]
        return [part for part in parts if part is not None]

    def take(self, columns: np.ndarray) -> Objective:
        """The objective of these columns, which may repeat."""
        return Objective(
            self.linear.take(columns),
            self.quadratic.take(columns) if self.quadratic else None,
            self.hinges.take(columns, len(self)) if self.hinges else None,
            None if self.functions is None else self.functions[columns],
            self.constants.take(columns) if self.constants else None,
        )

    def times(self, factor: int | Fraction) -> Objective:
        """The objective multiplied by a number."""
        if factor == 1:
            return self

        def scale(part: Rationals) -> Rationals:
            if factor == -1:
                return -part
            product = integers.multiply(part.numerators, factor.numerator)
            return Rationals(product, part.denominator * factor.denominator)

        hinges, functions = self.hinges, self.functions
        result = Objective(
            scale(self.linear),
            scale(self.quadratic) if self.quadratic else None,
            Hinges(hinges.columns, hinges.points, scale(hinges.weights)) if hinges else None,
            None if functions is None else _objects([f and Scaled(f, factor) for f in functions]),
            scale(self.constants) if self.constants else None,
        )
        result.repeats = self.repeats
        return result

    def __neg__(self) -> Objective:
        return self.times(-1)

    @staticmethod
    def concatenate(parts: Sequence[Objective]) -> Objective:
        """The objectives of consecutive groups of columns, as one."""

        def joined(name: str) -> Rationals | None:
            vectors = [getattr(part, name) for part in parts]
            if not any(vectors):
                return None
            return Rationals.concatenate([v or _zeros(len(p)) for v, p in zip(vectors, parts)])

        starts = integers.offsets(np.array([len(part) for part in parts], np.int64))
        bent = [(part.hinges, start) for part, start in zip(parts, starts) if part.hinges]
        hinges = functions = None
        if bent:
            hinges = Hinges(
                np.concatenate([terms.columns + start for terms, start in bent]),
                Rationals.concatenate([terms.points for terms, _ in bent]),
                Rationals.concatenate([terms.weights for terms, _ in bent]),
            )
        if any(part.functions is not None for part in parts):
            functions = np.concatenate(
                [np.full(len(p), None) if p.functions is None else p.functions for p in parts]
            )
        linear = joined("linear") or _zeros(0)
        return Objective(linear, joined("quadratic"), hinges, functions, joined("constants"))

    def value(self, x: Any, times: np.ndarray | None = None) -> Any:
        """The exact value at a point, an int or a `Fraction`. Column j counts times[j] times."""
        point = Rationals.of(x, "x")
        top, bottom = point.numerators, point.denominator

        def summed(factors: Rationals, terms: np.ndarray, over: int, columns: Any = ...) -> Any:
            counted = terms if times is None else integers.multiply(terms, times[columns])
            return factors.dot(Rationals(counted, over))

        value = summed(self.linear, top, bottom)
        if self.constants:
            value += summed(self.constants, np.ones(len(self), np.int64), 1)
        if self.quadratic:
            value += summed(self.quadratic, integers.multiply(top, top), bottom**2)
        if self.hinges:
            columns, points = self.hinges.columns, self.hinges.points
            common = math.lcm(bottom, points.denominator)
            excess = integers.add(point.over(common)[columns], -points.over(common))
            value += summed(self.hinges.weights, np.maximum(excess, 0), common, columns)
        if self.functions is not None:
            for j, (function, at) in enumerate(zip(self.functions, point.exact().tolist())):
                if function is not None:
                    term = numbers.exact(function(at), f"the objective of column {j} at {at}")
                    value += term if times is None else term * int(times[j])
        return numbers.simplest(value)

    def estimate(self, x: np.ndarray) -> float:
        """The value at a point in floating point, without spelling out measured coefficients."""
        if self.functions is not None:
            return numbers.to_float(self.value(x))
        at = x if x.dtype == np.float64 else Rationals.of(x).floats()
        terms = [self.linear.floats() * at]
        if self.constants:
            terms.append(self.constants.floats())
        if self.quadratic:
            terms.append(self.quadratic.floats() * at * at)
        if self.hinges:
            excess = at[self.hinges.columns] - self.hinges.points.floats()
            terms.append(self.hinges.weights.floats() * np.maximum(excess, 0))
        return float(np.concatenate(terms).sum(dtype=np.longdouble))

    def constant(self, times: np.ndarray | None = None) -> Any:
        """The sum of the columns' constants. Column j counts times[j] times."""
        if not self.constants:
            return 0
        return self.constants.dot(
            Rationals(np.ones(len(self), np.int64) if times is None else times)
        )


class Quadratic(Objective):
    """The objective sum(q * x**2 + c * x).

    Parameters
    ----------
    q, c : vectors, or scalars that hold for every column
        `q` must be at least 0 to minimise, and at most 0 to maximise.

    Examples
    --------
    >>> Quadratic([1, 2], [0, -3]).value([2, 1])
    3
    """

    def __init__(self, q: Any, c: Any = 0) -> None:
        square = numbers.numeric_array(q, "Quadratic's q")
        if square.ndim == 2:
            raise ModelError("Quadratic's q is a matrix: the objective must be separable")
        size = _columns_of({"q": np.shape(square), "c": np.shape(c)}, "Quadratic")
        super().__init__(_per_column(c, "c", size), _per_column(square, "q", size))
        self.repeats = size is None


class PiecewiseLinear(Objective):
    """A continuous piecewise-linear function of each column, convex unless it is maximised.

    Parameters
    ----------
    breakpoints : one rising sequence for all columns, or a sequence of them, one per column
    slopes : laid out in the same way, with one slope more than there are breakpoints
    values : scalar or vector
        The value at the first breakpoint, or at 0 for a column that has none.

    Examples
    --------
    >>> PiecewiseLinear([[0, 10], [5]], [[0, 1, 3], [-1, 1]]).value([12, 3])
    18
    >>> PiecewiseLinear.absolute_deviation([4, 7], weight=[1, 2]).value([5, 5])
    5
    """

    def __init__(self, breakpoints: Any, slopes: Any, values: Any = 0) -> None:
        points, point_counts, point_shape = _sequences(breakpoints, "breakpoints")
        rates, rate_counts, rate_shape = _sequences(slopes, "slopes")
        shapes = {"breakpoints": point_shape, "slopes": rate_shape, "values": np.shape(values)}
        size = _columns_of(shapes, "PiecewiseLinear")
        n = 1 if size is None else size
        if not point_shape:
            points, point_counts = _tiled(points, n), np.repeat(point_counts, n)
        if not rate_shape:
            rates, rate_counts = _tiled(rates, n), np.repeat(rate_counts, n)
        for j in np.flatnonzero(rate_counts != point_counts + 1)[:1]:
            raise ModelError(
                f"slopes: column {j} has {point_counts[j]} breakpoints, "
                f"so it needs {point_counts[j] + 1} slopes, not {rate_counts[j]}"
            )
        columns = np.repeat(np.arange(n), point_counts)
        falling = (np.diff(points.numerators) <= 0) & (np.diff(columns) == 0)
        for k in np.flatnonzero(falling)[:1]:
            raise ModelError(f"breakpoints: those of column {columns[k]} must rise")
        before = np.arange(len(columns)) + columns
        weights = integers.add(rates.numerators[before + 1], -rates.numerators[before])
        linear = rates.take(integers.offsets(rate_counts)[:-1])
        first = np.zeros(n, points.numerators.dtype)
        first[point_counts > 0] = points.numerators[
            integers.offsets(point_counts)[:-1][point_counts > 0]
        ]
        rise = Rationals(
            integers.multiply(linear.numerators, first), linear.denominator * points.denominator
        )
        start = _per_column(values, "values", size)
        common = math.lcm(rise.denominator, start.denominator)
        super().__init__(
            linear,
            hinges=Hinges(columns, points, Rationals(weights, rates.denominator)),
            constants=Rationals(integers.add(start.over(common), -rise.over(common)), common),
        )
        self.repeats = size is None

    @classmethod
    def absolute_deviation(cls, target: Any, weight: Any = 1) -> PiecewiseLinear:
        """The objective sum(weight * abs(x - target))."""
        shapes = {"target": np.shape(target), "weight": np.shape(weight)}
        size = _columns_of(shapes, "absolute_deviation")
        points = _per_column(target, "target", size).exact()[:, None]
        weights = _per_column(weight, "weight", size).exact()
        result = cls(points, np.column_stack([-weights, weights]))
        result.repeats = size is None
        return result


class Separable(Objective):
    """Any function of each column, convex unless it is maximised.

    Parameters
    ----------
    functions : one callable for all columns, or a sequence of them, with None for no cost
        Each takes an integer and returns a number. Convexity is checked at the points that the
        solver evaluates; elsewhere it is the caller's promise.

    Examples
    --------
    >>> Separable([lambda x: x**4, abs]).value([2, -3])
    19
    """

    def __init__(self, functions: Function | Sequence[Function | None]) -> None:
        try:
            listed = [functions] if callable(functions) else list(functions)
        except TypeError:
            raise ModelError("functions must be a callable or a sequence of callables") from None
        for j, function in enumerate(listed):
            if function is not None and not callable(function):
                raise ModelError(f"functions[{j}] is not callable: {function!r}")
        super().__init__(_zeros(len(listed)), functions=_objects(listed))
        self.repeats = callable(functions)


def read_objective(objective: Any, size: int, maximize: bool) -> Objective:
    """The caller's objective for `size` columns, checked to curve the right way."""
    if objective is None:
        return Objective(_zeros(size))
    if isinstance(objective, Rationals):
        objective = Objective(objective)
    if not isinstance(objective, Objective):
        costs = numbers.vector(objective, "objective", size, "column")
        return Objective(Rationals.of(costs, "objective"))
    if objective.repeats:
        objective = objective.take(np.zeros(size, np.int64))
    if len(objective) != size:
        raise ModelError(f"objective has {len(objective)} columns, but the model has {size}")
    wrong, needed = (1, "concave to be maximised") if maximize else (-1, "convex to be minimised")
    if objective.quadratic:
        for j in np.flatnonzero(objective.quadratic.signs() == wrong)[:1]:
            sign = "positive" if maximize else "negative"
            raise ModelError(f"objective must be {needed}, but q[{j}] is {sign}")
    if objective.hinges:
        for k in np.flatnonzero(objective.hinges.weights.signs() == wrong)[:1]:
            raise ModelError(
                f"objective must be {needed}, but the slopes of column "
                f"{objective.hinges.columns[k]} {'rise' if maximize else 'fall'}"
            )
    return objective


def _zeros(size: int) -> Rationals:
    return Rationals(np.zeros(size, np.int64))


def _objects(items: list[Any]) -> np.ndarray:
    return np.fromiter(items, object, len(items))


def _tiled(values: Rationals, times: int) -> Rationals:
    return values.take(np.tile(np.arange(len(values)), times))


def _columns_of(shapes: dict[str, tuple[int, ...]], owner: str) -> int | None:
    """The number of columns that the arguments agree on; None if each holds for all columns."""
    sizes = {name: shape[0] for name, shape in shapes.items() if shape}
    if len(set(sizes.values())) > 1:
        listing = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise ModelError(f"{owner}'s arguments differ in their number of columns: {listing}")
    return next(iter(sizes.values()), None)


def _per_column(values: Any, name: str, size: int | None) -> Rationals:
    return Rationals.of(numbers.vector(values, name, 1 if size is None else size, "column"), name)


def _sequences(values: Any, name: str) -> tuple[Rationals, np.ndarray, tuple[int, ...]]:
    """One sequence or many: all their numbers, their lengths, and () or (how many,)."""
    if isinstance(values, np.ndarray) and values.ndim == 2:
        lengths = np.full(len(values), values.shape[1])
        return Rationals.of(values.ravel(), name), lengths, (len(values),)
    try:
        items = list(values)
    except TypeError:
        raise ModelError(f"{name} must be a sequence, not {values!r}") from None
    if items and all(hasattr(item, "__len__") for item in items):
        lengths = np.array([len(item) for item in items])
        return Rationals.of([v for item in items for v in item], name), lengths, (len(items),)
    return Rationals.of(items, name), np.array([len(items)]), ()
