from fractions import Fraction as F
from math import inf

import pytest

from blockip import FormatError
from tests.formats.samples import LP, MPS, contents


def small(rows="", tail=""):
    return f"min\n x + y\nst\n{rows}\n{tail}\nend\n"


def test_the_same_model_as_in_mps(load):
    assert contents(load(LP, "lp")) == contents(load(MPS, "mps"))


@pytest.mark.parametrize(
    ("row", "entries", "lower", "upper"),
    [
        ("3x-y>=-2", [3, -1], -2, inf),
        ("2e1x + - 1/3 y =< 4", [20, F(-1, 3)], -inf, 4),
        ("2 * x + x\n + 4 y\n => \n1", [3, 4], 1, inf),
        ("-5 <= x - y <= .5", [1, -1], -5, F(1, 2)),
        ("5 >= 2 x + y >= -inf", [2, 1], -inf, 5),
        ("3 <= x + y", [1, 1], 3, inf),
        ("x + 2 + y - 0.5 = 4", [1, 1], F(5, 2), F(5, 2)),
        ("1-a: x < 1e30 \\ a note", [1, 0], -inf, inf),
        ("empty: >= -1", [0, 0], -1, inf),
        ("2 >= 3", [0, 0], 1, inf),
        ("end: x = 1", [1, 0], 1, 1),
    ],
)
def test_rows(load, row, entries, lower, upper):
    got = contents(load(small(row), "lp"))
    assert [got["A"].get((0, j), 0) for j in range(2)] == entries
    assert (got["row_lower"], got["row_upper"]) == ([lower], [upper])


def test_a_row_without_a_label_may_start_with_a_sign(load):
    got = contents(load(small("x >= 1\n- y >= -2\nc1: x <= 3"), "lp"))
    assert got["A"] == {(0, 0): 1, (1, 1): -1, (2, 0): 1}
    assert got["rows"] == ["c1_", "c2", "c1"]


@pytest.mark.parametrize(
    ("tail", "lower", "upper"),
    [
        ("bounds\n -INF <= x <= 4", -inf, 4),
        ("bounds\n 2 <= x\n y free", 2, inf),
        ("bounds\n x = -1.5", F(-3, 2), F(-3, 2)),
        ("bounds\n x <= -1", 0, -1),
        ("binaries\n x", 0, 1),
        ("bounds\n x = 0\nbin\n x", 0, 0),
    ],
)
def test_bounds(load, tail, lower, upper):
    got = contents(load(small(tail=tail), "lp"))
    assert (got["lower"][0], got["upper"][0]) == (lower, upper)


def test_names_may_hold_indices_and_look_like_keywords(load):
    text = "max\n x[1,-2] + 2 bin + [ - x[1,-2]^2 ]\nst\n bin <= 1\ngen\n bin\nend"
    got = contents(load(text, "lp"))
    assert (got["columns"], got["q"], got["integer"]) == (["x[1,-2]", "bin"], [-1, 0], [0, 1])


def test_semi_continuous_columns(load):
    problem = load(small(tail="bounds\n 2 <= x <= 5\nSemi-Continuous\n x"), "lp")
    assert problem.semicontinuous.tolist() == [True, False]


def test_the_format_is_recognised_without_an_extension(load):
    assert contents(load(LP, "txt")) == contents(load(MPS, "txt"))


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (small("1,5 x >= 1"), 4, "no commas"),
        (small("x >= 1,5\n+ y >= 2"), 4, "no commas"),
        (small("x >= 1 000\n+ y >= 2"), 4, "a new line"),
        (small("x >= 2 y\n+ x >= 2"), 4, "a new line"),
        (small("\u2013x + y >= 1"), 4, "starts with a dash"),
        (small("x >= y"), 4, "expected a number"),
        (small("x y >= 1"), 4, "expected a sign"),
        (small("1 <= x >= 2"), 4, "a range needs"),
        (small("inf x >= 2"), 4, "finite coefficient"),
        (small("x >= inf"), 4, "infinity"),
        (small("1e999999999 x >= 1"), 4, "limit"),
        (small("[ x^2 ] <= 1"), 4, "quadratic constraints"),
        (small("x = 1 -> y >= 2"), 4, "indicator"),
        (small(tail="sos\n s1: S1:: x:1 y:2"), 6, "SOS"),
        (small() + "x <= 2", 7, "after End"),
        ("min\n [ x * y ] / 2\nend", 2, "must be separable"),
        ("min\n [ x ^ 3 ] / 2\nend", 2, "expected 2"),
        ("min\n x\nst\n x >= 1\n\n", 4, "cut off"),
        ("max: 3x + 2y;\n", 1, "lp_solve"),
    ],
)
def test_a_fault_is_reported_with_its_line(load, text, line, message):
    with pytest.raises(FormatError, match=f"model.lp, line {line}: .*{message}"):
        load(text, "lp")
