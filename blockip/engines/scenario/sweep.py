"""The search over few integer linking columns: thousands of boxes in each pass over the blocks.

Cuts from the blocks' LPs drop what is far from the optimum. For what is left, every block takes
its own best point in each box, which bounds the box and is exact once the box is a point.
"""

from __future__ import annotations

import itertools
import logging
import math

import numpy as np

from blockip._core.limits import LimitReached
from blockip._core.stage_search import INFEASIBLE
from blockip.engines.scenario.blocks import Blocks
from blockip.engines.scenario.boxes import Boxes, CutTable
from blockip.engines.scenario.cut import Cut, summed
from blockip.engines.scenario.master import Master
from blockip.engines.scenario.outline import Outline
from blockip.engines.scenario.plan import DENSE_SIZE
from blockip.engines.scenario.record import Record

logger = logging.getLogger(__name__)

# Boxes in one pass, at most and at least. Each pass builds the tables again, so more is cheaper,
# but a pass should not take more than about `PASS_LOOKUPS`, or it wastes time on beaten boxes.
MOST_BOXES, FEWEST_BOXES, PASS_LOOKUPS = 1 << 15, 32, 4e8
# Prices in lookups: a block's branch-and-bound; and for a round of cuts each nonzero, each cubed
# row of a block, and the round itself.
SEARCH_PRICE, LP_PRICE, ROW_PRICE, ROUND_PRICE = 20_000, 40, 0.1, 100_000
# The cuts stop at this gap of the LP, relative to the blocks' cost: integrality loses far more.
LP_GAP = 1e-4
# Points in the ball around the LP's optimum, which gives the first incumbent.
BALL_POINTS = 256
# Boxes that hold no more points than this many batches are not worth a pass of their own.
FEW_POINTS = 4
# Boxes whose corners and centre are tried as points in each pass.
PROBED_BOXES = 16
# Cuts that are made together, at boxes that have survived so far.
CUTS_AT_ONCE = 8


def box_price(outline: Outline, tables: bool) -> float:
    """The work of bounding one box, in table lookups."""
    return max(outline.lookups if tables else SEARCH_PRICE * outline.blocks, 1)


