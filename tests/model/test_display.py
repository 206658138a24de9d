from fractions import Fraction

import networkx as nx

import blockip
from blockip import applications
from blockip.model import display
from tests.support import shuffled_problem


def test_numbers_are_never_shown_as_more_exact_than_they_are():
    values = [10**20 + 1, Fraction(5, 4), Fraction(1, 3), Fraction(1, 3001), float("inf")]
    assert [display.number(value) for value in values] == [
        "100,000,000,000,000,000,001",
        "1.25",
        "1/3 (about 0.333333333333)",
        "about 0.000333222259247",
        "inf",
    ]


def test_a_result_prints_its_fields_and_the_start_of_its_point():
    result = blockip.solve(blockip.Problem([[1] * 30], row_lower=30, upper=1, objective=100))
    text = str(result)
    assert text.startswith("optimal: ")
    assert "objective  3,000" in text
    assert "1, 1, ... (30 in all)" in text
    assert ">3,000</td>" in result._repr_html_()


def test_a_succinct_result_prints_its_configurations():
    brick = blockip.Brick([[1]], upper=2, objective=[1], count=10**15)
    result = blockip.solve(blockip.nfold([brick], row_lower=2 * 10**15))
    assert "1,000,000,000,000,000 times (2)" in str(result)


def test_a_structure_is_a_table_in_a_notebook():
    assert "6 rows, 9 columns</td>" in blockip.detect(shuffled_problem("tables", 6))._repr_html_()


def test_names_stay_plain_text():
    name = "<b>\x1b[2J"
    flow = applications.multicommodity_flow(nx.DiGraph([("a", "b")]), {name: ("a", "b", 1)})
    assert "<b>\\x1b[2J" in str(flow)
    assert "&lt;b&gt;" in flow._repr_html_()
    assert "<b>" not in flow._repr_html_()


def test_a_long_table_is_cut():
    assert display.as_text("t", [(k, k) for k in range(100)]).endswith("(79 more)")
