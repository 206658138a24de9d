"""The engine's interface: what it takes, when it is the best choice, and which search runs."""

from __future__ import annotations

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.run import Run, Stalled
from blockip.engines.scenario.benders import Benders
from blockip.engines.scenario.blocks import Blocks
from blockip.engines.scenario.listing import Listing
from blockip.engines.scenario.plan import Record, make_plan
from blockip.engines.scenario.stages import Unsuitable
from blockip.engines.scenario.sweep import Sweep, box_price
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

_SEARCHES: dict[str, tuple[type[Sweep | Listing | Benders], int]] = {
    "sweep": (Sweep, 1),
    "listing": (Listing, CUT_GROUPS),
    "benders": (Benders, CUT_GROUPS),
}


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
    stages = plan.stages
    if plan.search == "sweep":
        # Cuts and box bounds leave about two thirds of the first stage's bits to be looked up.
        bits = stages.bits - np.log2(plan.units.astype(float)).sum()
        lookups = box_price(stages, plan.tables) * 2 ** (2 / 3 * bits)
        building = stages.table_cells @ np.diff(stages.column_start)
        return plan.tables and bool(lookups + 20 * building <= WORTHWHILE_LOOKUPS)
    if plan.search == "four_block":
        return stages.bits <= WORTHWHILE_BITS
    if stages.integer[stages.first :].any():
        return len(stages.tops) >= FEWEST_INTEGER_BLOCKS and stages.bits <= WORTHWHILE_BITS
    return len(stages.tops) >= FEWEST_CONTINUOUS_BLOCKS and stages.first <= WORTHWHILE_BITS


def solve(program: Program, structure: Structure, run: Run) -> None:
    """Search the linking columns until the run is closed."""
    try:
        plan = make_plan(program, structure, run.limits).merged()
    except Unsuitable as reason:
        raise Stalled(str(reason)) from None
    record = Record(plan, run)
    if plan.search == "four_block":
        # Only this search needs the n-fold engine, which takes a while to import.
        from blockip.engines.scenario.four_block import FourBlock

        FourBlock(record).run()
        return
    search, groups = _SEARCHES[plan.search]
    if plan.search == "listing":
        groups = min(groups, max(1, len(plan.stages.tops) // TURN_BLOCKS))
    with Blocks(plan.stages, groups, plan.tables, run.limits, run.client) as blocks:
        search(record, blocks).run()
