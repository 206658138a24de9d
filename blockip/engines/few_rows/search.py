"""The search around the relaxation.

Every point costs the relaxation's optimum plus a loss: that of its integer steps, and that of the
continuous rest. Neither is negative. So once every sum of steps within a budget has been completed
as cheaply as it can be, no point is left whose loss is within that budget.
"""

from __future__ import annotations

import contextlib
import math
from fractions import Fraction

import numpy as np

from blockip._core.few_rows import MAX_COORDINATE, Sums
from blockip.engines.few_rows.elimination import eliminated
from blockip.engines.few_rows.pieces import ROUNDED_BITS, objects, pieces_of
from blockip.engines.few_rows.relaxation import Infeasible, Response, relax
from blockip.engines.few_rows.rest import FORBIDDEN, Rest, rescaled
from blockip.engines.few_rows.stages import (
    Box,
    Pass,
    Stages,
    modulus_of,
    proximity,
    stages_of,
    whole_box,
)
from blockip.engines.run import Run, Stalled
from blockip.lattice import flint
from blockip.lattice.kernel import integer_solution
from blockip.model import integers
from blockip.model.numbers import Exact, Number, Rationals, shift_for, simplest, to_float
from blockip.model.presolve import is_contradictory

# Sums of steps must stay far inside machine integers.
LARGEST_ENTRY = 2**30
# Two ways to one sum must differ in cost by less than 2**63, for the kernel to compare them.
_LARGEST_BUDGET = 2**61
# Steps that one pass may try while another engine waits: about two seconds.
_IMPATIENT_WORK = 40_000_000
# Steps, and ends to look up, for the bound modulo a lattice. It pays only where it is small.
_MODULAR_WORK = 5_000_000
_MODULAR_ENDS = 500_000
# A pass with less work than this is cheaper than the cuts that would narrow its ends.
_CHEAP_WORK = 20_000
# Up to this loss, the little that a pass takes beyond its budget is far less than a unit of cost.
_HASTY_LOSS = 100_000
# Bounds on losses are compared in a unit that gives their limit this many bits. Without a limit
# they only order the sums, and leave this many bits of room above the budget.
_LIMIT_BITS, _HEADROOM_BITS = 58, 30


def close(run: Run) -> None:
    """Close a run whose costs hold no functions. Raises `DualInfeasible`, or as an engine does."""
    if is_contradictory(run.program):
        run.prove(math.inf)
        return
    pieces, right, constant = pieces_of(run.program, may_round=not run.exact)
    relaxed = relax(pieces, right, np.zeros(len(right), object), run.limits)
    if isinstance(relaxed, Infeasible):
        run.prove(math.inf)
        return
    if pieces.rounded:
        run.notes.append(
            "the point is exactly feasible, and optimal for squares of continuous columns whose "
            f"coefficients are off by a relative 2**-{ROUNDED_BITS} at most"
        )
    Search(relaxed, right, constant, run).close()


