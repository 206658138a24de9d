"""The engine on the seeded families and the published files, and under limits."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import blockip
from bench import families
from bench.suites.stochastic import two_stage_mixed
from blockip.engines.scenario import plan, record, sweep
from blockip.engines.scenario.reformulation import vertex_denominator
from blockip.engines.shards import Shards
from blockip.model.blocks import BlockTree
from blockip.model.program import normalise
from tests.cluster import end_a_worker, two_workers
from tests.support import (
    CORPUS,
    as_problem,
    corpus_answers,
    known_optimum,
    needs_corpus,
    shuffled_problem,
)


def summary(result):
    return result.status, result.proof, result.method, result.objective


@pytest.mark.parametrize(
    ("family", "size"), [("two_stage", 1000), ("multi_stage", 10), ("four_block", 1000)]
)
def test_auto_finds_the_known_optimum_and_the_same_point_on_two_threads(family, size):
    one, two = (blockip.solve(shuffled_problem(family, size), threads=k) for k in (1, 2))
    assert summary(one) == ("optimal", "exact", "scenario", known_optimum(family, size))
    assert (one.x == two.x).all()


def test_searched_blocks_agree_with_tabulated_ones(monkeypatch):
    monkeypatch.setattr(plan, "TABLE_BYTES", 0)
    problem = shuffled_problem("two_stage", 10)
    one, two = (blockip.solve(problem, method="scenario", threads=k) for k in (1, 2))
    assert summary(one) == ("optimal", "exact", "scenario", known_optimum("two_stage", 10))
    assert (one.x == two.x).all()


def test_equal_scenarios_are_solved_once(monkeypatch):
    base = families.two_stage(10, 1)
    A, copies = base.A.toarray(), 30
    problem = as_problem(
        families.shuffled(
            families._instance(
                np.hstack([np.tile(A[:, :3], (copies, 1)), np.kron(np.eye(copies), A[:, 3:])]),
                np.tile(base.row_lower, copies),
                np.tile(base.row_upper, copies),
                np.r_[base.upper[:3], np.tile(base.upper[3:], copies)],
                np.r_[copies * base.c[:3], np.tile(base.c[3:], copies)],
            ),
            1,
        )
    )
    blocks, run = [], sweep.Sweep.run
    monkeypatch.setattr(sweep.Sweep, "run", lambda s: (blocks.append(s.outline.blocks), run(s)))
    result = blockip.solve(problem, method="scenario")
    assert (result.objective, blocks) == (copies * known_optimum("two_stage", 10), [10])


@pytest.mark.parametrize("continuous", [1, 2])
def test_a_mixed_first_stage_with_fractional_demands_agrees_with_highs(continuous):
    problem = as_problem(two_stage_mixed(4, 1, continuous=continuous))
    result = blockip.solve(problem, method="scenario", exact=True)
    assert (result.status, result.proof) == ("optimal", "exact")
    assert isinstance(result.objective, int | Fraction)
    assert result.objective == pytest.approx(blockip.solve(problem, method="highs").objective)


def test_the_grid_holds_every_vertex():
    problem = blockip.Problem([[2, 1, 7], [1, 3, 9], [0, 4, 1]], row_lower=1, integer=[0, 0, 1])
    # The subdeterminants of the continuous columns are 1, 2, 3, 4, 5 and 8.
    assert vertex_denominator(normalise(problem)[0]) == 120


def test_columns_without_upper_bounds_are_tabulated():
    problem = shuffled_problem("two_stage", 100).replace(upper=np.inf)
    result = blockip.solve(problem)
    assert summary(result)[:3] == ("optimal", "exact", "scenario")
    assert result.objective <= known_optimum("two_stage", 100)


@pytest.mark.parametrize("factor", [2**31 + 1, 2**45 + 1, 2**70 + 1])
def test_large_numbers_are_exact_or_refused(factor):
    A = np.array([[factor, 2 * factor + 1, 0], [factor, 0, 3 * factor - 1]], object)
    tree = BlockTree.from_labels(np.array([0, 1]), np.array([-1, 0, 1]))
    sides = [7 * factor + 3, 9 * factor]
    problem = blockip.Problem(A, row_lower=sides, upper=9, objective=[5, 4, 6], blocks=tree)
    if factor > 2**62:
        with pytest.raises(blockip.ModelError, match="beyond 2"):
            blockip.solve(problem, method="scenario")
        return
    lots = [[max(0, -((factor * x - sides[k]) // A[k, k + 1])) for k in (0, 1)] for x in range(10)]
    best = min(5 * x + 4 * y + 6 * z for x, (y, z) in enumerate(lots))
    assert summary(blockip.solve(problem, method="scenario"))[1:] == ("exact", "scenario", best)


def test_a_continuous_square_is_refused():
    objective = blockip.Quadratic([1, 1], [0, 0])
    problem = blockip.Problem([[2, 3]], row_lower=1, objective=objective, integer=False)
    with pytest.raises(blockip.ModelError, match="continuous column has a quadratic cost"):
        blockip.solve(problem, method="scenario")


def test_a_chain_deeper_than_the_kernels_recurse_is_solved():
    n = 200
    tree = BlockTree(np.arange(-1, n - 1), np.arange(1, n), np.arange(n))
    A = np.eye(n - 1, n, dtype=int) + np.eye(n - 1, n, 1, dtype=int)
    problem = blockip.Problem(A, row_lower=1, upper=1, objective=np.ones(n), blocks=tree)
    assert blockip.solve(problem, method="scenario").objective == n // 2


@pytest.mark.parametrize("family", ["two_stage", "four_block"])
def test_a_stop_leaves_a_valid_bound_and_point(family):
    problem = shuffled_problem(family, 100)
    result = blockip.solve(problem, callback=lambda progress: progress.objective is not None)
    assert result.bound <= known_optimum(family, 100) <= result.objective


def test_auto_hands_over_when_the_gap_stops_closing(monkeypatch):
    for name in ("FIRST_LOOK", "LOOK_PER_NONZERO", "STALLED_SHARE"):
        monkeypatch.setattr(record, name, 0)
    monkeypatch.setattr(sweep, "MOST_BOXES", 32)
    problem = shuffled_problem("two_stage", 4)
    result = blockip.solve(problem)
    assert result.objective == blockip.solve(problem, method="scenario").objective
    assert result.method != "scenario"


def test_the_time_limit_ends_a_search_inside_a_block():
    problem = shuffled_problem("multi_stage", 100).replace(upper=2000)
    result = blockip.solve(problem, method="scenario", time_limit=0.3)
    assert result.status == "limit"
    assert result.bound <= known_optimum("multi_stage", 100)


def test_a_small_memory_limit_changes_the_method_or_stops():
    result = blockip.solve(shuffled_problem("two_stage", 10), method="scenario", memory_limit=2**16)
    assert result.bound <= known_optimum("two_stage", 10)
    assert result.status == "optimal" or "memory" in result.message


def test_workers_give_the_same_optimum_also_when_one_is_killed(monkeypatch):
    def solved(problem):
        return summary(blockip.solve(problem, method="scenario", client=client))

    optimum = ("optimal", "exact", "scenario", known_optimum("two_stage", 1000))
    rounds, one_round = [], Shards.map

    def interrupted(shards, *arguments, **options):
        rounds.append(len(shards))
        if len(rounds) == 5:
            end_a_worker(client)
        return one_round(shards, *arguments, **options)

    with two_workers() as client:
        assert solved(shuffled_problem("multi_stage", 4))[3] == known_optimum("multi_stage", 4)
        linear = as_problem(replace(families.two_stage(10, 1), integer=False))
        assert solved(linear) == summary(blockip.solve(linear, method="scenario"))
        monkeypatch.setattr(Shards, "map", interrupted)
        assert solved(shuffled_problem("two_stage", 1000)) == optimum
        assert len(rounds) > 5
        assert set(rounds) == {2}


@needs_corpus
@pytest.mark.parametrize(
    "name",
    [
        *("KandW3R", "airl_first", "bl42", "bug", "dakota", "farmer", "lands3_indep"),
        *("lands_indep", "pltexpA2_6", "sslp_5_25_5", "sslp_5_25_50"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_published_optima(name):
    path = f"stochastic/{name}.cor"
    result = blockip.solve(blockip.read(CORPUS / path), method="scenario")
    assert (result.status, result.proof) == ("optimal", "exact")
    assert result.objective == pytest.approx(float(corpus_answers("stochastic")[path]), rel=2e-6)
