"""Preconditioning finds the planted blocks, and never changes the solutions."""

import itertools
import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import blockip
from bench import families, hidden
from blockip._core.echelon import PRIME
from blockip._core.limits import Limits
from blockip.cli import main
from blockip.model.program import normalise
from blockip.structure.detection import find_structure
from blockip.structure.preconditioning import hidden_structure
from tests.structure.brute_force import graph_of, treedepth_by_definition
from tests.support import as_problem, known_optimum, shuffled_problem


def mixed(base, passes=2):
    return as_problem(families.shuffled(hidden.scrambled(base, 1, passes), 1))


def exact_matrix(problem):
    return problem.matrix.dense().astype(object) * Fraction(1, problem.denominator)


def check_transformation(problem, better):
    numerators, denominators = better.transformation
    dense = numerators if isinstance(numerators, np.ndarray) else numerators.toarray()
    left = dense.astype(object) @ problem.matrix.dense().astype(object) * better.denominator
    right = better.matrix.dense() * denominators[:, None].astype(object) * problem.denominator
    assert (left == right).all()


def solutions(problem, points):
    values = points @ exact_matrix(problem).T
    return ((values >= problem.row_lower) & (values <= problem.row_upper)).all(axis=1).tolist()


def test_the_sparse_generator_is_the_published_one():
    assert (hidden.scrambled_nfold(9, 4).A != families.scrambled(9, 4).A).nnz == 0


@pytest.mark.parametrize(
    ("base", "passes", "kind", "depth"),
    [
        (families.nfold(30, 1, r=2), 2, "nfold", 4),
        (families.nfold(200, 2, r=2), 2, "nfold", 4),
        (families.nfold(40, 1, r=2), 15, "nfold", 4),
        (families.nfold(60, 1, r=12), 2, "nfold", 14),
        (families.nfold(40, 1, s=4, t=8), 2, "nfold", 7),
        (families.tree_fold(200, 1), 2, "tree_fold", 4),
        (hidden.with_equations(families.two_stage(60, 1)), 2, "two_stage", 9),
        (hidden.with_equations(families.two_stage(30, 2)), 12, "two_stage", 9),
        (hidden.with_equations(families.multi_stage(7, 1)), 12, "multi_stage", 7),
    ],
)
def test_the_planted_structure_comes_back_with_small_entries(base, passes, kind, depth):
    problem = mixed(base, passes)
    better = blockip.precondition(problem)
    found, planted = blockip.detect(better), blockip.detect(as_problem(base))
    assert (found.kind, found.depth) == (kind, depth)
    assert found.n_blocks >= 0.98 * planted.n_blocks
    assert (better.A.data**2).sum() <= 1.1 * (base.A.data**2).sum()
    both = [np.c_[p.A.toarray(), p.row_lower] for p in (problem, better)]
    assert np.linalg.matrix_rank(np.vstack(both)) == better.shape[0] == problem.shape[0]


def test_a_mixing_that_is_not_unimodular_is_divided_out():
    base = families.nfold(12, 1, r=2)
    mixing = np.random.default_rng(1).integers(-99, 100, (26, 26)).astype(object) * 10**20 + 1
    b = mixing @ base.row_lower.astype(int)
    problem = blockip.Problem(mixing @ base.A.toarray(), row_lower=b, row_upper=b, upper=5)
    better = blockip.precondition(problem)
    assert blockip.detect(better).depth == 4
    assert abs(better.A).max() <= 6
    check_transformation(problem, better)


@pytest.mark.parametrize("seed", range(60))
def test_small_models_keep_their_solutions_and_get_no_deeper(seed):
    rng = np.random.default_rng(seed)
    rows, view = rng.integers(1, 6), ["dual", "primal"][seed % 2]
    A = rng.integers(-2, 3, (rows, 5)) * (rng.random((rows, 5)) < 0.6)
    A = rng.integers(-1, 2, (rows, rows)) @ A * Fraction(1, [1, 1, 6][seed % 3])
    b = A @ rng.integers(0, 2, 5) + (rng.random(rows) < 0.1) * Fraction(1, 2)
    slack = [[0, 0, 0, 1, np.inf][k] for k in rng.integers(0, 5, rows)]
    problem = blockip.Problem(A, row_lower=b, row_upper=[v + s for v, s in zip(b, slack)])
    better = blockip.precondition(problem, view)
    points = np.array(list(itertools.product([0, Fraction(1, 2), 1], repeat=5)), object)
    assert solutions(better, points) == solutions(problem, points)
    depths = [treedepth_by_definition(graph_of(p.A.toarray(), view)) for p in (better, problem)]
    assert depths[0] <= depths[1]
    check_transformation(problem, better)


