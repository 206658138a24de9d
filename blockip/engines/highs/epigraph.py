"""Curved costs as linear rows: each gets a column that lies above lines drawn beneath it."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from blockip.engines.highs.library import Solver
from blockip.model import integers, numbers
from blockip.model.floats import FloatModel

# Lines drawn for each curved column at the start; for a short integer range that is all of them.
_FIRST_LINES = 33
# The step of the difference quotient that stands in for the slope of a continuous function.
_SMALL_STEP = 1e-6


class Epigraph:
    """The hinges of a model, exactly, and an outer approximation of its other curved costs."""

    def __init__(self, model: FloatModel, solver: Solver, squares_are_native: bool) -> None:
        self.model, self.solver = model, solver
        objective, n = model.objective, len(model.lower)
        self.squares = np.zeros(n)
        if objective.quadratic and not squares_are_native:
            self.squares = objective.quadratic.floats()
        self.functions = np.full(n, None) if objective.functions is None else objective.functions
        self.curved = np.flatnonzero((self.squares != 0) | self.functions.astype(bool))
        self.width = n + len(self.curved)
        self._add_columns(np.ones(len(self.curved)), -np.inf)
        if objective.hinges:
            count = len(objective.hinges.columns)
            self.width += count
            self._add_columns(objective.hinges.weights.floats(), 0)
            above = np.arange(self.width - count, self.width)
            slopes, points = np.ones(count), objective.hinges.points.floats()
            self._add_lines(above, objective.hinges.columns, slopes, -points)
        self.drawn: set[tuple[int, float]] = set()

    def spread(self, radius: float) -> bool:
        """Draw lines across each column's range, cut off at `radius`. Returns if any is new."""
        lower, upper = self.model.lower[self.curved], self.model.upper[self.curved]
        lower = np.where(self.model.semicontinuous[self.curved], np.minimum(lower, 0), lower)
        low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - radius)
        high = np.where(np.isfinite(upper), upper, np.maximum(lower, 0) + radius)
        points = np.linspace(low, high, _FIRST_LINES)
        return self._draw(np.tile(np.arange(len(self.curved)), _FIRST_LINES), points.ravel())

    def refine(self, x: np.ndarray) -> bool:
        """Make the approximation meet the costs at x. Returns whether a line is new."""
        which, at = np.arange(len(self.curved)), x[self.curved]
        whole = self.model.integer[self.curved]
        return self._draw(np.r_[which, which[whole]], np.r_[at, at[whole] - 1])

    def _draw(self, which: np.ndarray, at: np.ndarray) -> bool:
        # By convexity the secant through two neighbouring integers lies below the cost at every
        # integer, and a tangent lies below it everywhere.
        model, columns = self.model, self.curved[which]
        whole = model.integer[columns]
        step = np.where(whole, 1.0, _SMALL_STEP)
        lowest = np.where(model.semicontinuous, np.minimum(model.lower, 0), model.lower)[columns]
        at = np.maximum(
            np.minimum(np.where(whole, np.rint(at), at), model.upper[columns] - step), lowest
        )
        new = []
        for k, key in enumerate(zip(which.tolist(), at.tolist())):
            if key not in self.drawn:
                self.drawn.add(key)
                new.append(k)
        which, columns, whole, step, at = (a[new] for a in (which, columns, whole, step, at))
        slopes = self.squares[columns] * (2 * at + whole)
        values = self.squares[columns] * at * at
        for k in np.flatnonzero(self.functions[columns].astype(bool)).tolist():
            kind: Any = int if whole[k] else float
            function, beyond = (
                self.functions[columns[k]],
                min(at[k] + step[k], model.upper[columns[k]]),
            )
            here, there = (numbers.to_float(function(kind(x))) for x in (at[k], beyond))
            values[k] += here
            slopes[k] += (there - here) / step[k]
        self._add_lines(len(model.lower) + which, columns, slopes, values - slopes * at)
        return bool(new)

    def _add_columns(self, costs: np.ndarray, lower: float) -> None:
        if len(costs):
            empty = sp.csc_array((self.model.A.shape[0], len(costs)))
            self.solver.add_columns(empty, lower, np.inf, costs)

    def _add_lines(
        self, above: np.ndarray, columns: np.ndarray, slopes: np.ndarray, intercepts: np.ndarray
    ) -> None:
        if len(above):
            data = np.column_stack([np.ones(len(above)), -slopes]).ravel()
            indices = np.column_stack([above, columns]).ravel()
            indptr = integers.offsets(np.full(len(above), 2))
            rows = sp.csr_array((data, indices, indptr), shape=(len(above), self.width))
            self.solver.add_rows(rows, intercepts, np.inf)
