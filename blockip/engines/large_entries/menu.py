"""The pieces of all bricks as one table of choices, and the best choices at given prices."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockip._core import menus
from blockip._core.limits import Limits
from blockip.engines.large_entries.cones import distinct_rows
from blockip.engines.large_entries.decomposition import Piece, pieces_of
from blockip.engines.large_entries.shapes import Shape
from blockip.engines.run import Stalled
from blockip.lattice import flint
from blockip.model import integers
from blockip.model.program import Program

# The bytes that one choice takes, in the table and while it is priced.
_CHOICE_BYTES = 80
# Beyond this many choices, a round of pricing is slower than the other engines' first point.
_MOST_CHOICES = 10_000_000


@dataclass(frozen=True, eq=False)
class Quote:
    """The cheapest choices when a unit of each coordinate earns prices / scale.

    `best` has the choice of each group. Together their moves sum to `moved`, and they cost `cost`.
    """

    prices: np.ndarray
    scale: int
    best: np.ndarray
    moved: np.ndarray
    cost: int

    @property
    def total(self) -> int:
        """Any choices whose moves sum to w cost at least (total + prices @ w) / scale."""
        return int(self.scale * self.cost - self.prices @ self.moved)


@dataclass(frozen=True, eq=False)
class Menu:
    """Group g is `counts[g]` copies of a piece of one brick, with choices starts[g]:starts[g + 1].

    Choice e costs `costs[e]` and adds `points[point_of[e]]` to the columns `columns[g]`, which are
    padded with -1. With w the sum of the chosen `moves[point_of[e]]`, the sums over the classes of
    columns are origin + w @ lattice. The point without any piece is `shift`.
    """

    starts: np.ndarray
    counts: np.ndarray
    columns: np.ndarray
    costs: np.ndarray
    point_of: np.ndarray
    points: np.ndarray
    moves: np.ndarray
    origin: np.ndarray
    lattice: np.ndarray
    shift: np.ndarray

    @cached_property
    def group_of(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.counts)), np.diff(self.starts))

    @cached_property
    def largest_cost(self) -> int:
        return integers.magnitude(self.costs)

    @cached_property
    def _count_type(self) -> type:
        return np.int64 if integers.total(self.counts) < integers.MACHINE_LIMIT else object

    def quote(self, prices: np.ndarray, scale: int) -> Quote:
        earnings = integers.matmul(self.moves, integers.compact(prices))
        narrow = (self.largest_cost + 1) * (abs(scale) + 1) < integers.MACHINE_LIMIT
        if narrow and self.costs.dtype == earnings.dtype == np.int64:
            best = menus.cheapest(self.starts, self.costs, scale, self.point_of, earnings)
        else:
            values = self._values(prices, scale)
            least = np.minimum.reduceat(values, self.starts[:-1])
            attained = np.flatnonzero(values == least[self.group_of])
            best = attained[np.searchsorted(attained, self.starts[:-1])]
        uses: np.ndarray = np.zeros(len(self.moves), self._count_type)
        np.add.at(uses, self.point_of[best], self.counts)
        moved = integers.matmul(self.moves.T, uses).astype(object)
        cost = integers.matmul(self.counts, self.costs[best])
        return Quote(prices.astype(object), scale, best, moved, cost)

    def reduced_costs(self, quote: Quote) -> np.ndarray:
        """How much each choice loses against the best of its group, times the quote's scale."""
        values = self._values(quote.prices, quote.scale)
        return integers.add(values, -values[quote.best][self.group_of])

    def _values(self, prices: np.ndarray, scale: int) -> np.ndarray:
        earnings = integers.matmul(self.moves, integers.compact(prices))
        return integers.add(integers.multiply(self.costs, scale), -earnings[self.point_of])

    def point(self, choices: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """The program's point in which these choices are taken so many times."""
        x = np.append(self.shift.astype(object), 0)
        added = integers.multiply(self.points[self.point_of[choices]], amounts[:, None])
        np.add.at(x, self.columns[self.group_of[choices]], added.astype(object))
        return integers.compact(x[:-1])


def build_menu(
    program: Program, shapes: list[Shape], classes: np.ndarray, limits: Limits
) -> Menu | None:
    """The menu of these bricks, whose columns have the given classes. None if one has no point."""
    width = max(shape.columns.shape[1] for shape in shapes)
    unit = np.eye(int(classes.max()) + 1, dtype=np.int64)
    shift = np.zeros(program.shape[1], object)
    parts: list[tuple[np.ndarray, ...]] = []
    first_point = choices = 0
    for shape in shapes:
        shift[shape.columns] = shape.shift
        padding = ((0, 0), (0, width - shape.columns.shape[1]))
        columns, images = np.pad(shape.columns + 1, padding) - 1, unit[classes[shape.columns[0]]]
        for piece in pieces_of(program, shape, limits):
            if not len(piece.points):
                return None
            choices += len(piece.points) * len(piece.bricks)
            if choices > min(_MOST_CHOICES, limits.memory // _CHOICE_BYTES):
                raise Stalled("the pieces of the bricks have too many points")
            parts.append(_rows(program, piece, columns, images, first_point))
            first_point += len(piece.points)
    lengths, counts, columns, costs, point_of, points, changes, bases = map(
        np.concatenate, zip(*parts)
    )
    lattice, moves = _coordinates(changes)
    origin = integers.matmul(bases.T, counts).astype(object) + shift @ unit[classes]
    starts, shift = integers.offsets(lengths), integers.compact(shift)
    return Menu(starts, counts, columns, costs, point_of, points, moves, origin, lattice, shift)


def _rows(
    program: Program,
    piece: Piece,
    columns: np.ndarray,
    images: np.ndarray,
    first_point: int,
) -> tuple[np.ndarray, ...]:
    """One piece's share of the menu's arrays. Its first point is the origin of its moves."""
    size, own = len(piece.points), columns[piece.bricks]
    points = np.zeros((size, columns.shape[1]), piece.points.dtype)
    points[:, : len(images)] = piece.points
    sums = integers.matmul(piece.points, images)
    return (
        np.full(len(own), size),
        piece.counts,
        own,
        integers.matmul(program.costs.linear[own], points.T).ravel(),
        np.tile(first_point + np.arange(size), len(own)),
        points,
        integers.add(sums, -sums[0]),
        np.repeat(sums[:1], len(own), axis=0),
    )


def _coordinates(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A reduced basis of the lattice of these rows, and each row in that basis."""
    number, firsts = distinct_rows(vectors)
    form = flint.hermite(vectors[firsts])
    basis = flint.lll(form[: len(flint.pivot_columns(form))])
    if not len(basis):
        return basis, vectors[:, :0]
    gram, right = integers.matmul(basis, basis.T), integers.matmul(basis, vectors[firsts].T)
    solved = flint.solve(gram, right)
    assert solved is not None and solved[1] == 1
    return basis, solved[0].T[number]
