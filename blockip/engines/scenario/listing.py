"""The integer L-shaped method on a first stage whose points can be listed.

Every point keeps a bound for each group of blocks. The lowest point gets the cut of one more group,
which raises the others too, so most points are left behind after a few of the blocks' LPs. Only a
point that is still the lowest with all its cuts has its integer blocks solved.
"""

from __future__ import annotations

import itertools
import logging
import math

import numpy as np

from blockip._core.stage_search import INFEASIBLE
from blockip.engines.scenario.blocks import Blocks
from blockip.engines.scenario.boxes import Boxes, CutTable
from blockip.engines.scenario.record import Record

logger = logging.getLogger(__name__)

# The first points get all their cuts at once, since no group has any yet.
OPENING_POINTS = 6
# After this many LPs of blocks, or this share of the time, the lowest point is solved out of turn,
# so that a limit finds an incumbent.
PATIENT_LPS, PATIENT_SHARE = 100_000, 0.4


def settle(record: Record, blocks: Blocks, x: np.ndarray) -> None:
    """Offer the best integer recourse of a first stage, unless the incumbent is as good."""
    cost = record.first_cost(x)
    if blocks.tables:
        value = int(blocks.bounds(x[None], x[None])[0])
        floor = math.inf if value == INFEASIBLE else cost + value
    else:
        floor = cost + blocks.floor(x)
    if floor < record.cutoff:
        record.offer(x, blocks.integer_recourse(x, record.cutoff - floor))


class Listing:
    """Best-first search over points. `run` closes the record's run, unless a limit comes first."""

    def __init__(self, record: Record, blocks: Blocks) -> None:
        self.record, self.blocks = record, blocks
        self.cuts = CutTable(record.outline)
        boxes = self.cuts.applied(Boxes.everything(record.outline), INFEASIBLE)
        boxes = self.cuts.refined(boxes, INFEASIBLE, math.inf)
        self.points = boxes.low - self.cuts.corner
        self.estimates = np.repeat(blocks.least_costs[:, None], len(boxes), axis=1)
        self.total = boxes.low @ record.outline.cost + blocks.least_costs.sum()
        # For each point, one bit for each turn whose cuts were made there.
        self.turns = np.zeros(len(boxes), np.int64)
        self.turn = 0

    def run(self) -> None:
        record, limits, turns = self.record, self.record.run.limits, self.blocks.turns
        everything, late = (1 << turns) - 1, (1 - PATIENT_SHARE) * limits.remaining
        patient_steps = PATIENT_LPS * turns // record.outline.blocks
        for step in itertools.count():
            limits.check()
            if self.total.min(initial=INFEASIBLE) >= record.box_cutoff:
                break
            lowest = int(np.argmin(self.total))
            record.prove(int(self.total[lowest]))
            overdue = record.cutoff == math.inf and (
                step > patient_steps or limits.remaining < late
            )
            if self.turns[lowest] == everything or overdue:
                self._settle(lowest)
                patient_steps, late = max(patient_steps, 2 * step), late / 2
            elif step < OPENING_POINTS:
                self._cut(lowest, None)
                self.turns[lowest] = everything
            else:
                while self.turns[lowest] >> self.turn & 1:
                    self.turn = (self.turn + 1) % turns
                self.turns[lowest] |= 1 << self.turn
                self._cut(lowest, self.turn)
                self.turn = (self.turn + 1) % turns
        record.prove(math.inf)

    def _cut(self, point: int, turn: int | None) -> None:
        x = self.record.outline.nudged(self.points[point] + self.cuts.corner)
        for cut in self.blocks.cuts(x[None], turn)[0]:
            values = self.cuts.at_points(cut, self.points)
            if cut.group is None:
                self.total[values == INFEASIBLE] = INFEASIBLE
            else:
                gains = np.maximum(values - self.estimates[cut.group], 0)
                self.estimates[cut.group] += gains
                np.minimum(self.total + gains, INFEASIBLE, out=self.total)

    def _settle(self, point: int) -> None:
        """Solve a point, and drop it together with all that the incumbent beats."""
        logger.debug("solving the blocks at a point with the bound %d", self.total[point])
        settle(self.record, self.blocks, self.points[point] + self.cuts.corner)
        self.total[point] = INFEASIBLE
        kept = np.flatnonzero(self.total < self.record.box_cutoff)
        self.points, self.estimates = self.points[kept], self.estimates[:, kept]
        self.total, self.turns = self.total[kept], self.turns[kept]
