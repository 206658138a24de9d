"""Succinct n-fold models: bricks with counts."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import blockip
from tests.fuzz.models import EDGES, Model, Row, random_model


class Kind(NamedTuple):
    brick: Model
    linking: list
    copies: int

    def image(self, x):
        return [row.value(x) for row in self.linking]

    def points(self):
        box = (range(column.lower, column.upper + 1) for column in self.brick.columns)
        return [x for x in itertools.product(*box) if self.brick.admits(x)]


@dataclass
class Counted:
    """Its points are lists of (index of the kind, point of the brick, count)."""

    kinds: list
    sides: list
    sign: int = 1

    def cost(self, triples):
        return sum(count * self.kinds[k].brick.cost(x) for k, x, count in triples)

    def image(self, triples):
        terms = [[count * v for v in self.kinds[k].image(x)] for k, x, count in triples]
        return [sum(term[i] for term in terms) for i in range(len(self.kinds[0].linking))]

    def admits(self, triples):
        used = [sum(count for k, _, count in triples if k == j) for j in range(len(self.kinds))]
        return (
            used == [kind.copies for kind in self.kinds]
            and all(count > 0 and self.kinds[k].brick.admits(x) for k, x, count in triples)
            and all(low <= v <= high for v, (low, high) in zip(self.image(triples), self.sides))
        )

    def problem(self):
        bricks = [
            blockip.Brick(
                brick.dense(linking),
                brick.dense(brick.rows),
                **replace(brick, sign=self.sign).arguments(),
                count=copies,
            )
            for brick, linking, copies in self.kinds
        ]
        lower, upper = zip(*self.sides)
        return blockip.nfold(bricks, row_lower=lower, row_upper=upper, maximize=self.sign < 0)

    def written_out(self):
        model = Model([Row({}, *ends) for ends in self.sides])
        for brick, linking, copies in self.kinds:
            for _ in range(copies):
                first = len(model.columns)
                moved = [
                    row._replace(entries={first + j: a for j, a in row.entries.items()})
                    for row in linking + brick.rows
                ]
                for total, part in zip(model.rows, moved[: len(linking)]):
                    total.entries.update(part.entries)
                model.rows += moved[len(linking) :]
                model.columns += brick.columns
        return model

    def split(self, rng):
        """The same model with each count in two parts, which may be 0, and in another order."""
        kinds = []
        for kind in self.kinds:
            part = rng.choice([0, min(1, kind.copies), rng.randint(0, kind.copies)])
            kinds += [kind._replace(copies=part), kind._replace(copies=kind.copies - part)]
        return replace(self, kinds=rng.sample(kinds, len(kinds)))


def random_counted(rng, huge, curve):
    """A model, and its optimum if that is known.

    It is known where every brick was planted at a point that is cheapest under some prices of the
    linking rows, and those rows are equations: no other point can then cost less.
    """
    r, kinds = rng.randint(1, 2), []
    for _ in range(rng.randint(1, 3)):
        support = range(rng.randint(1, 3))
        brick = random_model(
            rng, [support], size=3, curve=curve, big=rng.choice([0] * 7 + ["costs"])
        )
        linking = [Row({j: rng.randint(-2, 2) for j in support}, 0, 0) for _ in range(r)]
        copies = (
            rng.choice([10**8, *EDGES]) + rng.randint(-2, 2)
            if huge
            else rng.randint(0, 8 // r**2 + 1)
        )
        kinds.append(Kind(brick, linking, copies))
    model, planted = Counted(kinds, []), []
    prices = [rng.randint(-4, 4) for _ in range(r)] if huge and rng.random() < 0.5 else None
    for k, kind in enumerate(kinds):
        points = kind.points()
        if points and prices:
            net = [
                kind.brick.cost(x) + sum(map(math.prod, zip(prices, kind.image(x)))) for x in points
            ]
            points = [x for x, cost in zip(points, net) if cost == min(net)]
        if not points and kind.copies:
            model.sides = [(0, 0)] * r
            return model, math.inf
        part = rng.randint(0, kind.copies)
        planted += [(k, rng.choice(points), n) for n in (part, kind.copies - part) if n]
    for value in model.image(planted):
        value += 0 if prices else rng.choice([0, 0, 0, 1])
        below, above = (0, 0) if prices else rng.choice([(0, 0), (0, 0), (1, 2), (0, math.inf)])
        model.sides.append((value - below, value + above))
    return model, model.cost(planted) if prices else None
