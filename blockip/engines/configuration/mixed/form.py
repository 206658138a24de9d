"""The mixed n-fold in standard form: listed types with counts, and linking equations."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from blockip._core.core_search import MOST_BRICKS
from blockip._core.limits import Limits
from blockip.engines.configuration.mixed.table import Table
from blockip.engines.configuration.standard import unit_types
from blockip.engines.rational_lp import solve_lp
from blockip.engines.run import Stalled
from blockip.lattice.norms import minor_bound
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.numbers import Exact, Number, simplest
from blockip.model.program import Program
from blockip.model.succinct import Mixture
from blockip.structure.bricks import Bricks

# A brick of one linear column is split into units if it can get further than this from 0.
_SHORT_RANGE = 16


@dataclass(frozen=True)
class _Way:
    """`count` units, each of which moves a line by up to sign * length."""

    line: int
    sign: int
    count: Number
    length: Exact = 1


class MixedForm:
    """Choose counts[k] points of each type k, whose images add up to `rhs`.

    As in the integer form, a *line* (one linear column with a wide range, or the slack of a linking
    row) becomes units that move it away from an anchor. The program's cost is that of the points
    plus `constant`.
    """

    def __init__(self, bricks: Bricks, limits: Limits) -> None:
        self.bricks, types, program = bricks, bricks.types, bricks.program
        first, rows = types.starts[:-1], bricks.linking_rows
        far = np.abs([sides.floats(end[first]) for end in (types.lower, types.upper)]).max(axis=0)
        is_line = (types.widths == 1) & (types.heights == 0) & (far > _SHORT_RANGE)
        is_line &= ~types.costs.curved()[first]
        self.lines, self.kept = np.flatnonzero(is_line), np.flatnonzero(~is_line)

        # The copies of a line act as one column. Each row reads sum - slack = 0.
        columns, zeros = first[self.lines], np.zeros(len(rows), np.int64)
        copies = bricks.counts[self.lines]
        lower, upper = (
            sides.objects(sides.concatenate([sides.scaled(end[columns], copies), side[rows]]))
            for end, side in ((types.lower, program.row_lower), (types.upper, program.row_upper))
        )
        images = np.vstack([types.linking.take(columns).dense(), -np.eye(len(rows), dtype=int)])
        costs, integer = np.r_[types.costs.linear[columns], zeros], types.integer[columns]
        self.anchors = np.minimum(np.maximum(lower, 0), upper)
        self.constant, self.rhs = self.anchors @ costs, -self.anchors @ images
        self.ways = _ways(lower, upper, self.anchors)

        owners, signs, counts, lengths = (
            np.array([getattr(way, name) for way in self.ways], kind)
            for name, kind in (("line", int), ("sign", int), ("count", object), ("length", object))
        )
        images, costs = images[owners] * signs[:, None], costs[owners] * signs
        integer, endless = np.r_[integer, zeros > 0][owners], np.asarray(counts == math.inf, bool)
        if (integer & endless).any():
            raise Stalled("an integer column has no finite bound, given or implied")
        units = replace(unit_types(images, costs), upper=sides.of(lengths), integer=integer)
        self.table = Table(types.take(self.kept).followed_by(units), limits)
        counts = np.r_[bricks.counts[self.kept].astype(object), np.where(endless, 0, counts)]
        if endless.any() and counts.sum() <= MOST_BRICKS:
            # Twice the estimate in floats is a true bound on what the endless units must make up.
            reach = math.ceil(2 * counts.astype(float) @ self.table.reach[:, 1:].sum(axis=1))
            reach += math.ceil(np.abs(self.rhs).sum()) + 1
            enough = reach * _cramer_factor(images[endless], costs[endless], limits)
            counts[len(self.kept) :][endless] = enough
        if counts.sum() > MOST_BRICKS:
            raise Stalled("there are too many mixed bricks, or a column's range is too wide")
        self.counts = counts.astype(np.int64)

    def point(self, chosen: Mixture) -> np.ndarray | Mixture:
        """The program's point for points of these types."""
        is_kept = chosen.blocks < len(self.kept)
        in_kept = np.repeat(is_kept, self.table.types.widths[chosen.blocks])
        sums = self.anchors.copy()
        used = chosen.values[~in_kept] * chosen.counts[~is_kept].astype(object)
        for unit, amount in zip(chosen.blocks[~is_kept].tolist(), used.tolist()):
            way = self.ways[unit - len(self.kept)]
            sums[way.line] += way.sign * amount
        # The copies of a line share its sum evenly, which keeps each within its bounds.
        types, entries = self.bricks.types, []
        for line, total in zip(self.lines.tolist(), sums.tolist()):
            copies = int(self.bricks.counts[line])
            each, more = simplest(Fraction(total, copies)), 0
            if types.integer[types.starts[line]]:
                each, more = divmod(int(total), copies)
            entries += [(line, copies - more, each)] + [(line, more, each + 1)] * (more > 0)
        lines, counts, values = np.array(entries, object).reshape(-1, 3).T
        return self.bricks.point(
            Mixture(
                np.r_[self.kept[chosen.blocks[is_kept]], lines.astype(np.int64)],
                np.r_[chosen.counts[is_kept], integers.compact(counts)],
                np.r_[chosen.values[in_kept], values],
            )
        )


def _ways(lower: np.ndarray, upper: np.ndarray, anchors: np.ndarray) -> list[_Way]:
    ways = []
    for line, (low, high, anchor) in enumerate(zip(lower, upper, anchors)):
        for sign, end in ((1, high), (-1, low)):
            count, rest = (math.inf, 0) if abs(end) == math.inf else divmod(abs(end - anchor), 1)
            ways += [_Way(line, sign, count)] * (count > 0)
            ways += [_Way(line, sign, 1, rest)] * (rest > 0)
    return ways


def _cramer_factor(images: np.ndarray, costs: np.ndarray, limits: Limits) -> Number:
    """Some optimum uses each endless unit at most this many times the 1-norm of their sum.

    With all else fixed they form an LP. If it is bounded it has a basic optimum, which Cramer's
    rule bounds by the largest minor.
    """
    matrix, n = Matrix.from_dense(np.ascontiguousarray(images.T)), len(costs)
    if (costs < 0).any():
        zeros = np.zeros(matrix.shape[0])
        rays = Program(matrix, zeros, zeros, np.zeros(n), np.ones(n), costs != costs, Costs(costs))
        if solve_lp(rays, limits).value < 0:
            raise Stalled("the configuration LP is unbounded")
    return max(minor_bound(matrix), 1)
