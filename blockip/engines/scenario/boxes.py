"""Many boxes of integer first-stage points at once, and their bounds from cuts."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from blockip._core.stage_search import INFEASIBLE, cut_bounds
from blockip.engines.scenario.cut import Cut
from blockip.engines.scenario.outline import Outline

# A cut is rounded so that its value in a box has at most this many bits. The rows of
# stages whose sums fit in machine integers are smaller, and so stay as they are.
_CUT_BITS = 61


@dataclass(frozen=True, eq=False)
class Boxes:
    """Box b is low[b] <= x <= high[b], and no point in it costs less than bound[b]."""

    low: np.ndarray
    high: np.ndarray
    bound: np.ndarray

    @classmethod
    def of(cls, low: np.ndarray, high: np.ndarray) -> Boxes:
        """Boxes with no bound yet."""
        return cls(low, high, np.full(len(low), -INFEASIBLE))

    @classmethod
    def everything(cls, outline: Outline) -> Boxes:
        return cls.of(outline.lower[None], outline.upper[None])

    def __len__(self) -> int:
        return len(self.bound)

    def __getitem__(self, index: np.ndarray | slice) -> Boxes:
        return Boxes(self.low[index], self.high[index], self.bound[index])

    def __add__(self, other: Boxes) -> Boxes:
        pairs = ((self.low, other.low), (self.high, other.high), (self.bound, other.bound))
        return Boxes(*map(np.concatenate, pairs))

    @property
    def footprint(self) -> int:
        """Bytes, with the two copies that sorting and filtering make."""
        return 3 * (2 * self.low.nbytes + self.bound.nbytes)

    @property
    def is_point(self) -> np.ndarray:
        return np.asarray((self.low == self.high).all(axis=1))

    @property
    def centres(self) -> np.ndarray:
        return self.low + (self.high - self.low) // 2

    def below(self, cutoff: int) -> Boxes:
        return self[self.bound < cutoff]

    def by_bound(self) -> Boxes:
        return self[np.argsort(self.bound, kind="stable")]

    def raised(self, bounds: np.ndarray) -> Boxes:
        return Boxes(self.low, self.high, np.maximum(self.bound, bounds))

    def halves(self, weights: np.ndarray) -> Boxes:
        """Both halves of each box, none of which is a point, cut across its heaviest edge."""
        rows, edge = np.arange(len(self)), np.argmax((self.high - self.low) * weights, axis=1)
        middle = self.centres[rows, edge]
        both = self + self
        both.high[rows, edge], both.low[rows + len(self), edge] = middle, middle + 1
        return both

    def least_costs(self, cost: np.ndarray) -> np.ndarray:
        return np.minimum(self.low * cost, self.high * cost).sum(axis=1)


class CutTable:
    """Cuts on the whole cost, rounded down to machine integers so that boxes are quick to bound.

    It starts with the rows of the first stage.
    """

    def __init__(self, outline: Outline) -> None:
        self.cost, self.corner = outline.cost.astype(object), outline.lower
        self.ranges = (outline.upper - outline.lower).astype(object)
        self.weights = outline.edge_weights
        self._rows: list[list[int]] = []
        self.add(outline.row_cuts())

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, cuts: Iterable[Cut]) -> None:
        """Take the exact ones of some feasibility cuts and cuts on the cost of all blocks."""
        rows = (self._rounded(cut, self.cost * (cut.group is not None)) for cut in cuts)
        self._rows += [row for row in rows if row is not None]

    def at_points(self, cut: Cut, offsets: np.ndarray) -> np.ndarray:
        """One cut's bound on its own group, at the points corner + offsets."""
        row, bound = self._rounded(cut, 0 * self.cost), np.full(len(offsets), -INFEASIBLE)
        if row is not None:
            cut_bounds(np.array([row], np.int64), offsets, offsets, INFEASIBLE, bound)
        return bound

    def _rounded(self, cut: Cut, cost: np.ndarray) -> list[int] | None:
        """A cut plus a cost as `cut_bounds` takes it; None if it is not exact, or too large."""
        slope = cut.slope + cost * cut.denominator
        # Counted from the lowest corner no coordinate is negative, so rounding down is safe.
        terms = np.append(slope, cut.constant + slope @ self.corner.astype(object))
        size = int(np.abs(terms) @ np.append(self.ranges + 1, 1)) // cut.denominator
        shift = min(_CUT_BITS - size.bit_length(), _CUT_BITS)
        if not cut.exact or (shift < 0 and cut.group is not None):
            return None
        rounded = (terms << max(shift, 0)) // (cut.denominator << max(-shift, 0))
        return [*rounded, -1 if cut.group is None else shift]

    def applied(self, boxes: Boxes, cutoff: int, start: int = 0) -> Boxes:
        """The boxes that the cuts from `start` on leave below the cutoff, with their new bounds."""
        if start == len(self):
            return boxes.below(cutoff)
        table, bound = np.array(self._rows[start:], np.int64), boxes.bound.copy()
        cut_bounds(table, boxes.low - self.corner, boxes.high - self.corner, cutoff, bound)
        return Boxes(boxes.low, boxes.high, bound).below(cutoff)

    def refined(self, boxes: Boxes, cutoff: int, count: float) -> Boxes:
        """Halve the boxes and drop the beaten ones, until there are `count` or all are points."""
        while len(boxes) < count and not (points := boxes.is_point).all():
            boxes = boxes[points] + self.applied(boxes[~points].halves(self.weights), cutoff)
        return boxes
