"""The oracle for bricks with small local rows and wide bounds, which takes Graver steps."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from blockip._core import arrange
from blockip._core.bricks import BrickData
from blockip._core.graver_oracle import GraverWalk
from blockip._core.limits import LimitReached, Limits
from blockip.engines.configuration.oracles.base import Found, Prices
from blockip.lattice import flint
from blockip.lattice.graver import graver_elements
from blockip.model import integers
from blockip.model.matrix import Matrix
from blockip.structure.bricks import BrickTypes

# Every pricing scans the whole basis several times, so a larger one loses to other oracles.
_MOST_ELEMENTS = 4000
_MOST_COLUMNS = 64
# With steps and first points below these, no sum on the way into the bounds can overflow.
_LARGEST_ENTRY = 2**14
_LARGEST_START = 2**44
# The steps that must fit between the box of an open type and the bounds that stand for infinity.
_LEAST_MARGIN = 64
# The length of a step that fits any number of times: more than any search can take.
_ENDLESS_LENGTH = 2**61


@dataclass(frozen=True, eq=False)
class Basis:
    """The steps of one local matrix, and the Hermite form H = U E^T of its equations E."""

    steps: Matrix
    hermite: np.ndarray
    transform: np.ndarray


class GraverOracle:
    """Serves those of the given types whose local rows have a small Graver basis."""

    def __init__(
        self,
        bricks: BrickTypes,
        data: BrickData,
        bounds: tuple[np.ndarray, ...],
        types: np.ndarray,
        known: dict[bytes, Basis | None],
        limits: Limits,
        most_bases: float = math.inf,
    ) -> None:
        self.bricks, self.data, self.surroundings = bricks, data, data
        self.margin: int | None = None
        types = types[bricks.widths[types] + bricks.heights[types] <= _MOST_COLUMNS]
        part = bricks.take(types)
        equations = np.asarray(part.row_lower == part.row_upper, bool)
        kinds = (part.row_starts, equations.astype(np.int64))
        labels, firsts = arrange.label_equal([*part.matrix_parts(part.local), kinds])
        members, edges = arrange.group(labels, len(firsts))
        self.points = np.zeros(bricks.starts[-1], np.int64)
        self.basis_of = np.full(len(bricks), -1)
        solvable = np.zeros(len(bricks), bool)
        steps: list[Matrix] = []
        for label, first in enumerate(firsts.tolist() if len(firsts) <= most_bases else []):
            local = _dense_local(part, first)
            equal = equations[part.row_starts[first] : part.row_starts[first + 1]]
            key = np.r_[local.shape, equal, local.ravel()].tobytes()
            if key not in known:
                known[key] = _basis(local, equal, limits)
            basis, group = known[key], types[members[edges[label] : edges[label + 1]]]
            if basis is not None and self._start(group, local, equal, basis, bounds, solvable):
                self.basis_of[group] = len(steps)
                steps.append(basis.steps)
        self.basis_starts = integers.offsets(np.array([m.shape[0] for m in steps], np.int64))
        nothing = [np.zeros(0, np.int64)]
        self.steps = (
            integers.offsets(np.concatenate(nothing + [m.row_lengths for m in steps])),
            np.concatenate(nothing + [m.indices for m in steps]),
            np.concatenate(nothing + [m.data for m in steps]),
        )
        self.served = np.flatnonzero(self.basis_of >= 0)
        entering, solves_equations = np.flatnonzero(solvable), solvable.copy()
        columns = bricks.columns(entering)
        x = self.points[columns]
        # The violation of the bounds is separable and convex, so Graver steps find its minimum.
        solvable[entering[self._walk(limits).enter(entering, self._offsets(entering), x)]] = False
        self.points[columns] = x
        self.solves_equations = solves_equations
        self.empty = self.served[~solvable[self.served]]

    def _start(
        self,
        group: np.ndarray,
        local: np.ndarray,
        equal: np.ndarray,
        basis: Basis,
        bounds: tuple[np.ndarray, ...],
        solvable: np.ndarray,
    ) -> bool:
        """Solve the equations of all types with one matrix, near their lower bounds."""
        columns = self.bricks.starts[group][:, None] + np.arange(local.shape[1])
        rows = self.bricks.row_starts[group][:, None] + np.flatnonzero(equal)
        x = bounds[0][columns]
        rest = integers.add(bounds[2][rows], -integers.matmul(x, local[equal].T))
        for row, combination in zip(basis.hermite, basis.transform):
            if row.any():
                pivot = np.flatnonzero(row)[0]
                times = integers.divide(rest[:, pivot], int(row[pivot]))[:, None]
                rest = integers.add(rest, -integers.multiply(times, row))
                x = integers.add(x, integers.multiply(times, combination))
        largest = max(integers.magnitude(x), integers.magnitude(bounds[1][columns]))
        if largest * max(int(np.abs(local).sum()), 1) > _LARGEST_START:
            return False
        self.points[columns], solvable[group] = x, ~(rest != 0).any(axis=1)
        return True

    def look_beyond(self, surroundings: BrickData, margin: int, limits: Limits) -> bool:
        """Let `near` and `single_steps` use bounds that stand for infinite ones, `margin` further.

        Returns whether that is safe: every step is far shorter than the margin, and a type without
        a point in the box has none beyond it.
        """
        self.surroundings = surroundings
        self.margin = margin // max(integers.magnitude(self.steps[2]), 1)
        outside = self.empty[self.solves_equations[self.empty]]
        x = self.points[self.bricks.columns(outside)]
        before = x.copy()
        # The violation of the wider bounds is least at a point inside the box only if that is so
        # for the infinite ones.
        self._walk(limits, surroundings).enter(outside, self._offsets(outside), x)
        settled = (x == before).all() and integers.magnitude(x) <= margin
        return bool(settled and self.margin >= _LEAST_MARGIN)

    def _walk(self, limits: Limits, data: BrickData | None = None) -> GraverWalk:
        return GraverWalk(data or self.data, self.basis_of, self.basis_starts, self.steps, limits)

    def _offsets(self, types: np.ndarray) -> np.ndarray:
        return integers.offsets(self.bricks.widths[types])

    def best(self, types: np.ndarray, prices: Prices, limits: Limits) -> np.ndarray:
        columns = self.bricks.columns(types)
        x = self.points[columns]
        self._walk(limits).improve(
            types, self._offsets(types), x, prices.of_types(self.bricks, types), prices.weight
        )
        self.points[columns] = x
        return x

    def near(
        self,
        types: np.ndarray,
        centres: np.ndarray,
        excess: np.ndarray,
        prices: Prices,
        budget: int,
        most: int,
        limits: Limits,
    ) -> Found:
        asked = (
            types,
            self._offsets(types),
            centres,
            prices.of_types(self.bricks, types),
            prices.weight,
        )
        # A listing that ends by itself within this many points has not come near the margin.
        most = most if self.margin is None else min(most, self.margin // 2)
        return Found(*self._walk(limits, self.surroundings).near(*asked, budget, most))

    def single_steps(
        self, types: np.ndarray, centres: np.ndarray, prices: Prices, budget: int, limits: Limits
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points one step from a centre: their centres, themselves, how often the step fits."""
        asked = (
            types,
            self._offsets(types),
            centres,
            prices.of_types(self.bricks, types),
            prices.weight,
        )
        return self._walk(limits, self.surroundings).steps(*asked, budget)

    def true_lengths(self, longest: np.ndarray) -> np.ndarray:
        """At least how often steps fit: a long one may have met a bound that is not real."""
        if self.margin is None:
            return longest
        return np.where(longest >= self.margin // 2, _ENDLESS_LENGTH, longest)


def _dense_local(bricks: BrickTypes, k: int) -> np.ndarray:
    local, (first, last) = bricks.local, bricks.starts[k : k + 2]
    entries = slice(local.indptr[first], local.indptr[last])
    dense = np.zeros((bricks.heights[k], last - first), np.int64)
    dense[local.indices[entries], local.rows[entries] - first] = local.data[entries]
    return dense


def _basis(local: np.ndarray, equal: np.ndarray, limits: Limits) -> Basis | None:
    """The Graver basis of the rows, with a slack column for each inequality."""
    s, t = local.shape
    if integers.magnitude(local) > _LARGEST_ENTRY:
        return None
    try:
        with_slack = np.hstack([local, -np.eye(s, dtype=np.int64)[:, ~equal]])
        elements = graver_elements(with_slack, limits, _MOST_ELEMENTS)
    except LimitReached:
        limits.check()
        return None
    if elements is None or integers.magnitude(elements) > _LARGEST_ENTRY:
        return None
    steps = np.hstack([elements[:, :t], elements[:, :t] @ local.T])
    both = Matrix.from_dense(np.vstack([steps, -steps]))
    if not equal.any():
        return Basis(both, np.zeros((0, 0), np.int64), np.zeros((0, t), np.int64))
    return Basis(both, *flint.hermite_with_transform(local[equal].T))