class Sweep:
    """Best-first search in batches. `run` closes the record's run, unless a limit comes first."""

    def __init__(self, record: Record, blocks: Blocks, units: np.ndarray | int = 1) -> None:
        """`units` is, for each first-stage column, the number of steps that make 1."""
        self.record, self.blocks, self.units = record, blocks, units
        outline = self.outline = record.outline
        self.cost, self.cuts = outline.cost, CutTable(outline)
        price = box_price(outline, blocks.tables)
        self.batch = int(np.clip(PASS_LOOKUPS / price, FEWEST_BOXES, MOST_BOXES))
        # One cut costs as much as this many boxes.
        self.cut_price = (
            LP_PRICE * outline.nonzeros + ROW_PRICE * outline.cubed_rows + ROUND_PRICE
        ) / price
        self.lp_rounds = 10 + 10 * outline.first
        self.uses_cuts = 0 < outline.tallest_block <= DENSE_SIZE and (
            2.0 ** min(outline.bits, 100) > self.lp_rounds * self.cut_price
        )

    def run(self) -> None:
        waiting = Boxes.everything(self.outline)
        if self.uses_cuts and (centre := self._relax(waiting)) is not None:
            self._evaluate(self._ball(centre))
        waiting = self.cuts.applied(waiting, self.record.box_cutoff)
        limits = self.record.run.limits
        while len(waiting := waiting.below(self.record.box_cutoff).by_bound()):
            limits.check()
            if waiting.footprint > limits.memory:
                raise LimitReached("memory")
            if waiting.bound[0] > -INFEASIBLE:
                self.record.prove(int(waiting.bound[0]))
            boxes = self.cuts.applied(waiting[: self.batch // 2], self.record.box_cutoff)
            boxes = self._refined(boxes).by_bound()
            waiting = waiting[self.batch // 2 :] + self._open_halves(boxes)
        self.record.prove(math.inf)

    def _relax(self, everything: Boxes) -> np.ndarray | None:
        """Add cuts until the LP relaxation is nearly solved. Returns its rounded first stage."""
        master = Master(self.outline, self.blocks.groups, self.record.run.limits)
        best, centre = math.inf, None
        for _ in range(self.lp_rounds):
            relaxation = master.solve(everything.low[0], everything.high[0])
            if relaxation.point is None:
                break
            point, bound = relaxation.point, relaxation.bound
            if relaxation.exact:
                self.record.prove(bound)
            if bound == -math.inf and centre is None and len(master.cuts) == len(self.cuts):
                point = everything.centres[0].astype(float)
            (cuts,) = self.blocks.cuts(point[None])
            for cut in cuts:
                master.add(cut)
            total = self._take(cuts)
            if total is not None:
                later = (total.slope.astype(float) @ point + total.constant) / total.denominator
                if later + self.cost @ point < best:
                    best, centre = later + self.cost @ point, np.rint(point).astype(np.int64)
                if best - bound <= LP_GAP * abs(later):
                    break
        return centre

    def _take(self, cuts: list[Cut]) -> Cut | None:
        """Keep the cuts at one point. Returns their sum, unless some are feasibility cuts."""
        refuting = [cut for cut in cuts if cut.group is None]
        if refuting:
            self.cuts.add(refuting)
            return None
        total = summed(cuts, 0)
        self.cuts.add([total])
        return total

    def _ball(self, centre: np.ndarray) -> Boxes:
        """Points around the centre, in steps that change the rows about equally."""
        first = self.outline.first
        count = min(BALL_POINTS, self.batch // 4)
        radius = min(int((count ** (1 / max(first, 1)) - 1) / 2), 3)
        if radius:
            moves = np.array(list(itertools.product(range(-radius, radius + 1), repeat=first)))
        else:
            unit = np.eye(first, dtype=np.int64)
            moves = np.vstack([np.zeros((1, first), np.int64), unit, -unit])
        points = centre + moves.astype(np.int64) * self.units
        points = np.clip(points, self.outline.lower, self.outline.upper)
        return self.cuts.applied(Boxes.of(points, points), self.record.box_cutoff)

    def _refined(self, boxes: Boxes) -> Boxes:
        """A batch of smaller boxes. New cuts are made for as long as they drop their price."""
        while True:
            boxes = self.cuts.refined(boxes, self.record.box_cutoff, self.batch // 2)
            if (boxes.high - boxes.low + 1.0).prod(axis=1).sum() <= FEW_POINTS * self.batch:
                boxes = self.cuts.refined(boxes, self.record.box_cutoff, math.inf)
            price, before = CUTS_AT_ONCE * self.cut_price, len(boxes)
            if not self.uses_cuts or self.record.cutoff == math.inf or before <= 2 * price:
                return boxes
            known = len(self.cuts)
            spread = np.linspace(0, before - 1, CUTS_AT_ONCE + 2).astype(np.int64)[1:-1]
            for cuts in self.blocks.cuts(boxes[spread].centres):
                self._take(cuts)
            boxes = self.cuts.applied(boxes, self.record.box_cutoff, known)
            if before - len(boxes) <= price:
                self.uses_cuts = before - len(boxes) > price / 4
                return boxes

    def _open_halves(self, boxes: Boxes) -> Boxes:
        """Bound a batch, and return the halves of the boxes that are neither points nor beaten."""
        probed = boxes[~boxes.is_point][: min(PROBED_BOXES, self.batch // 16)]
        points = np.concatenate([probed.low, probed.centres, probed.high])
        probes = self.cuts.applied(Boxes.of(points, points), self.record.box_cutoff)
        boxes = self._evaluate(boxes + probes).below(self.record.box_cutoff)
        boxes = boxes[~boxes.is_point]
        return boxes.halves(self.cuts.weights) if len(boxes) else boxes

    def _evaluate(self, boxes: Boxes) -> Boxes:
        """Bound boxes whose points among them meet the first-stage rows, and offer the best."""
        if not len(boxes):
            return boxes
        logger.debug(
            "pass over %d boxes (%d points), with %d cuts and the cutoff %d",
            *(len(boxes), boxes.is_point.sum(), len(self.cuts), self.record.box_cutoff),
        )
        values = self.blocks.bounds(boxes.low, boxes.high) + boxes.least_costs(self.cost)
        at_points = np.where(boxes.is_point, values, INFEASIBLE)
        best = int(np.argmin(at_points))
        if at_points[best] < self.record.box_cutoff:
            self.record.offer(boxes.low[best], self.blocks.integer_recourse(boxes.low[best]))
        return boxes.raised(values)
