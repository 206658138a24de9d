import itertools

import numpy as np
import pytest

from blockip import ModelError
from blockip.applications import closest_string


def radius(centre, strings):
    return max(sum(a != b for a, b in zip(centre, string, strict=True)) for string in strings)


@pytest.mark.parametrize("seed", range(10))
def test_agrees_with_brute_force(seed):
    strings = ["".join(row) for row in np.random.default_rng(seed).choice(list("abc"), (4, 6))]
    best = min(radius(centre, strings) for centre in itertools.product("abc", repeat=6))
    centre = closest_string(strings)
    assert centre.objective == radius(centre.string, strings) == best


def test_any_letters_and_no_letters():
    assert closest_string([[1, None], [1, None]]).string == [1, None]
    assert closest_string(["", ""]).string == ""


def test_bad_input_is_named():
    with pytest.raises(ModelError, match="string 1 has 2 letters, but string 0 has 3"):
        closest_string(["abc", "ab"])
    with pytest.raises(ModelError, match="a list of at least one string"):
        closest_string("abc")
