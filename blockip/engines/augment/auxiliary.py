"""The auxiliary programs whose optimum is a first feasible point, if there is one.

The cost of either is how far a point is from being feasible.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.augment.form import Form, with_unit_columns
from blockip.engines.augment.values import Values
from blockip.lattice.kernel import integer_solution
from blockip.model import integers
from blockip.model.costs import Costs
from blockip.model.numbers import Rationals
from blockip.model.objectives import Hinges

# A form, a feasible point of it, and that point's cost.
Auxiliary = tuple[Form, np.ndarray, int]


def relaxed_bounds(form: Form, near: np.ndarray, limits: Limits) -> Auxiliary | None:
    """Solve the equations, widen the bounds to hold the solution, and charge for using that room.

    The matrix stays as it is. None proves that the equations have no integer solution.
    """
    shift = integer_solution(form.matrix.dense(), integers.add(form.right, -(form.matrix @ near)))
    if shift is None:
        return None
    x = integers.add(near, shift)
    inside = form.clipped(x)
    below, above = np.asarray(x < inside, bool), np.asarray(x > inside, bool)
    columns = np.flatnonzero(below | above)
    weights = Rationals(np.ones(len(columns), np.int64))
    distance = Costs(
        -below.astype(np.int64), hinges=Hinges(columns, Rationals(inside[columns]), weights)
    )
    relaxed = replace(
        form,
        lower=integers.compact(np.where(below, x, form.lower)),
        upper=integers.compact(np.where(above, x, form.upper)),
        values=Values(distance, limits),
        multipliers=None,
    )
    return relaxed, x, integers.total(np.abs(integers.add(x, -inside)))


def artificial_columns(form: Form, near: np.ndarray, limits: Limits) -> Auxiliary:
    """Give each row that a point within the bounds misses a column that makes up the difference.

    This needs no Hermite form, and keeps both treedepths within one of what they were.
    """
    residual = integers.add(form.right, -(form.matrix @ near))
    rows = np.flatnonzero(residual)
    sizes, ones = np.abs(residual[rows]), np.ones(len(rows), np.int64)
    extended = Form(
        with_unit_columns(form.matrix, rows, np.sign(residual[rows]).astype(np.int64)),
        form.right,
        np.r_[form.lower, 0 * ones],
        np.r_[form.upper, sizes],
        np.r_[form.has_lower, ones > 0],
        np.r_[form.has_upper, ones > 0],
        Values(Costs(np.r_[np.zeros(form.columns, np.int64), ones]), limits),
    )
    return extended, np.r_[near, sizes], integers.total(sizes)
