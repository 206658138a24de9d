"""blockip as a solver for CVXPY."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from blockip.adapters.floats import FloatModel
from blockip.adapters.solving import ending, solve_floats
from blockip.adapters.squares import substitute_squares
from blockip.extras import require
from blockip.model.errors import ModelError
from blockip.model.numbers import to_float

cvxpy = require("cvxpy", "cvxpy")

from cvxpy import settings  # noqa: E402
from cvxpy.reductions.solution import Solution, failure_solution  # noqa: E402
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver  # noqa: E402
from cvxpy.reductions.solvers.utilities import stack_vals  # noqa: E402

__all__ = ["BLOCKIP"]

_STATUS = {
    "optimal": settings.OPTIMAL,
    "gap": settings.OPTIMAL,
    "infeasible": settings.INFEASIBLE,
    "unbounded": settings.UNBOUNDED,
}


class BLOCKIP(QpSolver):
    """The solver to pass to `Problem.solve`, for linear and separable quadratic objectives.

    Further keywords of that call, such as `time_limit`, `gap` and `method`, go to `blockip.solve`.
    Afterwards, `problem.solver_stats.extra_stats` holds blockip's `Result`.

    Examples
    --------
    >>> x = cvxpy.Variable(2, integer=True, nonneg=True)
    >>> cost = cvxpy.Minimize(cvxpy.sum_squares(x - 4))
    >>> float(cvxpy.Problem(cost, [2 * x[0] + 3 * x[1] == 13]).solve(solver=BLOCKIP()))
    5.0
    >>> x.value
    array([2., 3.])
    """

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True

    def name(self) -> str:
        return "BLOCKIP"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return (
            "@misc{koutecky2024, author = {Martin Kouteck{\\'y}}, year = {2024},\n"
            "  title = {Parameterized Algorithms for Block Structured Integer Programs}}"
        )

    def apply(self, problem: Any) -> tuple[Any, Any]:
        data, inverse = super().apply(problem)
        data["constant"] = float(inverse[settings.OFFSET])
        data["values"] = stack_vals(problem.variables, math.nan)
        return data, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Any:
        options = {"verbose": verbose, **solver_opts}
        options.pop("use_quad_obj", None)
        substitution = substitute_squares(_model(data))
        start = substitution.reduce @ data["values"] if warm_start else None
        try:
            result = solve_floats(substitution.model, start, options)
        except ModelError as error:
            raise cvxpy.SolverError(f"blockip: {error}") from error
        status = _STATUS.get(ending(result), settings.USER_LIMIT)
        if status in settings.INF_OR_UNB:
            return result, status, None
        if result.x is None:
            # CVXPY has no status for a stop without a point.
            raise cvxpy.SolverError(f"blockip stopped before it had a point: {result.message}")
        return result, status, substitution.expand @ result.x.astype(float) + substitution.shift

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        result, status, x = solution
        details = {settings.SOLVE_TIME: result.seconds, settings.EXTRA_STATS: result}
        if x is None:
            return failure_solution(status, details)
        point = {inverse_data[self.VAR_ID]: x}
        return Solution(status, to_float(result.objective), point, {}, details)


def _model(data: Any) -> FloatModel:
    width, P = data["n_var"], sp.coo_array(data[settings.P])
    if P.data[P.row != P.col].any():
        raise cvxpy.SolverError(
            "blockip needs a separable objective, but a quad_form has cross terms; "
            "write it as sum_squares(L.T @ x)"
        )
    lower, upper = (
        np.full(width, default) if data[key] is None else np.array(data[key], np.float64)
        for key, default in ((settings.LOWER_BOUNDS, -math.inf), (settings.UPPER_BOUNDS, math.inf))
    )
    binary, integer = data[settings.BOOL_IDX], np.zeros(width, bool)
    integer[[*binary, *data[settings.INT_IDX]]] = True
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    b, g = data[settings.B], data[settings.G]
    return FloatModel(
        sp.csr_array(sp.vstack([data[settings.A], data[settings.F]])),
        np.r_[b, np.full(len(g), -math.inf)],
        np.r_[b, g],
        lower,
        upper,
        integer,
        c=np.asarray(data[settings.Q], np.float64),
        q=P.diagonal() / 2,
        constant=data["constant"],
    )
