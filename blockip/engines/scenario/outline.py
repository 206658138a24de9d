"""What the searches know of a program: all of its first stage, and only sums over its blocks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blockip.engines.scenario.cut import Cut
from blockip.engines.scenario.stages import ENDLESS, Stages, as_floats
from blockip.model import integers

# The sums of all rows' magnitudes, and of all costs, that 64 bits take with room to spare.
NARROW_ROWS, NARROW_COSTS = 2.0**58, 2.0**57
# Far above the simplex's tolerance, and too little to reach another piece of a block's LP value.
_NUDGE = 1e-4

_SUMMED = (
    *("cost", "weights", "blocks", "nonzeros", "cubed_rows", "lookups"),
    *("row_magnitude", "cost_magnitude"),
)
_LARGEST = ("tallest_block", "table_bytes", "largest_cost", "has_integers", "has_continuous")
_SMALLEST = ("is_bounded", "has_whole_costs")


@dataclass(frozen=True, eq=False)
class Outline:
    """The outlines of parts that share a first stage can be `joined` without their blocks.

    Attributes
    ----------
    cost, lower, upper, integer : those of the first stage's columns
    rows : the rows that hold only those columns, each as slopes and a constant whose sum is <= 0
    weights : how much one step in each of those columns changes the rows, each at its own scale
    blocks, tallest_block, cubed_rows : the number of blocks; their most rows; the sum of rows**3
    lookups, table_bytes, row_magnitude, cost_magnitude : as for `Stages`
    has_integers, has_continuous : whether there are such columns after the first stage
    is_bounded : whether all columns of all stages have finite bounds
    has_whole_costs : whether only integer columns have a cost
    """

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    rows: np.ndarray
    weights: np.ndarray
    blocks: int
    nonzeros: int
    tallest_block: int
    cubed_rows: float
    lookups: float
    table_bytes: float
    row_magnitude: float
    cost_magnitude: float
    largest_cost: int
    has_integers: bool
    has_continuous: bool
    is_bounded: bool
    has_whole_costs: bool

    @classmethod
    def of(cls, stages: Stages) -> Outline:
        matrix, first, heights = stages.matrix, stages.first, np.diff(stages.block_rows)
        size = np.abs(matrix.data).astype(float)
        share = size / np.bincount(matrix.rows, size)[matrix.rows]
        is_bounded = bool((stages.lower > -ENDLESS).all() and (stages.upper < ENDLESS).all())
        return cls(
            cost=stages.cost[:first],
            lower=stages.lower[:first],
            upper=stages.upper[:first],
            integer=stages.integer[:first],
            rows=_first_stage_rows(stages),
            weights=np.bincount(matrix.indices, share, first)[:first].astype(float),
            blocks=len(stages.tops),
            nonzeros=matrix.nnz,
            tallest_block=int(heights.max(initial=0)),
            cubed_rows=float((heights.astype(float) ** 3).sum()),
            lookups=stages.lookups,
            table_bytes=stages.table_bytes if is_bounded and stages.integer.all() else math.inf,
            row_magnitude=stages.row_magnitude,
            cost_magnitude=stages.cost_magnitude,
            largest_cost=integers.magnitude(stages.cost),
            has_integers=bool(stages.integer[first:].any()),
            has_continuous=not stages.integer[first:].all(),
            is_bounded=is_bounded,
            has_whole_costs=not stages.cost[~stages.integer].any(),
        )

    @classmethod
    def joined(cls, parts: Sequence[Outline]) -> Outline:
        """The outline of all parts together. Each brings its share of the first stage's cost."""
        parts = [replace(part, cost=part.cost.astype(object)) for part in parts]
        rows = np.vstack([part.rows for part in parts])
        fields: dict[str, Any] = {
            name: combine(getattr(part, name) for part in parts)
            for names, combine in ((_SUMMED, sum), (_LARGEST, max), (_SMALLEST, min))
            for name in names
        }
        fields["cost"] = integers.compact(fields["cost"])
        fields["largest_cost"] = max(fields["largest_cost"], integers.magnitude(fields["cost"]))
        return cls(
            lower=np.max([part.lower for part in parts], axis=0),
            upper=np.min([part.upper for part in parts], axis=0),
            integer=parts[0].integer,
            rows=np.unique(rows, axis=0),
            **fields,
        )

    @property
    def first(self) -> int:
        """The number of first-stage columns."""
        return len(self.cost)

    @property
    def bits(self) -> float:
        """The logarithm of the number of whole points within the first stage's bounds."""
        ranges = np.maximum(as_floats(self.upper) - as_floats(self.lower), 0)
        return float(np.log2(ranges + 1).sum())

    @property
    def is_small(self) -> bool:
        """Whether every sum fits in a machine integer, where the bounds are finite."""
        return self.row_magnitude < NARROW_ROWS and self.cost_magnitude < NARROW_COSTS

    @property
    def is_narrow(self) -> bool:
        """Whether, beside that, all columns are bounded integers."""
        is_pure = bool(self.integer.all()) and not self.has_continuous
        return self.is_small and self.is_bounded and is_pure

    @property
    def precision(self) -> tuple[int, int]:
        """The shift for the blocks' cuts, and the bits that a rounded multiplier may have.

        Then multipliers times rows, and shifted costs, each add up to less than 2**122. A
        multiplier can be 2**20 times the largest cost before it is cut off.
        """
        bits = min(122 - math.frexp(self.row_magnitude + 1)[1], 90)
        largest = max(self.largest_cost, 1).bit_length()
        shift = min(bits - 20 - largest, 122 - math.frexp(self.cost_magnitude + 1)[1])
        return max(shift, 0), bits

    @property
    def edge_weights(self) -> np.ndarray:
        """The `weights`, raised so that none is 0."""
        return np.maximum(self.weights, self.weights.max(initial=1) * 2.0**-40)

    def row_cuts(self) -> list[Cut]:
        """The `rows` as feasibility cuts."""
        return [Cut(None, row[:-1], row[-1]) for row in self.rows.astype(object)]

    def nudged(self, point: np.ndarray) -> np.ndarray:
        """A point moved a little towards the middle of the first stage's finite bounds.

        Of the many multipliers that are optimal at a corner, that picks those strongest inside.
        """
        middle = self.lower / 2 + self.upper / 2
        return point + np.clip(_NUDGE * (middle - point), -_NUDGE, _NUDGE)


def _first_stage_rows(stages: Stages) -> np.ndarray:
    rows = np.flatnonzero(~stages.linking)
    dense = stages.matrix.take(rows, np.arange(stages.first)).dense()
    both = np.column_stack([-dense, stages.row_lower[rows], dense, -stages.row_upper[rows]])
    both = both.reshape(2 * len(rows), stages.first + 1)
    constants = both[:, -1]
    return both[(constants > 0) | ((constants > -ENDLESS) & both[:, :-1].any(axis=1))]
