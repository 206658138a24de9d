"""The interface of the engines, and the state of a solve that they share.

An engine is a module with two functions:

`refusal(program, structure) -> str | None`
    Why it cannot take the program, or None. This is quick.
`solve(program, structure, run) -> None`
    Offers points to the run and proves bounds, until `run.closed`. It raises `Unbounded` once it
    holds a proof of that, and `Stalled` if it can get no further. `LimitReached` passes through.

It may add `worthwhile(program, structure) -> bool`, whether "auto" should try it. Infeasibility is
the bound +inf. Any engine may start from what another one left in the run.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.model.costs import Scale
from blockip.model.numbers import Number, simplest, to_float
from blockip.model.problem import Problem
from blockip.model.program import Program
from blockip.model.succinct import Mixture
from blockip.structure.structure import Structure

# Where floating point was trusted, the gap counts as closed at this relative distance.
GAP_TOLERANCE = 1e-9


class Stalled(Exception):
    """The engine can get no further. The message says why, in the user's terms."""


class Unbounded(Exception):
    """The program has a feasible point and a ray along which its cost falls without end."""

    def __init__(self, exact: bool) -> None:
        super().__init__(exact)
        self.exact = exact


@dataclass(eq=False)
class Run:
    """The best point and the best bound of one program, in the units of its costs.

    Attributes
    ----------
    limits : time, memory, threads and Ctrl-C
    exact : whether steps that would make the proof "tolerance" are forbidden
    client : a `dask.distributed` client, or None
    x, value : the incumbent and its cost. An exact point has an exact cost; floats have a float.
    bound, bound_is_exact : the best lower bound, and whether no floating point was trusted for it
    resolution : by how much two costs may be mistaken, if they were rounded to a grid
    impatient : whether another engine is waiting, so that this one should stall rather than grind
    suggestion : the caller's start point in floats, where it is feasible only to a tolerance
    original : the caller's problem and the scale of its costs, if this run solves all of it
    memory : what engines keep from one solve of a matrix to the next, each under its own key
    method, structure : the engine that is at work, and the structure that it was given
    notes, handovers : sentences for the result's message: from the engines, and on who gave up
    on_change : called when the incumbent or the bound improves; it may stop the limits
    """

    program: Program
    limits: Limits
    exact: bool = False
    client: Any = None
    resolution: int = 0
    impatient: bool = False
    suggestion: np.ndarray | None = None
    original: tuple[Problem, Scale] | None = None
    memory: dict[str, Any] = field(default_factory=dict)
    method: str = "configuration"
    structure: Structure | None = None
    notes: list[str] = field(default_factory=list)
    handovers: list[str] = field(default_factory=list)
    on_change: Callable[[], None] | None = None
    x: Any = None
    value: Number = math.inf
    bound: Number = -math.inf
    bound_is_exact: bool = True

    def offer(self, x: np.ndarray | Mixture) -> bool:
        """Check an exact point, and keep it if it is the best so far. Returns its feasibility."""
        if not self.program.admits(x):
            return False
        value = self.program.value(x)
        replaces_floats = isinstance(self.value, float) and _close(value, self.value)
        if value < self.value or replaces_floats:
            self._improve(x.copy(), value)
        return True

    def offer_floats(self, x: np.ndarray, value: float) -> None:
        """Keep a point of a mixed program that is feasible to a tolerance, if it is the best."""
        if value < self.value and not _close(value, self.value):
            self._improve(x.astype(np.float64), float(value))

    def prove(self, bound: Number, *, exact: bool = True) -> None:
        """Record that no feasible point costs less than min(bound, the incumbent's cost)."""
        if exact and isinstance(bound, float) and math.isfinite(bound):
            bound = simplest(Fraction(bound))
        if exact and self.whole_costs and not isinstance(bound, float):
            bound = math.ceil(bound)
        if bound > self.value or (self.resolution and bound >= self.value - self.negligible(bound)):
            bound, exact = self.value, exact and not isinstance(self.value, float)
        if bound > self.bound or (bound == self.bound and exact and not self.bound_is_exact):
            self.bound, self.bound_is_exact = bound, exact
            self._changed()

    def negligible(self, cost: Number) -> int:
        """How much less than about this cost does not count as less."""
        if not self.resolution or abs(cost) == math.inf:
            return 0
        return min(self.resolution, int(GAP_TOLERANCE * abs(to_float(cost)) / 4))

    @property
    def whole_costs(self) -> bool:
        """Whether a bound may be rounded up."""
        return self.program.whole_costs

    @property
    def closed(self) -> bool:
        """Whether the bound has met the incumbent, or has proved that there is no point."""
        if self.bound >= self.value:
            return True
        trusting = not self.bound_is_exact or isinstance(self.value, float)
        return trusting and _close(self.bound, self.value)

    @property
    def is_exact(self) -> bool:
        """Whether the incumbent and the bound rest on exact arithmetic alone."""
        return self.bound_is_exact and (self.x is None or not isinstance(self.value, float))

    def child(self, program: Program, seconds: float | None = None) -> Run:
        """A run for another program, such as a part of this one, under the same limits."""
        limits = self.limits if seconds is None else self.limits.within(seconds)
        return Run(program, limits, self.exact, impatient=self.impatient)

    @contextmanager
    def written_out(self) -> Iterator[Run]:
        """A run for a succinct program with its bricks written out, which reports to this one."""
        repeats = self.program.repeats
        assert repeats is not None
        inner = self.child(self.program.written_out())
        inner.notes, inner.handovers, inner.method = self.notes, self.handovers, self.method
        inner.value, inner.bound, inner.bound_is_exact = self.value, self.bound, self.bound_is_exact
        inner.x = None if self.x is None else repeats.written_out(self.x)

        def report() -> None:
            self.method, self.value = inner.method, inner.value
            self.x = None if inner.x is None else repeats.gathered(inner.x)
            self.bound, self.bound_is_exact = inner.bound, inner.bound_is_exact
            self._changed()

        inner.on_change = report
        try:
            yield inner
        finally:
            inner.on_change, self.method = None, inner.method
            # The inner run may have withdrawn a bound that trusted floating point.
            self.bound, self.bound_is_exact = inner.bound, inner.bound_is_exact

    def _improve(self, x: Any, value: Number) -> None:
        self.x, self.value = x, value
        if self.bound > value:
            # Only a bound that trusted floating point can lie above a point.
            self.bound, self.bound_is_exact = value, False
        self._changed()

    def _changed(self) -> None:
        if self.on_change is not None:
            self.on_change()


def _close(a: Number, b: Number) -> bool:
    a, b = to_float(a), to_float(b)
    return math.isfinite(a - b) and abs(a - b) <= GAP_TOLERANCE * max(1.0, abs(a), abs(b))