def test_inequalities_that_were_mixed_with_the_equations_come_loose():
    base = families.nfold(20, 1, r=2)
    A, b = hidden.scrambled(base, 1).A.toarray(), hidden.scrambled(base, 1).row_lower
    extra = np.kron(np.eye(20, dtype=int), [1, 1, 1, 1, 1, 1]) + A[:20]
    problem = blockip.Problem(
        np.vstack([A, extra]),
        row_lower=np.r_[b, np.full(20, -np.inf)],
        row_upper=np.r_[b, b[:20] + 19],
        upper=5,
        objective=base.c,
        integer=False,
    )
    better = blockip.precondition(problem)
    assert len(blockip.detect(better).linking_rows) <= 4
    check_transformation(problem, better)
    values = [blockip.solve(p, method="highs").objective for p in (problem, better)]
    assert values[0] == pytest.approx(values[1])


@pytest.mark.parametrize("error", [0, 1, PRIME])
def test_dependent_equations_go_and_contradictory_ones_are_infeasible(error):
    base = hidden.scrambled_nfold(10, 1)
    A, b = base.A.toarray(), base.row_lower.astype(int).tolist()
    b.append(b[0] - 2 * b[5] + error)
    problem = blockip.Problem(np.vstack([A, A[0] - 2 * A[5]]), row_lower=b, row_upper=b, upper=5)
    better = blockip.precondition(problem)
    assert better.shape[0] == len(A) + bool(error)
    if error:
        result = blockip.solve(better)
        assert (result.status, result.proof) == ("infeasible", "exact")


def test_rows_that_are_dependent_only_modulo_the_prime_are_kept():
    A = np.ones((2, 20), object)
    A[1, 0] += PRIME
    assert blockip.precondition(blockip.Problem(A, row_lower=3, row_upper=3)).shape[0] == 2


def test_nothing_to_gain_and_no_time_leave_the_rows_alone():
    inequalities = as_problem(families.two_stage(20, 1))
    assert not blockip.precondition(inequalities).changed
    problem = mixed(families.nfold(30, 1))
    same = blockip.precondition(problem, time_limit=0)
    assert not same.changed
    assert (same.A != problem.A).nnz == 0
    check_transformation(problem, same)


def test_bad_arguments():
    with pytest.raises(blockip.ModelError, match="problem"):
        blockip.precondition([[1]])
    with pytest.raises(blockip.ModelError, match="depth"):
        blockip.precondition(blockip.Problem([[1]]), "shallow")
    with pytest.raises(blockip.ModelError, match="time_limit"):
        blockip.precondition(blockip.Problem([[1]]), time_limit=-1)


def test_auto_looks_only_where_the_equations_seem_mixed():
    def attempt(problem):
        program = normalise(problem)[0]
        return hidden_structure(program, find_structure(program, Limits()), Limits())

    base = families.nfold(30, 1, r=2)
    assert len(attempt(mixed(base))[1].linking_rows) == 2
    assert attempt(as_problem(base)) is None
    assert attempt(as_problem(replace(hidden.scrambled(base, 1), row_upper=np.inf))) is None
    dense = np.random.default_rng(1).integers(-9, 10, (20, 60))
    assert attempt(blockip.Problem(dense, row_lower=1, row_upper=1)) is None


def test_auto_solves_a_scrambled_model_with_its_own_engine():
    result = blockip.solve(shuffled_problem("scrambled", 30))
    assert (result.objective, result.proof) == (known_optimum("scrambled", 30), "exact")
    assert len(result.structure.linking_rows) == 2


def test_the_command_writes_the_model_and_its_blocks(tmp_path, capsys):
    source, target = str(tmp_path / "in.mps"), str(tmp_path / "out.lp.gz")
    blockip.write(mixed(families.nfold(30, 1, r=2)), source)
    assert main(["inspect", source, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["structure"]["depth"] > report["preconditioned"]["depth"] == 4
    assert main(["precondition", source, target]) == 0
    assert "2 linking rows" in capsys.readouterr().out
    assert (blockip.read(target).blocks.row_node == 0).sum() == 2
    assert main(["precondition", source, str(tmp_path / "in.lp")]) == 2
    assert main(["precondition", source, str(tmp_path / "out.txt")]) == 2
