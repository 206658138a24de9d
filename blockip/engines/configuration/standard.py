"""The n-fold in standard form: brick types with counts, and linking rows that are equations."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.configuration.oracles.pricer import Points, Pricer
from blockip.engines.configuration.oracles.wide import make_pricer
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.succinct import Mixture
from blockip.structure.bricks import Bricks, BrickTypes

# A brick of one linear column with a longer range than this is split into units.
_SHORT_RANGE = 16
# An endless unit gets this many times the largest sum as its count; nothing rests on the number.
_ENDLESS_FACTOR = 2**40


@dataclass(frozen=True, eq=False)
class NFold:
    """Choose counts[k] points of each type k, whose images add up to `rhs`, at least cost.

    The `endless` types are units, with the points 0 and 1, that may be used without limit.
    """

    pricer: Pricer
    counts: np.ndarray
    rhs: np.ndarray
    endless: np.ndarray

    @property
    def types(self) -> BrickTypes:
        return self.pricer.bricks

    @property
    def is_bounded(self) -> bool:
        return not (len(self.endless) or self.pricer.is_open.any())

    def residual(self, points: Points, counts: np.ndarray) -> np.ndarray:
        """What is missing in the linking rows if counts[k] bricks take point k."""
        return integers.add(self.rhs, -integers.matmul(counts, points.images))


class StandardForm:
    """An `NFold` for the bricks of a program, and the way back.

    A *line* is a brick of one linear column with a wide range. It is the same as that many
    *units*, bricks with the points 0 and 1, so that a range of any size costs no more than a count
    does. The slack of a linking inequality is a line too. The program's cost is the n-fold's plus
    `constant`.
    """

    def __init__(
        self, bricks: Bricks, cache: dict[Any, Any], limits: Limits, known: Pricer | None = None
    ) -> None:
        """`known` is the pricer of an earlier form, whose tables are reused if they still fit."""
        self.bricks, types = bricks, bricks.types
        first = types.starts[:-1]
        single = np.flatnonzero((types.widths == 1) & (types.heights == 0))
        span = sides.floats(types.upper[first[single]]) - sides.floats(types.lower[first[single]])
        self.lines = single[~(span <= _SHORT_RANGE) & ~types.costs.curved()[first[single]]]
        self.kept = np.delete(np.arange(len(types)), self.lines)

        lower, upper = (
            sides.objects(side[first[self.lines]]) for side in (types.lower, types.upper)
        )
        self.anchors, self.line_of, self.signs, self.spans = _directions(lower, upper)
        line_counts = bricks.counts[self.lines]
        images = types.linking.take(first[self.lines]).dense()
        costs = types.costs.linear[first[self.lines]]
        anchored = integers.multiply(self.anchors, line_counts)
        self.constant = int(integers.matmul(anchored, costs))

        program, rows = bricks.program, bricks.linking_rows
        low, high = (sides.objects(side[rows]) for side in (program.row_lower, program.row_upper))
        # Each row reads sum + slack = 0, with the slack between -high and -low.
        slack_anchors, row_of, slack_signs, slack_spans = _directions(-high, -low)
        slack_images = np.eye(len(rows), dtype=np.int64)[row_of] * slack_signs[:, None]
        rhs = integers.add(-slack_anchors, -integers.matmul(anchored, images))

        units = unit_types(
            np.vstack([images[self.line_of] * self.signs[:, None], slack_images]),
            np.r_[costs[self.line_of] * self.signs, np.zeros(len(row_of), np.int64)],
        )
        everything = types.take(self.kept).followed_by(units)
        pricer = make_pricer(everything, bricks.counts, rhs, cache, limits, known)
        pairs = zip(self.spans, line_counts[self.line_of].tolist())
        unit_counts = [span if span == math.inf else span * count for span, count in pairs]
        counts, endless = _finite_counts(
            pricer, bricks.counts[self.kept], unit_counts, slack_spans, rhs
        )
        self.nfold = NFold(pricer, counts, rhs, endless)

    def point(self, types: np.ndarray, counts: np.ndarray, x: np.ndarray) -> np.ndarray | Mixture:
        """The program's point in which counts[k] bricks of type types[k] take the k-th point."""
        if len(self.nfold.types) == len(self.kept):
            return self.bricks.point(Mixture(types, counts, x))
        widths = self.nfold.types.widths[types]
        is_kept = types < len(self.kept)
        values = x[np.repeat(~is_kept, widths)]
        used = [0] * len(self.line_of)
        for unit, count in zip(
            types[~is_kept][values > 0].tolist(), counts[~is_kept][values > 0].tolist()
        ):
            if unit - len(self.kept) < len(used):
                used[unit - len(self.kept)] += count
        moved = [0] * len(self.lines)
        for line, sign, amount in zip(self.line_of.tolist(), self.signs.tolist(), used):
            moved[line] += sign * amount
        # The copies of a line share its distance evenly, which keeps each within its bounds.
        copies = self.bricks.counts[self.lines]
        each = integers.divide(integers.compact(moved), copies)
        more = integers.add(integers.compact(moved), -integers.multiply(each, copies))
        value = integers.add(self.anchors, each)
        line_counts = np.r_[integers.add(copies, -more), more]
        some = line_counts > 0
        return self.bricks.point(
            Mixture(
                np.r_[self.kept[types[is_kept]], np.tile(self.lines, 2)[some]],
                np.r_[counts[is_kept], line_counts[some]],
                np.r_[x[np.repeat(is_kept, widths)], np.r_[value, integers.add(value, 1)][some]],
            )
        )


def _directions(
    lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[Any]]:
    """An anchor in each interval; and the interval, sign and length of each way to leave one."""
    anchors, ways = [], []
    for k, (low, high) in enumerate(zip(lower.tolist(), upper.tolist())):
        anchors.append(low if low != -math.inf else high if high != math.inf else 0)
        for sign, end in ((1, high), (-1, low)):
            if end != anchors[-1]:
                ways.append((k, sign, math.inf if abs(end) == math.inf else abs(end - anchors[-1])))
    owners, signs = (np.array([way[i] for way in ways], np.int64) for i in (0, 1))
    return integers.compact(anchors), owners, signs, [way[2] for way in ways]


def unit_types(images: np.ndarray, costs: np.ndarray) -> BrickTypes:
    n, nothing = len(costs), np.zeros(0)
    return BrickTypes(
        np.arange(n + 1),
        np.zeros(n + 1, np.int64),
        Matrix.from_dense(images),
        Matrix.from_dense(np.zeros((n, 0), np.int64)),
        np.zeros(n),
        np.ones(n),
        nothing,
        nothing,
        np.ones(n, bool),
        Costs(costs),
    )


def _finite_counts(
    pricer: Pricer, kept: np.ndarray, units: list[Any], slacks: list[Any], rhs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The counts of all types, and the endless ones among them."""
    if not units and not slacks:
        return kept, np.zeros(0, np.int64)
    bricks = integers.total(kept) + sum(count for count in units if count != math.inf)
    # No linking row can miss its right-hand side by more, so no slack needs more.
    largest = integers.magnitude(rhs) + bricks * integers.magnitude(pricer.image_reach)
    if math.inf not in units and not pricer.is_open.any():
        slacks = [min(span, largest) for span in slacks]
    added = [*units, *slacks]
    endless = np.flatnonzero([count == math.inf for count in added]) + len(kept)
    finite = [(largest + 1) * _ENDLESS_FACTOR if count == math.inf else count for count in added]
    return np.r_[kept, integers.compact(finite)], endless
