import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from blockip import ModelError
from blockip.model import integers, sides
from blockip.model.matrix import Matrix, read_matrix
from blockip.model.numbers import Rationals

seeded = settings(derandomize=True, deadline=None, database=None)
edges = st.builds(
    lambda power, offset, sign: sign * (2**power + offset),
    st.sampled_from([0, 30, 31, 32, 52, 53, 61, 62, 63, 64, 200]),
    st.integers(-2, 2),
    st.sampled_from([-1, 1]),
)


@seeded
@given(st.lists(st.tuples(edges, edges), min_size=1, max_size=6))
def test_integer_arrays_never_wrap(pairs):
    left, right = zip(*pairs)
    a, b = integers.compact(list(left)), integers.compact(list(right))
    assert integers.add(a, b).tolist() == [x + y for x, y in pairs]
    assert integers.multiply(a, b).tolist() == [x * y for x, y in pairs]
    assert integers.matmul(a, b) == sum(x * y for x, y in pairs)
    assert integers.total(a) == sum(left)
    assert integers.segment_sums(a, np.array([0, 0, len(a)])).tolist() == [0, sum(left)]
    assert (Matrix.from_dense(a[None, :]) @ b).tolist() == [sum(x * y for x, y in pairs)]


@seeded
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=5))
def test_a_float_is_its_shortest_decimal(values):
    expected = [Fraction(repr(value)) for value in values]
    assert Rationals.of(np.array(values)).exact().tolist() == expected
    assert sides.objects(sides.of(np.array(values))).tolist() == expected


def test_a_single_precision_float_is_the_decimal_that_it_prints():
    assert Rationals.of(np.float32([0.1])).exact().tolist() == [Fraction(1, 10)]


def test_a_big_integer_beside_a_float_is_not_rounded():
    assert sides.of([2**53 + 1, math.inf]).tolist() == [2**53 + 1, math.inf]
    assert Rationals.of([2**63 + 1, 0.5]).exact().tolist() == [2**63 + 1, Fraction(1, 2)]
    assert Rationals.of(np.array([2**64 - 1], np.uint64)).exact().tolist() == [2**64 - 1]


def test_whole_fractions_become_integers():
    numerators = Rationals.of([Fraction(2**70), Fraction(3)]).numerators.tolist()
    assert [type(value) for value in numerators] == [int, int]


def test_values_beyond_floats_are_compared_exactly():
    limit = sides.of([2**53 - 1])
    assert sides.outside(np.array([2**53 + 1]), -limit, sides.of([2**53])).all()
    assert not sides.outside(np.array([2**53 - 1]), -limit, limit).any()


@pytest.mark.parametrize("shape", [(0, 0), (3, 0), (0, 3), (5, 7), (9, 4095), (9, 4096), (4, 9000)])
def test_the_transpose_is_scipys(shape):
    dense = np.random.default_rng(0).integers(-1, 2, shape)
    ours, theirs = Matrix.from_dense(dense).T, sp.csc_array(dense)
    assert ours.indptr.tolist() == theirs.indptr.tolist()
    assert (ours.indices.tolist(), ours.data.tolist()) == (
        theirs.indices.tolist(),
        theirs.data.tolist(),
    )


def test_repeated_entries_add_up_exactly():
    for layout in (
        sp.coo_array(([0.1, 0.2], ([0, 0], [0, 0]))),
        sp.csr_array(([0.1, 0.2], [0, 0], [0, 2])),
    ):
        matrix, denominator = read_matrix(layout, "A")
        assert Fraction(int(matrix.dense()[0, 0]), denominator) == Fraction(3, 10)


@pytest.mark.parametrize("bad", ["x", None, 1j, math.nan, math.inf])
def test_what_is_no_finite_real_number_is_refused_with_its_place(bad):
    with pytest.raises(ModelError, match=r"c\[1\]"):
        Rationals.of(np.array([1, bad], object), "c")


def test_sums_of_many_machine_integers_do_not_wrap():
    terms = np.full(8, 2**30)
    assert integers.matmul(terms, 2 * terms) == 2**64
    assert integers.segment_sums(terms << 31, np.array([0, 8])).tolist() == [2**64]


def test_sides_beyond_floats_keep_their_last_digit():
    odd, edge = np.array([2**53 + 1]), np.array([2.0**53])
    assert sides.of(odd).tolist() == [2**53 + 1]
    assert sides.outside(odd, -edge, edge).all()
    assert sides.scaled(sides.of([2**52 + 1]), 3).tolist() == [3 * 2**52 + 3]
