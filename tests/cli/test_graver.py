import json
import shutil
import subprocess

import numpy as np
import pytest

from blockip.cli import main
from blockip.formats.fourti2 import read_rows, write_rows
from tests.support import CORPUS, corpus_answers


def as_set(path):
    return {max(tuple(row), tuple(-row)) for row in read_rows(path)}


def project(folder, **texts):
    for suffix, text in texts.items():
        (folder / f"p.v1.{suffix}").write_text(text)
    return str(folder / "p.v1")


@pytest.mark.parametrize("name, answer", corpus_answers("graver").items())
def test_published_bases_and_circuits(name, answer, tmp_path):
    kind, count = answer.split()[0].split("=")
    source, output = CORPUS / name, tmp_path / "out"
    options = ["--circuits"] if kind == "cir" else []
    assert main(["graver", str(source), "--output", str(output), "-q", *options]) == 0
    assert len(read_rows(output)) == int(count)
    assert as_set(output) == as_set(source.with_suffix(f".{kind}.chk"))


@pytest.mark.skipif(shutil.which("4ti2-graver") is None, reason="4ti2 is not installed")
@pytest.mark.parametrize("seed", range(9))
def test_random_projects_agree_with_4ti2(seed, tmp_path):
    rng, name = np.random.default_rng(seed), project(tmp_path)
    write_rows(name + (".lat" if seed % 3 == 2 else ".mat"), rng.integers(-3, 4, (3, 7)))
    if seed % 3 == 1:
        write_rows(name + ".lb", -rng.integers(0, 30, (1, 7)))
        write_rows(name + ".ub", rng.integers(0, 30, (1, 7)))
    subprocess.run(["4ti2-graver", "-q", name], check=True, capture_output=True)
    expected = as_set(name + ".gra")
    assert main(["graver", "-q", "-p", "64", name, "--output", name + ".ours"]) == 0
    assert as_set(name + ".ours") == expected


@pytest.mark.parametrize("suffix", ["", ".mat"])
def test_the_basis_is_written_beside_the_matrix(suffix, tmp_path, capsys):
    name = project(tmp_path, mat="1 3\r\n1 2\t-3", sign="1 3 1 1 2", ub="1 3\n* 2 *\n")
    assert main(["graver", name + suffix, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["elements"] == 2
    assert (tmp_path / "p.v1.gra").read_text() == "2 3\n1 1 1\n3 0 1\n"


@pytest.mark.parametrize("option, value", [("--time-limit", "0.3"), ("--memory-limit", "1")])
def test_a_limit_writes_nothing(option, value, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("blockip.cli.graver._PROGRESS_INTERVAL", 0)
    name = project(tmp_path, mat="1 25 " + " ".join(map(str, range(1, 26))), gra="older")
    assert main(["graver", name, option, value]) == 1
    errors = capsys.readouterr().err
    assert f"{option.split('-')[2]} limit" in errors and "was not written" in errors
    assert "columns lifted" in errors or option == "--memory-limit"
    assert (tmp_path / "p.v1.gra").read_text() == "older"


@pytest.mark.parametrize(
    "texts, message",
    [
        ({}, "not a .mat or .lat"),
        ({"mat": ""}, "must start with"),
        ({"mat": "-1 2"}, "line 1: the file must start"),
        ({"mat": "2 2\n1 2\n3 1.5\n"}, "line 3: expected an integer"),
        ({"mat": "2 2\n1 2\n3\n"}, "line 3: the header says 2 x 2, but there are 3"),
        ({"mat": "1 2\n1 2\n3 4\n"}, "line 3: the header says 1 x 2"),
        ({"mat": "0 9999999"}, "too large"),
        ({"mat": "1 2 1 2", "lb": "1 3 0 0 0"}, "lb, line 1: must be 1 x 2"),
        ({"mat": "1 2 1 2", "ub": "1 2 1 -1"}, "entry 2 is -1"),
        ({"mat": "1 2 1 2", "sign": "1 2 0 1"}, "entry 1 is 0"),
        ({"mat": "1 2 1 2", "rel": "1 1 <"}, "only equations"),
        ({"mat": "1 2 1 2", "rhs": "1 1 4"}, "no right-hand side"),
    ],
)
def test_bad_files_are_named(texts, message, tmp_path, capsys):
    assert main(["graver", project(tmp_path, **texts)]) == 2
    assert message in capsys.readouterr().err
