"""A seeded differential fuzzer over every method, against enumeration in Python integers.

    python -m tests.fuzz FIRST_SEED LAST_SEED

prints each disagreement, and a count of the outcomes. `test_fuzz.py` runs the first seeds.
"""

import collections
import math
import operator
import random
import sys
from dataclasses import dataclass, replace
from fractions import Fraction

import blockip

METHODS = ("configuration", "augment", "scenario", "few_rows", "integralize", "large_entries")
SHAPES = ("none", "nfold", "tree_fold", "two_stage", "multi_stage", "four_block")
EDGES = (2**31, 2**53, 2**63)
# A forced method may be a poor fit, and is then only checked for its point and its bound.
SECONDS = {"auto": 60, "forced": 0.2}


@dataclass(frozen=True)
class Model:
    A: list
    row_lower: list
    row_upper: list
    lower: list
    upper: list
    c: list
    q: list

    def cost(self, x):
        return sum(c * v + q * v * v for v, c, q in zip(x, self.c, self.q))

    def admits(self, x):
        sums = (sum(a * v for a, v in zip(row, x)) for row in self.A)
        rows = all(low <= s <= high for s, low, high in zip(sums, self.row_lower, self.row_upper))
        return rows and all(low <= v <= high for v, low, high in zip(x, self.lower, self.upper))

    def optimum(self):
        points, rows = [()], list(zip(self.A, self.row_lower, self.row_upper))
        for j, (first, last) in enumerate(zip(self.lower, self.upper)):
            points = [(*x, v) for x in points for v in range(first, last + 1)]
            for row, low, high in rows:
                if not any(row[j + 1 :]) and (row[j] or j == 0):
                    points = [x for x in points if low <= sum(map(operator.mul, row, x)) <= high]
        return min(map(self.cost, points), default=None)

    def problem(self):
        return blockip.Problem(
            self.A,
            row_lower=self.row_lower,
            row_upper=self.row_upper,
            lower=self.lower,
            upper=self.upper,
            objective=blockip.Quadratic(self.q, self.c),
        )


def supports(rng, shape):
    """The columns of each row, and the number of columns."""
    if shape == "none":
        n = rng.randint(1, 5)
        return [range(n)] * rng.randint(1, 3), n
    if shape == "tree_fold":
        return [range(8), range(4), range(4, 8), *([k, k + 1] for k in range(0, 8, 2))], 8
    if shape == "multi_stage":
        return [[0, 1 + k // 2, 3 + k] for k in range(4)], 7
    first = 0 if shape == "nfold" else rng.randint(1, 2)
    n = first + 2 * rng.randint(2, 3)
    rows = [[*range(first), k, k + 1] for k in range(first, n, 2)]
    return rows + [range(n)] * (0 if shape == "two_stage" else rng.randint(1, 2)), n


def random_model(rng):
    rows, n = supports(rng, rng.choice(SHAPES))
    big = rng.choice(["nothing"] * 4 + ["entries", "costs", "bounds"])

    def number(size, kind):
        edge = rng.choice(EDGES) * rng.choice([-1, 1]) if big == kind and rng.random() < 0.5 else 0
        return edge + rng.randint(-size, size)

    lower = [number(1, "bounds") for _ in range(n)]
    upper = [low + rng.randint(0, 4) if n < 6 else low + rng.randint(1, 2) for low in lower]
    planted = [rng.randint(low, high) for low, high in zip(lower, upper)]
    A = [[number(4, "entries") if j in row else 0 for j in range(n)] for row in rows]
    row_lower, row_upper = [], []
    for row in A:
        value = sum(a * v for a, v in zip(row, planted)) + (rng.random() < 0.08) * rng.randint(
            -2, 2
        )
        row_lower.append(rng.choice([value, value, value - 2, -math.inf]))
        row_upper.append(rng.choice([value, value, value + 1, math.inf]))
    size, squares = rng.choice([0, 1, 9, 999]), rng.random() < 0.3
    c = [number(size, "costs") for _ in range(n)]
    return Model(A, row_lower, row_upper, lower, upper, c, [rng.randint(0, 3) * squares for _ in c])


def disguised(model, rng):
    """The same optimum: some bounds turned into rows, rows scaled, and everything shuffled."""
    A, low, high = list(model.A), list(model.row_lower), list(model.row_upper)
    upper, n = list(model.upper), len(model.c)
    if n > 1 and rng.random() < 0.3:
        # A new column that is 0 leaves an old one's upper bound to be implied by their sum.
        j = rng.randrange(n)
        A = [[*row, 0] for row in A] + [[int(k in (j, n)) for k in range(n + 1)]]
        low, high = [*low, -math.inf], [*high, upper[j]]
        upper[j] = math.inf
        model = replace(model, lower=[*model.lower, 0], c=[*model.c, 0], q=[*model.q, 0])
        upper, n = [*upper, math.inf], n + 1
    for i in range(len(A)):
        factor = rng.choice([1, 1, 1, -1, 3, Fraction(1, 10), Fraction(-2, 7), 2**40])
        A[i] = [a * factor for a in A[i]]
        ends = [
            end * (factor if abs(end) < math.inf else math.copysign(1, factor))
            for end in (low[i], high[i])
        ]
        low[i], high[i] = min(ends), max(ends)
    rows, columns = rng.sample(range(len(A)), len(A)), rng.sample(range(n), n)
    by_column = ([values[j] for j in columns] for values in (model.lower, upper, model.c, model.q))
    by_row = ([values[i] for i in rows] for values in (low, high))
    return Model([[A[i][j] for j in columns] for i in rows], *by_row, *by_column)


def trial(seed):
    """(method, outcome) for "auto" and one other method. An outcome in capitals is a fault."""
    rng = random.Random(seed)
    plain = random_model(rng)
    best, model = plain.optimum(), disguised(plain, rng)
    problem = model.problem()
    for method in ("auto", METHODS[seed % len(METHODS)]):
        try:
            seconds = SECONDS.get(method, SECONDS["forced"])
            result = blockip.solve(problem, method, time_limit=seconds, threads=1)
        except blockip.ModelError:
            yield method, "REFUSED" if method == "auto" else "refused"
            continue
        x = None if result.x is None else result.x.tolist()
        if x is not None and not (model.admits(x) and model.cost(x) == result.objective):
            yield method, "WRONG POINT"
        elif result.status == "limit":
            yield method, "limit" if best is None or result.bound <= best else "WRONG BOUND"
        elif result.objective != best or result.status == "unbounded":
            yield method, f"WRONG: {result.status} {result.objective} for {best}"
        else:
            yield method, str(result.status) if result.proof == "exact" else "NOT EXACT"


def is_fault(outcome):
    return outcome[:3].isupper()


def main(first, last):
    counts = collections.Counter()
    for seed in range(first, last):
        try:
            outcomes = list(trial(seed))
        except Exception as error:
            outcomes = [(METHODS[seed % len(METHODS)], f"CRASH: {error!r}")]
        for method, outcome in outcomes:
            counts[method, outcome] += 1
            if is_fault(outcome) or (method, outcome) == ("auto", "limit"):
                print(seed, method, outcome, flush=True)
    for (method, outcome), count in sorted(counts.items()):
        print(f"{method:14} {outcome:12} {count}")
    return any(is_fault(outcome) for _, outcome in counts)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
