"""The search over the linking columns of a 4-block program, with an n-fold at each point.

With multipliers on its linking rows the program is a two-stage one. So the multipliers that the
n-fold at one point gives bound all other points and boxes too, by one pass over the bricks' tables.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from blockip._core import stage_search
from blockip._core.limits import LimitReached
from blockip._core.stage_search import INFEASIBLE
from blockip.engines.auto import solve_program
from blockip.engines.configuration.relaxation import relax
from blockip.engines.configuration.standard import StandardForm
from blockip.engines.run import Stalled
from blockip.engines.scenario.boxes import Boxes, CutTable
from blockip.engines.scenario.outline import NARROW_COSTS
from blockip.engines.scenario.record import Record
from blockip.engines.scenario.stages import ENDLESS, Stages
from blockip.model import integers, sides
from blockip.model.blocks import BlockTree
from blockip.model.numbers import Number
from blockip.model.program import Program
from blockip.structure.bricks import split_bricks
from blockip.structure.structure import Structure

# Boxes that are bounded together. A pass costs about as much as building the tables once more.
BATCH = 512
# A new box is bounded by this many of the latest multipliers.
KEPT_MULTIPLIERS = 4
# Bits after the point in a multiplier: the bound then loses far less than a unit of cost.
MULTIPLIER_BITS = 24

_BY_HIGHS = "HiGHS solved the n-fold at some values of the linking columns"


class FourBlock:
    """Best-first search. `run` closes the record's run, unless a limit comes first."""

    def __init__(self, record: Record, stages: Stages, tables: bool) -> None:
        self.record, self.limits = record, record.run.limits
        self.stages, self.tables = stages, tables
        first, linking = np.arange(stages.first), np.flatnonzero(stages.linking)
        self.cuts, self.linking = CutTable(record.outline), linking
        rows = np.r_[linking, np.arange(stages.row_start[1], stages.matrix.shape[0])]
        self.border = stages.matrix.take(rows, first)
        self.bricks = stages.program().take(rows, np.arange(len(first), len(stages.cost)))
        blocks = np.arange(len(stages.tops))
        tree = BlockTree.from_labels(
            np.r_[np.full(len(linking), -1), np.repeat(blocks, np.diff(stages.block_rows))],
            np.repeat(blocks, np.diff(stages.block_columns)),
        )
        self.structure = Structure("nfold", tree, np.arange(len(linking)), first[:0])
        self.multipliers = [np.zeros(len(linking))]
        self.relaxed: set[bytes] = set()
        # What the n-fold engine keeps from one point to the next.
        self.memory: dict[str, Any] = {}
        self.cache: dict[Any, Any] = {}

    def run(self) -> None:
        record = self.record
        boxes = self.cuts.applied(Boxes.everything(record.outline), INFEASIBLE)
        while len(boxes := boxes.below(record.box_cutoff).by_bound()):
            self.limits.check()
            if boxes.footprint > self.limits.memory:
                raise LimitReached("memory")
            if boxes.bound[0] > -INFEASIBLE // 2:
                record.prove(int(boxes.bound[0]))
            lowest, key = boxes[:1], boxes.low[0].tobytes() + boxes.high[0].tobytes()
            is_point = lowest.is_point[0]
            if self.tables and not is_point:
                boxes = self._refined(boxes[: BATCH // 2]) + boxes[BATCH // 2 :]
            elif key not in self.relaxed:
                self.relaxed.add(key)
                boxes = self._relax(boxes)
            elif is_point:
                self._solve(lowest.low[0])
                boxes = boxes[1:]
            else:
                halves = lowest.halves(self.cuts.weights)
                boxes = self.cuts.applied(halves, INFEASIBLE) + boxes[1:]
        record.prove(math.inf)

    def _refined(self, boxes: Boxes) -> Boxes:
        boxes = self.cuts.refined(boxes, self.record.box_cutoff, len(boxes) + BATCH)
        for y in self.multipliers[-KEPT_MULTIPLIERS:]:
            boxes = self._priced(boxes, y).below(self.record.box_cutoff)
        return boxes

    def _priced(self, boxes: Boxes, y: np.ndarray) -> Boxes:
        """The boxes with the bound of the two-stage program that these multipliers leave."""
        stages = self.stages
        rows = stages.matrix.take(self.linking)
        size = 1 + stages.cost_magnitude + np.abs(y) @ (abs(rows.floats()) @ stages.reach)
        if not len(boxes) or not size < NARROW_COSTS:
            return boxes
        shift = min(MULTIPLIER_BITS, math.frexp(NARROW_COSTS / size)[1] - 1)
        side = np.where(y > 0, stages.row_lower[self.linking], stages.row_upper[self.linking])
        whole = np.where(np.abs(side) < ENDLESS, np.ldexp(y, shift), 0).astype(np.int64)
        constant = integers.matmul(whole, np.where(whole != 0, side, 0))
        if abs(constant) >= NARROW_COSTS:
            return boxes
        priced = replace(stages, cost=(stages.cost << shift) - rows.T @ whole)
        later = stage_search.bounds(priced, boxes.low, boxes.high, self.limits)
        total = later + boxes.least_costs(priced.cost[: stages.first]) + constant
        return boxes.raised(np.where(later == INFEASIBLE, INFEASIBLE, -(-total >> shift)))

    def _nfold(self, low: np.ndarray, high: np.ndarray) -> Program:
        """The bricks, where each row takes the point of the box that suits it best."""
        border, rising = self.border, self.border.data > 0
        at_low, at_high = border.data * low[border.indices], border.data * high[border.indices]
        least = integers.segment_sums(np.where(rising, at_low, at_high), border.indptr)
        most = integers.segment_sums(np.where(rising, at_high, at_low), border.indptr)
        row_lower = sides.shifted(self.bricks.row_lower, -most)
        row_upper = sides.shifted(self.bricks.row_upper, -least)
        return replace(self.bricks, row_lower=row_lower, row_upper=row_upper)

    def _relax(self, boxes: Boxes) -> Boxes:
        """Bound the first box by its configuration LP, and all by the multipliers of that."""
        program = self._nfold(boxes.low[0], boxes.high[0])
        if not program.pure:
            return boxes
        constant = int(boxes[:1].least_costs(self.record.outline.cost)[0])

        def note(bound: Number) -> bool:
            whole = INFEASIBLE if bound == math.inf else math.ceil(bound) + constant
            ceiling = INFEASIBLE if bound == math.inf else INFEASIBLE // 2 - 1
            boxes.bound[0] = max(int(boxes.bound[0]), min(whole, ceiling))
            return bound == math.inf

        # Without this bound the point is only solved sooner.
        with contextlib.suppress(Stalled):
            bricks = split_bricks(program, self.structure.tree, self.limits.threads)
            form = StandardForm(bricks, self.cache, self.limits)
            constant += form.constant
            start = self.multipliers[-1] if len(self.multipliers) > 1 else None
            relaxation = relax(form.nfold, self.limits, note, start)
            if relaxation is not None:
                self.multipliers.append(relaxation.multipliers)
                if self.tables:
                    return self._priced(boxes, relaxation.multipliers)
        return boxes

    def _solve(self, x: np.ndarray) -> None:
        """Offer the optimum of the n-fold at a point, unless the incumbent is as good."""
        record = self.record
        leaf = record.run.child(self._nfold(x, x).tightened())
        leaf.memory, leaf.handovers = self.memory, record.run.handovers
        leaf.value = record.cutoff - record.first_cost(x)

        def report() -> None:
            if leaf.x is not None:
                record.offer(x, (leaf.value, leaf.x))

        leaf.on_change = report
        solve_program(leaf, self.structure)
        record.exact &= leaf.is_exact
        if leaf.method == "highs" and _BY_HIGHS not in record.run.notes:
            record.run.notes.append(_BY_HIGHS)
