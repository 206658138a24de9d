"""Closes the gap between the configuration LP and the best choice of points.

A choice costs L(y) plus the reduced costs of its bricks, none of which is negative. So a choice
within a budget of L(y) moves only bricks that have a point within that budget. A complete search
for them that finds nothing raises the bound by the budget; one that finds something is optimal.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Protocol

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.configuration.first_point import meet_rows
from blockip.engines.configuration.moves import Moves
from blockip.engines.configuration.quotient import Quotient, quotient_by, quotients
from blockip.engines.configuration.relaxation import Relaxation, typical_cost
from blockip.engines.configuration.rounding import Choice, round_shares, rounding_noise
from blockip.engines.configuration.standard import NFold
from blockip.engines.configuration.steinitz import Outcome, search_all, search_tube, tube_work
from blockip.model import integers
from blockip.model.numbers import Number

# The first list of moves is meant to hold about this many, for each linking row.
_FIRST_MOVES = 60
# The first search takes this many moves for each linking row, and each aims at this much more work.
_STARTING_MOVES = 10
_GROWTH = 3.5
# Below this much work a search costs less than preparing it.
_TRIVIAL_WORK = 3000
# The first limit on a search's work, in candidates. It grows by `_GROWTH` whenever it is reached.
_FIRST_WORK = 300_000
# Listing all moves of one brick takes about as long as this many candidates.
_WORK_PER_POINT = 50
# How many short moves the searches for a first point take, one after another.
_SHORT_MOVES = (1200, 2500, 5000, 10_000)
# They start with moves up to the typical cost if there are this many bricks, and less with more.
_MOVING_BRICKS = 8000
# The widths of the tube, each tried if the one before finds nothing.
_WIDTHS = (8, 64)
# With more free choices than 2 ** (r + this), the LP is tied beyond what its basis explains.
_TIED_BITS = 5
# A move is as good as free if this many like it cost a negligible amount together.
_NOISY_MOVES = 64
# Where costs have no upper end, the search gives up this many binary digits above the usual ones.
_BEYOND_BITS = 9


class Goal(Protocol):
    """Where the results for one n-fold go. Only costs below `cutoff` are of interest."""

    @property
    def cutoff(self) -> Number: ...

    @property
    def negligible(self) -> int:
        """A difference in cost that does not matter, since the costs were rounded."""

    def offer(self, choice: Choice) -> None: ...

    def prunes(self, bound: Number) -> bool:
        """Record a lower bound. Returns whether it leaves nothing of interest."""


class Closing:
    """The searches around one solved LP. Budgets are reduced costs times `prices.weight`."""

    def __init__(
        self,
        nfold: NFold,
        relaxation: Relaxation,
        goal: Goal,
        limits: Limits,
        first_work: int = _FIRST_WORK,
    ) -> None:
        self.first_work = first_work
        self.nfold, self.relaxation, self.goal, self.limits = nfold, relaxation, goal, limits
        self.weight, self.r = relaxation.prices.weight, len(nfold.rhs)
        self.base = round_shares(nfold, relaxation, limits)
        self.residual = nfold.residual(self.base.points, self.base.counts)
        self.noise = rounding_noise(nfold, relaxation)
        self.noise += self.weight * goal.negligible // _NOISY_MOVES
        self.bound: Number = -(-relaxation.total // self.weight)
        # No choice of bounded bricks costs more than this.
        self.dearest = nfold.pricer.cost_reach * integers.total(nfold.counts)
        self.span = nfold.pricer.span(relaxation.prices)
        self._moves: Moves | None = None
        self._offer(self.base)

    @property
    def closed(self) -> bool:
        return self.bound >= self.goal.cutoff

    def steps(self) -> Iterator[int]:
        """Search with ever more effort until the gap is closed or nothing more can be done.

        Yields the work that the next step may take, so that the caller can weigh it.
        """
        if self.closed:
            return
        guess = typical_cost(self.nfold) * min(_FIRST_MOVES * self.r / len(self.base.counts), 1)
        moves = self._moves_within(max(self._budget_for(self.bound), int(guess * self.weight / 4)))
        free = moves.relaxing()
        free = free[moves.costs[free] <= self.noise]
        supply = moves.supply(free)
        ladders = [self._ladder(Quotient.trivial(self.r)), self._feasibility()]
        if np.log2(1 + np.minimum(supply, 2**30).astype(np.float64)).sum() > self.r + _TIED_BITS:
            self._tube(self._budget_for(self.bound), _WIDTHS[0])
            if self.closed:
                return
            groups = quotients(moves.images[free], supply)
            ladders = [*map(self._ladder, groups), self._tubes(), *ladders]
        waiting = [(0, k) for k in range(len(ladders))]
        while waiting and not self.closed:
            work, k = min(waiting)
            waiting.remove((work, k))
            yield work
            more = next(ladders[k], None)
            if more is not None:
                waiting.append((more, k))

    def _budget_for(self, cost: Number) -> int:
        """The reduced costs of a choice with this whole cost, or with the highest there can be."""
        cost = min(cost, self.dearest if self.nfold.is_bounded else self.dearest << _BEYOND_BITS)
        return int(cost) * self.weight - self.relaxation.total

    def _moves_within(self, budget: int) -> Moves:
        budget = min(budget, self.span)
        if self._moves is None or self._moves.budget < budget:
            ahead = budget if self._moves is None else 2 * budget
            wanted = max(budget, min(ahead, self._budget_for(self.goal.cutoff)), self.noise)
            self._moves = self._list_moves(wanted)
        return self._moves

    def _list_moves(self, budget: int) -> Moves:
        return Moves(self.nfold, self.relaxation, self.base, min(budget, self.span), self.limits)

    def _ladder(self, quotient: Quotient) -> Iterator[int]:
        """Complete searches in one quotient, with a rising budget."""
        target = quotient.map(self.residual[None, :])[0]
        moves = self._moves_within(0)
        costs = np.sort(moves.costs[moves.costs > self.noise])
        wanted = _STARTING_MOVES * len(target)
        budget = int(costs[wanted]) if len(costs) > wanted else moves.budget
        most_work, last_budget, last_work = self.first_work, 0, 0
        while True:
            # Costs are whole, so only the budgets that lead to a whole cost are worth a search.
            cost = max((self.relaxation.total + budget) // self.weight, self.bound)
            budget = self._budget_for(min(cost, self.goal.cutoff - 1))
            moves = self._moves_within(budget)
            outcome = self._search(moves, quotient, target, budget, most_work)
            if outcome.complete and moves.complete:
                reached = budget + 1 if outcome.moves is None else min(outcome.cost, budget + 1)
                self._prove(Fraction(self.relaxation.total + reached - moves.leak, self.weight))
            if outcome.moves is not None:
                yield from self._realise(moves, outcome.moves)
            if not outcome.complete:
                if outcome.work < most_work or most_work > self.limits.memory:
                    return
                if budget > max(self._budget_for(self.bound), last_budget + 1) and last_work == 0:
                    budget //= 2
                else:
                    most_work = int(most_work * _GROWTH)
                yield most_work
                continue
            found = outcome.moves is not None and outcome.cost <= budget
            if found or budget >= self._budget_for(self.goal.cutoff - 1):
                return
            factor = _next_factor(last_budget, last_work, budget, outcome.work)
            last_budget, last_work = budget, max(outcome.work, 1)
            budget = max(int(budget * Fraction(factor)), budget + self.weight)
            most_work = max(most_work, int(8 * _GROWTH * outcome.work))
            yield int(_GROWTH * outcome.work)

    def _feasibility(self) -> Iterator[int]:
        """While no point turns up, look for any point at all, or for a reason why there is none."""
        yield self.first_work // 2 + _WORK_PER_POINT * len(self.base.counts)
        near = typical_cost(self.nfold) * min(_MOVING_BRICKS / len(self.base.counts), 4)
        moves = None
        for size in _SHORT_MOVES:
            if self.goal.cutoff < math.inf or self.closed:
                return
            moves = moves or self._list_moves(int(near * self.weight))
            picked = meet_rows(moves, self.residual, size, self.limits)
            if picked is not None:
                self._offer(moves.applied(picked))
            elif size == _SHORT_MOVES[1]:
                moves = self._list_moves(self.span)
                # The residual has to be a sum of moves, if only with any whole coefficients.
                lattice = quotient_by(moves.images[moves.relaxing()])
                if moves.complete and lattice.map(self.residual[None, :]).any():
                    self.bound = math.inf
                    self.goal.prunes(self.bound)
            yield size**2 // 16

    def _search(
        self, moves: Moves, quotient: Quotient, target: np.ndarray, budget: int, most_work: int
    ) -> Outcome:
        usable = moves.relaxing()
        usable = usable[moves.costs[usable] <= budget]
        images = quotient.map(moves.images[usable])
        # A move that leaves the state as it is can only add cost.
        changing = (images != 0).any(axis=1)
        usable, images = usable[changing], images[changing]
        stages = moves.stages(usable, moves.costs[usable], images)
        return search_all(stages, quotient.moduli, target, budget, most_work, self.limits)

    def _realise(self, moves: Moves, picked: np.ndarray) -> Iterator[int]:
        """Make the picked moves, and mend what they miss of the linking rows by free moves."""
        choice = moves.applied(picked)
        if choice is None or self._offer(choice):
            return
        residual = self.nfold.residual(choice.points, choice.counts)
        onward = Moves(self.nfold, self.relaxation, choice, self.noise, self.limits)
        usable = onward.listed()
        change = onward.costs[usable] - onward.excess[onward.groups[usable]]
        usable = usable[np.abs(change) <= self.noise]
        stages = onward.stages(usable, np.zeros_like(usable), onward.images[usable])
        for width in _WIDTHS:
            mending = search_tube(stages, residual, 0, 0, width, self.limits)
            if mending is not None:
                self._offer(onward.applied(mending))
                return
            yield tube_work(width) // 8

    def _tubes(self) -> Iterator[int]:
        """Narrow searches from the rounded LP solution, for incumbents."""
        yield _FIRST_WORK
        for width in (*_WIDTHS, 8 * _WIDTHS[-1]):
            self._tube(self._budget_for(self.bound), width)
            yield tube_work(width)
            self._tube(
                max(self._moves_within(0).budget, 4 * self._budget_for(self.bound + 1)), width
            )
            yield tube_work(width)

    def _tube(self, budget: int, width: int) -> None:
        budget += self.weight * self.goal.negligible
        budget = min(budget, self._budget_for(self.goal.cutoff - 1))
        moves = self._moves_within(budget)
        usable = moves.listed()
        usable = usable[moves.costs[usable] <= budget]
        stages = moves.stages(usable, moves.costs[usable], moves.images[usable])
        goal = self._budget_for(self.bound + self.goal.negligible)
        picked = search_tube(stages, self.residual, budget, goal, width, self.limits)
        if picked is not None:
            self._offer(moves.applied(picked))

    def _offer(self, choice: Choice | None) -> bool:
        if choice is None or self.nfold.residual(choice.points, choice.counts).any():
            return False
        self.goal.offer(choice)
        return True

    def _prove(self, bound: Fraction) -> None:
        exhausted = self.nfold.is_bounded and bound > self.dearest
        self.bound = max(self.bound, math.inf if exhausted else math.ceil(bound))
        self.goal.prunes(self.bound)


def _next_factor(last_budget: int, last_work: int, budget: int, work: int) -> float:
    """By how much to raise the budget, taking the work to grow like a power of it."""
    if work < _TRIVIAL_WORK:
        return 1.6 if work > 2 * last_work else 4.0
    if not 0 < last_budget < budget or not last_work:
        return 1.3
    power = math.log(max(work / last_work, 1.01)) / max(math.log(budget / last_budget), 1e-9)
    return min(max(_GROWTH ** (1 / max(power, 1)), 1.03), 3.0)
