import json
import subprocess
import sys

import pytest

import blockip
from blockip.cli import main
from tests.support import shuffled_problem

KNAPSACK = "max\n 5 a + 4.5 b\nst\n 3 a + 2 b <= 7\ngeneral\n a b\nend\n"


@pytest.fixture
def model(tmp_path):
    def model(text=KNAPSACK):
        (tmp_path / "model.lp").write_text(text)
        return str(tmp_path / "model.lp")

    return model


def test_json_is_alone_on_standard_output(model):
    command = [sys.executable, "-m", "blockip", "solve", model(), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    answer = json.loads(done.stdout)
    assert (answer["status"], answer["objective"], answer["bound"]) == ("optimal", 14, 14)
    assert {"proof", "method", "seconds"} <= answer.keys()
    assert "incumbent" in done.stderr


def test_the_solution_is_written(model, tmp_path, capsys):
    assert main(["solve", model(), "--quiet", "--output", str(tmp_path / "best.sol")]) == 0
    assert (tmp_path / "best.sol").read_text().splitlines()[1:] == ["=obj= 14", "a 1", "b 2"]
    printed = capsys.readouterr()
    assert "objective  14\n" in printed.out
    assert not printed.err


@pytest.mark.parametrize(("sense", "status"), [("<= -", "infeasible"), (">= ", "unbounded")])
def test_an_answer_without_an_optimum_is_strict_json(model, capsys, sense, status):
    assert main(["solve", model(KNAPSACK.replace("<= ", sense)), "--json"]) == 0
    answer = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (answer["status"], answer["bound"]) == (status, None)


def test_a_limit_gives_exit_code_1(tmp_path, capsys):
    blockip.write(shuffled_problem("nfold", 50), tmp_path / "a.mps")
    assert main(["solve", str(tmp_path / "a.mps"), "--time-limit", "0", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["proof"] == "none"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (KNAPSACK.replace("4.5", "4,5"), [], "model.lp, line 2: "),
        (KNAPSACK, ["--method", "highs", "--exact"], "exact=True forbids"),
        (KNAPSACK, ["--output", "no/such/folder.sol"], "folder does not exist"),
        (KNAPSACK, ["--output", "model.lp"], "would replace the input"),
    ],
    ids=range(4),
)
def test_bad_input_gives_exit_code_2(model, capsys, monkeypatch, tmp_path, text, options, message):
    monkeypatch.chdir(tmp_path)
    assert main(["solve", model(text), *options]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out


@pytest.mark.parametrize("option", ["--time-limit=nan", "--threads=0", "--method=simplex"])
def test_a_bad_option_gives_exit_code_2(model, option):
    with pytest.raises(SystemExit, match="2"):
        main(["solve", model(), option])


def test_the_readers_warnings_are_shown(model, capsys):
    main(["solve", model(KNAPSACK.replace("3 a", "a + 2 a")), "--quiet"])
    assert "warning: " in capsys.readouterr().err


def test_redirected_standard_output_is_not_replaced(model, tmp_path):
    command = [sys.executable, "-m", "blockip", "solve", model(), "--output", "/dev/stdout"]
    with open(tmp_path / "log", "a") as log:
        subprocess.run(command, stdout=log, stderr=subprocess.DEVNULL, check=True)
    assert {"=obj= 14", "objective  14"} <= set((tmp_path / "log").read_text().splitlines())
