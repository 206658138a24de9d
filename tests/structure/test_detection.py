"""Detection finds the planted tree of shuffled matrices, and its trees always fit."""

import numpy as np
import pytest
import scipy.sparse as sp

import blockip
from bench import families
from bench.hidden import with_equations
from blockip import BlockTree, ModelError
from blockip._core.limits import LimitReached, Limits
from blockip.model.program import normalise
from blockip.structure.detection import dual_view, dual_views, find_structure, primal_view
from tests.support import as_problem, shuffled_problem


def program_of(A, **arguments):
    return normalise(blockip.Problem(A, **{"row_upper": 9, "upper": 3, **arguments}))[0]


def planted(family, size, seed=1, **shape):
    return normalise(shuffled_problem(family, size, seed, **shape))[0]


def found(program, given=None):
    structure = find_structure(program, Limits(), given)
    structure.tree.check(program.matrix, str, str)
    return structure


def top(structure):
    return structure.kind, len(structure.linking_rows), len(structure.linking_columns)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("family", "size", "shape", "expected", "depth", "height"),
    [
        *[("nfold", size, {}, ("nfold", 3, 0), 5, 2) for size in (2, 3, 10, 2000)],
        ("nfold", 200, {"r": 12}, ("nfold", 12, 0), 14, 2),
        ("nfold", 500, {"s": 4, "t": 8}, ("nfold", 3, 0), 7, 2),
        ("nfold_wide", 50, {}, ("nfold", 2, 0), 3, 2),
        ("nfold_mixed", 50, {}, ("nfold", 3, 0), 5, 2),
        *[("tables", size, {}, ("nfold", 9, 0), 15, 2) for size in (5, 50)],
        ("tables", 40, {"side": 8}, ("nfold", 64, 0), 80, 2),
        *[("machines", size, {}, ("nfold", 5, 0), 6, 2) for size in (2, 4, 100)],
        *[("tree_fold", size, {}, ("tree_fold", 2, 0), 4, 3) for size in (30, 1000)],
        ("tree_fold", 1000, {"fan": 100}, ("tree_fold", 2, 0), 4, 3),
        ("tree_fold", 400, {"fan": 4}, ("tree_fold", 2, 0), 4, 3),
        *[("two_stage", size, {}, ("two_stage", 0, 3), 7, 2) for size in (3, 500)],
        ("two_stage", 100, {"first": 10}, ("two_stage", 0, 10), 14, 2),
        *[("multi_stage", size, {}, ("multi_stage", 0, 2), 6, 3) for size in (5, 30)],
        *[("four_block", size, {}, ("four_block", 2, 2), 5, 2) for size in (10, 1000)],
    ],
)
def test_families_give_the_planted_tree(family, size, shape, expected, depth, height, seed):
    structure = found(planted(family, size, seed, **shape))
    assert (top(structure), structure.depth, structure.height) == (expected, depth, height)


@pytest.mark.parametrize("seed", range(5))
def test_linking_rows_both_shorter_and_longer_than_unequal_bricks(seed):
    rng = np.random.default_rng(seed)
    widths = rng.integers(8, 60, 12)
    local = sp.block_diag([rng.integers(1, 9, (3, width)) for width in widths]).toarray()
    starts = np.r_[0, np.cumsum(widths)]
    short = np.zeros((2, starts[-1]), int)
    short[0, starts[[0, 3, 6]]] = short[1, starts[[1, 4, 7]]] = 3
    A = np.vstack([short, rng.integers(1, 9, (1, starts[-1])), local])
    rows = rng.permutation(len(A))
    structure = found(program_of(A[rows][:, rng.permutation(A.shape[1])]))
    assert sorted(rows[structure.linking_rows]) == [0, 1, 2]
    assert structure.n_blocks == 12


def test_scenarios_that_could_be_split_further_stay_two_stage():
    structure = found(normalise(as_problem(with_equations(families.two_stage(200, 1))))[0])
    assert (top(structure), structure.n_blocks) == (("two_stage", 0, 3), 200)


