import json

import blockip
from blockip.cli import main
from tests.support import shuffled_problem


def test_sizes_structure_and_engine(tmp_path, capsys):
    lp, mps = str(tmp_path / "a.lp"), str(tmp_path / "a.mps.gz")
    blockip.write(shuffled_problem("two_stage", 30), lp)
    assert main(["convert", lp, mps]) == main(["inspect", mps, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["rows"], report["columns"]) == blockip.read(lp).shape
    assert report["structure"]["kind"] == "two_stage"
    assert main(["inspect", mps]) == 0
    assert f"{report['method']}: {report['reason']}" in capsys.readouterr().out


def test_a_model_without_rows_or_columns(tmp_path, capsys):
    (tmp_path / "a.lp").write_text("min\nend")
    for options in ([], ["--json"]):
        assert main(["inspect", str(tmp_path / "a.lp"), *options]) == 0
    assert "nonzeros" in capsys.readouterr().out
