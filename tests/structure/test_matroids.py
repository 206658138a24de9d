"""Matroid depths equal the least treedepths that row operations can reach."""

from fractions import Fraction

import numpy as np
import pytest

import blockip
from bench import families
from blockip import structure
from blockip.lattice import flint
from tests.structure.brute_force import graph_of, least_depths, treedepth_by_definition

DEPTHS = {
    "primal": structure.deletion_depth,
    "dual": structure.contraction_star_depth,
    "incidence": structure.contraction_star_deletion_depth,
}
# Section 5 of the overview of Koutecký's thesis.
THESIS = np.array(
    [
        [2, 2, 1, 2, 1, 3, 1],
        [2, 1, 1, 1, 2, 1, 1],
        [2, 2, 2, 2, 2, 2, 1],
        [2, 1, 1, 2, 2, 1, 1],
        [2, 2, 1, 2, 1, 3, 2],
    ]
)


def same_row_space(A, B):
    return flint.rank(A) == flint.rank(np.vstack([A, B])) == flint.rank(B) == len(B)


def random_matrix(seed):
    rng = np.random.default_rng(seed)
    shape = [(2, 6), (3, 5), (3, 4), (4, 5), (2, 5)][seed % 5]
    A = rng.integers(-2, 3, shape) * (rng.random(shape) < 0.75)
    A[0, 0] = 1
    return A


@pytest.mark.parametrize("seed", range(20))
def test_the_three_equalities_against_brute_force(seed):
    A = random_matrix(seed)
    mixing = np.tril(np.random.default_rng(seed).integers(1, 4, (len(A), len(A))))
    for view, least in least_depths(A).items():
        found = DEPTHS[view](A)
        assert found.optimal
        assert found.depth + (view == "incidence") == least
        assert same_row_space(A, found.matrix)
        assert treedepth_by_definition(graph_of(found.matrix, view)) == least
        assert DEPTHS[view]((mixing @ A).astype(object) * 10**30).depth == found.depth


def test_the_matrix_of_the_thesis_reaches_its_optimal_depth():
    least = least_depths(THESIS)["dual"]
    assert treedepth_by_definition(graph_of(THESIS, "dual")) == 5
    assert structure.contraction_star_depth(THESIS).depth == least == 2
    better = blockip.precondition(blockip.Problem(THESIS, row_lower=1, row_upper=1))
    assert treedepth_by_definition(graph_of(better.A.toarray(), "dual")) == least


def test_zero_and_empty_matrices():
    assert [depth(np.zeros((2, 3), int)).depth for depth in DEPTHS.values()] == [1, 0, 0]
    assert [depth(np.zeros((2, 0), int)).depth for depth in DEPTHS.values()] == [0, 0, 0]
    assert structure.circuit_form(np.zeros((2, 3), int)).matrix.shape == (0, 3)


@pytest.mark.parametrize("view", DEPTHS)
def test_a_large_matrix_gets_bounds(view):
    A = families.scrambled(5, 1).A.toarray()
    found = DEPTHS[view](A)
    assert same_row_space(A, found.matrix)
    attained = blockip.treedepth(graph_of(found.matrix, view)).depth - (view == "incidence")
    assert 2 <= found.lower_bound <= attained <= found.depth
    assert view != "dual" or found.depth == 4
    assert found.optimal or "between" in repr(found)


@pytest.mark.parametrize("seed", range(20))
def test_the_circuit_form_meets_its_bounds(seed):
    A = random_matrix(seed)
    if seed < 5:
        A = np.vstack([np.tile([1, 0], 8 + seed), np.kron(np.eye(8 + seed, dtype=int), [1, 1])])
    norm = max(abs(blockip.circuits(A)).sum(axis=1), default=1)
    form, parent, depth = structure.circuit_form(A)
    entries = [Fraction(entry) for entry in form.ravel().tolist()]
    assert max(max(abs(entry.numerator), entry.denominator) for entry in entries) <= norm
    paths = [[row] for row in range(len(form))]
    for path in paths:
        while parent[path[-1]] >= 0:
            path.append(parent[path[-1]])
    assert max(map(len, paths)) == depth <= norm**2
    assert all(a in paths[b] or b in paths[a] for a, b in graph_of(form, "dual").edges)
    assert same_row_space(A, blockip.Problem(form).matrix.dense())
