"""Seeded n-fold programs, and their optima by a dynamic program in plain Python."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

import blockip


@dataclass
class RandomBrick:
    linking: np.ndarray
    local: np.ndarray
    row_lower: list
    row_upper: list
    lower: np.ndarray
    upper: np.ndarray
    c: list
    q: list
    bend: list
    count: int

    def cost(self, x):
        terms = zip(map(int, x), self.c, self.q, self.bend)
        return sum(c * v + q * v * v + bend * abs(v - 1) for v, c, q, bend in terms)

    def points(self):
        box = [range(low, high + 1) for low, high in zip(self.lower, self.upper)]
        x = np.array(list(itertools.product(*box)))
        rows = x @ self.local.T
        return x[((rows >= self.row_lower) & (rows <= self.row_upper)).all(axis=1)]

    def objective(self):
        if not any(self.bend):
            return blockip.Quadratic(self.q, self.c)
        slopes = [[c - bend, c + bend] for c, bend in zip(self.c, self.bend)]
        return blockip.PiecewiseLinear([1], slopes, values=self.c)


def sides_around(rng, values, spoil):
    """Equations, inequalities and ranges that hold at `values`, unless they are spoilt."""
    lower, upper = [], []
    for value in values.tolist():
        value += int(rng.integers(-3, 4)) if rng.random() < spoil else 0
        kind = rng.choice(["=", "=", "=", "<", ">", "range"])
        room = int(rng.integers(0, 25)) if kind == "range" else 0
        lower.append(-math.inf if kind == "<" else value - room // 2)
        upper.append(math.inf if kind == ">" else value + room - room // 2)
    return lower, upper


def random_nfold(seed, most_bricks=7, cost_scale=1):
    """(bricks, lower sides, upper sides). Small costs and repeated bricks make many ties."""
    rng = np.random.default_rng(seed)
    r = int(rng.integers(0, 4))
    dearest, entry = int(rng.choice([0, 1, 3, 50])), int(rng.choice([1, 2, 4]))
    kind = rng.choice(["linear", "linear", "quadratic", "hinges"])
    bricks, total = [], np.zeros(r, np.int64)

    def costs(low, t, wanted=True):
        values = rng.integers(low, dearest + 1, t).tolist()
        extra = rng.integers(0, 3 if cost_scale > 1 else 1, t).tolist()
        return [wanted * (v * cost_scale + e) for v, e in zip(values, extra)]

    for _ in range(rng.integers(1, most_bricks + 1)):
        t = int(rng.integers(1, 5))
        s = int(rng.integers(0, min(t, 3)))
        lower = rng.integers(-2, 2, t)
        upper = lower + rng.integers(0, 25 if t == 1 else 4, t)
        planted = rng.integers(lower, upper + 1)
        linking, local = rng.integers(-entry, entry + 1, (r, t)), rng.integers(-2, 4, (s, t))
        count = int(rng.choice([1, 1, 1, 2, 5])) if r < 3 else 1
        local_sides = sides_around(rng, local @ planted, 0.02)
        terms = costs(-dearest, t), costs(0, t, kind == "quadratic"), costs(0, t, kind == "hinges")
        bricks.append(RandomBrick(linking, local, *local_sides, lower, upper, *terms, count))
        total += count * (linking @ planted)
    return bricks, *sides_around(rng, total, 0.3)


def optimum(bricks, row_lower, row_upper):
    """The least cost, or None."""
    best = {(0,) * len(row_lower): 0}
    for brick in bricks:
        options = {}
        for x in brick.points():
            image = tuple((brick.linking @ x).tolist())
            options[image] = min(options.get(image, math.inf), brick.cost(x))
        for _ in range(brick.count):
            before, best = best, {}
            for (state, cost), (image, more) in itertools.product(before.items(), options.items()):
                after = tuple(map(sum, zip(state, image)))
                if cost + more < best.get(after, math.inf):
                    best[after] = cost + more
    return min(
        (
            cost
            for state, cost in best.items()
            if all(low <= v <= high for v, low, high in zip(state, row_lower, row_upper))
        ),
        default=None,
    )


def as_succinct(bricks, row_lower, row_upper):
    parts = [
        blockip.Brick(
            brick.linking,
            brick.local,
            row_lower=brick.row_lower,
            row_upper=brick.row_upper,
            lower=brick.lower,
            upper=brick.upper,
            objective=brick.objective(),
            count=brick.count,
        )
        for brick in bricks
    ]
    return blockip.nfold(parts, row_lower=row_lower, row_upper=row_upper)
