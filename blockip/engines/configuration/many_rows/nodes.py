"""What a node of the search or a step of a dive has left to decide."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from blockip.engines.configuration.oracles.pricer import Points
from blockip.model import integers
from blockip.model.succinct import Mixture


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
        return self.split(at, cuts, amount - 1)[0], rest

    def split(self, at: int, cuts: list[tuple[int, int, bool]], most: int) -> tuple[Node, Node]:
        """The nodes with at most `most` bricks in a part of one cell, and with more.

        The part is where x[j] >= v, or x[j] < v if not `above`, for all cuts (j, v, above). The
        rest falls into one box for each cut: it fails that one, and meets the earlier ones.
        """
        part, rest = self.cells[at], []
        for column, value, above in cuts:
            lower, upper = part.lower.copy(), part.upper.copy()
            lower[column], upper[column] = max(value, lower[column]), min(value - 1, upper[column])
            high, low = replace(part, lower=lower), replace(part, upper=upper)
            part, other = (high, low) if above else (low, high)
            rest.append(other)
        before, after = self.cells[:at], self.cells[at + 1 :]
        counted = replace(part, rows=(*part.rows, len(self.row_lower)))

        def counting(lower: float, upper: float) -> Node:
            return replace(
                self,
                cells=(*before, *rest, counted, *after),
                row_lower=np.append(self.row_lower, np.array([lower], object)),
                row_upper=np.append(self.row_upper, np.array([upper], object)),
            )

        if most == 0:
            fewer = replace(self, cells=(*before, *rest, *after))
        else:
            fewer = counting(-math.inf, most)
        if most + 1 < self.counts[part.kind]:
            return fewer, counting(most + 1, math.inf)
        before, after = (tuple(c for c in side if c.kind != part.kind) for side in (before, after))
        return fewer, replace(self, cells=(*before, part, *after))
