"""A Benders cut in integers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np


@dataclass(frozen=True, eq=False)
class Cut:
    """(slope . x + constant) / denominator is at most the cost of a group of blocks.

    Without a group it is a feasibility cut, and at most 0. The numbers are Python integers. Unless
    it is `exact`, the cut holds only to a tolerance. `origin` is the point that it was made at.
    """

    group: int | None
    slope: np.ndarray
    constant: int
    denominator: int = 1
    exact: bool = True
    origin: np.ndarray | None = None

    def at(self, x: np.ndarray) -> Fraction:
        """The value at an exact point."""
        return Fraction(self.slope @ x.astype(object) + self.constant) / self.denominator


def summed(cuts: Sequence[Cut], group: int) -> Cut:
    """One cut for the blocks of several, which were made at one point."""
    if len(cuts) == 1 and cuts[0].group == group:
        return cuts[0]
    common = math.lcm(*(cut.denominator for cut in cuts))
    slope = np.sum([cut.slope * (common // cut.denominator) for cut in cuts], axis=0)
    constant = sum(cut.constant * (common // cut.denominator) for cut in cuts)
    return Cut(group, slope, constant, common, all(cut.exact for cut in cuts), cuts[0].origin)
