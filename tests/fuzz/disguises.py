"""Changes to a model, in place, whose effect on its optimum is known."""

import math
from fractions import Fraction

from tests.fuzz.models import EDGES, Column, Row


def hide_a_bound(model, rng):
    """A new column without a cost leaves an old one's upper bound to be implied by their sum."""
    j, new = rng.randrange(len(model.columns)), len(model.columns)
    model.rows.append(Row({j: 1, new: 1}, -math.inf, model.columns[j].upper))
    model.columns[j] = model.columns[j]._replace(upper=math.inf)
    model.columns.append(Column(0, math.inf))


def add_a_ray(model, rng, slope):
    """Write a column as a u - b v, so that u and v can rise together without end.

    With the slope -1 that lowers the cost. With 0 or 1 the optimum stays.
    """
    j, u = rng.randrange(len(model.columns)), len(model.columns)
    a, b = (1, 1) if slope > 0 else rng.choice([(1, 1), (1, 1), (2, 3), (5, 2)])
    old = model.columns[j]
    for row in model.rows:
        if j in row.entries and rng.random() < 0.5:
            entry = row.entries.pop(j)
            row.entries.update({u: a * entry, u + 1: -b * entry})
    model.rows.append(Row({j: 1, u: -a, u + 1: b}, 0, 0))
    model.columns[j] = old._replace(c=0)
    model.columns.append(Column(-math.inf, math.inf, a * old.c, integer=old.integer))
    lower = 0 if slope > 0 else rng.choice([0, -math.inf])
    model.columns.append(Column(lower, math.inf, slope - b * old.c, integer=old.integer))


def move_far_away(model, rng):
    """Shift some columns by about 2**31, 2**53 or 2**63."""
    edge = rng.choice(EDGES)
    shifts = [rng.choice([0, 0, edge - 1, -edge]) for _ in model.columns]
    for j, (old, shift) in enumerate(zip(model.columns, shifts)):
        model.columns[j] = old._replace(
            lower=old.lower + shift,
            upper=old.upper + shift,
            c=old.c - 2 * old.q * shift,
            target=old.target + shift,
        )
        model.constant += (old.q * shift - old.c) * shift
    for i, row in enumerate(model.rows):
        moved = row.value(shifts)
        model.rows[i] = row._replace(lower=row.lower + moved, upper=row.upper + moved)


def charge_for_equations(model, rng):
    """Add huge multiples of equations to the cost, so that it cancels in its leading digits."""
    edge = rng.choice(EDGES)
    for row in model.rows:
        if row.lower == row.upper and rng.random() < 0.5:
            for j, a in row.entries.items():
                model.columns[j] = model.columns[j]._replace(c=model.columns[j].c + edge * a)
            model.constant -= edge * row.lower


def scale_rows(model, rng, huge=True):
    factors = [1, 1, 1, -1, 3, Fraction(1, 10), Fraction(-2, 7), 2**40 if huge else 1]
    for i, row in enumerate(model.rows):
        factor = rng.choice(factors)
        ends = sorted([row.lower * factor, row.upper * factor])
        model.rows[i] = Row({j: a * factor for j, a in row.entries.items()}, *ends)


def shuffle(model, rng):
    order = rng.sample(range(len(model.columns)), len(model.columns))
    place = {j: k for k, j in enumerate(order)}
    model.columns = [model.columns[j] for j in order]
    model.rows = [
        row._replace(entries={place[j]: a for j, a in row.entries.items()})
        for row in rng.sample(model.rows, len(model.rows))
    ]
