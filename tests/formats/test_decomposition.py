import pytest

import blockip
from tests.formats.samples import DEC, LP


def labels(problem):
    return (problem.blocks.row_node - 1).tolist(), (problem.blocks.column_node - 1).tolist()


@pytest.mark.parametrize("text", [DEC, "nblocks 2\nblock 0\nwood\nblock 1\nmix"])
def test_a_column_of_two_blocks_links_them(load, text):
    assert labels(load(LP, "lp", dec=text)) == ([0, -1, 1], [-1, 0, 1])


def test_a_blk_file_lists_columns(load):
    text = "NBlocks\n2\nBlock 1\n table\nBlock 2\n chair\n scrap\nMasterconss\n hours\n"
    assert labels(load(LP, "lp", BLK=text)) == ([-1, -1, 1], [1, 0, 1])


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (DEC.replace("mix", "max"), 7, "unknown row 'max'"),
        (DEC.replace("mix", "wood"), 7, "'wood' is already in another block"),
        (DEC.replace("\n2\n", f"\n{10**12}\n"), 2, "but 2 are listed"),
        (DEC.replace("BLOCK 2", "BLOCK"), 7, "needs a number"),
        (DEC + "BLOCKVARS 1\nscrap\n", 11, "row 'mix' has an entry in column 'scrap'"),
    ],
)
def test_a_fault_is_reported_with_its_line(load, text, line, message):
    with pytest.raises(blockip.FormatError, match=f"model.dec, line {line}: .*{message}"):
        load(LP, "lp", dec=text)


def test_the_decomposition_of_another_presolved_model_is_left_out(load, caplog):
    assert load(LP, "lp", dec="PRESOLVED\n1\n" + DEC.replace("mix", "cut_7")).blocks is None
    assert "not used" in caplog.text


def test_blocks_survive_writing(load, tmp_path):
    problem = load(LP, "lp", dec=DEC)
    for name in ("copy.mps.gz", "copy.dec"):
        blockip.write(problem, tmp_path / name)
    assert labels(blockip.read(tmp_path / "copy.mps.gz")) == labels(problem)
