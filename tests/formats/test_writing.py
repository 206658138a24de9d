import contextlib
import random
from fractions import Fraction as F
from math import inf

import highspy
import numpy as np
import pytest

import blockip
from tests.formats.samples import LP, contents

NUMBERS = [0, 0, 1, -1, 7, F(1, 8), F(-3, 10**9), F(2, 3), 2**63 + 1, -(10**40), 0.1 + 0.2]


def random_problem(rng, numbers, ranges):
    rows, columns = rng.randint(0, 4), rng.randint(0, 9)

    def interval(two_sided=True):
        low, high = sorted(rng.choices(numbers, k=2))
        return rng.choice([(low, high)] * two_sided + [(low, low), (low, inf), (-inf, high)] * 2
                          + [(-inf, inf)])  # fmt: skip

    sides, bounds = [interval(ranges) for _ in range(rows)], [interval() for _ in range(columns)]
    sign = rng.choice([1, -1])
    squares = [sign * abs(q) * (sign > 0) for q in rng.choices(numbers, k=columns)]
    return blockip.Problem(
        np.array(rng.choices(numbers, k=rows * columns), object).reshape(rows, columns),
        row_lower=[low for low, _ in sides],
        row_upper=[high for _, high in sides],
        lower=[low for low, _ in bounds],
        upper=[high for _, high in bounds],
        objective=blockip.Quadratic(squares, rng.choices(numbers, k=columns)),
        constant=rng.choice(numbers),
        maximize=sign < 0,
        integer=[rng.random() < 0.5 for _ in range(columns)],
        semicontinuous=[rng.random() < 0.2 and 0 < low <= high < inf for low, high in bounds],
        row_names=[f"r{i}" for i in range(rows)],
        column_names=[f"x{j}" for j in range(columns)],
    )


@pytest.mark.parametrize("name", ["a.mps", "a.lp", "a.MPS.gz"])
def test_a_model_is_read_back_exactly(tmp_path, name):
    rng = random.Random(name)
    for _ in range(40):
        problem = random_problem(rng, NUMBERS, ranges=name != "a.lp")
        blockip.write(problem, tmp_path / name)
        assert contents(blockip.read(tmp_path / name)) == contents(problem)


@pytest.mark.parametrize("name", ["a.mps", "a.lp"])
def test_highs_reads_the_same_model(tmp_path, name):
    rng = random.Random(name)
    for _ in range(30):
        problem = random_problem(rng, [0, 1, -2, 7, 0.125, -0.5], ranges=True)
        if not problem.shape[1]:
            continue
        blockip.write(problem, tmp_path / name)
        ours, highs = contents(blockip.read(tmp_path / name)), highspy.Highs()
        highs.silent()
        assert highs.readModel(str(tmp_path / name)) != highspy.HighsStatus.kError
        theirs = highs.getLp()
        assert list(theirs.col_cost_) == ours["c"]
        assert (theirs.col_lower_, theirs.col_upper_) == (ours["lower"], ours["upper"])
        assert theirs.offset_ == ours["constant"]
        rows = set(zip(theirs.row_lower_, theirs.row_upper_)) | {(-inf, inf)}
        assert rows == set(zip(ours["row_lower"], ours["row_upper"])) | {(-inf, inf)}


def test_a_range_is_two_rows_in_lp(tmp_path):
    blockip.write(blockip.Problem([[2]], row_lower=1, row_upper=5), tmp_path / "a.lp")
    got = contents(blockip.read(tmp_path / "a.lp"))
    assert got["A"] == {(0, 0): 2, (1, 0): 2}
    assert (got["row_lower"], got["row_upper"]) == ([1, -inf], [inf, 5])


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_a_name_survives_or_is_refused(tmp_path, suffix):
    rng, path = random.Random(1), tmp_path / f"a.{suffix}"
    pieces = [*"xe1.,:;+-*^/<=[]()\\$'é \t\n\0\xa0\ufeff\u2212\u2013\ud800", "x" * 300]
    words = ["RHS", "BND", "obj", "ENDATA", "MARKER", "'MARKER'", "end", "st", "Inf", "free", "to"]
    survivors = 0
    for k in range(150):
        name = words[k] if k < len(words) else "".join(rng.choices(pieces, k=rng.randint(0, 3)))
        problem = blockip.Problem(
            [[1, 2], [3, 0]], row_lower=1, row_names=[name, "r"], column_names=[name, "y"]
        )
        with contextlib.suppress(blockip.ModelError):
            blockip.write(problem, path)
            assert contents(blockip.read(path)) == contents(problem)
            survivors += 1
    assert survivors > 10


def test_names_can_be_replaced_by_numbers(tmp_path):
    problem = blockip.Problem([[1, 2]], column_names=["a", "a"])
    with pytest.raises(blockip.ModelError, match="'a' of column 1 is used twice"):
        blockip.write(problem, tmp_path / "a.mps")
    blockip.write(problem, tmp_path / "a.mps", names=False)
    assert blockip.read(tmp_path / "a.mps").column_names == ["x0", "x1"]


@pytest.mark.parametrize(
    ("arguments", "name", "message"),
    [
        ({"objective": blockip.Separable(abs)}, "a.lp", "linear or quadratic"),
        ({"upper": 10**5000}, "a.lp", "4000 digits"),
        ({"row_lower": 2, "row_upper": 1}, "a.mps", "sides cross"),
        ({}, "a.txt", "must end in"),
        ({}, "a.dec", "no blocks"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, arguments, name, message):
    (tmp_path / name).write_text(LP)
    with pytest.raises(blockip.ModelError, match=message):
        blockip.write(blockip.Problem([[1]], **arguments), tmp_path / name)
    assert (tmp_path / name).read_text() == LP
