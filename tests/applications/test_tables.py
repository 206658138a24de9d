import csv
import itertools

import numpy as np
import pytest
import scipy.optimize

from blockip import ModelError
from blockip.applications import cell_bounds, line_sums, nearest_table
from tests.support import CORPUS, needs_corpus


def all_tables(table):
    """Every table of shape (2, 2, k) with the same line sums, by its free cells (0, 0, :)."""
    move = np.array([[1, -1], [-1, 1]])[:, :, None]
    for shifts in itertools.product(range(-8, 9), repeat=table.shape[2] - 1):
        other = table + move * [*shifts, -sum(shifts)]
        if other.min() >= 0:
            yield other


@pytest.mark.parametrize("axes", list(itertools.permutations(range(3))))
def test_tables_agree_with_brute_force_whichever_axis_is_longest(axes):
    rng = np.random.default_rng(axes)
    truth = rng.integers(0, 5, (2, 2, 3))
    tables = np.array([table.transpose(axes) for table in all_tables(truth)])
    margins, shape = line_sums(tables[0]), tables[0].shape
    noisy, weights = rng.integers(-2, 14, shape) / 2, rng.integers(1, 4, shape)
    for distance, power in (("squared", 2), ("absolute", 1)):
        answer = nearest_table(noisy, margins, weights, distance)
        assert answer.objective == (weights * abs(tables - noisy) ** power).sum((1, 2, 3)).min()
        assert (tables == answer.table).all(axis=(1, 2, 3)).any()
    bounds, cells = cell_bounds(margins, (1, 0, 1)), tables[:, 1, 0, 1]
    assert (bounds.lower, bounds.upper) == (cells.min(), cells.max())
    assert (bounds.lowest[1, 0, 1], bounds.highest[1, 0, 1]) == (cells.min(), cells.max())


def test_margins_may_agree_and_still_fit_no_table():
    same, other = [[1, 0], [0, 1]], [[0, 1], [1, 0]]
    bounds = cell_bounds([same, same, other], (0, 0, 0))
    assert (bounds.status, bounds.lower) == ("infeasible", None)


def published(name):
    """The table by its first three factors."""
    with open(CORPUS / "tables" / name, encoding="utf-8") as file:
        rows = np.array(list(csv.reader(file))[1:])
    index = tuple(np.unique(rows[:, k], return_inverse=True)[1] for k in (1, 2, 3))
    table = np.zeros([k.max() + 1 for k in index], int)
    np.add.at(table, index, rows[:, -1].astype(int))
    return table


@needs_corpus
@pytest.mark.parametrize("name", ["HairEyeColor", "Titanic", "UCBAdmissions", "housing", "minn38"])
def test_published_tables(name):
    table = published(f"{name}.csv")
    margins, cells = line_sums(table), np.eye(table.size).reshape(*table.shape, -1)
    A = np.vstack([cells.sum(axis).reshape(-1, table.size) for axis in range(3)])
    model = {"integrality": 1, "constraints": (A, A @ table.ravel(), A @ table.ravel())}
    theirs = [sign * scipy.optimize.milp(sign * cells[0, 0, 0], **model).fun for sign in (1, -1)]
    bounds = cell_bounds(margins, (0, 0, 0))
    assert [bounds.lower, bounds.upper] == pytest.approx(theirs)
    noise = np.random.default_rng(1).integers(-3, 4, table.shape)
    nearest = nearest_table(table + noise, margins)
    assert nearest.status == "optimal"
    assert nearest.objective <= (noise**2).sum()
    assert all((a == b).all() for a, b in zip(line_sums(nearest.table), margins))


def test_bad_input_is_named():
    table = np.arange(12).reshape(2, 2, 3)
    margins = line_sums(table)
    with pytest.raises(ModelError, match=r"no cell \(0, 2, 0\)"):
        cell_bounds(margins, (0, 2, 0))
    with pytest.raises(ModelError, match="margins of the shapes"):
        cell_bounds(margins[::-1], (0, 0, 0))
    with pytest.raises(ModelError, match=r"shape \(3, 2, 2\), but its margins are for"):
        nearest_table(table.T, margins)
    margins[2][1, 0] += 1
    with pytest.raises(ModelError, match="disagree: slice 1 of axis 0 holds 51 .* but 52"):
        nearest_table(table, margins)
    margins[0][1, 2] = -1
    with pytest.raises(ModelError, match=r"sum \(1, 2\) along axis 0 is -1"):
        nearest_table(table, margins)
