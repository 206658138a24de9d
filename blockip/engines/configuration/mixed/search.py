"""Searches ever larger cores until the gap is closed.

A brick in a part loses at least what the part's cheapest vertex does. So a choice that loses less
than a budget uses only parts that do, and a search of these proves the bound up to that budget.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from fractions import Fraction

import numpy as np

from blockip._core.core_search import Pause
from blockip.engines.configuration.mixed.core import Choice, Core
from blockip.engines.configuration.mixed.form import MixedForm
from blockip.engines.configuration.mixed.relaxation import Relaxation, relax
from blockip.engines.run import Run, Stalled
from blockip.model.numbers import Number
from blockip.structure.bricks import Bricks

# Every pivot inverts the basis.
_MOST_LINKING_ROWS = 32
# The first core has this many parts for each linking row, besides those of the LP's solution.
_FIRST_PARTS = 8
# The work rises steeply with the budget, so a core grows slowly once its search takes time.
_SLOW_GROWTH = 1.3
_FAST_GROWTH = 2
# Effort counts the vertices that pivots look at. This much takes some ten milliseconds.
_TURN = 500_000
# The same for an exact LP, and for each nonzero when a choice is written out.
_QUESTION = 50_000
_WRITING = 50
# While another engine waits: some seconds, and more where it would be slow too. The search has no
# cuts, so a gap that is due to divisibility can keep it busy for ever.
_MOST_EFFORT = 10**8
_EFFORT_PER_NONZERO = 10**4
# Losses below this share of a typical one are the noise of the floats.
_NOISE = 1e-10
# A budget must be this many times the noise, or its parts count as tied.
_LEAST_BUDGET = 1e4
# Whole costs are cut off this far above the next one, so that floats can tell it from the cutoff.
_MARGIN = Fraction(1, 64)


def steps(bricks: Bricks, run: Run) -> Iterator[int]:
    """Work on the run until it is closed. Yields the work that the next step may take.

    The bricks may be purely integer too. The search does not mind large linking entries.
    """
    if len(bricks.linking_rows) > _MOST_LINKING_ROWS:
        raise Stalled(f"{len(bricks.linking_rows)} linking rows are too many for mixed bricks")
    form = MixedForm(bricks, run.limits)
    yield 0
    relaxation = relax(form, run.limits)
    run.prove(math.inf if relaxation is None else relaxation.bound)
    if relaxation is not None:
        search = _Search(form, relaxation, run)
        try:
            yield from search.steps()
        finally:
            search.flush()


class _Search:
    """Writing out and checking a point costs a pass over the model, so a choice waits."""

    def __init__(self, form: MixedForm, relaxation: Relaxation, run: Run) -> None:
        self.form, self.relaxation, self.run = form, relaxation, run
        self.waiting: Choice | None = None
        self.best: Number = math.inf
        self.turns = self.spent = 0
        self.centred = relaxation.centres.total(form.counts)
        values, firsts = relaxation.values, relaxation.part_starts[:-1]
        sizes = np.diff(np.searchsorted(firsts, form.table.starts))
        self.losses = np.minimum.reduceat(values, firsts) - np.repeat(relaxation.least, sizes)
        used = np.r_[relaxation.centres.numbers, relaxation.basic]
        self.used = np.unique(np.searchsorted(firsts, used, "right") - 1)
        self.losses[self.used] = -1
        # A type's dearest vertex bounds its loss, up to the rounding of values.
        spans = np.maximum.reduceat(values, form.table.starts[:-1]) - relaxation.least
        self.ceiling = int(spans.astype(object) @ form.counts)
        self.ceiling += self.ceiling // 8 + 2 * int(form.counts.sum()) + relaxation.weight
        self.noise = max(_NOISE * max(float(np.median(spans)), relaxation.weight), 1)

    def cutoff(self) -> Number:
        """Only choices that cost less are of interest."""
        # A point that holds only to a tolerance proves nothing.
        best = self.best if isinstance(self.run.value, float) else min(self.best, self.run.value)
        return best - 1 + _MARGIN if self.run.program.whole_costs else best

    def gap(self) -> int:
        return 0 if self.run.closed else int(min(self.relaxation.loss(self.cutoff()), self.ceiling))

    def flush(self) -> None:
        choice, self.waiting = self.waiting, None
        if choice is not None:
            mixture = choice.mixture(self.form, self.relaxation.centres)
            if not self.run.offer(self.form.point(mixture)):
                raise AssertionError(
                    "the search found a point that breaks the model; please report"
                )

    def steps(self) -> Iterator[int]:
        size = _FIRST_PARTS * (len(self.form.rhs) + 1)
        patience = _TURN
        while self.gap() > 0:
            core, budget = self._core(size)
            is_tied = budget < min(self.gap(), _LEAST_BUDGET * self.noise)
            # A look beyond the budget proves nothing, but may find a point.
            is_slow = not is_tied and not (yield from self._search(core, budget, _TURN))
            if is_tied or is_slow:
                yield from self._search(core, self.ceiling, patience)
                patience = math.ceil(patience * _SLOW_GROWTH)
            if is_slow:
                yield from self._search(core, budget, math.inf)
                patience = max(patience, core.search.effort // 4)
            if not is_tied:
                if budget >= self.gap():
                    break
                self.run.prove(self.relaxation.cost(budget))
            size = math.ceil(size * (_SLOW_GROWTH if is_slow else _FAST_GROWTH))
        # A run that something else has closed ended the search early, which proves nothing.
        if not self.run.closed:
            self.flush()
            self.run.prove(self.cutoff())

    def _core(self, size: int) -> tuple[Core, int]:
        """The core with this many more parts at most, and the budget that it covers."""
        gap, size = self.gap(), size + len(self.used)
        parts, budget = np.flatnonzero(self.losses < gap), gap
        if len(parts) > size:
            order = np.argpartition(self.losses[parts], size)
            parts, budget = np.sort(parts[order[:size]]), int(self.losses[parts[order[size]]])
        limits = self.run.limits
        return Core(self.form, self.relaxation, self.centred, parts, self.noise, limits), budget

    def _search(self, core: Core, budget: int, effort: float) -> Generator[int, None, bool]:
        """Find the core's best choice within the budget. False if the effort ran out."""
        search, relaxation = core.search, self.relaxation
        most = _MOST_EFFORT + _EFFORT_PER_NONZERO * self.run.program.matrix.nnz
        effort += search.effort
        search.restart()
        while self.gap() > 0:
            if search.effort >= effort:
                return False
            pause = search.advance(min(budget, self.gap()), _TURN)
            if pause == Pause.EXHAUSTED:
                break
            if pause == Pause.QUESTION:
                effort -= _QUESTION * (budget == self.ceiling)
                choice = core.answer(min(self.cutoff(), relaxation.cost(budget)))
                if choice is not None:
                    self.waiting, self.best, self.turns = choice, choice.cost, 0
            else:
                self.turns += 1
                self.spent += _TURN
                if self.run.impatient and self.spent > most and self.run.program.repeats is None:
                    raise Stalled("the search of the mixed bricks grew too large")
                if self.turns * _TURN > _WRITING * self.run.program.matrix.nnz:
                    self.flush()
            yield _TURN
        return True
