"""A family's instance, written the way a user of each modelling layer would write it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bench.families import Instance


def _rows(instance: Instance) -> Any:
    A = instance.A
    for i, (low, high) in enumerate(zip(instance.row_lower.tolist(), instance.row_upper.tolist())):
        entries = slice(A.indptr[i], A.indptr[i + 1])
        yield list(zip(A.indices[entries].tolist(), A.data[entries].tolist())), low, high


def in_pulp(instance: Instance) -> tuple[Any, list[Any]]:
    """The model and its variables. The objective must be linear."""
    import pulp

    model = pulp.LpProblem("instance")
    x = [
        model.add_variable(f"x{j}", low, high, "Integer" if whole else "Continuous")
        for j, (low, high, whole) in enumerate(
            zip(instance.lower.tolist(), instance.upper.tolist(), instance.integer)
        )
    ]
    model += pulp.lpSum(cost * variable for cost, variable in zip(instance.c.tolist(), x))
    for terms, low, high in _rows(instance):
        total = pulp.lpSum(a * x[j] for j, a in terms)
        if low == high:
            model += total == low
        if -math.inf < low < high:
            model += total >= low
        if low < high < math.inf:
            model += total <= high
    return model, x


def in_pyomo(instance: Instance) -> Any:
    """The model, with its variables in `x`."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(
        range(len(instance.c)),
        domain=lambda _, j: pyo.Integers if instance.integer[j] else pyo.Reals,
        bounds=lambda _, j: (float(instance.lower[j]), float(instance.upper[j])),
    )
    squares = sum(q * x[j] ** 2 for j, q in enumerate(instance.q.tolist()) if q)
    linear = sum(c * x[j] for j, c in enumerate(instance.c.tolist()))
    model.cost = pyo.Objective(expr=linear + squares)
    model.rows = pyo.ConstraintList()
    for terms, low, high in _rows(instance):
        if terms:
            model.rows.add((low, sum(a * x[j] for j, a in terms), high))
    return model


def in_cvxpy(instance: Instance) -> tuple[Any, Any]:
    """The problem and its variable. All columns must be integer, and all rows equations."""
    import cvxpy as cp

    x = cp.Variable(len(instance.c), integer=True)
    cost = instance.c @ x
    if instance.q.any():
        cost += cp.sum_squares(cp.multiply(np.sqrt(instance.q), x))
    rows = [instance.A @ x == instance.row_lower, x >= instance.lower, x <= instance.upper]
    return cp.Problem(cp.Minimize(cost), rows), x
