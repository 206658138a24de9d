"""The sharded search with its shards in this process, which takes the same steps as on workers."""

import math

import numpy as np
import pytest

import blockip
from bench import families
from bench.cases import as_problem
from blockip._core.limits import Limits
from blockip.engines.configuration.sharded import search
from blockip.engines.configuration.sharded.engine import solve_bricks
from blockip.engines.prepared import prepare
from blockip.engines.run import Run
from blockip.model.presolve import is_contradictory
from blockip.structure.bricks import split_bricks
from blockip.structure.detection import dual_view
from tests.engines.configuration.random_nfolds import as_succinct, optimum, random_nfold


def sharded_optimum(problem, shards):
    """The proved optimum, or infinity. No bound on the way may lie above it."""
    limits, bounds = Limits(threads=1), []
    prepared = prepare(problem, limits, exact=True, keep_functions=False)
    if is_contradictory(prepared.program):
        return math.inf
    run = Run(prepared.program, limits, exact=True)
    run.on_change = lambda: bounds.append(run.bound)
    tree = dual_view(run.program, limits, prepared.structure(limits)).tree
    solve_bricks(split_bricks(run.program, tree), shards, run)
    assert run.closed and run.is_exact and max(bounds) == run.value
    return math.inf if run.x is None else prepared.point_fields(run.x)[0]


@pytest.mark.parametrize("seed", range(60))
def test_the_smallest_cores_lead_to_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(search, "CORE_PER_ROW", 0)
    model = random_nfold(seed, most_bricks=5)
    expected = optimum(*model)
    found = sharded_optimum(as_succinct(*model), 1 + seed % 3)
    assert found == (math.inf if expected is None else expected)


@pytest.mark.parametrize("family", ["nfold_quadratic", "nfold_wide", "machines"])
def test_families_agree_with_the_local_run(family, monkeypatch):
    monkeypatch.setattr(search, "CORE_PER_ROW", 10)
    problem = as_problem(families.FAMILIES[family](300, 2))
    assert sharded_optimum(problem, 3) == blockip.solve(problem).objective


def test_a_row_that_no_multipliers_show_infeasible(monkeypatch):
    monkeypatch.setattr(search, "CORE_PER_ROW", 1)
    costs = np.random.default_rng(0).integers(-99, 99, (12, 2))
    pairs = blockip.Brick([[1, 1]], [[1, -1]], row_lower=0, row_upper=0, upper=3, objective=costs)
    assert sharded_optimum(blockip.nfold(pairs, row_lower=31, row_upper=31), 2) == math.inf
