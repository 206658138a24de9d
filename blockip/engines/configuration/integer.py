"""Integer bricks with few linking rows: the LP, then searches and branching in turns."""

from __future__ import annotations

import math
from collections.abc import Iterator

from blockip.engines.configuration.closing import Closing
from blockip.engines.configuration.relaxation import relax
from blockip.engines.configuration.rounding import Choice
from blockip.engines.configuration.standard import StandardForm
from blockip.engines.configuration.tree import Tree
from blockip.engines.run import Run
from blockip.model.numbers import Number
from blockip.structure.bricks import Bricks

# Branching gets one part of the work in this many, where every linking row has this many bricks:
# there the search gains much more from its time.
_SEARCH_SHARE = 12
_BRICKS_PER_ROW = 20


class RunGoal:
    """Passes choices and bounds of the standard form on to the run.

    Writing out and checking a point costs a pass over the model, so a choice waits for `flush`.
    """

    def __init__(self, form: StandardForm, run: Run) -> None:
        self.form, self.run = form, run
        self.waiting: Choice | None = None
        self.waiting_cost: Number = math.inf

    @property
    def cutoff(self) -> Number:
        known = self.run.value
        best = min(self.waiting_cost, known if known == math.inf else known - self.form.constant)
        return best - self.negligible

    @property
    def negligible(self) -> int:
        return self.run.negligible(self.run.bound) // 2

    def offer(self, choice: Choice) -> None:
        cost = choice.cost
        if cost < self.cutoff:
            self.waiting, self.waiting_cost = choice, cost

    def flush(self) -> None:
        choice, self.waiting = self.waiting, None
        if choice is not None:
            point = self.form.point(choice.points.types, choice.counts, choice.points.x)
            if not self.run.offer(point):
                raise AssertionError(
                    "the search found a point that breaks the model; please report"
                )

    def prunes(self, bound: Number) -> bool:
        if bound > self.cutoff - 1:
            self.flush()
        self.run.prove(bound if bound == math.inf else bound + self.form.constant)
        return self.run.closed


def steps(bricks: Bricks, run: Run) -> Iterator[int]:
    """Work on the run until it is closed. Yields the work that the next step may take."""
    limits, memory = run.limits, run.memory
    cache = memory.setdefault("graver bases", {})
    form = StandardForm(bricks, cache, limits, memory.get("pricer"))
    nfold, goal = form.nfold, RunGoal(form, run)
    memory["pricer"] = nfold.pricer
    start = memory.get("multipliers")
    relaxation = relax(
        nfold,
        limits,
        goal.prunes,
        start if start is not None and len(start) == len(nfold.rhs) else None,
    )
    if relaxation is None:
        return
    memory["multipliers"] = relaxation.multipliers
    many = len(bricks.counts) >= _BRICKS_PER_ROW * len(nfold.rhs)
    try:
        closing = Closing(nfold, relaxation, goal, limits)
        ways = [closing.steps(), Tree(nfold, relaxation, goal, cache, limits).steps()]
        # What each way has used, with the step that it has announced.
        spent: list[float] = [0, 1]
        weights = [1, _SEARCH_SHARE if many else 1]
        announced = [0, 0]
        while not goal.prunes(closing.bound) and min(spent) < math.inf:
            k = spent.index(min(spent))
            if announced[k] > bricks.program.matrix.nnz:
                goal.flush()
            yield announced[k]
            work = next(ways[k], None)
            announced[k] = work or 0
            spent[k] += math.inf if work is None else weights[k] * work
    finally:
        goal.flush()
