"""Solves an n-fold in shards: multipliers first, then ever larger cores on this machine.

A feasible choice costs at least L(y) plus the reduced costs of its bricks, none of which is
negative. The *core* of a budget holds the bricks that can change their image within it; all
others are fixed at their best points. So every choice either costs more than L(y) plus the
budget, or no less than the core's optimum.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from blockip.engines import auto
from blockip.engines.configuration.oracles.pricer import LARGEST_VALUE
from blockip.engines.configuration.relaxation import relax
from blockip.engines.configuration.sharded.cores import Joined
from blockip.engines.configuration.sharded.multipliers import Bound, SummedLP
from blockip.engines.configuration.sharded.shard import Quote, Shard
from blockip.engines.configuration.standard import StandardForm
from blockip.engines.run import Run, Stalled
from blockip.engines.shards import Shards
from blockip.model.numbers import Number, common_unit
from blockip.model.presolve import is_contradictory, presolve
from blockip.model.succinct import Mixture
from blockip.structure.bricks import split_bricks
from blockip.structure.detection import find_structure

logger = logging.getLogger(__name__)

# The master on sums needs more rounds with every linking row.
MOST_LINKING_ROWS = 32
# The first core has this many types for each linking row: enough to be no harder than the model.
CORE_PER_ROW = 100
# A core that is too small is followed by one with this many times its types.
_GROWTH = 4
# The first budget is meant to fall short by about this factor, since it only ever rises.
_CAUTION = 16
# Solving a core takes about this many bytes for each of its columns.
_BYTES_PER_COLUMN = 600
# Every point of a type lies within this budget of every other.
_WHOLE_BUDGET = 2 * LARGEST_VALUE
# The points of a core are passed on as they are found only once it has taken this many seconds.
_QUIET_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Answer:
    """A feasible point, as the arguments of `Shard.point` for each shard, and its cost."""

    quote: Quote | None
    chosen: list[Mixture]
    cost: int

    def arguments(self) -> dict[int, tuple[Quote | None, Mixture]]:
        return {k: (self.quote, own) for k, own in enumerate(self.chosen)}


class Search:
    """Proves bounds to the run, and passes better points to `keep`, which has to offer them.

    The linking rows lie between the whole sides `low` and `high`. Costs are counted in `unit`.
    """

    def __init__(
        self,
        shards: Shards,
        low: np.ndarray,
        high: np.ndarray,
        run: Run,
        keep: Callable[[Answer], None],
    ) -> None:
        self.shards, self.low, self.high, self.run, self.keep = shards, low, high, run, keep
        types, columns, units = zip(*shards.map(Shard.size))
        self.types, self.columns = sum(types), sum(columns)
        self.unit = common_unit(units)
        self.wanted = max(CORE_PER_ROW * max(len(low), 1), 1)

    def solve(self) -> None:
        """Close the run. Raises as an engine does."""
        if self.types <= self.wanted:
            self._solve_whole()
            return
        if len(self.low) > MOST_LINKING_ROWS:
            raise Stalled(f"{len(self.low)} linking rows are too many for sums")
        reaches = self.shards.map(Shard.reach, self.unit)
        if any(reach.empty for reach in reaches):
            self.run.prove(math.inf)
            return
        if max(reach.cost for reach in reaches) >= LARGEST_VALUE / 4:
            raise Stalled("a brick's costs do not fit in 64 bits")
        typical = min(reach.typical_cost for reach in reaches)
        guess = typical * self.wanted / self.types / _CAUTION
        lp = SummedLP(self.shards, reaches, self.unit, self.low, self.high, self.run)
        estimate = lp.solve(self._first_multipliers(), guess / 2)
        logger.info("multipliers after %s", self.shards.traffic)
        if lp.best is not None and not self.run.closed:
            budget = (estimate - lp.best.value + Fraction(guess)) * lp.best.quote.weight
            self._close(lp.best, min(math.ceil(budget), _WHOLE_BUDGET))

    def solve_or_gather(self) -> None:
        """`solve`, and if that stalls, fetch all types. For a model that is not here already."""
        try:
            self.solve()
        except Stalled as stall:
            if self.types <= self.wanted or not self._has_room(self.columns):
                raise
            self.run.notes.append(f"all bricks were fetched to this machine, because {stall}")
            self._solve_whole()

    def _solve_whole(self) -> None:
        self._check_room(self.types, self.columns)
        self._solve_core(self._sample(1), None, math.inf)

    def _sample(self, stride: int) -> Joined:
        return Joined(self.shards.map(Shard.sample, self.unit, stride), self.low, self.high)

    def _first_multipliers(self) -> np.ndarray:
        """Those of a sample's LP, or zeros."""
        sample, limits = self._sample(self.types // self.wanted + 1), self.run.limits
        y = np.zeros(len(self.low))
        if is_contradictory(sample.program):
            return y
        bricks = split_bricks(sample.program, sample.tree)
        try:
            solved = relax(
                StandardForm(bricks, {}, limits).nfold, limits, lambda bound: bound == math.inf
            )
        except Stalled:
            return y
        if solved is not None:
            y[bricks.linking_rows] = solved.multipliers
        return y

    def _close(self, bound: Bound, budget: int) -> None:
        quote, run, wanted = bound.quote, self.run, self.wanted
        while not run.closed:
            # A better point than the incumbent has no more reduced cost than this.
            enough = _WHOLE_BUDGET
            if run.value < math.inf:
                enough = min(enough, int(run.value - 1) * quote.weight - bound.total)
            budget = min(budget, enough)
            types, columns = np.sum(self.shards.map(Shard.core_size, quote, budget), 0).tolist()
            if types < min(wanted, self.types) and budget < enough:
                budget = max(budget, 1) * min(wanted // (types + 1) + 2, _CAUTION)
                continue
            self._check_room(types, columns)
            core = Joined(self.shards.map(Shard.core, quote, budget), self.low, self.high)
            logger.info("a core of %d types after %s", len(core.types), self.shards.traffic)
            is_all = budget == _WHOLE_BUDGET or len(core.types) == self.types
            beyond = math.inf if is_all else (bound.total + budget) // quote.weight + 1
            self._solve_core(core, quote, beyond)
            wanted, budget = _GROWTH * max(types, 1), 2 * budget + 1

    def _has_room(self, columns: int) -> bool:
        return columns * _BYTES_PER_COLUMN <= self.run.limits.memory

    def _check_room(self, types: int, columns: int) -> None:
        if not self._has_room(columns):
            raise Stalled(f"a core of {types:,} brick types would outgrow the memory")

    def _solve_core(self, core: Joined, quote: Quote | None, beyond: Number) -> None:
        """`beyond` is the least cost of a choice that the core does not stand for."""
        run, started = self.run, time.perf_counter()
        child = run.child(presolve(core.program.tightened()))
        child.handovers = run.handovers

        def report(*, last: bool = False) -> None:
            is_due = last or time.perf_counter() - started > _QUIET_SECONDS
            if is_due and child.x is not None and child.value < run.value - core.constant:
                with self.shards.unhurried():
                    self.keep(Answer(quote, core.dealt(child.x), int(child.value) + core.constant))
            bound = child.bound if abs(child.bound) == math.inf else child.bound + core.constant
            run.prove(min(bound, beyond), exact=child.bound_is_exact)

        child.on_change = report
        try:
            if is_contradictory(child.program):
                child.prove(math.inf)
            elif len(core.types):
                auto.solve_program(child, find_structure(child.program, run.limits, core.tree))
            else:
                child.offer(np.zeros(0, np.int64))
            if child.closed or not len(core.types):
                child.bound = child.value
        finally:
            child.on_change = None
            report(last=True)
        if child.method == "highs":
            run.handovers.append('"highs" solved a core')
