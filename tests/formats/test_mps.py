import random
from fractions import Fraction as F
from math import inf

import pytest

from blockip import FormatError
from tests.formats.samples import MPS, contents


def small(entry="1", tail="", rows=" G  r\n"):
    return f"NAME\nROWS\n N  c\n{rows}COLUMNS\n x c 1 r {entry}\n{tail}ENDATA\n"


def test_every_part_is_read_exactly(load):
    assert contents(load(MPS, "mps")) == {
        "A": {(0, 0): 2, (0, 1): F(29, 4), (1, 0): 1, (1, 2): 1, (2, 0): 1, (2, 2): -1},
        "row_lower": [-inf, 2, 0],
        "row_upper": [F(81, 2), inf, 0],
        "lower": [0, 1, -inf],
        "upper": [9, inf, inf],
        "c": [F(7, 2), 10, F(-1, 10)],
        "q": [F(-1, 4), 0, 0],
        "constant": 6,
        "maximize": True,
        "integer": [True, True, False],
        "semicontinuous": [False] * 3,
        "rows": ["wood", "hours", "mix"],
        "columns": ["chair", "table", "scrap"],
    }


def test_numbers_are_the_rationals_that_they_spell(load):
    rng = random.Random(1)
    for width in (2, 5, 8, 10, 14, 30):
        texts = []
        for _ in range(300):
            whole, part = ("".join(rng.choices("00159", k=rng.randint(n, width))) for n in (0, 1))
            power = rng.choice(["", "", f"e-{rng.randint(0, width)}", "D+1" * (width < 30)])
            texts.append(rng.choice(["", "-", "+"]) + whole + rng.choice([".", ""]) + part + power)
        texts = [text for text in texts if "e" not in text or abs(F(text)) < 10**30]
        texts = [text for text in texts if "D" not in text or len(text) < 28]
        columns = "".join(f" x{k} r {text}\n" for k, text in enumerate(texts))
        bounds = "".join(f" FX B x{k} {text}\n" for k, text in enumerate(texts))
        got = contents(load(f"ROWS\n E r\nCOLUMNS\n{columns}BOUNDS\n{bounds}ENDATA", "mps"))
        expected = [F(text.replace("D", "e")) for text in texts]
        assert [got["A"].get((0, k), 0) for k in range(len(texts))] == expected
        assert got["lower"] == got["upper"] == expected


@pytest.mark.parametrize(
    ("records", "lower", "upper", "integer"),
    [
        (["UP B x 1e30"], 0, inf, False),
        ([f"UP B x {10**30}"], 0, 10**30, False),
        (["UP B x 9007199254740993"], 0, 2**53 + 1, False),
        (["UP x 1/3"], 0, F(1, 3), False),
        (["UP B x -2"], -inf, -2, False),
        (["UP B x -2", "LO B x 0"], 0, -2, False),
        (["LO B x -Infinity"], -inf, inf, False),
        (["UP B x 5", "MI B x"], -inf, 5, False),
        (["UP B x 5", "FR x"], -inf, inf, False),
        (["FR B x 0", "UP B x 5"], -inf, 5, False),
        (["BV B x 1"], 0, 1, True),
        (["bv x 1"], 0, 1, True),
        (["LI B x -3"], -3, inf, True),
        (["UP B x 4", "UP other x 2"], 0, 4, False),
    ],
)
def test_bounds(load, records, lower, upper, integer):
    got = contents(load(small(tail="BOUNDS\n" + "".join(f" {r}\n" for r in records)), "mps"))
    assert (got["lower"], got["upper"], got["integer"]) == ([lower], [upper], [integer])


def test_a_marked_column_is_binary_until_it_has_a_bound(load):
    unbounded = MPS.replace(" UP BND       chair     9\n", "")
    assert contents(load(unbounded, "mps"))["upper"] == [1, inf, inf]


@pytest.mark.parametrize(
    ("sense", "width", "lower", "upper"),
    [
        ("G", "-0.5", 4, F(9, 2)),
        ("L", "3", 1, 4),
        ("E", "3", 4, 7),
        ("E", "-3", 1, 4),
        ("E", "0", 4, 4),
        ("E", "1e30", 4, inf),
        ("N", "3", -inf, inf),
    ],
)
def test_ranges(load, sense, width, lower, upper):
    text = small(tail=f"RHS\n r 4\nRANGES\n R r {width}\n", rows=f" {sense}  r\n")
    got = contents(load(text, "mps"))
    assert (got["row_lower"], got["row_upper"]) == ([lower], [upper])


def test_the_fixed_layout_allows_blanks_in_names(load):
    text = MPS.replace("chair", "ch ir").replace("wood", "w  d").replace("BND", "B D")
    got, expected = contents(load(text, "mps")), contents(load(MPS, "mps"))
    expected["columns"][0], expected["rows"][0] = "ch ir", "w  d"
    assert got == expected


def test_names_may_look_like_sections_and_comments(load):
    text = "ROWS\n N *c*\n G RHS $ note\nCOLUMNS\nRHS RHS 2 *c* 3 * note\nRHS\n RHS RHS 4\nENDATA"
    got = contents(load(text, "mps"))
    assert (got["A"], got["c"], got["row_lower"]) == ({(0, 0): 2}, [3], [4])


def test_objname_chooses_the_objective(load):
    text = "OBJNAME\n r\n" + small("7", rows=" N  r\n").removeprefix("NAME\n")
    got = contents(load(text, "mps"))
    assert (got["c"], got["rows"]) == ([7], ["c"])


def test_repeated_coefficients_add_up_with_a_warning(load, caplog):
    assert contents(load(small("1.5\n y r 1\n x r 2"), "mps"))["A"][0, 0] == F(7, 2)
    assert "line 8: a coefficient is given again" in caplog.text


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (small("1,5"), 6, "decimal point"),
        (small("1.5.2"), 6, "not a number"),
        (small("nan"), 6, "not a number"),
        (small("inf"), 6, "must be finite"),
        (small("1/0"), 6, "divides by zero"),
        (small("1e999999999"), 6, "limit"),
        (small("1e-" + "9" * 30), 6, "limit"),
        (small("1" * 5000), 6, "limit"),
        (small("1\n y s 1"), 7, "unknown row 's'"),
        (small("1 r"), 6, "expected a column"),
        (small(rows=" G  r\n L  r\n"), 5, "declared twice"),
        (small(tail="BOUNDS\n UP B y 1\n"), 8, "unknown column 'y'"),
        (small(tail="BOUNDS\n UP B x\n"), 8, "no value"),
        (small(tail="BOUNDS\n LO B x 1e30\n"), 8, "at least \\+infinity"),
        (small(tail="RHS\n B c inf\n"), 8, "must be finite"),
        (small(tail="SOS\n S1 SOS s 1\n"), 8, "SOS is not supported"),
        (small(tail="QCMATRIX r\n x x 1\n"), 8, "QCMATRIX is not supported"),
        (small(tail="QSECTION r\n x x 1\n"), 7, "quadratic constraints"),
        (small(tail="BONDS\n"), 7, "unknown section"),
        (small(tail="QUADOBJ\n x x -1\n"), 8, "convex"),
        (small("1\n y r 1", "QUADOBJ\n x x 1\n x y 1\n"), 10, "must be separable"),
        (small() + "QUADOBJ\n x x 1\nENDATA\n", 8, "after ENDATA"),
        (small().removesuffix("ENDATA\n"), 6, "cut off"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fault_is_reported_with_its_line(load, text, line, message):
    with pytest.raises(FormatError, match=f"model.mps, line {line}: .*{message}"):
        load(text, "mps")
