"""Every bound on the blocks, at every first-stage point and box, against enumeration."""

import itertools
import os

import numpy as np
import pytest

import blockip
from blockip._core.limits import Limits
from blockip._core.stage_search import INFEASIBLE
from blockip.engines.scenario.blocks import Blocks, dealt
from blockip.engines.scenario.boxes import Boxes, CutTable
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


def outline_of(first, later):
    problem = blockip.two_stage(first, later)
    stages, _ = arrange(normalise(problem)[0], problem.blocks)
    return stages, Outline.of(stages)


def test_a_cut_that_leans_on_an_infinite_bound_is_inexact_and_prunes_nothing():
    # The multiplier 1/3 has to be rounded, which leaves the free column a reduced cost.
    later = blockip.Stage([[3]], [[1]], row_lower=5, lower=-np.inf, objective=[1], integer=False)
    stages, outline = outline_of(blockip.Stage(upper=[2]), later)
    ((cut,),) = as_blocks(stages, False).cuts(np.zeros((1, 1)))
    assert not cut.exact
    table = CutTable(outline)
    table.add([cut])
    assert len(table.applied(Boxes.everything(outline), -100)) == 1


def test_rows_whose_sums_come_near_64_bits_are_not_tabulated():
    later = blockip.Stage([[2**57]], [[2**57 + 1]], row_lower=2**57, upper=2, objective=[1])
    assert not outline_of(blockip.Stage(upper=[2]), later)[1].is_narrow


@pytest.mark.parametrize(("period", "start"), [(999, 6), (1001, 5)])
def test_an_inner_node_bounds_boxes_and_finds_points(period, start):
    """Two leaves cost the distance from their own two points. They share one, and nearly both."""
    near = blockip.Stage(
        [[[-1000, 1, -1]], [[-period, 1, -1]]],
        [[0, 0, 1]],
        row_lower=[[5], [start]],
        row_upper=[[5], [start]],
        upper=[1, 2000, 2000],
        objective=[0, 1, 1],
        probability=1,
    )
    short = blockip.Stage([[1]], [[1, 0, 0]], row_lower=3, upper=3, objective=[1], probability=1)
    levels = [blockip.Stage(upper=[3, 3]), blockip.Stage(upper=[2000]), [near, short]]
    problem = blockip.multi_stage(levels)
    stages, _ = arrange(normalise(problem)[0], problem.blocks)
    # Both boxes have the same lowest corner.
    low, high = np.zeros((2, 2), np.int64), np.array([[0, 0], [3, 0]])
    assert as_blocks(stages, True).bounds(low, high).tolist() == [3, 0]
