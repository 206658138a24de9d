"""A drop-in for `scipy.optimize.milp`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from blockip.adapters.floats import FloatModel
from blockip.adapters.solving import ending, solve_floats
from blockip.model.errors import ModelError
from blockip.model.numbers import to_float

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_RENAMED = {"disp": "verbose", "mip_rel_gap": "gap"}
_STATUS = {"optimal": 0, "gap": 0, "infeasible": 2, "unbounded": 3, "stalled": 4}
_MESSAGES = (
    "Optimization terminated successfully.",
    "A limit was reached.",
    "The problem is infeasible.",
    "The problem is unbounded.",
    "The solver could not finish.",
)


def milp(
    c: Any,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: dict[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise ``c @ x``, with the arguments and the result of `scipy.optimize.milp`.

    Parameters
    ----------
    c : vector
    integrality : 0 (continuous, the default), 1 (integer), 2 (semi-continuous) or 3 (semi-integer)
        One code, or one per column.
    bounds : `scipy.optimize.Bounds` or (lb, ub); by default 0 and infinity
    constraints : a `scipy.optimize.LinearConstraint` or (A, lb, ub), or a sequence of them
    options : dict
        "disp", "time_limit" and "mip_rel_gap" (0 by default) work as in SciPy. "presolve" has no
        effect, and "node_limit" gets a warning. "method", "threads", "exact" and "callback" go to
        `solve`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `status` is 0 (optimal), 1 (limit), 2 (infeasible), 3 (unbounded) or 4 (other). Beside
        SciPy's fields, `blockip` holds the `Result`, with its `proof` and `method`.

    Examples
    --------
    >>> answer = milp([-3, -5], integrality=1, constraints=([[2, 3]], 0, 13))
    >>> answer.status, answer.fun, answer.x
    (0, -21.0, array([2., 3.]))
    """
    # It takes longer to import than all of blockip.
    from scipy.optimize import OptimizeResult

    c = _costs(c)
    codes = _per_column(0 if integrality is None else integrality, "integrality", len(c))
    if not np.isin(codes, range(4)).all():
        raise ModelError("`integrality` must contain integers 0-3")
    lower, upper = _bounds(bounds, len(c))
    A, row_lower, row_upper = _rows(constraints, len(c))
    chosen = {_RENAMED.get(k, k): v for k, v in (options or {}).items() if k != "presolve"}
    answer = OptimizeResult(
        dict.fromkeys(("x", "fun", "mip_node_count", "mip_dual_bound", "mip_gap", "blockip"))
    )
    if math.inf in np.r_[lower, row_lower, -upper, -row_upper]:
        answer.update(status=2, success=False, message=_MESSAGES[2])
        return answer
    model = FloatModel(A, row_lower, row_upper, lower, upper, codes % 2 == 1, c)
    result = solve_floats(model, None, chosen, semicontinuous=codes >= 2)
    status = _STATUS.get(ending(result), 1)
    message = f"{_MESSAGES[status]} (blockip: {result.message})"
    answer.update(status=status, success=status == 0, message=message, blockip=result)
    if status != 3 and result.x is not None and result.objective is not None:
        answer.update(x=result.x.astype(np.float64), fun=to_float(result.objective))
        if codes.any():
            bound = to_float(result.bound)
            answer.update(mip_node_count=0, mip_dual_bound=bound, mip_gap=result.gap)
    return answer


def _costs(c: Any) -> np.ndarray:
    if scipy.sparse.issparse(c):
        raise ModelError("`c` must be a dense array")
    costs = np.atleast_1d(c).astype(np.float64)
    if costs.ndim != 1 or not len(costs) or not np.isfinite(costs).all():
        raise ModelError("`c` must be a one-dimensional array of finite numbers, and not empty")
    return costs


def _per_column(values: Any, name: str, size: int) -> np.ndarray:
    if scipy.sparse.issparse(values):
        raise ModelError(f"`{name}` must be a dense array")
    try:
        return np.broadcast_to(values, size).astype(np.float64)
    except (TypeError, ValueError):
        raise ModelError(f"`{name}` must hold reals and be broadcastable to `c.shape`") from None


def _bounds(bounds: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.optimize import Bounds

    try:
        if not isinstance(bounds, Bounds):
            bounds = Bounds(0, math.inf) if bounds is None else Bounds(*bounds)
    except (TypeError, ValueError):
        raise ModelError("`bounds` must be convertible into `scipy.optimize.Bounds`") from None
    return _per_column(bounds.lb, "bounds.lb", size), _per_column(bounds.ub, "bounds.ub", size)


def _rows(constraints: Any, size: int) -> tuple[scipy.sparse.csr_array, np.ndarray, np.ndarray]:
    parts = _listed(constraints or [])
    for k, part in enumerate(parts):
        if part.A.shape[1] != size:
            raise ModelError(f"`A` of constraint {k} has {part.A.shape[1]} columns, not len(c)")
    return (
        scipy.sparse.vstack(
            [scipy.sparse.csr_array((0, size)), *(scipy.sparse.csr_array(p.A) for p in parts)],
            format="csr",
        ),
        np.concatenate([np.zeros(0), *(part.lb for part in parts)]),
        np.concatenate([np.zeros(0), *(part.ub for part in parts)]),
    )


def _listed(constraints: Any) -> list[Any]:
    from scipy.optimize import LinearConstraint

    if isinstance(constraints, LinearConstraint):
        return [constraints]
    # Three items are one constraint's (A, lb, ub) if they can be, and otherwise three constraints.
    for items in ([constraints], constraints):
        try:
            if items is constraints or len(constraints) == 3:
                return [
                    c if isinstance(c, LinearConstraint) else LinearConstraint(*c) for c in items
                ]
        except (TypeError, ValueError):
            continue
    raise ModelError(
        "`constraints` (or each element within it) must be convertible into "
        "`scipy.optimize.LinearConstraint`"
    )
