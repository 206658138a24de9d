"""Branch-and-cut over the first stage, for many linking columns, large blocks or continuous ones.

A box is bounded by the LP of the cuts. The blocks' LPs are solved only at whole points, and their
integer programs only where those LPs fail to beat the point: the integer L-shaped method.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from blockip._core.limits import LimitReached
from blockip.engines.run import Stalled
from blockip.engines.scenario.blocks import Blocks
from blockip.engines.scenario.listing import settle
from blockip.engines.scenario.master import Master, Relaxation
from blockip.engines.scenario.part import Recourse
from blockip.engines.scenario.record import Record
from blockip.engines.scenario.stages import CUT_ROWS, ENDLESS
from blockip.model.numbers import Number, simplest

# Nearer to an integer than this, a value of the LP is tried as that integer.
INTEGRALITY = 1e-6
# Rounds of cuts at fractional points, before the first branching.
ROOT_ROUNDS = 8
# Blocks with continuous columns are solved in rationals, unless they are more or larger than this
# and the caller does not insist: a block takes about a millisecond, and more with many rows.
RATIONAL_BLOCKS, RATIONAL_ROWS = 1000, 400
# A bound this close to the incumbent may be a tie that only rational arithmetic can show.
TIE = 1e-7
# Points that are tried while a first-stage bound is infinite; such a search need not end.
ENDLESS_POINTS = 2000
# Bytes of an open box, beside its corners.
BOX_BYTES = 500


@dataclass(order=True)
class _Box:
    bound: Number
    # Of two boxes with one bound, the newer comes first.
    age: int
    low: np.ndarray = field(compare=False)
    high: np.ndarray = field(compare=False)


class Benders:
    """Best-first search. `run` closes the record's run, unless a limit comes first."""

    def __init__(self, record: Record, blocks: Blocks) -> None:
        self.record, self.blocks, self.limits = record, blocks, record.run.limits
        outline = self.outline = record.outline
        self.master = Master(outline, blocks.groups, self.limits)
        self.integer, self.is_bounded = outline.integer, outline.bits < math.inf
        self.rational = (
            record.run.exact
            or outline.has_integers
            or (outline.blocks <= RATIONAL_BLOCKS and outline.tallest_block <= RATIONAL_ROWS)
        )
        self.root_rounds = ROOT_ROUNDS
        self.cut_at: set[bytes] = set()
        self.tried: set[bytes] = set()
        self.remade: set[bytes] = set()
        self.ages = itertools.count(0, -1)
        self.open = [_Box(-math.inf, next(self.ages), outline.lower, outline.upper)]

    def run(self) -> None:
        record, box = self.record, None
        while box is not None or self.open:
            box = box or heapq.heappop(self.open)
            self.limits.check()
            if len(self.open) * (BOX_BYTES + 2 * box.low.nbytes) > self.limits.memory:
                raise LimitReached("memory")
            record.prove(min(box.bound, self.open[0].bound) if self.open else box.bound)
            children = [] if record.excludes(box.bound) else self._process(box)
            # Until there is an incumbent, the search dives.
            box = children.pop() if children and record.cutoff == math.inf else None
            for child in children:
                heapq.heappush(self.open, child)
        record.prove(math.inf)

    def _process(self, box: _Box) -> list[_Box]:
        """Do one step of work on a box. Returns what is left of it, the most promising last."""
        relaxation = self._bound(box)
        point = relaxation.point
        if point is None or self.record.excludes(box.bound):
            return []
        if self.open and self.record.cutoff < math.inf and box.bound > self.open[0].bound:
            return [box]
        fraction = np.where(self.integer, np.abs(point - np.rint(point)), 0)
        if fraction.max(initial=0) > INTEGRALITY:
            self.root_rounds -= 1
            if self.root_rounds >= 0 and self._cut(point):
                return [box]
            self.root_rounds = 0
            column = int(np.argmax(fraction))
            return self._split(box, column, math.floor(point[column]), point[column])
        point = np.where(self.integer, np.rint(point), point) + 0.0
        if self._cut(point):
            return [box]
        if self.integer.all():
            return self._try_whole(box, point, relaxation)
        return self._finish_exactly(box, relaxation) if self.rational else self._finish(box, point)

    def _bound(self, box: _Box) -> Relaxation:
        """Solve the box's LP and raise its bound, with rational arithmetic where that matters."""
        record, relaxation = self.record, self.master.solve(box.low, box.high)
        if relaxation.exact or not self.rational:
            record.exact &= relaxation.exact
            box.bound = max(box.bound, record.rounded(relaxation.bound))
        elif relaxation.point is None or record.is_near(relaxation.bound, TIE):
            exact = self._solve_exactly(box, relaxation)
            if exact.point is None or relaxation.point is None:
                point = None if exact.point is None else exact.point.astype(float)
                return replace(exact, point=point)
        return relaxation

    def _solve_exactly(self, box: _Box, guide: Relaxation) -> Relaxation:
        """Make the cuts that hold up a bound in floats again in rationals, and use those."""
        for cut in guide.active:
            if not cut.exact and cut.origin is not None and cut.origin.tobytes() not in self.remade:
                self.remade.add(cut.origin.tobytes())
                self._cut_exactly(np.array([simplest(Fraction(v)) for v in cut.origin], object))
        relaxation = self.master.solve_exactly(box.low, box.high)
        box.bound = max(box.bound, self.record.rounded(relaxation.bound))
        return relaxation

    def _cut(self, point: np.ndarray) -> bool:
        """Add the cuts at a new point. Returns whether the last LP solution breaks one."""
        if point.tobytes() in self.cut_at:
            return False
        self.cut_at.add(point.tobytes())
        if self.integer.all() and self.is_bounded:
            (cuts,) = self.blocks.cuts(self.outline.nudged(point)[None])
            if all(cut.group is not None for cut in cuts):
                return sum(self.master.add(cut, if_broken=True) for cut in cuts) > 0
        (cuts,) = self.blocks.cuts(point[None])
        return sum(self.master.add(cut, if_broken=True) for cut in cuts) > 0

    def _cut_exactly(self, x: np.ndarray) -> Recourse | None:
        """Add the exact cuts at a point, and return the optima of the blocks' LPs."""
        cuts, recourse = self.blocks.exact_cuts(x)
        for cut in cuts:
            self.master.add(cut)
        return recourse

    def _try_whole(self, box: _Box, point: np.ndarray, relaxation: Relaxation) -> list[_Box]:
        """Settle a point of an integer first stage, and split the box so as to leave it behind."""
        if not self.is_bounded:
            reach = np.abs(point).max() * self.outline.row_magnitude
            if len(self.tried) > ENDLESS_POINTS or reach >= CUT_ROWS:
                raise Stalled("the first stage has infinite bounds, and its search does not end")
        x = np.clip(point.astype(np.int64), box.low, box.high)
        if x.tobytes() not in self.tried:
            self.tried.add(x.tobytes())
            if self._meets_rows(x):
                self._settle(x)
        free = np.flatnonzero(box.low < box.high)
        if not len(free) or self.record.excludes(box.bound):
            return []
        if not relaxation.exact and self.rational and self.record.is_near(relaxation.bound, TIE):
            self._solve_exactly(box, relaxation)
            if self.record.excludes(box.bound):
                return []
        column = int(free[np.argmax((box.high - box.low)[free])])
        inside = x[column] > box.low[column] and (x[column] == box.high[column] or box.age % 2)
        return self._split(box, column, int(x[column] - inside), x[column])

    def _settle(self, x: np.ndarray) -> None:
        """Offer the best recourse of a whole first stage."""
        if not self.outline.has_continuous:
            settle(self.record, self.blocks, x)
        elif self.outline.has_integers:
            self.record.offer(x, self.blocks.mixed_recourse(x))
        elif self.rational:
            self.record.offer(x, self._cut_exactly(x.astype(object)))
        else:
            self.record.exact = False
            self.record.offer(x, self.blocks.float_recourse(x.astype(float)))

    def _finish(self, box: _Box, point: np.ndarray) -> list[_Box]:
        """Close a box whose LP has converged at a point that is whole where it must be."""
        recourse = self.blocks.float_recourse(point)
        self.record.exact = False
        self.record.offer(point, recourse)
        if recourse is None or not self.record.is_near(box.bound, TIE):
            return self._finish_exactly(box, self.master.solve(box.low, box.high))
        return []

    def _finish_exactly(self, box: _Box, guide: Relaxation) -> list[_Box]:
        """The same with a proof: cuts in rationals, which are finitely many, until they meet."""
        while True:
            relaxation = self._solve_exactly(box, guide)
            x = relaxation.point
            if x is None or self.record.excludes(box.bound):
                return []
            for column in np.flatnonzero(self.integer).tolist():
                if x[column].denominator > 1:
                    return self._split(box, column, math.floor(x[column]), float(x[column]))
            self.record.offer(x, self._cut_exactly(x))
            if self.record.excludes(box.bound):
                return []

    def _split(self, box: _Box, column: int, last: int, value: float) -> list[_Box]:
        """The parts up to `last` and beyond it. The one nearer to the value comes second."""
        if abs(last) >= ENDLESS // 2 or (box.age < -100 * ENDLESS_POINTS and self._is_endless(box)):
            raise Stalled("the first stage has infinite bounds, and its search does not end")
        high, low = box.high.copy(), box.low.copy()
        high[column], low[column] = last, last + 1
        corners = [(box.low, high), (low, box.high)]
        if value < last + 0.5:
            corners.reverse()
        return [_Box(box.bound, next(self.ages), *pair) for pair in corners]

    def _is_endless(self, box: _Box) -> bool:
        return bool((np.maximum(-box.low, box.high)[self.integer] == ENDLESS).any())

    def _meets_rows(self, x: np.ndarray) -> bool:
        """Whether a point passes the exact feasibility cuts, among them the first-stage rows."""
        return all(cut.at(x) <= 0 for cut in self.master.cuts if cut.group is None and cut.exact)
