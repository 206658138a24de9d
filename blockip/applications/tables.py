"""Three-way tables with given line sums. Each layer along the longest axis is a brick."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from blockip.applications.common import Answer, Solves, amounts, compact
from blockip.model import display
from blockip.model.blocks import BlockTree
from blockip.model.errors import ModelError
from blockip.model.numbers import Rationals
from blockip.model.objectives import PiecewiseLinear, Quadratic
from blockip.model.problem import Problem
from blockip.model.result import Status
from blockip.solve import solve


@dataclass(frozen=True, eq=False, repr=False)
class NearestTable(Answer):
    """`table` has the line sums, and `objective` is its distance from the one that was given."""

    table: np.ndarray | None

    _quantity = "distance"

    def _rows(self) -> display.Table:
        assert self.table is not None
        lines = self.table.reshape(-1, self.table.shape[2])
        places = np.ndindex(self.table.shape[:2])
        rows = [(f"[{i}, {j}, :]", display.listing(v, len(v))) for (i, j), v in zip(places, lines)]
        return [("line", "entries"), *rows]


@dataclass(frozen=True, eq=False, repr=False)
class CellBounds(Answer):
    """Every table with the line sums has the cell between `lower` and `upper`.

    If the status is "optimal", the tables `lowest` and `highest` attain these. `objective` is the
    distance between their cells, and `bound` is `upper - lower`.
    """

    lower: int | None
    upper: int | None
    lowest: np.ndarray | None
    highest: np.ndarray | None

    def _summary(self) -> str:
        return f"the cell lies between {self.lower:,} and {self.upper:,}"

    def _rows(self) -> display.Table:
        return []


def line_sums(table: Any) -> tuple[np.ndarray, ...]:
    """A three-way table's sums along its axes 0, 1 and 2.

    Examples
    --------
    >>> line_sums([[[1, 2], [3, 4]], [[5, 6], [7, 8]]])[2].tolist()
    [[3, 7], [11, 15]]
    """
    cells = amounts(table, "table", "the cell ({}, {}, {})", 3, whole=True)
    return tuple(compact(cells.sum(axis=axis)) for axis in range(3))


def nearest_table(
    table: Any, margins: Any, weights: Any = 1, distance: str = "squared", **options: Any
) -> NearestTable:
    """The table of whole, non-negative counts with given line sums that is nearest to `table`.

    Parameters
    ----------
    table : a three-way table of any numbers, such as counts with noise on them
    margins : the three two-way tables of sums along axes 0, 1 and 2, as `line_sums` gives them
    weights : one for each cell
    distance : "squared" or "absolute"; the weighted sum of that difference is minimised

    Examples
    --------
    >>> margins = line_sums([[[1, 2], [3, 4]], [[5, 6], [7, 8]]])
    >>> nearest_table([[[2.5, 1], [2, 5]], [[4, 7], [8, 6.5]]], margins).table.tolist()
    [[[2, 1], [2, 5]], [[4, 7], [8, 7]]]
    """
    if distance not in ("squared", "absolute"):
        raise ModelError(f'distance must be "squared" or "absolute", not {distance!r}')
    shape, problem = _tables_with(margins)
    table = amounts(table, "table", "the cell ({}, {}, {})", 3, signed=True)
    if table.shape != shape:
        raise ModelError(f"the table has shape {table.shape}, but its margins are for {shape}")
    weights = amounts(weights, "weights", "the weight of the cell ({}, {}, {})", shape).ravel()
    target = table.ravel()
    if distance == "absolute":
        deviation = PiecewiseLinear.absolute_deviation(compact(target), compact(weights))
        problem = problem.replace(objective=deviation)
    else:
        squares = Quadratic(compact(weights), compact(-2 * weights * target))
        constant = Rationals.of(compact(weights * target)).dot(Rationals.of(compact(target)))
        problem = problem.replace(objective=squares, constant=constant)
    result = solve(problem, **options)
    return NearestTable._of(result, None if result.x is None else result.x.reshape(shape))


def cell_bounds(margins: Any, cell: tuple[int, int, int], **options: Any) -> CellBounds:
    """The least and the greatest count that a cell can hold, given the published line sums.

    Where the two are equal, the margins disclose the cell.

    Examples
    --------
    >>> cell_bounds(line_sums([[[1, 2], [3, 4]], [[5, 6], [7, 8]]]), (0, 0, 0))
    <CellBounds: the cell lies between 0 and 3 (optimal)>
    """
    shape, problem = _tables_with(margins)
    try:
        position = np.ravel_multi_index(tuple(map(operator.index, cell)), shape)
    except (TypeError, ValueError):
        raise ModelError(f"there is no cell {cell!r} in a table of shape {shape}") from None
    unit, solves = np.zeros(problem.shape[1], np.int64), Solves(options)
    unit[position] = 1
    down = solves(problem.replace(objective=unit))
    if down.status == "infeasible":
        return CellBounds._of(down, None, None, None, None)
    up = solves(problem.replace(objective=-unit), start=down)
    # A bound in floats may be a rounding error away from its integer.
    lower = round(max(down.bound, 0))
    upper = round(min(-up.bound, problem.upper[position]))
    tables = [None if r.x is None else r.x.reshape(shape) for r in (down, up)]
    spread = None if down.x is None or up.x is None else int(up.x[position] - down.x[position])
    status = Status.OPTIMAL if down.status == up.status == "optimal" else Status.LIMIT
    proof = max(down.proof, up.proof, key=["exact", "tolerance", "none"].index)
    return CellBounds(status, proof, spread, upper - lower, up, lower, upper, *tables)


def _read_margins(margins: Any) -> tuple[tuple[int, int, int], list[np.ndarray]]:
    if not hasattr(margins, "__len__") or len(margins) != 3:
        raise ModelError("margins must be three tables: the sums along axes 0, 1 and 2")
    sums = [
        amounts(m, f"margins[{k}]", f"the sum ({{}}, {{}}) along axis {k}", 2, whole=True)
        for k, m in enumerate(margins)
    ]
    shape = (sums[2].shape[0], *sums[0].shape)
    if not all(shape) or (sums[1].shape, sums[2].shape) != (shape[::2], shape[:2]):
        shapes = ", ".join(str(m.shape) for m in sums)
        raise ModelError(f"no three-way table has margins of the shapes {shapes}")
    for axis, (a, b) in enumerate([(1, 2), (0, 2), (0, 1)]):
        # Both margins keep this axis, so each gives the total of every slice across it.
        first, second = (sums[k].sum(axis=int(axis < 3 - k - axis)) for k in (a, b))
        for index in np.flatnonzero(first != second)[:1]:
            raise ModelError(
                f"the margins disagree: slice {index} of axis {axis} holds {first[index]} by the "
                f"sums along axis {a}, but {second[index]} by those along axis {b}"
            )
    return shape, [compact(m) for m in sums]


def _tables_with(margins: Any) -> tuple[tuple[int, int, int], Problem]:
    """The tables' shape, and the problem whose points they are."""
    shape, sums = _read_margins(margins)
    cells, layered = np.indices(shape).reshape(3, -1), int(np.argmax(shape))
    lines, blocks, start = [], [], 0
    for axis, margin in enumerate(sums):
        lines.append(start + np.ravel_multi_index(tuple(np.delete(cells, axis, 0)), margin.shape))
        start += margin.size
        layer = np.indices(margin.shape)[layered - (layered > axis)] if axis != layered else -1
        blocks.append(np.broadcast_to(layer, margin.shape).ravel())
    columns = np.tile(np.arange(cells.shape[1]), 3)
    A = sp.csr_array((np.ones(len(columns), np.int64), (np.concatenate(lines), columns)))
    totals = np.concatenate([margin.ravel() for margin in sums])
    return shape, Problem(
        A,
        row_lower=totals,
        row_upper=totals,
        upper=totals[np.array(lines)].min(axis=0),
        blocks=BlockTree.from_labels(np.concatenate(blocks), cells[layered]),
    )
