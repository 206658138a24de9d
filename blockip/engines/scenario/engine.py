"""The engine's interface: what it takes, when it is the best choice, and which search runs."""

from __future__ import annotations

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.run import Run, Stalled
from blockip.engines.scenario.benders import Benders
from blockip.engines.scenario.blocks import Blocks, dealt
from blockip.engines.scenario.listing import Listing
from blockip.engines.scenario.plan import Search, make_plan
from blockip.engines.scenario.record import Record
from blockip.engines.scenario.stages import Unsuitable
from blockip.engines.scenario.sweep import Sweep, box_price
from blockip.engines.shards import Shards
from blockip.model.numbers import Number
from blockip.model.program import Program
from blockip.structure.structure import Structure

# Cuts at one point in branch-and-cut. More need fewer rounds, but make the first stage's LP slow.
CUT_GROUPS = 16
# A group that is cut by itself has at least this many blocks, which the threads can share.
TURN_BLOCKS = 4
# Some minutes of lookups. A general solver does not finish such a model either.
WORTHWHILE_LOOKUPS = 1e11
# With more bits or columns in the first stage, cuts describe the recourse too slowly.
WORTHWHILE_BITS = 32
# With fewer blocks the whole program is hardly more difficult than one of them. LPs add up far
# more kindly than integer programs, so they have to be many.
FEWEST_INTEGER_BLOCKS, FEWEST_CONTINUOUS_BLOCKS = 3, 200
# With this many integer blocks, no other engine is likely to do better than a slow search.
MANY_BLOCKS = 50


def refusal(program: Program, structure: Structure) -> str | None:
    """Why the engine cannot take the program, or None."""
    try:
        make_plan(program, structure, Limits())
    except Unsuitable as reason:
        return str(reason)
    return None


def worthwhile(program: Program, structure: Structure) -> bool:
    """Whether the engine is likely to beat a general solver."""
    try:
        plan = make_plan(program, structure, Limits())
    except Unsuitable:
        return False
    stages, outline = plan.arranged.stages, plan.arranged.outline
    if plan.search == "sweep":
        # Cuts and box bounds leave about two thirds of the first stage's bits to be looked up.
        bits = outline.bits - np.log2(plan.arranged.units.astype(float)).sum()
        lookups = box_price(outline, plan.tables) * 2 ** (2 / 3 * bits)
        building = stages.table_cells @ np.diff(stages.column_start)
        return plan.tables and bool(lookups + 20 * building <= WORTHWHILE_LOOKUPS)
    if plan.search == "four_block":
        return outline.bits <= WORTHWHILE_BITS
    if outline.has_integers:
        return outline.blocks >= FEWEST_INTEGER_BLOCKS and outline.bits <= WORTHWHILE_BITS
    return outline.blocks >= FEWEST_CONTINUOUS_BLOCKS and outline.first <= WORTHWHILE_BITS


def solve(program: Program, structure: Structure, run: Run) -> None:
    """Search the linking columns until the run is closed."""
    try:
        plan = make_plan(program, structure, run.limits)
    except Unsuitable as reason:
        raise Stalled(str(reason)) from None
    arranged = plan.arranged.merged()

    def keep(first: np.ndarray, later: np.ndarray, cost: Number) -> None:
        point = arranged.point(first, later)
        if point.dtype == np.float64:
            run.offer_floats(point, float(cost))
        elif not run.offer(point):
            raise AssertionError("the scenario engine found a point that breaks the model")

    is_sure = arranged.outline.blocks >= MANY_BLOCKS and plan.search != "benders"
    record = Record(arranged.outline, run, arranged.scale, keep, run.impatient and not is_sure)
    if plan.search == "four_block":
        # Only this search needs the n-fold engine, which takes a while to import.
        from blockip.engines.scenario.four_block import FourBlock

        if run.client is not None:
            run.notes.append("the 4-block search ran on this machine, without the client")
        FourBlock(record, arranged.stages, plan.tables).run()
        return
    with dealt(arranged.stages, run.client, run.limits) as shards:
        search_shards(record, shards, plan.search, plan.tables, arranged.units)
        if run.client is not None:
            run.notes.append(shards.summary())


def search_shards(
    record: Record, shards: Shards, search: Search, tables: bool, units: np.ndarray | int = 1
) -> None:
    """Close the record's run, for a program without linking rows whose parts are the shards."""
    outline = record.outline
    if search == "sweep":
        Sweep(record, Blocks(shards, outline, 1, tables), units).run()
    elif search == "listing":
        groups = min(CUT_GROUPS, max(1, outline.blocks // TURN_BLOCKS))
        Listing(record, Blocks(shards, outline, groups, tables)).run()
    else:
        Benders(record, Blocks(shards, outline, CUT_GROUPS, tables)).run()
