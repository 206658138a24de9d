import itertools
from fractions import Fraction as F
from math import inf

import pytest

from blockip import FormatError
from tests.formats.samples import CORE, STOCH, TIME, contents


def stochastic(*lines):
    return "\n".join(["STOCH", *lines, "ENDATA"])


def test_scenarios_give_a_tree_and_inherit_from_their_parents(load, caplog):
    problem = load(CORE, "cor", tim=TIME, sto=STOCH)
    got = contents(problem)
    assert problem.blocks.parent.tolist() == [-1, 0, 0, 1, 1, 2]
    assert got["columns"] == ["buy", "more@a", "more@c", "rush@a", "rush@b", "rush@c"]
    assert got["c"] == [1, 2 * F(8, 10), 2 * F(2, 10), 8 * F(5, 10), 8 * F(3, 10), 4 * F(2, 10)]
    assert got["row_lower"] == [-inf, 4, 3, 6, F(15, 2), 5]
    assert got["upper"] == [inf, inf, 2, inf, inf, inf]
    assert problem.A.toarray().tolist() == [
        [1, 0, 0, 0, 0, 0],
        [1, 1, 0, 0, 0, 0],
        [1, 0, 1, 0, 0, 0],
        [0, 1, 0, 1, 0, 0],
        [0, 1, 0, 0, 1, 0],
        [0.5, 0, 1, 0, 0, 1],
    ]
    problem.blocks.check(problem.matrix, str, str)
    assert not caplog.text


def test_independent_distributions_equal_their_listed_product(load):
    early, late = {"2": "0.25", "4.5": "0.75"}, {"1": "0.1", "6": "0.9"}
    prices = {"3": "0.5", "5": "0.5"}
    factors = stochastic(
        "INDEP DISCRETE",
        *(f" RHS early {value} TWO {chance}" for value, chance in early.items()),
        *(f" RHS late {value} {chance}" for value, chance in late.items()),
        "BLOCKS DISCRETE",
        " BL price THREE 0.5\n rush cost 3 late 2",
        " BL price THREE 0.5\n rush cost 5",
    )
    lines = ["SCENARIOS"]
    for k, (a, b, c) in enumerate(itertools.product(early, late, prices)):
        chance = F(early[a]) * F(late[b]) * F(prices[c])
        origin = f"s{k - 1} {chance} THREE" if k % 4 else f"ROOT {chance} TWO"
        lines.append(f" SC s{k} {origin}\n B early {a} late {b}\n rush cost {c} late 2")
    one, other = (
        contents(load(CORE, "cor", tim=TIME, sto=s)) for s in (factors, stochastic(*lines))
    )
    assert len(one["rows"]) == 1 + 2 + 8
    assert {**one, "rows": 0, "columns": 0} == {**other, "rows": 0, "columns": 0}


@pytest.mark.parametrize(("mode", "side"), [("REPLACE", 0.5), ("ADD", 5.5), ("MULTIPLY", 2.5)])
def test_a_value_changes_the_core_and_keeps_its_range(load, mode, side):
    core = CORE.replace("ENDATA", "RANGES\n R late 2\nENDATA")
    text = stochastic(f"INDEP DISCRETE {mode}", " B late 0.5 THREE 1")
    got = contents(load(core, "cor", tim=TIME, sto=text))
    assert (got["row_lower"][2], got["row_upper"][2]) == (side, side + 2)


def test_a_random_constant_counts_by_its_expectation(load):
    text = stochastic("INDEP DISCRETE", " B cost 10 TWO 0.3", " B cost 20 TWO 0.7")
    assert load(CORE, "cor", tim=TIME, sto=text).constant == -17


def test_probabilities_are_used_as_written(load, caplog):
    problem = load(CORE, "cor", tim=TIME, sto=STOCH.replace("0.2 ", "0.199"))
    assert contents(problem)["c"][-1] == 4 * F(199, 1000)
    assert "add up to 0.999" in caplog.text


def test_periods_may_be_listed_explicitly(load):
    listed = (
        "TIME\nPERIODS EXPLICIT\n ONE\n TWO\n THREE\nROWS\n cost ONE\n room ONE\n early TWO\n"
        " late THREE\nCOLUMNS\n rush THREE\n buy ONE\n more TWO\nENDATA"
    )
    expected = contents(load(CORE, "cor", tim=TIME, sto=STOCH))
    assert contents(load(CORE, "cor", tim=listed, sto=STOCH)) == expected


def test_a_product_too_large_to_write_out_is_refused_with_its_count(load):
    places = ("B early", "B late", "rush cost", "more cost", "more late", "buy late")
    lines = [f" {place} {k} TWO 0.01" for place in places for k in range(100)]
    with pytest.raises(FormatError, match="1,000,000,000,000 scenarios are too many"):
        load(CORE, "cor", tim=TIME, sto=stochastic("INDEP DISCRETE", *lines))


def test_a_missing_file_is_named(load):
    with pytest.raises(FormatError, match=r"stochastic file \(.sto\) is missing"):
        load(CORE, "cor", tim=TIME)


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        ("sto", "late      7.5", "lost      7.5", "line 7: unknown row 'lost'"),
        ("sto", "rush", "rash", "line 5: 'rash' is neither a column nor"),
        ("sto", "b         a", "b         z", "line 6: unknown scenario 'z'"),
        ("sto", "THREE", "FOUR", "line 6: unknown period 'FOUR'"),
        ("sto", "0.3", "0,3", "line 6: .*decimal point"),
        ("sto", "0.3", "-.3", "line 6: .*between 0 and 1"),
        ("sto", "late      7.5", "early     7.5", "line 7: .*before the scenario branches"),
        ("sto", "buy       late", "rush      early", "line 9: the column is of a later period"),
        ("sto", "DISCRETE", "NORMAL", "line 2: only DISCRETE"),
        ("sto", "DISCRETE", "DISCRETE\n B late 1", "line 3: a value must follow"),
        ("sto", "ENDATA\n", "", "line 10: .*cut off"),
        ("tim", "more", "most", "line 4: unknown column 'most'"),
        ("tim", "rush", "buy ", "line 5: .*comes before"),
    ],
)
def test_a_fault_is_reported_with_its_file_and_line(load, suffix, old, new, message):
    texts = {"tim": TIME, "sto": STOCH}
    texts[suffix] = texts[suffix].replace(old, new)
    with pytest.raises(FormatError, match=f"model.{suffix}, {message}"):
        load(CORE, "cor", **texts)


def test_a_row_may_not_look_ahead(load):
    with pytest.raises(FormatError, match="row 'room' has an entry in column 'more'"):
        load(CORE.replace("more      late", "more      room"), "cor", tim=TIME, sto=STOCH)
