"""Every search against enumeration, and against HiGHS where columns are continuous."""

import os
from fractions import Fraction

import numpy as np
import pytest

import blockip
from blockip.engines.scenario import benders, engine, four_block, listing, plan, stages, sweep
from tests.engines.scenario.trees import loosened, random_model
from tests.support import assert_beats_near_miss, enumerate_optimum

# A longer hunt for faults: BLOCKIP_FUZZ=50 pytest ...
SEEDS = range(8 * int(os.environ.get("BLOCKIP_FUZZ", "1")))

# Settings that send small programs down the paths which are meant for large ones.
PATHS = {
    "tables": {},
    "boxes": {(sweep, "MOST_BOXES"): 4, (sweep, "FEWEST_BOXES"): 4, (stages, "MERGE_BITS"): -1},
    "cuts": {(sweep, "LP_PRICE"): 0, (sweep, "ROW_PRICE"): 0, (sweep, "ROUND_PRICE"): 0},
    "listing": {
        (plan, "TABLE_BYTES"): 0,
        (engine, "TURN_BLOCKS"): 1,
        (listing, "OPENING_POINTS"): 1,
    },
    "benders on tables": {(plan, "SWEEP_BITS"): -1, (plan, "LISTING_BITS"): -1},
    "benders on searches": {(plan, "TABLE_BYTES"): 0, (plan, "LISTING_BITS"): -1},
}


@pytest.fixture(params=PATHS)
def path(request, monkeypatch):
    for (module, name), value in PATHS[request.param].items():
        monkeypatch.setattr(module, name, value)


def assert_solves(problem, optimum, seed, proof="exact"):
    result = blockip.solve(problem, method="scenario", threads=1 + seed % 2, time_limit=20)
    status = "infeasible" if optimum is None else "optimal"
    assert (result.status, result.proof, result.objective) == (status, proof, optimum), seed

    def solve(run):
        engine.solve(run.program, result.structure, run)

    if optimum is not None and result.structure is not None:
        assert_beats_near_miss(problem, result.objective, solve)


@pytest.mark.parametrize("quadratic", [False, True])
def test_two_stages(path, quadratic):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        widths = [rng.integers(1, 3), rng.integers(1, 4)]
        model = random_model(rng, [3], widths, span=4, quadratic=quadratic, rows=3)
        assert_solves(model.problem(seed % 3 > 0), model.enumerated(), seed)


def test_more_stages(path):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        fans, widths = ([2, 2], [1, 2, 1]) if seed % 2 else ([2, 1, 2], [1, 1, 1, 1])
        model = random_model(rng, fans, widths, span=5, quadratic=seed % 3 == 0)
        assert_solves(model.problem(seed % 5 > 0), model.enumerated(), seed)


@pytest.mark.parametrize("tables", [True, False])
def test_four_block(tables, monkeypatch):
    monkeypatch.setattr(plan, "TABLE_BYTES", plan.TABLE_BYTES * tables)
    monkeypatch.setattr(four_block, "BATCH", 4)
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        model = random_model(rng, [3], [2, 2], span=2, quadratic=seed % 3 == 0, linking=2)
        data = (model.A, model.row_lower, model.row_upper, model.lower, model.upper)
        optimum = enumerate_optimum(*data, lambda x, m=model: m.q @ (x * x) + m.c @ x)
        assert_solves(model.problem(), optimum, seed)


def test_absolute_deviations(path):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        model = random_model(rng, [3], [2, 2], span=4)
        targets = rng.integers(-3, 6, len(model.c)).tolist()
        functions = [lambda v, t=t: 7 * abs(v - t) + max(0, 3 * v - 1) for t in targets]
        optimum = model.enumerated(lambda j, v, functions=functions: functions[j](v))
        assert_solves(model.problem(objective=blockip.Separable(functions)), optimum, seed)


