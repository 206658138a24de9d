"""How a search reports to the run, and when it may drop a box."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from blockip._core.stage_search import INFEASIBLE
from blockip.engines.run import GAP_TOLERANCE, Run, Stalled
from blockip.engines.scenario.outline import Outline
from blockip.engines.scenario.part import Recourse
from blockip.model.costs import Scale
from blockip.model.numbers import Number, simplest, to_float

# If another engine waits, the gap is looked at after this many seconds, and after every doubling.
FIRST_LOOK, LOOK_PER_NONZERO = 3.0, 1e-4
# The search stalls if more than this share of the gap has outlived a doubling.
STALLED_SHARE = 0.7


class Record:
    """The run, seen in the columns and the units of an outline.

    Parameters
    ----------
    scale : from the outline's costs to the run's
    keep : gives the run a first stage with the values of its recourse, and their cost in the run
    may_stall : whether to hand over once the gap stops closing

    Attributes
    ----------
    cutoff : the cost of the best point that this search knows; only cheaper ones matter
    exact : whether every bound that closed a part of the search was exact
    """

    def __init__(
        self,
        outline: Outline,
        run: Run,
        scale: Scale,
        keep: Callable[[np.ndarray, np.ndarray, Number], None],
        may_stall: bool = False,
    ) -> None:
        self.outline, self.run, self.exact = outline, run, True
        self._scale, self._keep = scale, keep
        self._started, self._gap = time.perf_counter(), math.nan
        self._next_look = (
            FIRST_LOOK + LOOK_PER_NONZERO * outline.nonzeros if may_stall else math.inf
        )
        self.cutoff: Number = math.inf
        if not isinstance(run.value, float):
            self.cutoff = self.rounded(simplest((run.value - scale.offset) / scale.unit))

    @property
    def box_cutoff(self) -> int:
        """The cutoff as a machine integer, below the bound of every infeasible box."""
        return math.ceil(max(min(self.cutoff, INFEASIBLE // 2), -INFEASIBLE // 2))

    def rounded(self, bound: Number) -> Number:
        """An exact bound raised to the next cost that a point can have."""
        is_whole = self.outline.has_whole_costs and not isinstance(bound, float)
        return math.ceil(bound) if is_whole else bound

    def excludes(self, bound: Number) -> bool:
        """Whether a part of the search with this bound can be dropped."""
        if self.rounded(bound) >= self.cutoff:
            return True
        trusting = not self.exact or isinstance(self.cutoff, float)
        return trusting and self.is_near(bound, GAP_TOLERANCE / 2)

    def is_near(self, bound: Number, share: float) -> bool:
        """Whether a bound misses the cutoff by at most this share of it."""
        cutoff = self.cutoff
        return cutoff < math.inf and cutoff - bound <= share * max(1, cutoff, -cutoff)

    def first_cost(self, x: np.ndarray) -> Number:
        """The cost of the first stage alone."""
        return simplest(self.outline.cost.astype(object) @ x.astype(object))

    def offer(self, first: np.ndarray, recourse: Recourse | None) -> None:
        """A first stage that meets its rows, with its recourse if it has one; exact or floats."""
        if recourse is None:
            return
        value = simplest(self.first_cost(first) + recourse[0])
        if value < self.cutoff:
            self._keep(first, recourse[1], self._scale.objective(value))
            self.cutoff = value

    def prove(self, bound: Number) -> None:
        """No point that is still to be searched costs less than the bound. May raise `Stalled`."""
        bound = min(self.rounded(bound), self.cutoff)
        exact = self.exact and not (isinstance(bound, float) and math.isfinite(bound))
        self.run.prove(self._scale.objective(bound), exact=exact)
        if (seconds := time.perf_counter() - self._started) > self._next_look:
            gap = to_float(self.cutoff - bound) if bound < self.cutoff else 0
            if gap > 0 and gap >= STALLED_SHARE * self._gap:
                raise Stalled(f"the gap had stopped closing after {seconds:.0f} s")
            self._next_look, self._gap = 2 * seconds, gap
