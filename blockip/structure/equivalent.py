"""`precondition`: a problem with the same solutions, and the transformation that leads to it."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from blockip._core.limits import LimitReached, Limits
from blockip.model import integers, sides
from blockip.model.errors import ModelError
from blockip.model.matrix import Matrix
from blockip.model.problem import Problem
from blockip.structure import modular
from blockip.structure.elimination import limits_of
from blockip.structure.preconditioning import VIEWS, Rows, better_rows


class Transformation(NamedTuple):
    """Row i of the new matrix is `numerators[i] @ A / denominators[i]`, for the old matrix A.

    `numerators` is a SciPy matrix of int64, or a dense array of Python integers if they are large.
    """

    numerators: Any
    denominators: np.ndarray


class Preconditioned(Problem):
    """A `Problem` that `precondition` made.

    Attributes
    ----------
    changed : whether its rows differ from those of the original
    transformation : the exact `Transformation` from the original's rows; computed on first use
    """

    def __init__(self, original: Problem, given: Rows, rows: Rows) -> None:
        self.changed, self._given, self._rows = rows is not given, given, rows
        over = original.denominator
        # The new equations are whole, whatever the denominator of the other rows.
        factors = np.ones(rows.matrix.shape[0], object)
        factors[: len(factors) - len(rows.kept)] = over
        self._factors = factors = integers.compact(factors)
        data = integers.multiply(rows.matrix.data, factors[rows.matrix.rows])
        super().__init__(
            (rows.matrix.with_data(data), over),
            row_lower=sides.scaled(rows.lower, factors, over),
            row_upper=sides.scaled(rows.upper, factors, over),
            lower=original.lower,
            upper=original.upper,
            objective=original.objective,
            integer=original.integer,
            maximize=original.maximize,
            constant=original.constant,
            semicontinuous=original.semicontinuous,
            row_names=_row_names(original, rows),
            column_names=original.column_names,
            name=original.name,
        )
        if not self.changed:
            self.blocks, self.from_bricks = original.blocks, original.from_bricks

    @cached_property
    def transformation(self) -> Transformation:
        given, rows, limits = self._given, self._rows, Limits()
        height, old_height = rows.matrix.shape[0], given.matrix.shape[0]
        places = np.arange(height - len(rows.kept), height)
        direct = Matrix.from_entries((height, old_height), places, rows.kept, rows.scales)
        rest = modular.added(rows.matrix, modular.product(direct, given.matrix, limits), -1)
        equations = np.flatnonzero(given.lower == given.upper) if self.changed else places[:0]
        form = modular.echelon_form(modular.residues(given.matrix.take(equations)), limits)
        used = equations[form.independent]
        found = modular.combination(rest, given.matrix.take(used), form.pivots, limits, len(used))
        assert found is not None  # The row spaces were shown to be the same.
        factors, denominators = found
        mixed = Matrix(direct.shape, factors.indptr, used[factors.indices], factors.data)
        whole = modular.added(
            mixed, modular.product(modular.diagonal(denominators), direct, limits)
        )
        whole = modular.product(modular.diagonal(self._factors), whole, limits)
        if whole.data.dtype == object:
            return Transformation(whole.dense(), denominators)
        entries = (whole.data, whole.indices, whole.indptr)
        return Transformation(scipy.sparse.csr_array(entries, shape=whole.shape), denominators)


def precondition(
    problem: Problem, depth: str = "best", time_limit: float | None = None
) -> Preconditioned:
    """A problem with the same columns and solutions, and a shallower matrix of small integers.

    Equations are combined with each other and added to inequalities. Dependent equations are
    dropped, and contradictory ones leave an empty row that no point satisfies. The equivalence
    is verified in exact arithmetic. If nothing better is found in time, the rows stay as they are.

    Parameters
    ----------
    problem : `Problem`
    depth : "dual" (few linking rows), "primal" (few linking columns) or "best"
        The treedepth to lower. "best" is whichever ends up smaller.
    time_limit : seconds

    Returns
    -------
    A `Problem` that also has `changed`, and the `transformation` of the rows.

    Examples
    --------
    >>> mixed = Problem([[1, 2, 1, 1], [1, 2, 2, 2]], row_lower=[7, 9], row_upper=[7, 9])
    >>> better = precondition(mixed)
    >>> abs(better.A.toarray()), abs(better.row_lower)
    (array([[1, 2, 0, 0],
           [0, 0, 1, 1]]), array([5., 2.]))
    """
    if not isinstance(problem, Problem):
        raise ModelError(f"problem must be a blockip.Problem, not {type(problem).__name__}")
    if depth not in ("best", *VIEWS):
        raise ModelError(f'depth must be "dual", "primal" or "best", not {depth!r}')
    if problem.counts is not None:
        raise ModelError("the rows of bricks with counts cannot be combined; use written_out()")
    limits = limits_of(time_limit)
    scaled = (
        sides.scaled(side, problem.denominator) for side in (problem.row_lower, problem.row_upper)
    )
    given = Rows.unchanged(problem.matrix, *scaled)
    rows = better_rows(given, VIEWS if depth == "best" else (depth,), limits)
    try:
        limits.check()
    except LimitReached as limit:
        if limit.reason == "interrupt":
            raise KeyboardInterrupt from None
    return Preconditioned(problem, given, rows)


def _row_names(original: Problem, rows: Rows) -> list[str] | None:
    if original.row_names is None:
        return None
    kept, prefix = [original.row_names[k] for k in rows.kept.tolist()], "eq"
    while any(name.startswith(prefix) for name in kept):
        prefix += "_"
    return [f"{prefix}{k}" for k in range(rows.matrix.shape[0] - len(kept))] + kept
