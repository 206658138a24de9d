"""Models in Python numbers, drawn at random in every shape."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import blockip

SHAPES = ("none", "nfold", "tree_fold", "two_stage", "multi_stage", "four_block")
EDGES = (2**31, 2**53, 2**63)


class Column(NamedTuple):
    """It costs c x + q x**2 + weight |x - target|. No model has both squares and weights."""

    lower: Any
    upper: Any
    c: Any = 0
    q: int = 0
    weight: int = 0
    target: int = 0
    integer: bool = True

    def cost(self, x):
        return (self.c + self.q * x) * x + self.weight * abs(x - self.target)

    def admits(self, x):
        return self.lower <= x <= self.upper and not (self.integer and x % 1)


class Row(NamedTuple):
    entries: dict
    lower: Any
    upper: Any

    def value(self, x):
        return sum(a * x[j] for j, a in self.entries.items())


@dataclass
class Model:
    """The cost is minimised. With the sign -1, blockip maximises its negative."""

    rows: list = field(default_factory=list)
    columns: list = field(default_factory=list)
    constant: Any = 0
    sign: int = 1

    @property
    def pure(self):
        return all(column.integer for column in self.columns)

    def cost(self, x):
        return self.constant + sum(column.cost(v) for column, v in zip(self.columns, x))

    def admits(self, x):
        return all(row.lower <= row.value(x) <= row.upper for row in self.rows) and all(
            column.admits(v) for column, v in zip(self.columns, x, strict=True)
        )

    def dense(self, rows):
        return [[row.entries.get(j, 0) for j in range(len(self.columns))] for row in rows]

    def arguments(self):
        """What `Problem` and `Brick` take besides their matrices."""
        lower, upper, c, q, weight, target, integer = zip(*self.columns)
        objective = blockip.Quadratic(q, c)
        if any(weight):
            slopes = [[a - w, a + w] for a, w in zip(c, weight)]
            values = [a * t for a, t in zip(c, target)]
            objective = blockip.PiecewiseLinear([[t] for t in target], slopes, values)
        return {
            "row_lower": [row.lower for row in self.rows],
            "row_upper": [row.upper for row in self.rows],
            "lower": lower,
            "upper": upper,
            "integer": integer,
            "objective": objective if self.sign > 0 else -objective,
        }

    def problem(self):
        return blockip.Problem(
            self.dense(self.rows),
            **self.arguments(),
            constant=self.sign * self.constant,
            maximize=self.sign < 0,
        )


def supports(rng, shape, bricks):
    """The columns of each row. A block's columns are consecutive, behind those that link it."""
    if shape == "none":
        return [range(rng.randint(1, 5))] * rng.randint(1, 3)
    if shape in ("tree_fold", "multi_stage"):
        size = 2 if bricks <= 4 else rng.randint(3, 5)
        groups = range(max(2, bricks // size))
        if shape == "multi_stage":
            width = 1 + (bricks > 4)
            nodes = [1 + (1 + size * width) * group for group in groups]
            leaves = [(node, node + 1 + width * k) for node in nodes for k in range(size)]
            return [[0, node, *range(leaf, leaf + width)] for node, leaf in leaves]
        n = 2 * size * len(groups)
        middle = [range(2 * size * group, 2 * size * (group + 1)) for group in groups]
        return [range(n), *middle, *([k, k + 1] for k in range(0, n, 2))]
    first = 0 if shape == "nfold" else rng.randint(1, 2)
    width = 2 if bricks <= 4 else rng.randint(2, 3)
    n = first + width * bricks
    rows = [[*range(first), *range(k, k + width)] for k in range(first, n, width)]
    linking = 0 if shape == "two_stage" else rng.choice([1, 1, 2, 2 if bricks <= 4 else 3])
    return rows + [range(n)] * linking


def random_model(rng, rows, *, size=4, big=None, curve=None, continuous=0.0):
    """A model with these supports and finite bounds. Most are feasible.

    Entries are up to `size`, unless `big` puts "entries", "costs" or "bounds" near 2**31, 2**53
    and 2**63. `curve` is "q" or "weight", and `continuous` is the share of such columns.
    """
    n = 1 + max(max(row) for row in rows)

    def number(reach, kind):
        edge = rng.choice(EDGES) * rng.choice([-1, 1]) if big == kind and rng.random() < 0.5 else 0
        return edge + rng.randint(-reach, reach)

    costs, columns, planted = rng.choice([0, 1, 9, 9, 999]), [], []
    for _ in range(n):
        integer, lower = rng.random() >= continuous, number(1, "bounds")
        width = rng.randint(0, 4) if n < 6 else rng.randint(1, 2)
        parts = 1 if integer else rng.choice([1, 1, 2])
        bend = {curve: rng.randint(0, 3), "target": lower + rng.randint(0, width)} if curve else {}
        columns.append(
            Column(lower, lower + width, number(costs, "costs"), **bend, integer=integer)
        )
        step = rng.randint(0, width * parts)
        planted.append(lower + (step if parts == 1 else Fraction(step, parts)))
    model = Model(columns=columns)
    for support in rows:
        entries = {j: a for j in support if (a := number(size, "entries"))}
        missed = rng.random() < 0.25 / len(rows)
        value = Row(entries, 0, 0).value(planted) + missed * rng.randint(-2, 2)
        lower = rng.choice([value, value, value, value - 2, -math.inf])
        model.rows.append(Row(entries, lower, rng.choice([value] * 3 + [value + 1, math.inf])))
    return model
