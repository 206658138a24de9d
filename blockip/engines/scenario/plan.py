"""Which search takes a program, in what form; and how that search reports to the run."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from blockip._core.limits import Limits
from blockip._core.stage_search import INFEASIBLE
from blockip.engines.run import GAP_TOLERANCE, Run, Stalled
from blockip.engines.scenario.merging import merge_equal_blocks
from blockip.engines.scenario.part import Recourse
from blockip.engines.scenario.reformulation import Reformulation, reformulate, vertex_denominator
from blockip.engines.scenario.stages import NARROW_COSTS, NARROW_ROWS, Stages, Unsuitable, arrange
from blockip.model import integers, sides
from blockip.model.numbers import Number, simplest, to_float
from blockip.model.program import Program
from blockip.structure.detection import primal_view
from blockip.structure.structure import Structure

# Bytes for the tables of one block. Building larger ones takes longer than branch-and-bound.
TABLE_BYTES = 2**27
# Beyond this many bits of first-stage points, boxes need the LP of the cuts to bound them.
SWEEP_BITS = 40
# Up to this many, a cut is applied to every point in less time than an LP would need for a box.
LISTING_BITS = 17
# A mixed recourse under a mixed first stage is taken if it has at most this many integer columns.
MAX_PROMOTED = 200
# With this few it is preferred to a grid of several dimensions, whose flat faces are slow to clear.
FEW_PROMOTED = 12
# Cuts and the inverses of the blocks' bases are dense, which sets this limit on their size.
DENSE_SIZE = 4000
# If another engine waits, the gap is looked at after this many seconds, and after every doubling.
FIRST_LOOK, LOOK_PER_NONZERO = 3.0, 1e-4
# The search stalls if more than this share of the gap has outlived a doubling.
STALLED_SHARE = 0.7
# With this many integer blocks, no other engine is likely to do better than a slow search.
MANY_BLOCKS = 50


@dataclass(frozen=True, eq=False)
class Plan:
    """A program as `stages`, and its search.

    Column `columns[k]` of the reformulation takes the value of column `sources[k]` of the stages.
    """

    form: Reformulation
    stages: Stages
    columns: np.ndarray
    search: Literal["sweep", "listing", "benders", "four_block"]
    tables: bool
    sources: np.ndarray | slice = field(default_factory=lambda: slice(None))

    def merged(self) -> Plan:
        """The plan with equal blocks as one, unless linking rows keep them from acting alike."""
        found = None if self.search == "four_block" else merge_equal_blocks(self.stages)
        return self if found is None else replace(self, stages=found[0], sources=found[1])

    @property
    def units(self) -> np.ndarray:
        """For each first-stage column, the number of steps that make 1 in the original program."""
        return np.where(self.form.scaled[self.columns[: self.stages.first]], self.form.grid, 1)


def make_plan(program: Program, structure: Structure, limits: Limits) -> Plan:
    """Raises `Unsuitable` if no search takes the program."""
    if structure.kind != "four_block":
        structure = primal_view(program, limits, structure)
    form = reformulate(program, structure.tree)
    integer, first = form.program.integer, form.tree.column_node == 0
    if integer[first].all():
        return _chosen(form.on_grid(), limits)
    if structure.kind == "four_block":
        raise Unsuitable("a linking column of the 4-block program is continuous")
    few = integer[~first].sum() <= FEW_PROMOTED and (~integer).sum() > 1
    if integer[~first].all() and not few and (plan := _on_vertices(form, limits)) is not None:
        return plan
    if integer[~first].sum() > MAX_PROMOTED:
        raise Unsuitable(
            "under a continuous first-stage column, the recourse must be continuous, or all integer"
            " with at most four such columns, small entries and finite bounds"
        )
    # The later integer columns are branched on with the first stage, which leaves LPs as blocks.
    tree = replace(form.tree, column_node=np.where(integer, 0, form.tree.column_node))
    return _chosen(replace(form, tree=tree).on_grid(), limits)


def _on_vertices(form: Reformulation, limits: Limits) -> Plan | None:
    """The continuous columns as integers on a grid that holds every candidate vertex."""
    program = form.program
    if not (sides.finite(program.lower) & sides.finite(program.upper))[~program.integer].all():
        return None
    refinement = vertex_denominator(program)
    if refinement is None:
        return None
    form = form.on_grid(refinement)
    whole = replace(form.program, integer=np.ones(program.shape[1], bool))
    try:
        plan = _chosen(replace(form, program=whole), limits)
    except Unsuitable:
        return None
    return replace(plan, search="sweep") if plan.stages.is_narrow else None


def _chosen(form: Reformulation, limits: Limits) -> Plan:
    stages, columns = arrange(form.program, form.tree)
    tables = stages.fits_tables(min(TABLE_BYTES, limits.memory // limits.threads))
    if stages.first * max(stages.first, stages.row_start[1]) > DENSE_SIZE**2:
        raise Unsuitable(f"it has {stages.first:,} linking columns, which is too many")
    if not (tables or stages.linking.any()) and stages.tallest_block > DENSE_SIZE:
        raise Unsuitable(f"a block has {stages.tallest_block:,} rows, which is too many")
    if stages.linking.any():
        if not stages.is_bounded(stages.first):
            raise Unsuitable("a linking column of the 4-block program has no finite bounds")
        if stages.row_magnitude >= NARROW_ROWS or stages.cost_magnitude >= NARROW_COSTS:
            raise Unsuitable("its entries, costs and bounds multiply to numbers beyond 2**57")
        return Plan(form, stages, columns, "four_block", tables)
    if tables and stages.bits <= SWEEP_BITS:
        return Plan(form, stages, columns, "sweep", tables)
    listed = stages.is_narrow and stages.bits <= LISTING_BITS and len(stages.tops)
    return Plan(form, stages, columns, "listing" if listed else "benders", tables)


class Record:
    """The run, seen in the columns and the units of a plan.

    Attributes
    ----------
    cutoff : the cost of the best point that this search knows; only cheaper ones matter
    exact : whether every bound that closed a part of the search was exact
    """

    def __init__(self, plan: Plan, run: Run) -> None:
        self.plan, self.run, self.exact = plan, run, True
        stages = plan.stages
        self.whole = not stages.cost[~stages.integer].any()
        program, fixed = plan.form.program, np.ones(plan.form.program.shape[1], bool)
        fixed[plan.columns] = False
        # The columns that the stages leave out, and what they add to the run's cost.
        self._fixed = sides.split(sides.where(fixed, program.lower, np.zeros(len(fixed))))[0]
        constant = Fraction(integers.matmul(program.costs.linear, self._fixed), plan.form.grid)
        self._offset = simplest(plan.form.offset + constant)
        self._started, self._gap = time.perf_counter(), math.nan
        self._next_look = FIRST_LOOK + LOOK_PER_NONZERO * stages.matrix.nnz
        if not run.impatient or (len(stages.tops) >= MANY_BLOCKS and plan.search != "benders"):
            self._next_look = math.inf
        self.cutoff: Number = math.inf
        if not isinstance(run.value, float):
            self.cutoff = self.rounded((run.value - self._offset) * plan.form.grid)

    @property
    def box_cutoff(self) -> int:
        """The cutoff as a machine integer, below the bound of every infeasible box."""
        return math.ceil(max(min(self.cutoff, INFEASIBLE // 2), -INFEASIBLE // 2))

    def rounded(self, bound: Number) -> Number:
        """An exact bound raised to the next cost that a point can have."""
        return math.ceil(bound) if self.whole and not isinstance(bound, float) else bound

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
        return simplest(self.plan.stages.cost[: len(x)].astype(object) @ x.astype(object))

    def offer(self, first: np.ndarray, recourse: Recourse | None) -> None:
        """A first stage that meets its rows, with its recourse if it has one; exact or floats."""
        if recourse is None:
            return
        value = simplest(self.first_cost(first) + recourse[0])
        if not value < self.cutoff:
            return
        x = np.concatenate([first, recourse[1]])
        ordered = self._fixed.astype(np.result_type(x, self._fixed) if x.dtype != float else float)
        ordered[self.plan.columns] = x[self.plan.sources]
        point = self.plan.form.original(ordered)
        self.cutoff = value
        if point.dtype == np.float64:
            self.run.offer_floats(point, float(self._in_run_units(value)))
        elif not self.run.offer(point):
            raise AssertionError("the scenario engine found a point that breaks the model")

    def prove(self, bound: Number) -> None:
        """No point that is still to be searched costs less than the bound. May raise `Stalled`."""
        bound = min(self.rounded(bound), self.cutoff)
        exact = self.exact and not (isinstance(bound, float) and math.isfinite(bound))
        self.run.prove(simplest(self._in_run_units(bound)), exact=exact)
        if (seconds := time.perf_counter() - self._started) > self._next_look:
            gap = to_float(self.cutoff - bound) if bound < self.cutoff else 0
            if gap > 0 and gap >= STALLED_SHARE * self._gap:
                raise Stalled(f"the gap had stopped closing after {seconds:.0f} s")
            self._next_look, self._gap = 2 * seconds, gap

    def _in_run_units(self, cost: Number) -> Number:
        grid = self.plan.form.grid
        return self._offset + (cost / grid if isinstance(cost, float) else Fraction(cost, grid))
