"""Steps from a search within a radius, which grows until it is proved to be enough."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from blockip._core.limits import LimitReached, Limits
from blockip.engines.augment.form import Form
from blockip.engines.augment.steps import Move, doubling
from blockip.engines.augment.trees import DualTree, PrimalTree, Tables
from blockip.engines.run import Stalled
from blockip.lattice.norms import entry_bound
from blockip.model import integers
from blockip.model.blocks import BlockTree
from blockip.model.numbers import Number

# Bytes that one entry of the cost tables takes while they are built.
_BYTES_PER_ENTRY = 400
# The kernels keep a column's value in 32 bits, and add up rows without checks.
_MAX_RADIUS = 2**30
_MAX_ROW_SUM = 2**60
# Steps without a halving of the gain that count as a zigzag. Good steps need two or three.
_PATIENCE = 6


class SearchedSource:
    """Halflings, or with `best` and linear costs Graver-best steps, within the present radius.

    Steps from a small radius are far cheaper to find, but may gain less than a halfling does. So
    the radius doubles when it holds no improving step, and when the gains stop shrinking, as they
    do in a zigzag. That keeps the number of steps logarithmic.
    """

    def __init__(
        self,
        form: Form,
        search: type[DualTree | PrimalTree],
        tree: BlockTree,
        best: bool,
        limits: Limits,
        max_work: int,
    ) -> None:
        self.form, self.best, self.limits, self.max_work = form, best, limits, max_work
        matrix = form.matrix
        row_sum = integers.magnitude(integers.segment_sums(np.abs(matrix.data), matrix.indptr))
        self._max_radius = min(_MAX_RADIUS, _MAX_ROW_SUM // max(1, row_sum))
        self.radius = 0
        self._widen()
        self.search = search(matrix, tree, limits, max_work)
        # No Graver element has a larger entry.
        self._enough = min(entry_bound(matrix), self.search.norm_bound)
        self._gain_to_halve: Number = math.inf
        self._slow_steps = 0
        self._prices = None if form.multipliers is None else matrix.T @ form.multipliers.numerators

    def move(self, x: np.ndarray) -> Move | None:
        while True:
            best, complete = self._best_of_length(x, 1)
            if best is not None:
                break
            if complete:
                return None
            self._widen()
        form = self.form
        widest = max(
            integers.magnitude(integers.add(x, -form.lower)[form.has_lower]),
            integers.magnitude(integers.add(form.upper, -x)[form.has_upper]),
        )
        for length in self._lengths(x, widest):
            move = best if length == 1 else self._best_of_length(x, length)[0]
            # By convexity, a direction that improves at one length does so at all shorter ones.
            # Beyond the finite bounds, the costs may stay level for ever.
            if move is None or (length > max(widest, 1) and move.gain <= best.gain):
                break
            if move.gain > best.gain:
                best = move
        self._watch_progress(best.gain)
        return best

    def _watch_progress(self, gain: Number) -> None:
        self._slow_steps += 1
        if 2 * gain <= self._gain_to_halve:
            self._gain_to_halve, self._slow_steps = gain, 0
        # This radius covers the 1-norm of every Graver element, and so its entries too.
        widest = min(
            self._max_radius // 2, self._enough * self.form.columns, self.search.norm_bound
        )
        if self._slow_steps >= _PATIENCE and self.radius < widest:
            self._widen()
            self._gain_to_halve = math.inf

    def _widen(self) -> None:
        self.radius = max(1, 2 * self.radius)
        if self.radius > self._max_radius:
            raise Stalled("the search for a step would need sums beyond 64 bits")

    def _lengths(self, x: np.ndarray, widest: int) -> Iterable[int]:
        if not self.best:
            return doubling(self.form)
        # With linear costs a best step runs until a column, with some entry, meets its bound. The
        # distance to a box is linear in pieces, and for it these lengths are only good ones.
        rooms = set(np.concatenate(self.form.room(x, widest)).tolist())
        ends = {room // entry for room in rooms for entry in range(1, self._reach() + 1)}
        return sorted((ends | {1 << bits for bits in range(widest.bit_length())}) - {0})

    def _reach(self) -> int:
        return int(min(self.radius, self._enough))

    def _best_of_length(self, x: np.ndarray, length: int) -> tuple[Move | None, bool]:
        """The best step of this length, and whether the search covered the Graver basis."""
        self.limits.check()
        tables, covered = self._tables(x, length)
        if tables is None:
            return None, covered
        direction, complete = self.search.search(tables, self.radius)
        if self.search.kernel.work > self.max_work:
            raise Stalled(f"the search for steps of radius {self.radius} is too long")
        if direction is None:
            return None, covered and complete
        gain = -self.form.values.change(x, integers.multiply(direction, length))
        return Move(gain, length, direction), False

    def _tables(self, x: np.ndarray, length: int) -> tuple[Tables | None, bool]:
        """The costs of a search, or None if no step gains; and whether its radius is enough.

        Less its price under the multipliers, every column's cost changes but no step's total
        does. Less its least value, it is not negative, and a step improves exactly if it costs
        less than standing still: the budget. A value that alone costs as much is of no use.
        """
        form, reach = self.form, self._reach()
        down, up = (integers.divide(room, length) for room in form.room(x, (reach + 1) * length))
        low, high = -np.minimum(down, reach), np.minimum(up, reach)
        sizes = high - low + 1
        if _BYTES_PER_ENTRY * int(sizes.sum()) > self.limits.memory:
            raise LimitReached("memory")
        columns, values = np.repeat(np.arange(form.columns), sizes), integers.ranges(low, sizes)
        starts, moves = integers.offsets(sizes), integers.multiply(values, length)
        rises = form.values.changes(x, columns, moves)
        costs = rises.numerators
        if form.multipliers is not None and self._prices is not None:
            common = math.lcm(rises.denominator, form.multipliers.denominator)
            prices = integers.multiply(self._prices, -common // form.multipliers.denominator)
            costs = integers.add(rises.over(common), integers.multiply(prices[columns], moves))
        least = np.minimum.reduceat(costs, starts[:-1])
        costs, budget = integers.add(costs, -least[columns]), -integers.total(least)
        # Where a table stops short of the bounds, convexity must rule out the values beyond it.
        first, last = starts[:-1][down > reach], starts[1:][up > reach] - 1
        edge, inner = costs[np.r_[first, last]], costs[np.r_[first + 1, last - 1]]
        covered = reach >= self._enough or bool(((edge >= budget) & (edge >= inner)).all())
        if budget == 0:
            # Every column is at a local minimum of its own convex cost.
            return None, True
        useful = np.asarray(costs < budget, bool)
        low = np.minimum.reduceat(np.where(useful, values, reach), starts[:-1])
        high = np.maximum.reduceat(np.where(useful, values, -reach), starts[:-1])
        costs = costs[(low[columns] <= values) & (values <= high[columns])]
        limbs = _limbs(np.r_[costs, integers.compact([budget])], budget)
        return Tables(low, integers.offsets(high - low + 1), limbs[:-1], limbs[-1]), covered


def _limbs(costs: np.ndarray, budget: int) -> np.ndarray:
    """The costs, cut off at the budget, in enough 64-bit limbs for twice the budget."""
    if budget < integers.MACHINE_LIMIT:
        return np.minimum(costs, budget).astype(np.uint64)[:, None]
    wide = np.minimum(costs.astype(object), budget)
    shifts = range(0, budget.bit_length() + 2, 64)
    return np.stack([((wide >> shift) & (2**64 - 1)).astype(np.uint64) for shift in shifts], axis=1)
