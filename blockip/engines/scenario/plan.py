"""Which search takes a program, and in what form."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.scenario.merging import merge_equal_blocks
from blockip.engines.scenario.outline import Outline
from blockip.engines.scenario.reformulation import Reformulation, reformulate, vertex_denominator
from blockip.engines.scenario.stages import Stages, Unsuitable, arrange
from blockip.model import integers, sides
from blockip.model.costs import Scale
from blockip.model.numbers import simplest
from blockip.model.program import Program
from blockip.structure.detection import primal_view
from blockip.structure.structure import Structure

Search = Literal["sweep", "listing", "benders", "four_block"]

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


@dataclass(frozen=True, eq=False)
class Arranged:
    """A program as `stages`.

    Column `columns[k]` of the reformulation takes the value of column `sources[k]` of the stages.
    Its other columns are fixed.
    """

    form: Reformulation
    stages: Stages
    columns: np.ndarray
    sources: np.ndarray | slice = field(default_factory=lambda: slice(None))

    @classmethod
    def of(cls, form: Reformulation, shared: int = 0) -> Arranged:
        stages, columns = arrange(form.program, form.tree, shared)
        if stages.first * max(stages.first, stages.row_start[1]) > DENSE_SIZE**2:
            raise Unsuitable(f"it has {stages.first:,} linking columns, which is too many")
        return cls(form, stages, columns)

    @cached_property
    def outline(self) -> Outline:
        return Outline.of(self.stages)

    def merged(self) -> Arranged:
        """With equal blocks as one, unless linking rows keep them from acting alike."""
        found = None if self.stages.linking.any() else merge_equal_blocks(self.stages)
        return self if found is None else replace(self, stages=found[0], sources=found[1])

    @property
    def units(self) -> np.ndarray:
        """For each first-stage column, the number of steps that make 1 in the original program."""
        return np.where(self.form.scaled[self.columns[: self.stages.first]], self.form.grid, 1)

    @property
    def scale(self) -> Scale:
        """From the costs of the stages to those of the original program."""
        form = self.form
        constant = Fraction(integers.matmul(form.program.costs.linear, self._fixed), form.grid)
        return Scale(Fraction(1, form.grid), simplest(form.offset + constant))

    def point(self, first: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Values of the stages' columns as a point of the original program; exact or floats."""
        x = np.concatenate([first, later])
        ordered = self._fixed.astype(float if x.dtype == float else np.result_type(x, self._fixed))
        ordered[self.columns] = x[self.sources]
        return self.form.original(ordered)

    @cached_property
    def _fixed(self) -> np.ndarray:
        """The values of the columns that the stages leave out, and 0 for the others."""
        lower = self.form.program.lower
        is_fixed = np.ones(len(lower), bool)
        is_fixed[self.columns] = False
        return sides.split(sides.where(is_fixed, lower, np.zeros(len(lower))))[0]


@dataclass(frozen=True, eq=False)
class Plan:
    """A program, its search, and whether its blocks are tabulated."""

    arranged: Arranged
    search: Search
    tables: bool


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
    return replace(plan, search="sweep") if plan.arranged.outline.is_narrow else None


def _chosen(form: Reformulation, limits: Limits) -> Plan:
    arranged = Arranged.of(form)
    outline = arranged.outline
    if not arranged.stages.linking.any():
        return Plan(arranged, *choose_search(outline, limits))
    if outline.bits == math.inf:
        raise Unsuitable("a linking column of the 4-block program has no finite bounds")
    if not outline.is_small:
        raise Unsuitable("its entries, costs and bounds multiply to numbers beyond 2**57")
    return Plan(arranged, "four_block", _fits_tables(outline, limits))


def choose_search(outline: Outline, limits: Limits) -> tuple[Search, bool]:
    """For a program without linking rows: the search, and whether to tabulate the blocks."""
    tables = _fits_tables(outline, limits)
    if not tables and outline.tallest_block > DENSE_SIZE:
        raise Unsuitable(f"a block has {outline.tallest_block:,} rows, which is too many")
    if tables and outline.bits <= SWEEP_BITS:
        return "sweep", tables
    is_listed = outline.is_narrow and outline.bits <= LISTING_BITS and outline.blocks
    return "listing" if is_listed else "benders", tables


def _fits_tables(outline: Outline, limits: Limits) -> bool:
    room = min(TABLE_BYTES, limits.memory // limits.threads)
    return outline.is_narrow and (outline.table_bytes < room or not outline.blocks)
