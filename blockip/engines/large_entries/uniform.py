"""Uniform n-fold programs: the linking rows, however large, see only a few sums of columns."""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from blockip._core import arrange
from blockip.engines.branching.linear import solve_linear
from blockip.engines.branching.regions import Region, reduce_region
from blockip.engines.large_entries.assignment import assign
from blockip.engines.large_entries.envelope import Envelope
from blockip.engines.large_entries.menu import Menu, Quote, build_menu
from blockip.engines.large_entries.shapes import (
    block_labels,
    find_shapes,
    size_refusal,
    without_implied_bounds,
)
from blockip.engines.rational_lp import RationalLP
from blockip.engines.run import Run, Stalled
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.numbers import Number, Rationals
from blockip.model.program import Program
from blockip.model.result import Status
from blockip.structure.bricks import keys
from blockip.structure.structure import Structure

# Each class of columns, and each loose column, is a dimension of the lattice search.
_MOST_CLASSES = 12
_MOST_LOOSE = 6
# Most programs are not uniform, and so many entries of one linking row show it at once.
_SAMPLE = 512
# With another engine waiting, give up after so many sums whose cost lies above their bound.
_PATIENCE = 50
# Up to this many sums are priced one by one, without the tangents of the LP optimum.
_FEW_SUMS = 8


def refusal(program: Program, structure: Structure) -> str | None:
    not_uniform = f"the linking rows have more than {_MOST_CLASSES} different columns"
    matrix = program.matrix
    sample = matrix.take(structure.linking_rows[:4])
    for start, end in itertools.pairwise(sample.indptr):
        if len(set(sample.data[start:end][:_SAMPLE].tolist())) > _MOST_CLASSES:
            return not_uniform
    columns = matrix.T.take(np.arange(min(_SAMPLE, program.shape[1])))
    if len(_classes(columns.take(None, structure.linking_rows))[1]) > _MOST_CLASSES:
        return not_uniform
    row_block, column_block = block_labels(program, structure.tree)
    if len(_classes(matrix.take(structure.linking_rows).T)[1]) > _MOST_CLASSES:
        return not_uniform
    loose = _loose(program, row_block)
    if loose.sum() > _MOST_LOOSE or loose.all():
        return f"more than {_MOST_LOOSE} columns have no local row and an infinite bound"
    return size_refusal(program, row_block, column_block)


def solve(run: Run, structure: Structure) -> None:
    program = run.program
    row_block, column_block = block_labels(program, structure.tree)
    rows = np.flatnonzero(row_block == -1)
    linking = program.matrix.take(rows).T
    classes, firsts = _classes(linking)
    loose = _loose(program, row_block)
    shapes = find_shapes(
        without_implied_bounds(program, row_block),
        row_block,
        np.where(loose, -1, column_block),
        classes,
    )
    menu = build_menu(program, shapes, classes, run.limits)
    if menu is None:
        run.prove(math.inf)
        return
    _Master(run, menu, rows, linking.take(firsts).dense(), classes, np.flatnonzero(loose)).search()


