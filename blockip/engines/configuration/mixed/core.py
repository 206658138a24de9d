"""The core: a few cheap parts, their search in the kernel, and its questions in rationals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from blockip._core.core_search import MOVE_BITS, CoreSearch
from blockip._core.limits import Limits
from blockip.engines.configuration.mixed.form import MixedForm
from blockip.engines.configuration.mixed.relaxation import Relaxation
from blockip.engines.configuration.mixed.table import Vertices
from blockip.engines.rational_lp import LpSolution, solve_lp
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.numbers import Exact, Number, simplest
from blockip.model.program import Program
from blockip.model.succinct import Mixture

# Vertices that join the exact LP in one round: it is slow, and few of them are needed.
_ENTERING = 12


@dataclass(frozen=True, eq=False)
class Choice:
    """Bricks that leave their centres: counts[k] to vertex k of `moved`, and some to means.

    A blend is vertices of one part, with shares that add up to its number of bricks.
    """

    cost: Exact
    moved: Vertices
    counts: np.ndarray
    blends: list[tuple[Vertices, np.ndarray]]

    def mixture(self, form: MixedForm, centres: Vertices) -> Mixture:
        types = [self.moved.types, *(blend.types[:1] for blend, _ in self.blends)]
        counts = [self.counts, *(np.array([int(shares.sum())]) for _, shares in self.blends)]
        values = [form.table.points(self.moved)]
        for blend, shares in self.blends:
            mean = shares @ form.table.points(blend).reshape(len(blend), -1)
            values.append(np.array([simplest(Fraction(v, shares.sum())) for v in mean], object))
        staying = form.counts.copy()
        np.subtract.at(staying, np.concatenate(types), np.concatenate(counts))
        rest = np.flatnonzero(staying)
        return Mixture(
            np.concatenate([*types, rest]),
            np.concatenate([*counts, staying[rest]]),
            np.concatenate([*values, form.table.points(centres.take(rest))]),
        )


class Core:
    """The program in which bricks keep to the given parts, which must hold the centres.

    `centred` is the sum of the centres' vectors over all bricks.
    """

    def __init__(
        self,
        form: MixedForm,
        relaxation: Relaxation,
        centred: np.ndarray,
        parts: np.ndarray,
        noise: float,
        limits: Limits,
    ) -> None:
        self.form, self.centred, self.limits = form, centred, limits
        firsts = relaxation.part_starts[parts]
        numbers = integers.ranges(firsts, relaxation.part_starts[parts + 1] - firsts)
        sizes = np.diff(np.searchsorted(numbers, form.table.starts))
        types = self.types = np.flatnonzero(sizes > 1)
        vertices = self.vertices = form.table.vertices(numbers[np.repeat(sizes > 1, sizes)])
        centres = np.searchsorted(vertices.numbers, relaxation.centres.numbers[types])
        self.centres = vertices.take(np.repeat(centres, sizes[types]))
        counts = form.counts[types]
        moves, inexact, residual = self._moves(form.rhs - centred[1:], int(counts.sum()))
        losses = relaxation.values[vertices.numbers] - relaxation.least[vertices.types]
        starts, labels = integers.offsets(sizes[types]), np.ascontiguousarray(vertices.parts)
        self.search = CoreSearch(
            starts, counts, centres, labels, losses, moves, inexact, residual, noise, limits
        )

    def _moves(self, residual: np.ndarray, bricks: int) -> tuple[np.ndarray, np.ndarray, list[int]]:
        """Each image less its centre's, and the residual: row by row in fixed point."""
        vertices, centres = self.vertices, self.centres
        if not len(residual):
            return np.zeros((len(vertices), 1), np.int64), np.zeros(len(vertices), np.int64), [0]
        tops = integers.add(
            integers.multiply(vertices.vectors[:, 1:], centres.denominators[:, None]),
            -integers.multiply(centres.vectors[:, 1:], vertices.denominators[:, None]),
        )
        bottoms = integers.multiply(vertices.denominators, centres.denominators)[:, None]
        largest = (np.abs(tops) // bottoms).max(axis=0, initial=0).astype(object)
        largest = np.maximum(largest, np.abs(residual) // max(bricks, 1))
        units = np.array([1 << int(size).bit_length() for size in largest], object)
        tops, bottoms = integers.multiply(tops, 2**MOVE_BITS), integers.multiply(bottoms, units)
        moves = np.ascontiguousarray(tops // bottoms, np.int64)
        inexact = (tops % bottoms != 0).any(axis=1).astype(np.int64)
        return moves, inexact, (residual * 2**MOVE_BITS // units).tolist()

    def answer(self, cutoff: Number) -> Choice | None:
        """Solve the LP of the search's node exactly, and return its optimum if that is a choice.

        If it is fractional the search branches, unless it costs at least the cutoff.
        """
        index, begins, counts, keys, basis, settled = self.search.question()
        node = self.vertices.take(index)
        group = np.repeat(np.arange(len(begins)), np.diff(np.r_[begins, len(index)]))
        fixed, amounts = np.r_[index[keys], settled[:, 0]], np.r_[counts, settled[:, 1]]
        away = self.vertices.numbers[fixed] != self.centres.numbers[fixed]
        total = self.centred + self.vertices.take(fixed[away]).total(amounts[away])
        total -= self.centres.take(fixed[away]).total(amounts[away])
        cost, entries, shares = self._optimum(node, group, counts, keys, basis, total)
        if cost >= cutoff:
            return None
        assert not isinstance(cost, float)
        away[group[entries]] = False
        blends: dict[tuple[int, int], list[int]] = {}
        for k in np.flatnonzero(shares).tolist():
            blends.setdefault((node.types[entries[k]], node.parts[entries[k]]), []).append(k)
        for (kind, part), members in sorted(blends.items()):
            if shares[members].sum() % 1:
                early = (node.types == kind) & (node.parts <= part)
                resting = np.delete(counts * early[keys], group[entries]).sum()
                most = math.floor(shares[early[entries]].sum()) + resting
                self.search.reject(int(np.searchsorted(self.types, kind)), part, most)
                return None
        means = [(node.take(entries[members]), shares[members]) for members in blends.values()]
        return Choice(cost, self.vertices.take(fixed[away]), amounts[away], means)

    def _optimum(
        self,
        node: Vertices,
        group: np.ndarray,
        counts: np.ndarray,
        keys: np.ndarray,
        entries: np.ndarray,
        total: np.ndarray,
    ) -> tuple[Number, np.ndarray, np.ndarray]:
        """Column generation in rationals: the cost, and the entries in the LP with their shares.

        Groups with no entry in it stay at their keys, with which all vectors add up to `total`.
        """
        r = len(self.form.rhs)
        while True:
            groups = np.unique(group[entries])
            entries = np.union1d(entries, keys[groups])
            rest = total - node.take(keys[groups]).total(counts[groups])
            columns, members = node.take(entries), group[entries] == groups[:, None]
            right = np.r_[self.form.rhs - rest[1:], counts[groups].astype(object)]
            solution = _solve(columns, members, right, self.limits)
            assert solution.duals is not None
            duals = solution.duals.numerators
            weight = 0 if solution.point is None else solution.duals.denominator
            values = integers.matmul(node.vectors, integers.compact([weight, *(-duals[:r])]))
            # A vertex must beat its group's dual, or else its key.
            tops, bottoms = values[keys].astype(object), node.denominators[keys]
            tops[groups], bottoms[groups] = duals[r:], 1
            gains = integers.add(
                integers.multiply(tops[group], node.denominators),
                -integers.multiply(values, bottoms[group]),
            )
            new = np.flatnonzero(gains > 0)
            if not len(new):
                break
            gains = gains[new] // node.denominators[new] // bottoms[group[new]]
            entries = np.r_[entries, new[np.argsort(-gains, kind="stable")[:_ENTERING]]]
        if solution.point is None:
            return math.inf, entries, entries
        shares = solution.point.exact()[:-1].astype(object) * columns.denominators.astype(object)
        return simplest(solution.value + rest[0] + self.form.constant), entries, shares


def _solve(columns: Vertices, members: np.ndarray, right: np.ndarray, limits: Limits) -> LpSolution:
    """The LP whose variables are shares over denominators, and an idle one in case it has none."""
    rows = np.vstack([columns.vectors.T, members * columns.denominators])
    rows, n, right = np.pad(rows, ((0, 0), (0, 1))), len(columns) + 1, sides.of(right)
    bounds = np.zeros(n), np.full(n, math.inf), np.zeros(n, bool)
    return solve_lp(
        Program(Matrix.from_dense(rows[1:]), right, right, *bounds, Costs(rows[0])), limits
    )
