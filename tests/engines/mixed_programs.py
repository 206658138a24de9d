"""Random small mixed programs, and their optima by enumeration of the integer part."""

import itertools
import math
from fractions import Fraction

import numpy as np

import blockip
from blockip._core.limits import Limits
from blockip.engines.rational_lp import solve_lp
from blockip.lattice import flint
from blockip.model.numbers import Rationals
from blockip.model.objectives import Hinges, Objective
from blockip.model.program import normalise


def random_data(rng, whole, continuous, kind, rows=None):
    """Plain lists. `kind` may hold "quadratic" and "hinges". The integer columns come first."""
    size, rows = whole + continuous, rows or rng.randint(1, 3)
    thirds = rng.choice([1, 1, 2, 3])

    def number(low, high, fractional=True):
        parts = thirds if fractional else 1
        return Fraction(rng.randint(low * parts, high * parts), parts)

    lower = [number(-2, 1, j >= whole) for j in range(size)]
    upper = [low + number(0, 3, j >= whole) + (j % 2) for j, low in enumerate(lower)]
    top = rng.choice([1, 2, 4])
    A = [[rng.randint(-top, top) for _ in range(size)] for _ in range(rows)]
    point = [rng.choice(ends) for ends in zip(lower, upper)]
    row_lower, row_upper = [], []
    for row in A:
        side = np.dot(row, point) + (number(-2, 2) if rng.random() < 0.4 else 0)
        below, above = rng.choice([(0, 0), (0, 0), (0, math.inf), (math.inf, 0), (1, 2)])
        row_lower.append(side - below)
        row_upper.append(side + above)
    spread = rng.choice([1, 3, 20])
    return {
        "A": A,
        "row_lower": row_lower,
        "row_upper": row_upper,
        "lower": lower,
        "upper": upper,
        "whole": whole,
        "c": [rng.randint(-spread, spread) for _ in range(size)],
        "q": [rng.choice([0, 1, 3]) * ("quadratic" in kind) for _ in range(size)],
        "hinges": sorted(
            (rng.randrange(size), number(-2, 3), rng.randint(1, 5))
            for _ in range(3 * ("hinges" in kind))
        ),
    }


def problem_of(data):
    columns, points, weights = zip(*data["hinges"]) if data["hinges"] else ((), (), ())
    hinges = Hinges(np.array(columns, np.int64), Rationals.of(points), Rationals.of(weights))
    return blockip.Problem(
        data["A"],
        **{name: data[name] for name in ("row_lower", "row_upper", "lower", "upper")},
        objective=Objective(Rationals.of(data["c"]), Rationals.of(data["q"]), hinges),
        integer=np.arange(len(data["c"])) < data["whole"],
    )


def cost(data, x):
    bends = sum(weight * max(0, x[j] - point) for j, point, weight in data["hinges"])
    return bends + sum((c + q * value) * value for c, q, value in zip(data["c"], data["q"], x))


def optimum(data):
    """The least cost, or None. The continuous part is tried between all its breakpoints."""
    whole, stretches = data["whole"], []
    for j, (low, high) in enumerate(zip(data["lower"], data["upper"])):
        inner = sorted({p for column, p, _ in data["hinges"] if column == j and low < p < high})
        values = [(k, k) for k in range(int(low), int(high) + 1)] if j < whole else None
        stretches.append(values or list(itertools.pairwise([low, *inner, high])))
    costs = [
        cost(data, x)
        for box in itertools.product(*stretches)
        for x in _candidates(data, box)
        if all(low <= value <= high for value, (low, high) in zip(x, box))
        and all(
            low <= np.dot(row, x) <= high
            for row, low, high in zip(data["A"], data["row_lower"], data["row_upper"])
        )
    ]
    return min(costs, default=None)


def _candidates(data, box):
    """Points among which is an optimum in a box where the cost is one polynomial."""
    whole, (lower, upper), slopes = data["whole"], zip(*box), list(data["c"])
    for j, point, weight in data["hinges"]:
        slopes[j] += weight * (point <= lower[j])
    if whole == len(box):
        yield lower
    elif not any(data["q"][whole:]):
        sides = {name: data[name] for name in ("row_lower", "row_upper")}
        problem = blockip.Problem(
            data["A"], **sides, lower=lower, upper=upper, objective=slopes, integer=False
        )
        point = solve_lp(normalise(problem)[0], Limits()).point
        yield from [] if point is None else [point.exact().tolist()]
    else:
        yield from _stationary_points(data, box, slopes)


def _stationary_points(data, box, slopes):
    """The minimum on every face, by its Lagrange equations."""
    whole, size = data["whole"], len(box) - data["whole"]
    fixed, A = [low for low, _ in box[:whole]], np.array(data["A"], object)
    planes = [
        (unit, end) for unit, ends in zip(np.eye(size, dtype=int), box[whole:]) for end in ends
    ]
    for row, low, high in zip(A, data["row_lower"], data["row_upper"]):
        used = np.dot(row[:whole], fixed) if whole else 0
        planes += [(row[whole:], end - used) for end in {low, high} if abs(end) != math.inf]
    hessian = np.diag([2 * q for q in data["q"][whole:]])
    for count in range(size + 1):
        for face in itertools.combinations(planes, count):
            normals = np.array([normal for normal, _ in face], int).reshape(count, size)
            system = np.block([[hessian, normals.T], [normals, np.zeros((count, count), int)]])
            right = Rationals.of([-c for c in slopes[whole:]] + [end for _, end in face])
            if (solved := flint.solve(system, right.numerators)) is not None:
                part = (Fraction(int(v), solved[1] * right.denominator) for v in solved[0][:size])
                yield [*fixed, *part]


def assert_solves(data, method):
    result, expected = blockip.solve(problem_of(data), method=method), optimum(data)
    assert result.status == ("infeasible" if expected is None else "optimal"), data
    assert (result.objective, result.proof, result.method) == (expected, "exact", method), data
