"""blockip as a solver for PuLP 3 and 4."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from blockip.adapters.floats import FloatModel
from blockip.adapters.solving import Rows, ending, filled, solve_floats
from blockip.extras import require
from blockip.model.numbers import to_float
from blockip.model.result import Result

pulp = require("pulp", "pulp")

__all__ = ["BLOCKIP"]

_STATUS_4 = {
    "optimal": "Optimal",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "gap": "GapLimit",
    "time": "TimeLimit",
    "memory": "MemoryLimit",
    "interrupted": "Interrupted",
    "stalled": "Stopped",
}


class BLOCKIP(pulp.LpSolver):  # type: ignore[name-defined]
    """The solver to pass to `LpProblem.solve`. Afterwards, `result` holds blockip's `Result`.

    Parameters
    ----------
    mip : false to solve the LP relaxation
    msg : true to show progress
    timeLimit, gapRel, threads : as for PuLP's own solvers
    warmStart : true to start from the variables' current values
    **options : further arguments of `blockip.solve`, such as `method` and `exact`

    Examples
    --------
    >>> model = pulp.LpProblem("knapsack", pulp.LpMaximize)
    >>> x, y = (model.add_variable(name, 0, None, "Integer") for name in "xy")
    >>> model += 3 * x + 5 * y
    >>> model += 2 * x + 3 * y <= 13
    >>> _ = model.solve(BLOCKIP())
    >>> x.value(), y.value()
    (2.0, 3.0)
    """

    name = "BLOCKIP"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        gapRel: float | None = None,
        threads: int | None = None,
        warmStart: bool = False,
        **options: Any,
    ) -> None:
        options |= {"gapRel": gapRel, "threads": threads, "warmStart": warmStart}
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)
        self.result: Result | None = None

    def available(self) -> bool:
        return True

    def copy(self) -> BLOCKIP:
        return BLOCKIP(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any, **more: Any) -> Any:
        version_4 = hasattr(self, "buildStats")
        started = pulp.apis.core.clocks() if version_4 else None
        if lp.has_sos() if version_4 else lp.sos1 or lp.sos2:
            raise pulp.PulpSolverError("blockip does not take special ordered sets")
        variables = lp.variables()
        constraints = list(
            lp.constraints() if callable(lp.constraints) else lp.constraints.values()
        )
        model = _model(lp, variables, constraints, self.mip)
        options = {"time_limit": self.timeLimit, "verbose": self.msg, **self.optionsDict, **more}
        options["gap"] = options.pop("gapRel", None)
        warm = options.pop("warmStart", False)
        start = filled((v.varValue for v in variables), math.nan) if warm else None
        self.result = result = solve_floats(model, start, options)

        x = None if result.x is None or result.status == "unbounded" else result.x.astype(float)
        for variable, value in zip(variables, [None] * len(variables) if x is None else x.tolist()):
            variable.varValue = value
        if x is not None:
            for constraint, activity in zip(constraints, (model.A @ x).tolist()):
                constraint.slack = -constraint.constant - activity
        end = ending(result)
        if version_4:
            status, bound = pulp.LpSolveStatus[_STATUS_4[end]], to_float(result.bound)
            known = bound if math.isfinite(bound) else None
            return self.buildStats(lp, status, x is not None, start=started, best_bound=known)
        lp.assignStatus(*_status_3(end, x is not None))
        return lp.status


def _model(lp: Any, variables: list[Any], constraints: list[Any], mip: bool) -> FloatModel:
    # Variables overload ==, but their hashes differ: in PuLP 3 by object, in PuLP 4 by number.
    column = {hash(variable): j for j, variable in enumerate(variables)}
    rows = Rows()
    for constraint in constraints:
        terms = constraint.items()
        columns, values = [column[hash(v)] for v, _ in terms], [a for _, a in terms]
        rows.add(columns, values, constraint.getLb(), constraint.getUb())
    c, objective = np.zeros(len(variables)), lp.objective
    for variable, cost in [] if objective is None else objective.items():
        c[column[hash(variable)]] = cost
    return FloatModel(
        *rows.arrays(len(variables)),
        lower=filled((v.lowBound for v in variables), -math.inf),
        upper=filled((v.upBound for v in variables), math.inf),
        integer=np.array([bool(mip) and v.cat == pulp.LpInteger for v in variables], bool),
        c=c,
        constant=0.0 if objective is None else objective.constant,
        maximize=lp.sense == pulp.LpMaximize,
    )


def _status_3(end: str, has_point: bool) -> tuple[int, int]:
    """PuLP 3 has no status for a limit: its solvers say "Optimal", and qualify the solution."""
    if end == "infeasible":
        return pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible
    if end == "unbounded":
        return pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded
    if not has_point:
        return pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound
    proved = end == "optimal"
    return (
        pulp.LpStatusOptimal,
        pulp.LpSolutionOptimal if proved else pulp.LpSolutionIntegerFeasible,
    )