def _classes(columns: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Labels for the rows of a transposed matrix that exactly the equal ones share."""
    parts = (np.ascontiguousarray(columns.indices), keys(columns.data))
    return arrange.label_equal([(columns.indptr, part) for part in parts])


def _loose(program: Program, row_block: np.ndarray) -> np.ndarray:
    """The columns, such as slacks, that have no local row and an infinite bound."""
    local = program.matrix.T.rows_touching(row_block >= 0)
    return ~local & ~(sides.finite(program.lower) & sides.finite(program.upper))


class _Master:
    """The program in few variables: the menu's sums w, the loose columns, and the menu's cost.

    Tangents of the envelope bound that cost from below, so the master is a relaxation. Once they
    are exact at its optimum, that w is assigned at its true cost. If this costs more, the search
    goes on in the boxes around w.
    """

    def __init__(
        self,
        run: Run,
        menu: Menu,
        rows: np.ndarray,
        images: np.ndarray,
        classes: np.ndarray,
        loose: np.ndarray,
    ) -> None:
        program, images = run.program, images.astype(object)
        self.run, self.menu, self.loose = run, menu, loose
        self.envelope = Envelope(menu, run.limits)
        self.dimension = self.envelope.dimension
        self.offset = integers.matmul(program.costs.linear, menu.shift)
        forms = np.vstack([menu.lattice @ images, images[classes[loose]], 0 * images[:1]]).T
        fixed = menu.origin @ images
        least, most = self.envelope.ranges()

        def ends(sums: list[int], own: np.ndarray, cost: int) -> np.ndarray:
            listed = [*sums, *sides.objects(own[loose]), cost]
            return sides.of(np.array(listed, object))

        self.program = Program(
            Matrix.from_dense(integers.compact(forms)),
            sides.shifted(program.row_lower[rows], -fixed),
            sides.shifted(program.row_upper[rows], -fixed),
            ends(least, program.lower, self.envelope.cheapest.total),
            ends(most, program.upper, self.envelope.ceiling),
            np.ones(forms.shape[1], bool),
            Costs(
                integers.compact([0] * self.dimension + [*program.costs.linear[loose].tolist(), 1])
            ),
        )
        self._lp = RationalLP(self.program, run.limits)
        self._tangent_sides: list[int] = []

    def search(self) -> None:
        run, ages, misses = self.run, itertools.count(), 0
        lower, upper = sides.objects(self.program.lower), sides.objects(self.program.upper)
        bound = self._solve_relaxation() if self._has_many_sums() else -math.inf
        boxes: list[tuple[Any, ...]] = [(bound, next(ages), lower, upper)]
        while boxes and boxes[0][0] < run.value:
            run.prove(boxes[0][0])
            _, _, lower, upper = heapq.heappop(boxes)
            found = self._solve_box(lower, upper)
            if found is None:
                continue
            point, bound = found
            sums, claimed = point[: self.dimension], point[-1]
            quote, proved = self.envelope.tangent(Rationals(sums))
            if proved <= claimed or run.x is None:
                self._assign(point, quote, bound - claimed)
            if proved > claimed:
                self._add_tangent(quote)
                heapq.heappush(boxes, (bound, next(ages), lower, upper))
                continue
            misses += 1
            if misses > _PATIENCE and run.impatient:
                raise Stalled("many sums cost more than their bound")
            for k, value in enumerate(sums):
                for low, high in ((lower[k], value - 1), (value + 1, upper[k])):
                    box = lower.copy(), upper.copy()
                    box[0][:k], box[1][:k], box[0][k], box[1][k] = sums[:k], sums[:k], low, high
                    if low <= high:
                        heapq.heappush(boxes, (bound, next(ages), *box))
        run.prove(math.inf)

    def _has_many_sums(self) -> bool:
        """Large equations often leave only one w, and then one tangent is all that is needed."""
        if len(self.loose):
            return True
        sums = self.program.take(np.arange(self.program.shape[0]), np.arange(self.dimension))
        reduced = reduce_region(Region.of(sums), self.run.limits)
        return reduced is not None and math.prod(reduced.upper - reduced.lower + 1) > _FEW_SUMS

    def _solve_relaxation(self) -> Number:
        """Draw tangents until the master's LP is as strong as the envelope. Returns its value."""
        while True:
            solution = self._lp.solve(suggest=True)
            if solution.status == Status.UNBOUNDED:
                raise Stalled("the cost of a column without local rows falls without end")
            if solution.point is None:
                return math.inf
            self.run.prove(solution.value + self.offset)
            tops, bottom = solution.point.numerators, solution.point.denominator
            claimed = Fraction(tops[-1], bottom)
            quote, proved = self.envelope.tangent(
                Rationals(tops[: self.dimension], bottom), claimed
            )
            if proved <= claimed:
                return solution.value + self.offset
            self._add_tangent(quote)

    def _add_tangent(self, quote: Quote) -> None:
        form = np.array([*-quote.prices, *[0] * len(self.loose), quote.scale], object)
        self._lp.add_row(form, quote.total, math.inf)
        self._tangent_sides.append(quote.total)

    def _solve_box(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, int] | None:
        """The master's optimum and its value, if it is below the incumbent."""
        totals = sides.of(np.array(self._tangent_sides, object))
        program = replace(
            self.program,
            matrix=self._lp.matrix,
            row_lower=sides.concatenate([self.program.row_lower, totals]),
            row_upper=sides.concatenate([self.program.row_upper, np.full(len(totals), math.inf)]),
            lower=sides.of(lower),
            upper=sides.of(upper),
        )
        inner = self.run.child(program.tightened())
        if self.run.value < math.inf:
            inner.value = self.run.value - self.offset
        solve_linear(inner, lattice_only=True)
        return None if inner.x is None else (inner.x.astype(object), inner.value + self.offset)

    def _assign(self, point: np.ndarray, quote: Quote, other_costs: int) -> None:
        most = self.envelope.ceiling
        if self.run.value < math.inf:
            most = min(most, math.ceil(self.run.value) - 1 - other_costs)
        x = assign(self.menu, quote, point[: self.dimension], most, self.run)
        if x is not None:
            x = x.astype(object)
            x[self.loose] = point[self.dimension : -1]
            if not self.run.offer(integers.compact(x)):
                raise AssertionError("the pieces of the bricks do not add up")
