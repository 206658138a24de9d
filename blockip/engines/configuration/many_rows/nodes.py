"""What a node of the search or a step of a dive has left to decide."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from blockip.engines.configuration.oracles.pricer import Points
from blockip.model import integers
from blockip.model.succinct import Mixture

# (j, v, above) stands for x[j] >= v if `above`, and for x[j] < v if not.
Cut = tuple[int, int, bool]


@dataclass(frozen=True, eq=False)
class Cell:
    """The points of a brick type within a box, and the counting rows that count them."""

    kind: int
    lower: np.ndarray
    upper: np.ndarray
    rows: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Node:
    """`counts[k]` bricks of type k are still to take points in its disjoint `cells`.

    The sides are those of the linking rows, less what the `fixed` bricks give, and then those of
    the counting rows. Counts and sides are arrays of objects. Cells are sorted by type.
    """

    cells: tuple[Cell, ...]
    counts: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    fixed: tuple[tuple[Points, np.ndarray], ...] = ()
    cost: int = 0

    def fixing(self, points: Points, amounts: np.ndarray) -> Node:
        """What is left once so many bricks take these points. Counting rows are not updated."""
        amounts = integers.compact(amounts)
        counts = self.counts.copy()
        np.subtract.at(counts, points.types, amounts.astype(object))
        image = np.zeros(len(self.row_lower), object)
        image[: points.images.shape[1]] = integers.matmul(amounts, points.images)
        return Node(
            tuple(cell for cell in self.cells if counts[cell.kind] > 0),
            counts,
            self.row_lower - image,
            self.row_upper - image,
            (*self.fixed, (points, amounts)),
            self.cost + int(integers.matmul(amounts, points.costs)),
        )

    def mixture(self) -> Mixture:
        """The fixed bricks."""
        points = Points.concatenate([points for points, _ in self.fixed])
        amounts = np.concatenate([amounts for _, amounts in self.fixed])
        return Mixture(points.types, integers.compact(amounts), points.x)

    def split_at(self, at: int, point: Points, amount: int) -> tuple[Node, Node]:
        """The nodes with fewer than `amount` bricks at a point of a cell, and with those fixed."""
        cell, x = self.cells[at], point.x.tolist()
        cuts = [(j, x[j], True) for j in np.flatnonzero(cell.lower < point.x).tolist()]
        cuts += [(j, x[j] + 1, False) for j in np.flatnonzero(cell.upper > point.x).tolist()]
        rest = self.fixing(point, np.array([amount]))
        for side in (rest.row_lower, rest.row_upper):
            side[list(cell.rows)] -= amount
        return self.split([at], cuts, amount - 1)[0], rest

    def split(self, chosen: list[int], cuts: list[Cut], most: int) -> tuple[Node, Node]:
        """The nodes with at most `most` bricks in a part of some cells of one type, and with more.

        The part is where all cuts hold. The rest of a cell falls into one box for each cut: it
        fails that one, and meets the earlier ones.
        """
        kind, cells, inside = self.cells[chosen[0]].kind, [], []
        for at, cell in enumerate(self.cells):
            for piece, meets in _pieces(cell, cuts) if at in chosen else [(cell, False)]:
                cells.append(piece)
                inside.append(meets)
        if most == 0:
            kept = (cell for cell, meets in zip(cells, inside) if not meets)
            fewer = replace(self, cells=tuple(kept))
        else:
            fewer = self._counting(cells, inside, -math.inf, most)
        if most + 1 < self.counts[kind]:
            return fewer, self._counting(cells, inside, most + 1, math.inf)
        kept = (cell for cell, meets in zip(cells, inside) if meets or cell.kind != kind)
        return fewer, replace(self, cells=tuple(kept))

    def _counting(self, cells: list[Cell], inside: list[bool], least: float, most: float) -> Node:
        """The node with these cells, and with so many bricks in those that are inside."""
        members = [set(cell.rows) for cell in itertools.compress(cells, inside)]
        others = (cell.rows for cell, meets in zip(cells, inside) if not meets)
        same = set.intersection(*members).difference(*others) if members else set()
        row = min(same, default=len(self.row_lower))
        lower, upper = self.row_lower.copy(), self.row_upper.copy()
        if not same:
            lower, upper = np.append(lower, -math.inf), np.append(upper, math.inf)
            cells = [
                replace(cell, rows=(*cell.rows, row)) if meets else cell
                for cell, meets in zip(cells, inside)
            ]
        lower[row], upper[row] = max(lower[row], least), min(upper[row], most)
        return replace(self, cells=tuple(cells), row_lower=lower, row_upper=upper)


def _pieces(cell: Cell, cuts: list[Cut]) -> Iterator[tuple[Cell, bool]]:
    """The boxes into which the cuts divide a cell, and whether each meets all of them."""
    for column, value, above in cuts:
        if not cell.lower[column] < value <= cell.upper[column]:
            if (value <= cell.lower[column]) == above:
                continue
            yield cell, False
            return
        lower, upper = cell.lower.copy(), cell.upper.copy()
        lower[column], upper[column] = value, value - 1
        high, low = replace(cell, lower=lower), replace(cell, upper=upper)
        cell, other = (high, low) if above else (low, high)
        yield other, False
    yield cell, True
