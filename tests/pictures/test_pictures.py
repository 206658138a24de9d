import numpy as np
import pytest

import blockip
from blockip import applications
from blockip.cli import main
from tests.support import shuffled_problem

pytest.importorskip("matplotlib")
from blockip import pictures


def grids(figure):
    return [np.asarray(axes.collections[0].get_array()) for axes in figure.axes]


def test_reordering_keeps_every_nonzero_and_puts_the_blocks_on_the_diagonal():
    problem = shuffled_problem("tables", 6)
    before, after = grids(pictures.matrix(problem))
    assert np.count_nonzero(before) == np.count_nonzero(after) == problem.matrix.nnz
    assert set(after[:9].flat) == {0, 1}
    layers = after[9:].reshape(6, 6, 6, 9).max(axis=(1, 3))
    assert (layers == np.diag(range(3, 9))).all()


@pytest.mark.parametrize(
    ("family", "size"), [("nfold", 300), ("multi_stage", 5), ("four_block", 9)]
)
def test_every_shape_is_drawn(family, size):
    problem = shuffled_problem(family, size)
    assert len(pictures.matrix(problem).axes) == (3 if size == 300 else 2)
    tree = pictures.block_tree(blockip.detect(problem))
    assert any(text.get_text().endswith("more") for text in tree.axes[0].texts)


def test_an_empty_matrix_and_a_name_that_is_not_mathematics():
    problem = blockip.Problem(np.zeros((0, 2)), name=r"$\nothing{$")
    assert pictures.matrix(problem)._repr_png_().startswith(b"\x89PNG")
    assert pictures.block_tree(blockip.detect(problem)).axes[0].texts


def test_progress_ends_at_the_answer():
    result = blockip.solve(shuffled_problem("nfold", 5))
    for line in pictures.progress(result).axes[0].lines:
        assert line.get_ydata()[-1] == result.objective
    assert pictures.progress(blockip.solve(blockip.Problem([[2]], row_lower=1, row_upper=1))).axes


def test_a_plan_shows_every_piece_of_every_pattern():
    plan = applications.cutting_stock([45, 31], [3, 4], 100)
    labels = [text.get_text() for text in pictures.cutting_plan(plan).axes[0].texts]
    assert labels.count("31") == sum(pattern.pieces.get(1, 0) for pattern in plan.patterns)
    with pytest.raises(blockip.ModelError, match="status is infeasible"):
        pictures.cutting_plan(applications.cutting_stock([45], 9, 100, available=1))


def test_inspect_writes_the_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blockip.write(shuffled_problem("nfold", 9), "model.mps.gz")
    assert main(["inspect", "model.mps.gz", "--plot"]) == 0
    assert (tmp_path / "model.png").read_bytes().startswith(b"\x89PNG")
    assert main(["inspect", "model.mps.gz", "--plot", "model.mps"]) == 2
    assert "--plot writes .png" in capsys.readouterr().err
