import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = sorted(Path(__file__).parent.parent.glob("examples/*.py"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_runs_to_a_proved_optimum(path, capsys, monkeypatch):
    if path.stem.startswith("with_"):
        pytest.importorskip(path.stem.removeprefix("with_"))
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    output = capsys.readouterr().out
    assert "optimal" in output
    assert "limit" not in output
    if path.stem in ("nfold", "fleet"):
        assert {"exact", "configuration"} <= set(output.split())
