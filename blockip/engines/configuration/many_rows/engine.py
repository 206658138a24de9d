"""Decides whether branch-and-price suits a program, in which view, and for how long."""

from __future__ import annotations

import itertools
import logging
import math
import time

import numpy as np

from blockip._core.limits import LimitReached
from blockip.engines.configuration.many_rows.master import LARGEST_AMOUNT, BoxPricer, Master
from blockip.engines.configuration.many_rows.search import Search
from blockip.engines.run import Run, Stalled
from blockip.model import integers, sides
from blockip.model.numbers import to_float
from blockip.structure.bricks import Bricks, split_bricks
from blockip.structure.detection import dual_views

logger = logging.getLogger(__name__)

# The master has a row for each type and linking row, and its inverse is dense.
_MOST_ROWS = 1500
# With fewer linking rows, the Steinitz search copes with equal bins as well.
_SEVERAL_ROWS = 6
# Counts and sides must stay well within the range of doubles.
_LARGEST_NUMBER = 10**150
# Other views are sought only up to this many nonzeros, where detection takes milliseconds.
_VIEWED_NONZEROS = 200_000
# What trying this engine on the wrong model may cost.
_TRIAL_SECONDS = 0.4
_SET_UP_PER_NONZERO = 1e-5
# It gets longer once its bound is nearer to the incumbent than to the ordinary LP's.
_GAINING_SECONDS = 3.0
# Knapsacks are priced so fast that any gain over the ordinary LP tends to beat a general solver.
_KNAPSACK_TRIAL_SECONDS = 0.7
_WINNING_SECONDS = 60.0
# So many equal bricks slow a general solver down, and hardly ever does it finish if it also has to
# raise its bound by branching, or has this many columns.
_SYMMETRIC_COUNT = 5
_SYMMETRIC_SECONDS = 20.0
_HOPELESS_COLUMNS = 100_000


class Unsettled(Stalled):
    """Branch-and-price ended with a gap, because its numbers were too large for doubles."""


def suits(bricks: Bricks) -> bool:
    """Whether the master is small enough, and the bricks are of a kind that the oracles take."""
    types = bricks.types
    return bool(
        0 < len(types) <= _MOST_ROWS - len(bricks.linking_rows)
        and types.integer.all()
        and types.costs.functions is None
        and sides.finite(types.lower).all()
        and sides.finite(types.upper).all()
    )


def packs_equal_bins(bricks: Bricks) -> bool:
    """Whether there are few types, all knapsacks and mostly in many copies, on several rows.

    The Steinitz search meets its worst ties there, while branching on counts closes at once.
    """
    types, counts = bricks.types, bricks.counts
    one_sided = ~(sides.finite(types.row_lower) & sides.finite(types.row_upper))
    return bool(
        len(bricks.linking_rows) >= max(len(types), _SEVERAL_ROWS)
        and suits(bricks)
        and types.costs.is_linear
        and types.heights.max() == 1
        and one_sided.all()
        and _SYMMETRIC_COUNT * len(types) <= integers.total(counts) <= LARGEST_AMOUNT
    )


def solve(bricks: Bricks, run: Run) -> None:
    """Close the run by branch-and-price, or raise `Stalled`."""
    started = time.monotonic()
    rows, program = bricks.linking_rows, bricks.program
    numbers = [
        bricks.counts,
        *(sides.split(s[rows])[0] for s in (program.row_lower, program.row_upper)),
    ]
    if max(map(integers.magnitude, numbers)) > _LARGEST_NUMBER:
        raise Stalled("the counts are too large for branch-and-price")
    limits, half = run.limits, run.limits.remaining / 2
    try:
        if run.impatient:
            run.limits = limits.within(_TRIAL_SECONDS + _SET_UP_PER_NONZERO * program.matrix.nnz)
        pricer = BoxPricer(bricks.types, {}, run.limits)
        if pricer.empty.any():
            run.prove(math.inf)
            return
        search = Search(Master(bricks, pricer, run))
        for _ in itertools.chain([None], search.steps()):
            if run.impatient:
                # Without a point, half of a time limit is left for the next engine to find one.
                patience = min(_patience(search), math.inf if run.value < math.inf else half)
                run.limits = limits.within(started + patience - time.monotonic())
        logger.info("branch-and-price took %d nodes", search.nodes)
    except LimitReached as limit:
        limits.check()
        if limit.reason != "time" or not run.impatient:
            raise
        if not run.closed:
            raise Stalled("branch-and-price did not promise to close the gap soon") from None
    finally:
        run.limits = limits
    if not run.closed:
        raise Unsettled("floating point could not settle a node of the branch-and-price")


def _patience(search: Search) -> float:
    """The seconds that the search may take in all while a general solver is waiting."""
    master, run = search.master, search.run
    types, counts = master.bricks.types, master.root.counts
    columns = counts * types.widths
    if 2 * columns[(counts >= _SYMMETRIC_COUNT) & (types.heights > 0)].sum() > columns.sum():
        hopeless = columns.sum() > _HOPELESS_COLUMNS or run.bound > master.ordinary_bound + 1
        return math.inf if hopeless else _SYMMETRIC_SECONDS
    gained = to_float(run.bound) - master.ordinary_bound
    if master.pricer.only_knapsacks and not _has_whole_lp(master.bricks):
        return _WINNING_SECONDS if math.inf > gained >= 1 else _KNAPSACK_TRIAL_SECONDS
    left = to_float(run.value) - to_float(run.bound)
    return _GAINING_SECONDS if math.inf > gained >= left else _TRIAL_SECONDS


def strongest_view(bricks: Bricks, run: Run) -> Bricks:
    """The same program with knapsacks as bricks, if they now are linking rows.

    A brick of one row with unit entries has a whole LP, so pricing it adds nothing to the bound.
    """
    program = bricks.program
    if program.repeats is not None or program.matrix.nnz > _VIEWED_NONZEROS or not suits(bricks):
        return bricks
    if _has_whole_lp(bricks) and integers.magnitude(bricks.types.linking.data) > 1:
        for view in dual_views(program, run.limits):
            other = split_bricks(program, view.tree, run.limits.threads)
            if suits(other) and other.types.heights.max() == 1 and not _has_whole_lp(other):
                run.structure = view
                return other
    return bricks


def _has_whole_lp(bricks: Bricks) -> bool:
    types = bricks.types
    return bool(types.heights.max() <= 1 and (np.abs(types.local.data) == 1).all())
