"""Runs for programs that are derived from another, and report their points to its run."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from blockip.engines.run import Run
from blockip.model.numbers import Exact, Number, simplest
from blockip.model.program import Program


@dataclass(eq=False)
class Derived:
    """A program whose point x stands for the parent's point lift(x), of cost >= outer(cost of x).

    Its `run` starts with the parent's incumbent as a cutoff. If it `covers` the parent, an optimum
    of the parent has a counterpart that costs no more, and bounds are passed on as well.
    """

    parent: Run
    program: Program
    lift: Callable[[np.ndarray], np.ndarray]
    offset: Exact = 0
    scale: int = 1
    covers: bool = False

    def __post_init__(self) -> None:
        self.run = self.parent.child(self.program)
        self._reported: np.ndarray | None = None
        self.refresh()
        self.run.on_change = self.report

    def outer(self, cost: Number) -> Number:
        if isinstance(cost, float):
            return cost
        return simplest(Fraction(cost) / self.scale + self.offset)

    def refresh(self) -> None:
        """Take over a better cutoff from the parent."""
        if not isinstance(self.parent.value, float):
            cutoff = simplest((self.parent.value - self.offset) * self.scale)
            self.run.value = min(self.run.value, cutoff)

    def report(self) -> None:
        """Pass on what is new."""
        if self.run.x is not self._reported:
            self._reported = self.run.x
            self.parent.offer(self.lift(self.run.x))
        if self.covers and self.run.bound > -math.inf:
            self.parent.prove(self.outer(self.run.bound))