def test_bin_packing_has_two_views_and_prefers_the_bins():
    items, bins = 40, 20
    weights = np.r_[np.random.default_rng(1).integers(20, 70, items), -150]
    A = sp.vstack(
        [sp.hstack([sp.eye(items, items + 1)] * bins), sp.block_diag([weights[None]] * bins)]
    )
    program = program_of(A, upper=1)
    assert found(program).linking_rows.tolist() == list(range(items))
    assert [len(view.linking_rows) for view in dual_views(program, Limits())] == [items, bins]


def test_matrices_with_no_structure():
    rng = np.random.default_rng(1)
    sparse = rng.integers(1, 9, (150, 300)) * (rng.random((150, 300)) < 0.05)
    for A in (rng.integers(1, 9, (20, 40)), sparse, np.ones((1, 50), int), np.zeros((3, 4), int)):
        assert found(program_of(A)).kind == "none"


def test_independent_components_are_an_nfold_with_no_linking_rows():
    structure = found(program_of(sp.block_diag([np.array([[1, 2], [3, 5], [2, 1]])] * 30)))
    assert (top(structure), structure.n_blocks) == (("nfold", 0, 0), 30)


def test_a_long_path_needs_no_recursion():
    size = 30000
    structure = found(program_of(sp.eye(size, size + 1) + sp.eye(size, size + 1, k=1)))
    assert structure.depth < 60


@pytest.mark.parametrize("seed", range(150))
def test_every_view_fits_and_follows_the_convention(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(0, 40, 2)
    A = rng.integers(1, 5, shape) * (rng.random(shape) < rng.choice([0.03, 0.08, 0.3]))
    program = program_of(A)
    best, dual, primal = (f(program, Limits()) for f in (find_structure, dual_view, primal_view))
    for structure in (best, dual, primal):
        structure.tree.check(program.matrix, str, str)
        assert str(structure).startswith(structure.kind)
    assert not np.isin(dual.tree.column_node, np.r_[0, dual.tree.parent]).any()
    rows, columns = np.nonzero(A)
    assert (primal.tree.row_node[rows] >= primal.tree.column_node[columns]).all()
    assert dual.depth >= (A != 0).sum(axis=0).max(initial=0)
    assert primal.depth >= (A != 0).sum(axis=1).max(initial=0)


@pytest.mark.parametrize("family", ["nfold", "tree_fold", "two_stage", "multi_stage", "four_block"])
def test_a_given_tree_gets_the_same_name(family):
    program = planted(family, 30)
    detected = found(program)
    given = found(program, detected.tree)
    assert (top(given), given.n_blocks) == (top(detected), detected.n_blocks)
    assert given.kind == family


def test_given_labels_move_a_column_that_links_nothing():
    tree = BlockTree.from_labels([-1, 5, 70], [5, 70, -1])
    structure = found(program_of([[1, 1, 1], [1, 0, 0], [0, 1, 0]]), tree)
    assert top(structure) == ("nfold", 1, 0)
    assert structure.tree.column_node.tolist() == [1, 2, 3]


def test_labels_that_do_not_fit_name_the_row():
    A = families.nfold(2, 1).A
    tree = BlockTree.from_labels([-1, -1, 0, 0, 0, 1, 1], [0] * 6 + [1] * 6)
    with pytest.raises(ModelError, match="row 2 has an entry"):
        blockip.Problem(A, blocks=tree)


@pytest.mark.parametrize("labels", [[0, -2], [0.5, 1], [[0], [1]], ["a", "b"], [0, [1]], None])
def test_malformed_labels(labels):
    with pytest.raises(ModelError, match="row_labels"):
        BlockTree.from_labels(labels, [0, 1])


def test_detection_honours_the_time_limit():
    with pytest.raises(LimitReached):
        find_structure(planted("nfold", 50), Limits(0))
