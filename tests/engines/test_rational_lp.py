"""Every answer of the rational solver is checked against its own certificate."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

import blockip
from blockip._core.limits import Limits
from blockip.engines import rational_basis
from blockip.engines.rational_lp import RationalLP
from blockip.model import sides
from blockip.model.program import normalise


def random_program(rng, size):
    m, n = rng.randint(0, 6), rng.randint(1, 7)

    def number():
        return rng.randint(-4, 4) * rng.choice([1, size]) + rng.randint(-1, 1)

    def interval():
        low = Fraction(number(), rng.choice([1, 1, 3]))
        high = low + rng.choice([0, 1, 7, 5 * size])
        return rng.choice([low, low, -math.inf]), rng.choice([high, math.inf])

    A = np.array([number() * (rng.random() < 0.7) for _ in range(m * n)], object).reshape(m, n)
    rows, columns = [interval() for _ in range(m)], [interval() for _ in range(n)]
    problem = blockip.Problem(
        A,
        row_lower=[low for low, _ in rows],
        row_upper=[high for _, high in rows],
        lower=[low for low, _ in columns],
        upper=[high for _, high in columns],
        objective=[number() for _ in range(n)],
        integer=False,
    )
    return normalise(problem)[0]


def lagrangian_bound(program, y, cost):
    factors = [*y, *(cost.astype(object) - y @ program.matrix.dense().astype(object))]
    lower = sides.objects(sides.concatenate([program.row_lower, program.lower]))
    upper = sides.objects(sides.concatenate([program.row_upper, program.upper]))
    return sum(f * (low if f > 0 else high) for f, low, high in zip(factors, lower, upper) if f)


@pytest.mark.parametrize("few_columns", [0, 9], ids=["solved", "inverted"])
@pytest.mark.parametrize("suggest", [True, False])
@pytest.mark.parametrize("size", [1, 2**53, 10**400], ids=["small", "2^53", "10^400"])
def test_each_answer_carries_its_proof(size, suggest, few_columns, monkeypatch):
    monkeypatch.setattr(rational_basis, "_FEW_COLUMNS", few_columns)
    rng, seen = random.Random(1), set()
    for _ in range(50):
        program = random_program(rng, size)
        cost = program.costs.linear
        answer = RationalLP(program, Limits()).solve(suggest=suggest)
        seen.add(answer.status)
        if (program.row_lower > program.row_upper).any():
            assert answer.status == "infeasible"
            continue
        if answer.status == "infeasible":
            assert lagrangian_bound(program, answer.duals.exact(), 0 * cost) > 0
            continue
        x = answer.point.exact()
        assert program.admits(x)
        if answer.status == "optimal":
            assert program.costs.value(x) == answer.value
            assert lagrangian_bound(program, answer.duals.exact(), cost) == answer.value
        else:
            assert program.admits(x + size**9 * 10**30 * answer.ray)
            assert program.costs.value(answer.ray) < 0
    assert seen == {"optimal", "infeasible", "unbounded"}
