"""The cheapest choices from a menu whose moves have a given sum."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from blockip._core import arrange
from blockip.engines import branching
from blockip.engines.large_entries.cones import distinct_rows
from blockip.engines.large_entries.menu import Menu, Quote
from blockip.engines.run import Run, Stalled
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.matrix import Matrix
from blockip.model.program import Program
from blockip.structure.bricks import keys

# The cost allowed above the bound grows by this factor, and the program to solve with it.
_GROWTH = 4


def assign(menu: Menu, quote: Quote, target: np.ndarray, most: int, run: Run) -> np.ndarray | None:
    """The cheapest point with these sums; None proves that all such points cost more than `most`.

    Any choices cost the quote's bound plus their reduced costs, none of which is negative. So a
    search up to some cost needs only the choices whose reduced cost fits, and those are few.
    """
    reduced = menu.reduced_costs(quote)
    bound = quote.total + quote.prices @ target
    others = np.ones(len(reduced), bool)
    others[quote.best] = False
    allowed, step = math.ceil(Fraction(bound, quote.scale)), 1
    while allowed <= most:
        budget = allowed * quote.scale - bound
        choices = np.flatnonzero(others & (reduced <= min(budget, int(reduced.max()))))
        is_all = len(choices) == others.sum()
        core = _Core(menu, quote.best, choices, menu.costs)
        amounts = core.solve(target - quote.moved, (most if is_all else allowed) - quote.cost, run)
        if amounts is not None:
            return core.point(amounts)
        if allowed == most or is_all:
            break
        if step == _GROWTH:
            # Without costs, the groups merge into a few, so this test is cheap.
            free = _Core(menu, menu.starts[:-1], _all_but_first(menu), 0 * menu.point_of)
            if free.solve(target, 0, run) is None:
                break
        allowed, step = min(allowed + step, most), step * _GROWTH
    return None


def _all_but_first(menu: Menu) -> np.ndarray:
    return np.flatnonzero(np.diff(menu.group_of, prepend=-1) == 0)


class _Core:
    """The program of how many copies leave their group's `base` choice for each of `choices`.

    Groups that offer the same changes at the same extra costs are merged into one *kind*.
    """

    def __init__(
        self, menu: Menu, base: np.ndarray, choices: np.ndarray, costs: np.ndarray
    ) -> None:
        self.menu, self.base = menu, base
        left = base[menu.group_of[choices]]
        changes = integers.add(menu.moves[menu.point_of[choices]], -menu.moves[menu.point_of[left]])
        extra = integers.add(costs[choices], -costs[left])
        change_of = distinct_rows(changes)[0]
        order = np.lexsort((change_of, menu.group_of[choices]))
        self.choices = choices[order]
        self.groups, lengths = np.unique(menu.group_of[choices], return_counts=True)
        self.starts = integers.offsets(lengths)
        parts = [(self.starts, change_of[order]), (self.starts, keys(extra[order]))]
        kind_of, firsts = arrange.label_equal(parts)
        self.members, self.edges = arrange.group(kind_of, len(firsts))
        self.sizes = integers.segment_sums(menu.counts[self.groups[self.members]], self.edges)
        self.lengths = lengths[firsts]
        listed = order[integers.ranges(self.starts[firsts], self.lengths)]
        self.changes, self.extra = changes[listed], extra[listed]
        self.kind = np.repeat(np.arange(len(firsts)), self.lengths)

    def solve(self, residual: np.ndarray, most: int, run: Run) -> np.ndarray | None:
        """The cheapest amounts whose changes sum to the residual, if they cost at most `most`."""
        size, dimension = self.changes.shape
        if not size:
            return None if residual.any() or most < 0 else np.zeros(0, np.int64)
        shared = np.flatnonzero(self.lengths > 1)
        within = np.flatnonzero(self.lengths[self.kind] > 1)
        columns, rows = np.nonzero(self.changes)
        matrix = Matrix.from_entries(
            (dimension + len(shared), size),
            np.r_[rows, dimension + np.searchsorted(shared, self.kind[within])],
            np.r_[columns, within],
            np.r_[self.changes[columns, rows], np.ones(len(within), np.int64)],
        )
        program = Program(
            matrix,
            sides.concatenate([sides.of(residual), np.full(len(shared), -math.inf)]),
            sides.concatenate([sides.of(residual), sides.of(self.sizes[shared])]),
            np.zeros(size),
            sides.of(self.sizes[self.kind]),
            np.ones(size, bool),
            Costs(self.extra),
        ).tightened()
        if branching.refusal(program) is not None:
            raise Stalled("too many bricks have choices of about the same cost")
        inner = run.child(program)
        inner.value = most + 1
        branching.solve(program, None, inner)
        return inner.x

    def point(self, amounts: np.ndarray) -> np.ndarray:
        """The program's point. Each kind's amounts are dealt out to its groups in turn."""
        staying = self.menu.counts.astype(object)
        choices, taken = [self.base], [staying]
        first_column = integers.offsets(self.lengths)
        for column in np.flatnonzero(amounts):
            kind = self.kind[column]
            members = self.members[self.edges[kind] : self.edges[kind + 1]]
            room = staying[self.groups[members]]
            share = np.minimum(np.maximum(int(amounts[column]) - (room.cumsum() - room), 0), room)
            staying[self.groups[members]] -= share
            choices.append(self.choices[self.starts[members] + column - first_column[kind]])
            taken.append(share)
        return self.menu.point(np.concatenate(choices), integers.compact(np.concatenate(taken)))
