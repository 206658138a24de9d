import pytest

from tests import fuzz


@pytest.mark.parametrize("first", range(0, 600, 150))
def test_every_method_agrees_with_enumeration(first):
    outcomes = [(seed, *pair) for seed in range(first, first + 150) for pair in fuzz.trial(seed)]
    assert [entry for entry in outcomes if fuzz.is_fault(entry[2])] == []
    assert all(outcome != "limit" for _, method, outcome in outcomes if method == "auto")