class Search:
    """Raises the budget and widens the tube in turn, until the run is closed."""

    def __init__(self, response: Response, right: np.ndarray, constant: Exact, run: Run) -> None:
        pieces = response.pieces
        self.run, self.pieces, self.y = run, pieces, response.y
        self.right, self.constant, self.floor = right, constant, response.cost() + constant
        # Kept until the relaxation with fewer rows has been tried.
        self.response: Response | None = response
        self.base = response.x[pieces.whole] // 1
        used = self.base @ pieces.wide_columns[pieces.whole]
        self.rest = Rest(pieces.take(~pieces.whole), right - used, self.y, run.limits)
        self.stages = stages_of(response, self.base, proximity(pieces, len(response.flat)))
        self.modulus = modulus_of(self.stages, self.y)
        # The least loss of a point so far, and the greatest that is known to be needed.
        self.best: Number = math.inf
        self.proved: Number = 0
        self.modular_budget: Exact | None = None

    def close(self) -> None:
        run, losses = self.run, np.sort(self.stages.sizes)
        self._prove(0)
        if not len(self.rest.pieces) and not self._in_lattice():
            self._prove(math.inf)
        losses = losses[losses > 0]
        budget: Exact = Fraction(float(losses[0]) if len(losses) and not self.modulus else 0)
        tube, reach = max(integers.magnitude(self.pieces.columns), 1), self.rest.reach()
        costly = False
        while not run.closed:
            budget = min(max(budget, Fraction(self.proved)), self._useful_budget(), _LARGEST_BUDGET)
            # Only a pass that no budget has narrowed can show that there is no point at all.
            doubtful = self.best == math.inf and budget >= losses.max(initial=0)
            narrowed = costly and not doubtful and len(self.rest.pieces) > 0
            sums = self._pass(budget, self.rest.affordable(budget) if narrowed else reach, tube)
            costly = costly or sums.work > _CHEAP_WORK
            if not sums.left_tube:
                self._prove_beyond(math.inf if doubtful and not sums.over_budget else budget)
            if run.closed:
                break
            if costly and sums.left_tube:
                self._bound_by_elimination()
            settled = run.closed or not sums.left_tube or self._modular_bound(budget)
            if run.closed:
                break
            if budget == _LARGEST_BUDGET if not sums.left_tube else tube == MAX_COORDINATE:
                raise Stalled("the search needs numbers beyond machine integers")
            if sums.left_tube and (doubtful or not settled or budget == _LARGEST_BUDGET):
                tube = min(2 * tube, MAX_COORDINATE)
            if settled:
                budget = self._raised(budget, losses)

    def _useful_budget(self) -> Exact:
        """The most that a point may lose and still be better than the incumbent."""
        if self.run.x is not None and not isinstance(self.run.value, float):
            self.best = min(self.best, self.run.value - self.floor)
        if isinstance(self.best, float):
            return _LARGEST_BUDGET
        return max(self.best - self.run.program.whole_costs, 0)

    def _raised(self, budget: Exact, losses: np.ndarray) -> Exact:
        """Twice the budget, or what it takes to afford a quarter more steps."""
        afforded = int(np.searchsorted(losses, to_float(budget), side="right"))
        more = losses[min(afforded + afforded // 4 + 1, len(losses) - 1)] if len(losses) else 0
        factor = 2 if afforded < len(losses) else 8
        return max(factor * budget, Fraction(float(more))) or 1

    def _in_lattice(self) -> bool:
        """Whether the equations have an integer solution, if the bounds are ignored."""
        basis = flint.hermite(np.unique(self.stages.vectors, axis=0))
        right = Rationals.of(self.rest.right).numerators
        basis = basis[basis.any(axis=1)]
        return integer_solution(basis.T, right) is not None if len(basis) else not right.any()

    def _pass(self, budget: Exact, ends: Box, tube: int) -> Sums:
        """Run the dynamic program, and offer the best point that it leads to."""
        limits = self.run.limits
        allowance = _IMPATIENT_WORK if self.run.impatient else 2**62
        low, high = whole_box(ends)
        # With one end, and no loss below the budget left possible, the first way there is the best.
        hasty = not len(self.rest.pieces) and budget <= self.proved < _HASTY_LOSS and len(low)
        found = self.stages.sums(budget, ends, tube, allowance, limits, goal=low if hasty else None)
        if found is None:
            raise Stalled("the dynamic program has too many states")
        sums = found.sums
        states = sums.reached()
        states = states[((states >= low) & (states <= high)).all(axis=1)]
        loss, state = self._cheapest(found, states, self.best)
        if state is not None:
            self.best = loss
            self._offer(sums, found.stages, state)
        return sums

    def _bound_by_elimination(self) -> None:
        """Solve the relaxation with fewer rows, once, for its bound."""
        response, self.response = self.response, None
        smaller = None if response is None else eliminated(response, self.right)
        if smaller is None or integers.magnitude(smaller.program.matrix.data) > LARGEST_ENTRY:
            return
        inner = self.run.child(smaller.program)
        inner.impatient = True
        with contextlib.suppress(Stalled):
            close(inner)
        if inner.bound == math.inf:
            self._prove(math.inf)
        elif not isinstance(inner.bound, float) and (inner.bound_is_exact or self.pieces.rounded):
            self._prove(min(smaller.bound(inner.bound) + self.constant - self.floor, self.best))

    def _modular_bound(self, budget: Exact) -> bool:
        """Prove the bound modulo the lattice. Returns whether it lies beyond the budget."""
        if self.modulus is None or budget == self.modular_budget:
            return False
        self.modular_budget = budget
        ends = self.rest.affordable(budget) if len(self.rest.pieces) else self.rest.reach()
        low, high = whole_box(ends)
        shape = np.maximum(high - low + 1, 0)
        if math.prod(shape.tolist()) > _MODULAR_ENDS or np.abs([low, high]).max() > MAX_COORDINATE:
            return False
        limits = self.run.limits
        found = self.stages.sums(budget, ends, MAX_COORDINATE, _MODULAR_WORK, limits, self.modulus)
        if found is None:
            return False
        states = np.ascontiguousarray(np.indices(shape).reshape(len(shape), -1).T + low)
        loss, state = self._cheapest(found, states, self.best)
        if found.sums.left_tube:
            return False
        if state is not None and loss <= budget:
            self._prove(loss)
            return False
        self._prove_beyond(budget)
        return True

    def _cheapest(
        self, found: Pass, states: np.ndarray, limit: Number
    ) -> tuple[Number, np.ndarray | None]:
        """The least loss below `limit` of a point whose steps add up to one of the states.

        The rest is solved only for states that no cut rules out, the most promising first.
        """
        index, losses, costs = found.sums.look_up(states)
        states, losses, costs = (values[index >= 0] for values in (states, losses, costs))
        untried, winner = np.ones(len(states), bool), None
        shift, rest, cuts = found.shift - _HEADROOM_BITS, np.zeros_like(losses), 0
        ceiling = FORBIDDEN
        while len(states):
            self.run.limits.check()
            if not isinstance(limit, float):
                if ceiling == FORBIDDEN:
                    shift, rest, cuts = shift_for(limit, _LIMIT_BITS), 0 * rest, 0
                ceiling = math.ceil(limit * Fraction(2) ** shift)
            for cut in self.rest.cuts[cuts:]:
                rest = np.maximum(rest, cut.below(states, shift))
            cuts, least = len(self.rest.cuts), rescaled(losses, shift - found.shift) + rest
            # Both terms are rounded down, so a sum that reaches the ceiling reaches the limit.
            alive = untried & (least < ceiling)
            states, losses, costs, rest, least, untried = (
                values[alive] for values in (states, losses, costs, rest, least, untried)
            )
            for k in np.argsort(least, kind="stable").tolist():
                state, before, untried[k] = states[k], limit, False
                price = self.y @ state.astype(object)
                # The cost is the price plus a loss within the budget, which fixes its high bits.
                steps = (int(costs[k]) - price + 2**62) % 2**64 - 2**62
                if steps + self.rest.known_loss(state) < limit:
                    loss = steps + self.rest.loss(state)
                    if loss < limit:
                        limit, winner = loss, state
                    if limit <= self.proved:
                        return limit, winner
                if len(self.rest.cuts) > cuts or limit < before or self.run.limits.expired():
                    break
        return limit, winner

    def _offer(self, sums: Sums, stages: Stages, state: np.ndarray) -> None:
        pieces, whole = self.pieces, self.base.copy()
        for stage, count in sums.steps(int(sums.look_up(state[None])[0][0])):
            whole[stages.piece[stage]] += int(stages.sign[stage]) * count
        values = np.zeros(len(pieces), object)
        values[pieces.whole], values[~pieces.whole] = whole, self.rest.point(state)
        columns = self.run.program.shape[1]
        x, later = values[:columns].copy(), np.flatnonzero(pieces.owner[columns:] >= 0) + columns
        np.add.at(x, pieces.owner[later], values[later])
        if not self.run.offer(integers.compact(x) if self.run.program.pure else objects(x)):
            raise AssertionError("few_rows built a point that breaks the program; please report")

    def _prove_beyond(self, budget: Number) -> None:
        """Record that no point but those already seen has a loss within the budget."""
        if self.run.program.whole_costs and not isinstance(budget, float):
            budget = math.floor(self.floor + budget) + 1 - self.floor
        self._prove(min(budget, self.best))

    def _prove(self, loss: Number) -> None:
        self.proved = max(self.proved, loss)
        if isinstance(loss, float):
            self.run.prove(math.inf)
        else:
            self.run.prove(simplest(self.floor + loss), exact=not self.pieces.rounded)
