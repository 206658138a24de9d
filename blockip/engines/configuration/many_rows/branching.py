"""Chooses a box in which the master's point has a fractional number of bricks.

Branching on that number treats equal bricks alike, and leaves the oracles nothing but boxes
(Vanderbeck's generic scheme). For a type of one brick it is branching on a column, and for equal
bins it is Ryan and Foster's rule.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from blockip.engines.configuration.many_rows.master import WHOLE, Solution
from blockip.engines.configuration.many_rows.nodes import Cut, Node
from blockip.model import integers
from blockip.structure.bricks import BrickTypes

# Pairs of cuts are sought among this many columns.
_PAIRED_COLUMNS = 400
# A gain counts as at least this share of the mean gain, so that the other side still matters.
_LEAST_GAIN = 1e-3
# This factor puts a branch before all that lack it.
_URGENT = 1e18


@dataclass(frozen=True, eq=False)
class Branch:
    """`amount` bricks lie in the part of some cells that the cuts give, as `Node.split` takes them.

    `column` is that of the last cut among the columns of all types, or -1.
    """

    cells: list[int]
    cuts: list[Cut]
    amount: float
    column: int

    @property
    def most(self) -> int:
        return math.floor(self.amount)

    def distance(self, up: bool) -> float:
        return self.most + 1 - self.amount if up else self.amount - self.most


class Brancher:
    """Ranks branches by pseudo-costs: the mean gain of the bound for each brick moved."""

    def __init__(self, types: BrickTypes) -> None:
        self.starts = types.starts
        self.gains = np.zeros((2, types.starts[-1] + 1))
        self.trials = np.zeros((2, types.starts[-1] + 1))
        # A column that weighs much in the local rows, such as "in use", decides much.
        local = types.local
        weights = np.bincount(local.rows, np.abs(local.data), types.starts[-1]) + 1
        self.priors = np.r_[weights / weights.mean(), weights.max() / weights.mean()]
        # If each type has one column with a cost, their sums alone decide the objective.
        paid = (types.costs.linear != 0) | types.costs.curved()
        is_single = integers.segment_sums(paid.astype(np.int64), types.starts).max() <= 1
        self.urgency = np.r_[np.where(paid & is_single, _URGENT, 1), 1]

    def learn(self, branch: Branch, up: bool, gain: float) -> None:
        self.gains[int(up), branch.column] += max(gain, 0) / branch.distance(up)
        self.trials[int(up), branch.column] += 1

    def choose(self, node: Node, solution: Solution) -> Branch | None:
        """None if the point is whole, as far as floats can tell.

        A count over a whole type comes before one within a cell: it leaves the master less room
        to move the same fraction elsewhere.
        """
        mean = (self.gains.sum(axis=1) + WHOLE) / (self.trials.sum(axis=1) + 1)
        by_type: dict[int, list[int]] = {}
        for at, cell in enumerate(node.cells):
            by_type.setdefault(cell.kind, []).append(at)
        loose = np.unique(solution.cells[solution.fractional]).tolist()
        types = [by_type[kind] for kind in sorted({node.cells[at].kind for at in loose})]
        cells = [[at] for at in loose]
        for groups, deep in ((types, False), (cells, False), (cells, True)):
            found = [self._in_cells(group, solution, mean, deep) for group in groups]
            if any(found):
                return max(filter(None, found), key=lambda scored: scored[0])[1]
        return None

    def _in_cells(
        self, cells: list[int], solution: Solution, mean: np.ndarray, deep: bool
    ) -> tuple[float, Branch] | None:
        """The best branch with at most one cut or, if `deep`, with as few as it takes."""
        points = solution.points
        inside = np.flatnonzero((cells[0] <= solution.cells) & (solution.cells <= cells[-1]))
        X = points.x[integers.ranges(points.starts[inside], points.widths[inside])]
        X, amounts = X.reshape(len(inside), -1), solution.amounts[inside]
        first = int(self.starts[points.types[inside[0]]])
        cuts: list[Cut] = []
        while True:
            total = float(amounts.sum())
            if _distance(total) > WHOLE:
                score = self._scores(np.array([-1]), np.array([total]), mean)[0]
                return score, Branch(cells, cuts, total, -1)
            loose = X[_distance(amounts) > WHOLE]
            if not len(loose):
                return None
            low, high = loose.min(axis=0), loose.max(axis=0)
            columns = np.flatnonzero(low < high)
            if not len(columns):
                return None
            middle = np.floor(amounts @ X[:, columns] / total).astype(np.int64) + 1
            values = np.clip(middle, low[columns] + 1, high[columns])
            above = X[:, columns] >= values
            sums = amounts @ above
            scores = self._scores(first + columns, sums, mean)
            k = int(scores.argmax())
            if scores[k] > 0:
                cuts.append((int(columns[k]), int(values[k]), True))
                return scores[k], Branch(cells, cuts, float(sums[k]), first + int(columns[k]))
            if not deep:
                return None
            # Every cut leaves a whole amount. Either side of one still has a fractional point,
            # and fewer of them, so going on within it ends.
            paired = above[:, :_PAIRED_COLUMNS].astype(float)
            both = _distance((paired.T * amounts) @ paired)
            priors = self.priors[first + columns[:_PAIRED_COLUMNS]]
            k = int((both * np.outer(priors, priors)).max(axis=1).argmax())
            cuts.append((int(columns[k]), int(values[k]), True))
            X, amounts = X[above[:, k]], amounts[above[:, k]]

    def _scores(self, columns: np.ndarray, sums: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """The product of the gains expected on both sides; 0 for a whole sum."""
        guess = mean[:, None] * self.priors[columns]
        rates = (self.gains[:, columns] + guess) / (self.trials[:, columns] + 1)
        down = sums - np.floor(sums)
        gains = np.maximum(rates * [down, 1 - down], _LEAST_GAIN * mean[:, None])
        return np.where(_distance(sums) > WHOLE, gains[0] * gains[1] * self.urgency[columns], 0)


def _distance(amounts: np.ndarray | float) -> np.ndarray:
    return np.asarray(np.abs(amounts - np.rint(amounts)))
