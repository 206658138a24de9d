"""All the blocks as one function of the first stage, here or in shards on a client's workers."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip._core.recourse_cuts import multiplier_range
from blockip._core.stage_search import INFEASIBLE
from blockip.engines.scenario.master import Cut
from blockip.engines.scenario.part import Part, Recourse
from blockip.engines.scenario.stages import Stages
from blockip.engines.shards import Shards, spans, workers
from blockip.model.numbers import Number


class Blocks(Shards):
    """The sums of what the parts answer. The methods are those of `Part`.

    Attributes
    ----------
    groups : the number of cuts at one point; about as many as were asked for
    group_starts : each group's first block, and the number of blocks
    turns : the most groups in one part. In a turn, every part makes the cut of one group.
    """

    def __init__(
        self, stages: Stages, groups: int, tables: bool, limits: Limits, client: Any = None
    ) -> None:
        sizes = np.diff(stages.matrix.indptr[stages.block_rows]) + np.diff(stages.block_columns)
        shards = spans(sizes, 1 if client is None else len(workers(client)))
        builders, precision, starts = [], multiplier_range(stages), [0]
        self.turns = 0
        for start, stop in shards:
            runs = spans(sizes[start:stop], max(1, groups // len(shards)))
            numbers = np.repeat(len(starts) - 1 + np.arange(len(runs)), [b - a for a, b in runs])
            starts += [start + end for _, end in runs]
            self.turns = max(self.turns, len(runs))
            part = stages if client is None else stages.part(np.arange(start, stop))
            builders.append(functools.partial(Part, part, numbers, precision, tables))
        self.groups, self.group_starts = len(starts) - 1, np.array(starts)
        super().__init__(client, builders, limits)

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
        return [[cut for answer in answers for cut in answer[p]] for p in range(len(points))]

    def exact_cuts(self, x: np.ndarray) -> tuple[list[Cut], Recourse | None]:
        answers = self.map(Part.exact_cuts, x)
        cuts = [cut for answer, _ in answers for cut in answer]
        return cuts, _joined([recourse for _, recourse in answers])


def _joined(parts: list[Recourse | None]) -> Recourse | None:
    found = [part for part in parts if part is not None]
    if len(found) < len(parts):
        return None
    points = [np.zeros(0, np.int64), *(point for _, point in found)]
    return sum(value for value, _ in found), np.concatenate(points)
