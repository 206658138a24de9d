"""The least cost of a model with finite bounds, without the engines. Infinite without a point."""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from blockip._core.limits import Limits
from blockip.engines.rational_lp import solve_lp
from blockip.model.program import normalise
from tests.fuzz.models import Model


def by_enumeration(model):
    """Every integer point, column by column. Points with the same sums in all rows are merged."""
    rows = model.rows
    if any(not row.entries and not row.lower <= 0 <= row.upper for row in rows):
        return math.inf
    last = [max(row.entries, default=-1) for row in rows]
    states = {(0,) * len(rows): model.constant}
    for j, column in enumerate(model.columns):
        entries = [(i, row.entries[j]) for i, row in enumerate(rows) if j in row.entries]
        costs = [(v, column.cost(v)) for v in range(column.lower, column.upper + 1)]
        before, states = states, {}
        for state, so_far in before.items():
            for v, cost in costs:
                sums = list(state)
                for i, a in entries:
                    sums[i] += a * v
                    if last[i] == j:
                        if not rows[i].lower <= sums[i] <= rows[i].upper:
                            break
                        sums[i] = 0
                else:
                    key = tuple(sums)
                    states[key] = min(states.get(key, math.inf), so_far + cost)
    return min(states.values(), default=math.inf)


def by_highs(model):
    """The exact cost of the point that HiGHS finds for linear costs and small numbers.

    Its integer columns are kept, the others are solved again in rationals, and the point is
    checked. So a method that claims a higher optimum is wrong, whatever HiGHS rounded.
    """
    lower, upper, c, *_, integer = np.array(model.columns, float).T
    _, *sides = zip(*model.rows)
    rows = LinearConstraint(np.array(model.dense(model.rows), float), *np.array(sides, float))
    options = {"mip_rel_gap": 0, "node_limit": 1000}
    found = milp(
        c, integrality=integer, bounds=Bounds(lower, upper), constraints=rows, options=options
    )
    if found.x is None:
        return math.inf
    x = [round(v) for v in found.x.tolist()]
    if not model.pure:
        fixed = [
            column._replace(lower=v, upper=v, integer=False) if column.integer else column
            for column, v in zip(model.columns, x)
        ]
        point = solve_lp(normalise(Model(model.rows, fixed).problem())[0], Limits()).point
        x = x if point is None else point.exact().tolist()
    return model.cost(x) if model.admits(x) else math.inf
