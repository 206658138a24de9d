import itertools
import math

import numpy as np
import pytest
import scipy.sparse as sp

from blockip import BlockTree, ModelError, circuits, graver_basis, lattice
from blockip._core.limits import Limits
from blockip.lattice import flint
from blockip.lattice.graver import graver_elements
from blockip.lattice.kernel import kernel_basis

HARD = [list(range(1, 24))]


def both_signs(rows):
    return {tuple(sign * entry for entry in row) for row in rows.tolist() for sign in (1, -1)}


def box(radius, columns):
    return np.indices((2 * radius + 1,) * columns).reshape(columns, -1).T - radius


def minimal(points):
    points = points[np.argsort(np.abs(points).sum(axis=1), kind="stable")][1:]
    found = set()
    while len(points):
        least = points[0]
        found.add(tuple(least.tolist()))
        points = points[~((points * least >= 0) & (np.abs(points) >= np.abs(least))).all(axis=1)]
    return found


def random_matrices(count, columns, largest, seed=0):
    rng = np.random.default_rng(seed)
    return [
        rng.integers(-largest, largest + 1, (rng.integers(1, 3), columns)) for _ in range(count)
    ]


def test_basis_is_the_set_of_minimal_kernel_points():
    points = box(9, 4)
    for A in random_matrices(40, 4, 2):
        basis = graver_basis(A)
        assert both_signs(basis) == minimal(points[~(points @ A.T).any(axis=1)])
        assert len(both_signs(basis)) == 2 * len(basis)


def test_basis_of_a_lattice_is_the_set_of_its_minimal_points():
    rng, points = np.random.default_rng(1), box(12, 3)
    for _ in range(40):
        weights, modulus = rng.integers(0, 12, (2, 3)), np.full(2, rng.integers(2, 13))
        generators = kernel_basis(np.c_[weights, np.diag(modulus)])[:, :3]
        expected = minimal(points[~(points @ weights.T % modulus).any(axis=1)])
        assert both_signs(graver_basis(lattice=np.r_[generators, 2 * generators])) == expected


@pytest.mark.parametrize("size, count", [(3, 5), (5, 47), (8, 578), (11, 5362), (12, 9285)])
def test_counts_of_primitive_partition_identities(size, count):
    assert len(graver_basis([range(1, size + 1)])) == count


def test_rows_have_a_fixed_order_on_any_number_of_threads():
    A = [[3, 5, 7, 11, 2, 6, 1, 4], [4, 1, 0, 6, 7, 3, 5, 2]]
    basis = graver_basis(A, threads=1)
    assert (basis == graver_basis(sp.csr_array(A), threads=3)).all()
    keys = [(sum(map(abs, row)), row) for row in basis.tolist()]
    assert keys == sorted(keys) and all(next(filter(None, row)) > 0 for _, row in keys)


def test_basis_does_not_depend_on_the_order_of_the_columns():
    # Entries pass 127, so the vectors widen and the thresholds are coarse.
    A, order = np.array([[131, 17, 260, 45, 98]]), [3, 0, 4, 2, 1]
    assert both_signs(graver_basis(A)[:, order]) == both_signs(graver_basis(A[:, order]))


def test_truncation_gives_the_elements_that_fit():
    rng = np.random.default_rng(2)
    for A in random_matrices(60, 6, 4):
        lower, upper = -rng.choice([0, 1, 3, np.inf], 6), rng.choice([0, 2, 5, np.inf], 6)
        norm = int(rng.integers(0, 25))
        full = both_signs(graver_basis(A))
        fitting = {g for g in full if (lower <= g).all() and (g <= upper).all()}
        bounded = graver_basis(A, lower=lower, upper=upper)
        assert set(map(tuple, bounded.tolist())) <= fitting <= both_signs(bounded)
        short = {g for g in full if sum(map(abs, g)) <= norm}
        assert both_signs(graver_basis(A, max_norm=norm)) == short


def test_truncation_makes_a_hard_matrix_easy():
    assert graver_basis(HARD, max_norm=3).shape == (132, 23)


@pytest.mark.parametrize("function", [graver_basis, circuits])
@pytest.mark.parametrize(
    "A, expected",
    [
        ([[0, 0]], [[0, 1], [1, 0]]),
        (np.zeros((0, 2)), [[0, 1], [1, 0]]),
        (np.zeros((2, 0)), []),
        ([[1, 2], [3, 4]], []),
        ([[2, 0, 2]], [[0, 1, 0], [1, 0, -1]]),
        ([[0.5, 0.1]], [[1, -5]]),
        ([[10**30, 10**30 + 1]], [[10**30 + 1, -(10**30)]]),
        ([[10**30, 10**30, 0], [1, 1, 7]], [[1, -1, 0]]),
        ([[1, 2**70, 2**70]], [[0, 1, -1], [2**70, -1, 0], [2**70, 0, -1]]),
        ([[1, 2**40, 2**40]], [[0, 1, -1], [2**40, -1, 0], [2**40, 0, -1]]),
    ],
)
def test_degenerate_and_huge_matrices(function, A, expected):
    result = function(A)
    assert result.tolist() == expected and result.shape[1] == np.shape(A)[1]