MIXTURES = {
    "continuous recourse": lambda first, rng: ~first,
    "mixed recourse": lambda first, rng: ~first & (rng.random(len(first)) < 0.5),
    "mixed first stage": lambda first, rng: first & (rng.random(len(first)) < 0.7),
    "mixed everywhere": lambda first, rng: rng.random(len(first)) < 0.5,
    "all continuous": lambda first, rng: np.ones(len(first), bool),
}


def mixed_model(mixture, seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, [3], [rng.integers(1, 4), 2], span=4)
    return loosened(model, rng, MIXTURES[mixture](model.tree.column_node == 0, rng))


def approximately(optimum):
    return None if optimum is None else pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("mixture", MIXTURES)
def test_continuous_columns(mixture):
    for seed in SEEDS:
        model = mixed_model(mixture, seed)
        assert_solves(model.problem(), approximately(model.by_highs()), seed)


@pytest.mark.parametrize("mixture", ["continuous recourse", "all continuous"])
def test_many_continuous_blocks_get_a_tolerance_unless_exact_is_asked_for(mixture, monkeypatch):
    monkeypatch.setattr(benders, "RATIONAL_BLOCKS", 0)
    proofs = set()
    for seed in SEEDS:
        problem = mixed_model(mixture, seed).problem()
        exact = blockip.solve(problem, method="scenario", exact=True)
        result = blockip.solve(problem, method="scenario")
        assert (exact.proof, result.status) == ("exact", exact.status), seed
        assert result.objective == approximately(exact.objective), seed
        proofs.add(result.proof)
    assert "tolerance" in proofs


@pytest.mark.parametrize("continuous", [False, True])
def test_infinite_bounds(continuous):
    # In the last, only divisibility shows that a scenario is infeasible at some first stages.
    for seed in [*SEEDS, 77]:
        rng = np.random.default_rng(seed)
        model = random_model(rng, [3], [2, 3])
        endless = rng.random(len(model.c)) < 0.6
        model.upper = np.where(endless, np.inf, model.upper)
        model.c = np.where(endless, np.abs(model.c) + 1, model.c)
        model.integer[:] = not continuous
        optimum = model.by_highs()
        if optimum is not None or continuous:
            assert_solves(model.problem(), approximately(optimum), seed)


def test_four_block_with_continuous_bricks():
    for seed in SEEDS[::2]:
        rng = np.random.default_rng(seed)
        model = random_model(rng, [3], [2, 2], span=2, linking=2)
        continuous = (model.tree.column_node > 0) & (rng.random(len(model.c)) < 0.5)
        model = loosened(model, rng, continuous)
        result = blockip.solve(model.problem(), method="scenario", exact=True)
        assert (result.proof, result.objective) == ("exact", approximately(model.by_highs())), seed


@pytest.mark.parametrize("mixture", ["continuous recourse", "mixed everywhere"])
def test_fractional_breakpoints_on_continuous_columns(mixture):
    for seed in SEEDS[::2]:
        model = mixed_model(mixture, seed)
        targets = np.random.default_rng(seed).integers(-12, 24, len(model.c)) / 4
        problem = model.problem(objective=blockip.PiecewiseLinear.absolute_deviation(targets))
        optimum = blockip.solve(problem, method="highs").objective
        assert_solves(problem, approximately(optimum), seed)


def test_small_costs_leave_many_points_that_miss_by_one(path):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        model = random_model(rng, [2, 2], [1, 2, 1], span=6)
        model.c = np.sign(model.c)
        assert_solves(model.problem(), model.enumerated(), seed)


def test_costs_whose_sums_leave_64_bits():
    for seed in SEEDS:
        model = random_model(np.random.default_rng(seed), [3], [2, 2], span=4)
        model.c = (model.c << 58) + 1
        assert_solves(model.problem(), model.enumerated(), seed)


def test_a_wide_column_keeps_the_last_step_that_it_needs():
    later = blockip.Stage([[3]], [[1]], row_lower=[[7], [1000]], upper=10**4, objective=[1])
    problem = blockip.two_stage(blockip.Stage(upper=2, objective=[5]), later)
    assert_solves(problem, Fraction(3 + 334, 2), 0)
