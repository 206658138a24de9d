"""Every bound on the blocks, at every first-stage point and box, against enumeration."""

import itertools
import os

import numpy as np
import pytest

from blockip._core.limits import Limits
from blockip._core.stage_search import INFEASIBLE
from blockip.engines.scenario.blocks import Blocks, dealt
from blockip.engines.scenario.outline import Outline
from blockip.engines.scenario.stages import arrange, as_floats
from blockip.model.program import normalise
from tests.engines.scenario.trees import random_model

SEEDS = range(40 * int(os.environ.get("BLOCKIP_FUZZ", "1")))


def as_blocks(stages, tables):
    outline = Outline.of(stages)
    tables = tables and outline.is_narrow and outline.table_bytes < 2**24
    return Blocks(dealt(stages, None, Limits(threads=1)), outline, 1, tables)


def points_between(low, high):
    return np.array(list(itertools.product(*map(range, low, high + 1))), np.int64)


def one_block(seed):
    """Stages with one block, all first-stage points, and the block's least cost at each."""
    rng = np.random.default_rng(seed)
    model = random_model(rng, [1], [2, rng.integers(1, 4)], span=rng.integers(2, 9), rows=3)
    if seed % 2:
        model.row_upper = np.where(model.row_lower > -np.inf, np.inf, model.row_upper)
    if seed % 5 == 0:
        # States beyond 32 bits, which the block's own entries divide down to a small table.
        model.row_lower, model.row_upper = model.row_lower * 2**33, model.row_upper * 2**33
        model.A = model.A * 2**33 + (model.tree.column_node == 0)
    stages, _ = arrange(normalise(model.problem())[0], model.tree)
    first, start = stages.first, stages.row_start[1]
    x = points_between(stages.lower[:first], stages.upper[:first])
    y = points_between(stages.lower[first:], stages.upper[first:])
    A = stages.matrix.dense()[start:]
    used = (x @ A[:, :first].T)[:, None] + y @ A[:, first:].T
    low, high = as_floats(stages.row_lower[start:]), as_floats(stages.row_upper[start:])
    feasible = ((low <= used) & (used <= high)).all(axis=2)
    return stages, x, np.where(feasible, y @ stages.cost[first:], INFEASIBLE).min(axis=1), rng


@pytest.mark.parametrize("tables", [True, False])
def test_points_get_their_cost_and_boxes_no_more_than_their_best(tables):
    for seed in SEEDS:
        stages, x, costs, rng = one_block(seed)
        blocks = as_blocks(stages, tables)
        assert (blocks.bounds(x, x) == costs).all(), seed
        for corners in rng.integers(0, len(x), (4, 2)):
            low, high = x[corners].min(axis=0), x[corners].max(axis=0)
            best = costs[((low <= x) & (x <= high)).all(axis=1)].min()
            assert blocks.bounds(low[None], high[None])[0] <= best, seed
            # One point alone gets a narrower table than all of them together.
            point, cost = x[corners[0]], costs[corners[0]]
            assert blocks.bounds(point[None], point[None])[0] == cost, seed
            if cost < INFEASIBLE:
                value, later = blocks.integer_recourse(point)
                used = (stages.matrix @ np.r_[point, later])[stages.row_start[1] :]
                assert value == cost, seed
                assert (stages.row_lower[stages.row_start[1] :] <= used).all(), seed
                assert (used <= stages.row_upper[stages.row_start[1] :]).all(), seed


def test_cuts_hold_at_every_point():
    kinds = set()
    for seed in SEEDS:
        stages, x, costs, rng = one_block(seed)
        if (stages.row_lower > stages.row_upper).any():
            continue
        blocks = as_blocks(stages, False)
        origins = x[rng.integers(0, len(x), 2)]
        exact_cuts, _ = blocks.exact_cuts(origins[0].astype(object))
        for cut in itertools.chain(exact_cuts, *blocks.cuts(origins + 0.25)):
            kinds.add(cut.group)
            feasible = costs < INFEASIBLE
            values = x[feasible].astype(object) @ cut.slope + cut.constant
            most = 0 if cut.group is None else costs[feasible].astype(object) * cut.denominator
            assert cut.exact, seed
            assert (values <= most).all(), seed
    assert kinds == {None, 0}
