"""All the blocks as one function of the first stage, here or in shards on a client's workers."""

from __future__ import annotations

import collections
import functools
import math
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip._core.stage_search import INFEASIBLE
from blockip.engines.hosts import workers
from blockip.engines.scenario.cut import Cut, summed
from blockip.engines.scenario.outline import Outline
from blockip.engines.scenario.part import Part, Recourse
from blockip.engines.scenario.stages import Stages
from blockip.engines.shards import Shards, spans
from blockip.model.numbers import Number


def dealt(stages: Stages, client: Any, limits: Limits) -> Shards:
    """A `Part` for each of the client's workers, or one in this process."""
    if client is None:
        return Shards(None, [functools.partial(Part, stages)], limits)
    runs = spans(stages.block_sizes, len(workers(client)))
    parts = [stages.part(np.arange(start, stop)) for start, stop in runs]
    return Shards(client, [functools.partial(Part, part) for part in parts], limits)


class Blocks:
    """The sums of what some shards of `Part` answer. The methods are those of `Part`.

    Attributes
    ----------
    groups : the number of cuts at one point; at most as many as were asked for
    least_costs : a first bound on each group, if the outline is narrow
    turns : the most groups in one part. In a turn, every part works on one group.
    tables : whether the blocks are tabulated
    """

    def __init__(self, shards: Shards, outline: Outline, groups: int, tables: bool) -> None:
        self.map, self.tables, count = shards.map, tables, max(len(shards), 1)
        each = max(groups // count, 1)
        least = self.map(Part.divide, each, outline.precision, tables, lasting=True)
        self.turns = max(map(len, least), default=0)
        # With more parts than groups, neighbours share a group.
        labels = [
            k * min(groups, count) // count * each + turn
            for k, own in enumerate(least)
            for turn in range(len(own))
        ]
        numbers = np.unique(np.array(labels, np.int64), return_inverse=True)[1]
        self._members = np.bincount(numbers)
        self._numbers = np.split(numbers, np.cumsum([len(own) for own in least[:-1]], dtype=int))
        self.groups = len(self._members)
        self.least_costs = np.zeros(self.groups, np.int64)
        np.add.at(self.least_costs, numbers, np.concatenate([self.least_costs[:0], *least]))

    def bounds(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        total = np.zeros(len(low), np.int64)
        for values in self.map(Part.bounds, low, high):
            total = np.where(np.maximum(total, values) == INFEASIBLE, INFEASIBLE, total + values)
        return total

    def floor(self, x: np.ndarray) -> Number:
        floors = self.map(Part.floor, x)
        return math.inf if math.inf in floors else sum(floors)

    def integer_recourse(self, x: np.ndarray, slack: Number = math.inf) -> Recourse | None:
        return _joined(self.map(Part.integer_recourse, x, slack))

    def mixed_recourse(self, x: np.ndarray) -> Recourse | None:
        return _joined(self.map(Part.mixed_recourse, x))

    def float_recourse(self, x: np.ndarray) -> Recourse | None:
        return _joined(self.map(Part.float_recourse, x))

    def cuts(self, points: np.ndarray, turn: int | None = None) -> list[list[Cut]]:
        answers = self.map(Part.cuts, points.astype(float), turn)
        return [self._grouped([answer[p] for answer in answers]) for p in range(len(points))]

    def exact_cuts(self, x: np.ndarray) -> tuple[list[Cut], Recourse | None]:
        answers = self.map(Part.exact_cuts, x)
        cuts = self._grouped([own for own, _ in answers])
        return cuts, _joined([recourse for _, recourse in answers])

    def _grouped(self, answers: list[list[Cut]]) -> list[Cut]:
        """The parts' feasibility cuts, and a cut for each group whose members all gave one."""
        refuting, found = [], collections.defaultdict(list)
        for numbers, cuts in zip(self._numbers, answers):
            for cut in cuts:
                if cut.group is None:
                    refuting.append(cut)
                else:
                    found[int(numbers[cut.group])].append(cut)
        whole = [group for group, cuts in found.items() if len(cuts) == self._members[group]]
        return refuting + [summed(found[group], group) for group in whole]


def _joined(parts: list[Recourse | None]) -> Recourse | None:
    found = [part for part in parts if part is not None]
    if len(found) < len(parts):
        return None
    points = [np.zeros(0, np.int64), *(point for _, point in found)]
    return sum(value for value, _ in found), np.concatenate(points)
