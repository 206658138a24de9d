"""The one module that talks to HiGHS."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal

import highspy
import numpy as np
import scipy.sparse as sp

from blockip._core.limits import Limits
from blockip.engines.run import Stalled

Outcome = Literal["optimal", "infeasible", "unbounded", "infeasible or unbounded", "failed"]

_Status = highspy.HighsModelStatus
_OUTCOMES: dict[Any, Outcome] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "infeasible or unbounded",
}
# Below this many nonzeros an LP ends before anyone misses Ctrl-C, and a callback only slows it.
_QUICK_NONZEROS = 50_000


class Solver:
    """A minimisation in HiGHS that can be changed and solved again from its last basis.

    Errors in the data, such as a coefficient of 1e15, raise `Stalled`.
    """

    def __init__(
        self,
        A: sp.sparray,
        row_lower: np.ndarray,
        row_upper: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        costs: np.ndarray,
        limits: Limits,
    ) -> None:
        self.limits = limits
        self._highs: Any = highspy.Highs()
        self._watched = False
        self._error: BaseException | None = None
        self.set_options(output_flag=False)
        A = sp.csc_array(A, dtype=np.float64)
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = A.shape
        model.col_cost_, model.col_lower_, model.col_upper_ = costs, lower, upper
        model.row_lower_, model.row_upper_ = row_lower, row_upper
        model.a_matrix_.start_, model.a_matrix_.index_ = A.indptr, A.indices
        model.a_matrix_.value_ = A.data
        _accepted(self._highs.passModel(model))

    def set_options(self, **options: Any) -> None:
        """Set options by their names in HiGHS."""
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def add_columns(self, A: sp.sparray, lower: Any, upper: Any, costs: np.ndarray) -> None:
        A, n = sp.csc_array(A, dtype=np.float64), len(costs)
        bounds = (np.broadcast_to(side, n).astype(np.float64) for side in (lower, upper))
        _accepted(self._highs.addCols(n, costs, *bounds, A.nnz, A.indptr, A.indices, A.data))

    def add_rows(self, A: sp.sparray, lower: Any, upper: Any) -> None:
        A = sp.csr_array(A, dtype=np.float64)
        m = A.shape[0]
        bounds = (np.broadcast_to(side, m).astype(np.float64) for side in (lower, upper))
        _accepted(self._highs.addRows(m, *bounds, A.nnz, A.indptr, A.indices, A.data))

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        _accepted(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_sides(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        for row, low, high in zip(rows.tolist(), lower.tolist(), upper.tolist()):
            _accepted(self._highs.changeRowBounds(row, low, high))

    def set_costs(self, columns: np.ndarray, costs: np.ndarray) -> None:
        _accepted(self._highs.changeColsCost(len(columns), columns, costs))

    def set_squares(self, q: np.ndarray) -> None:
        """Add sum(q * x**2) to the objective. HiGHS takes this only without integer columns."""
        hessian = highspy.HighsHessian()
        hessian.dim_ = len(q)
        hessian.start_, hessian.index_ = np.r_[0, np.cumsum(q != 0)], np.flatnonzero(q)
        hessian.value_ = 2 * q[q != 0]
        _accepted(self._highs.passHessian(hessian))

    def set_kinds(self, integer: np.ndarray, semicontinuous: np.ndarray) -> None:
        """Mark the first columns as integer, semi-continuous or both, and ask for a gap of 0."""
        kinds = (integer + 2 * semicontinuous).astype(np.uint8)
        _accepted(self._highs.changeColsIntegrality(len(kinds), np.arange(len(kinds)), kinds))
        self.set_options(mip_rel_gap=0.0, mip_abs_gap=0.0)

    def set_start(self, x: np.ndarray) -> None:
        """Suggest values for the first columns."""
        self._highs.setSolution(len(x), np.arange(len(x), dtype=np.int32), x)

    def watch(
        self, on_point: Callable[[np.ndarray], Any], on_bound: Callable[[float], Any]
    ) -> None:
        """Report the points and bounds of a branch-and-bound while it runs."""

        def point(event: Any) -> None:
            self._guarded(on_point, np.array(event.data_out.mip_solution))

        def bound(event: Any) -> None:
            self._guarded(on_bound, event.data_out.mip_dual_bound)
            self._interrupt(event)

        self._highs.cbMipImprovingSolution += point
        self._highs.cbMipInterrupt += bound
        self._watched = True

    def solve(self) -> Outcome:
        """Solve, or raise `LimitReached`. `x` and `dual_bound` then hold what was reached."""
        self.limits.check()
        highs = self._highs
        if not self._watched and highs.getNumNz() > _QUICK_NONZEROS:
            highs.cbSimplexInterrupt += self._interrupt
            highs.cbIpmInterrupt += self._interrupt
            self._watched = True
        # The limit counts all runs of one object together.
        self.set_options(time_limit=highs.getRunTime() + self.limits.remaining)
        highs.run()
        if self._error is not None:
            raise self._error
        status = highs.getModelStatus()
        if status == _Status.kTimeLimit and math.isfinite(self.limits.deadline):
            self.limits.within(0).check()
        if status not in _OUTCOMES:
            self.limits.check()
        return _OUTCOMES.get(status, "failed")

    @property
    def x(self) -> np.ndarray:
        return np.array(self._highs.getSolution().col_value)

    @property
    def multipliers(self) -> np.ndarray:
        """The duals y of the rows: a column's reduced cost is its cost minus y times it."""
        return np.array(self._highs.getSolution().row_dual)

    @property
    def ray(self) -> np.ndarray | None:
        """Multipliers that show an LP to be infeasible, if HiGHS has them."""
        _, exists, values = self._highs.getDualRay()
        return np.array(values) if exists else None

    @property
    def value(self) -> float:
        return float(self._highs.getObjectiveValue())

    @property
    def dual_bound(self) -> float:
        return float(self._highs.getInfo().mip_dual_bound)

    def _interrupt(self, event: Any) -> None:
        event.data_in.user_interrupt = self._error is not None or self.limits.expired()

    def _guarded(self, function: Callable[[Any], Any], argument: Any) -> None:
        # An exception must not unwind through HiGHS; `solve` raises it afterwards.
        try:
            function(argument)
        except BaseException as error:
            self._error = self._error or error


def _accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise Stalled("HiGHS refuses the model's numbers")
