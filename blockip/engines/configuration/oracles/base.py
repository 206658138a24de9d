"""What every brick oracle answers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from blockip._core.limits import Limits
from blockip.model.matrix import Matrix
from blockip.structure.bricks import BrickTypes

# Picking out the columns of some types pays if they are fewer than one in this many.
_FEW_TYPES = 20


@dataclass(frozen=True, eq=False)
class Prices:
    """Multipliers y = `multipliers` / `weight`, in integers. A weight of 0 makes them a ray.

    The *value* of a brick's point is weight * cost - multipliers . image. That is the sum of
    columns[j] * x[j] and of `weight` times the curved part of the cost. Every such sum over the
    bounds of one brick is below 2**60, so no oracle has to check for overflow.
    """

    weight: int
    multipliers: np.ndarray
    linear: np.ndarray
    linking: Matrix | None = None
    # False if they were rounded, so that moves which tie in the LP need not tie under them.
    is_exact: bool = True

    @cached_property
    def columns(self) -> np.ndarray:
        """The prices of all columns, from their `linear` costs and their `linking` entries."""
        own = self.weight * self.linear
        return own if self.linking is None else own - self.linking @ self.multipliers

    def of_types(self, bricks: BrickTypes, types: np.ndarray) -> np.ndarray:
        """`columns`, except that those of other types may be 0."""
        if self.linking is None or len(bricks) < _FEW_TYPES * (len(types) + _FEW_TYPES):
            return self.columns
        chosen, prices = bricks.columns(types), np.zeros(len(self.linear), np.int64)
        own = self.weight * self.linear[chosen]
        prices[chosen] = own - self.linking.take(chosen) @ self.multipliers
        return prices


@dataclass(frozen=True, eq=False)
class Found:
    """Points end to end in `x`, each with the position of the question that it answers.

    `cut_off` lists the questions that may have more answers than were given.
    """

    owners: np.ndarray
    x: np.ndarray
    cut_off: np.ndarray


class Oracle(Protocol):
    """Answers for the types in `served`, out of one `BrickTypes`. `empty` ones have no point.

    An oracle must be exact. It is never asked about an empty type.
    """

    served: np.ndarray
    empty: np.ndarray

    def best(self, types: np.ndarray, prices: Prices, limits: Limits) -> np.ndarray:
        """A point of least value for each type, end to end."""

    def near(
        self,
        types: np.ndarray,
        centres: np.ndarray,
        excess: np.ndarray,
        prices: Prices,
        budget: int,
        most: int,
        limits: Limits,
    ) -> Found:
        """For each centre, all points of its type whose value is at most `budget` above its own.

        The centres lie end to end, and `excess` is how far each is above the least value. A type
        may come more than once. An answer may be cut off after about `most` points, and should then
        hold cheap points close to the centre.
        """