def test_truncation_of_huge_elements():
    A = [[1, 2**70, 2**70]]
    assert graver_basis(A, max_norm=2**70).tolist() == [[0, 1, -1]]
    assert graver_basis(A, lower=[-(2**70), 0, 0]).tolist() == [[-(2**70), 1, 0], [-(2**70), 0, 1]]


def test_entries_beyond_the_kernel_are_refused():
    A = [[2**80 + 1, 3**50, 5**35]]
    with pytest.raises(ModelError, match="64-bit"):
        graver_basis(A)
    assert len(circuits(A)) == 3
    with pytest.raises(ModelError, match="64-bit"):
        graver_basis(np.random.default_rng(0).integers(-9, 9, (60, 120)))
    # The generators fit, but 40 of the first less the second has an entry above 41 * 2**58.
    with pytest.raises(ModelError, match="64-bit"):
        graver_basis(lattice=[[1, 0, 1, 2**58], [0, 1, 40, -(2**58) - 1]])


def test_larger_bases_do_not_depend_on_the_order_of_the_columns():
    for A in random_matrices(30, 6, 7):
        assert both_signs(graver_basis(A[:, ::-1])[:, ::-1]) == both_signs(graver_basis(A))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"lower": 1}, r"lower\[0\] is 1"),
        ({"upper": [1, 2]}, "upper has shape"),
        ({"max_norm": -1}, "max_norm"),
        ({"threads": 0}, "threads"),
        ({"time_limit": math.nan}, "time_limit"),
        ({"lattice": [[1, 0, 0]]}, "not both"),
        ({"progress": 3}, "progress"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ModelError, match=message):
        graver_basis([[1, 2, 3]], **options)


@pytest.mark.parametrize(
    "function, A",
    [(graver_basis, HARD), (circuits, np.random.default_rng(0).integers(-2, 3, (8, 40)))],
)
def test_limits_raise_and_return_no_part(function, A):
    with pytest.raises(lattice.LimitReached, match="time"):
        function(A, time_limit=0.05)
    with pytest.raises(lattice.LimitReached, match="memory"):
        function(A, memory_limit=10**6)

    def interrupt(progress):
        assert 0 < progress.lifted < progress.columns and progress.vectors > 0
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        function(A, progress=interrupt)


def test_internal_entry_gives_up_beyond_a_size():
    A = np.array([[1, 2, 3, 4, 5]])
    assert graver_elements(A, Limits(), 46) is None
    assert len(graver_elements(A, Limits(), 47)) == 47


def test_circuits_are_the_dependent_sets_of_columns():
    for A in [*random_matrices(15, 6, 2), np.random.default_rng(3).integers(-1, 2, (4, 9))]:
        expected = set()
        for size in range(1, len(A) + 2):
            for support in map(list, itertools.combinations(range(A.shape[1]), size)):
                kernel = kernel_basis(A[:, support])
                if len(kernel) == 1 and kernel.all():
                    expected |= both_signs(kernel @ np.eye(A.shape[1], dtype=int)[support])
        assert both_signs(circuits(A)) == expected and 2 * len(circuits(A)) == len(expected)


def nfold_matrix(linking, local, n):
    return np.vstack([np.tile(linking, n), np.kron(np.eye(n, dtype=int), local)])


def test_lifting_agrees_with_the_whole_matrix():
    rng = np.random.default_rng(4)
    for _ in range(25):
        linking, local = rng.integers(-1, 2, (1, 3)), rng.integers(-1, 3, (1, 3))
        direct = graver_basis(nfold_matrix(linking, local, 5))
        assert lattice.nfold_graver_basis(linking, local, 5).tolist() == direct.tolist()
        used = direct.reshape(-1, 5, 3).any(axis=2).sum(axis=1).max(initial=0)
        assert used == min(5, lattice.graver_complexity(linking, local))


def test_graver_complexity_of_three_by_three_tables_is_nine():
    assert lattice.graver_complexity(np.eye(9), nfold_matrix(np.eye(3), np.ones((1, 3)), 3)) == 9


def test_lifting_reaches_many_bricks():
    assert len(lattice.nfold_graver_basis(np.eye(3), [[1, 1, 1]], 30)) == 3 * 435 + 6 * 4060
    with pytest.raises(lattice.LimitReached, match="memory"):
        lattice.nfold_graver_basis(np.eye(3), [[1, 1, 1]], 10**6)


def test_norm_bounds_hold():
    rng = np.random.default_rng(5)
    tree = BlockTree.from_labels([-1, 0, 1], [0, 0, 0, 1, 1, 1])
    for _ in range(25):
        A = nfold_matrix(rng.integers(-2, 3, (1, 3)), rng.integers(-2, 3, (1, 3)), 2)
        basis = np.abs(graver_basis(A))
        bound = lattice.dual_norm_bound(A, tree)
        assert basis.sum(axis=1).max() <= min(lattice.base_norm_bound(A), bound)
        assert bound <= (3 * max(1, np.abs(A).max()) * 4) ** 3
        assert basis.max() <= lattice.entry_bound(A)
        assert abs(flint.determinant(A[:, 1:4])) * 6 <= lattice.entry_bound(A)


def test_dual_bound_refuses_linking_columns():
    with pytest.raises(ModelError, match="column 0 links"):
        lattice.dual_norm_bound([[1, 1, 0], [1, 0, 1]], BlockTree.from_labels([0, 1], [-1, 0, 1]))
