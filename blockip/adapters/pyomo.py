"""blockip as a solver for Pyomo. Importing this module registers it under the name "blockip"."""

from __future__ import annotations

import contextlib
import datetime
import math
import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from blockip.adapters.floats import FloatModel
from blockip.adapters.solving import Rows, ending, filled, solve_floats
from blockip.extras import require
from blockip.model.numbers import to_float

pyo = require("pyomo.environ", "pyomo")

from pyomo.common.collections import ComponentMap  # noqa: E402
from pyomo.common.config import ConfigValue  # noqa: E402
from pyomo.common.tee import TeeStream  # noqa: E402
from pyomo.common.timing import HierarchicalTimer  # noqa: E402
from pyomo.contrib.solver.common import base, results, util  # noqa: E402
from pyomo.contrib.solver.common.config import BranchAndBoundConfig  # noqa: E402
from pyomo.contrib.solver.common.factory import SolverFactory  # noqa: E402
from pyomo.contrib.solver.common.solution_loader import SolutionLoader  # noqa: E402
from pyomo.repn import generate_standard_repn  # noqa: E402

__all__ = ["Blockip"]

_CONDITIONS = {
    "optimal": "convergenceCriteriaSatisfied",
    "gap": "convergenceCriteriaSatisfied",
    "infeasible": "provenInfeasible",
    "unbounded": "unbounded",
    "time": "maxTimeLimit",
    "memory": "interrupted",
    "interrupted": "interrupted",
    "stalled": "unknown",
}
# Active components that either are read or say nothing about the solutions.
_UNDERSTOOD = {
    *(pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Param, pyo.Expression, pyo.Suffix),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.BooleanVar, pyo.BuildAction, pyo.BuildCheck),
}


def _config() -> Any:
    config = BranchAndBoundConfig()
    about = "Start from the variables' current values."
    config.declare("warmstart", ConfigValue(default=False, domain=bool, description=about))
    return config


class Blockip(base.SolverBase):
    """The solver that `SolverFactory("blockip")` gives, in Pyomo's old and new interfaces.

    It takes linear constraints, and a linear or separable convex quadratic objective. It honours
    `time_limit`, `rel_gap`, `abs_gap`, `threads`, `tee` and `warmstart`; `solver_options` are
    further arguments of `blockip.solve`. Afterwards, `result` holds blockip's `Result`.

    Examples
    --------
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var([0, 1], domain=pyo.NonNegativeIntegers)
    >>> model.cost = pyo.Objective(expr=(model.x[0] - 4) ** 2 + (model.x[1] - 4) ** 2)
    >>> model.row = pyo.Constraint(expr=2 * model.x[0] + 3 * model.x[1] == 13)
    >>> _ = pyo.SolverFactory("blockip").solve(model)
    >>> model.x[0].value, model.x[1].value
    (2, 3)
    """

    CONFIG = _config()
    config: Any
    result: Any = None

    def available(self) -> Any:
        return base.Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        from importlib import metadata

        try:
            return tuple(int(part) for part in metadata.version("blockip").split(".")[:3])
        except metadata.PackageNotFoundError:
            return (0, 0, 0)

    def solve(self, model: Any, **settings: Any) -> Any:
        stamp, started = datetime.datetime.now(datetime.UTC), time.perf_counter()
        config = self.config(value=settings, preserve_implicit=True)
        variables, floats = _read(model)
        options = {"time_limit": config.time_limit, "gap": config.rel_gap}
        options |= {"threads": config.threads, "verbose": bool(config.tee)}
        if config.abs_gap:
            options["callback"] = lambda state: _within(state, config.abs_gap)
        options |= config.solver_options.value()
        start = filled((v.value for v in variables), math.nan) if config.warmstart else None
        with contextlib.ExitStack() as stack:
            if config.tee:
                streams = stack.enter_context(TeeStream(*config.tee))
                stack.enter_context(contextlib.redirect_stderr(streams.STDOUT))
            self.result = result = solve_floats(floats, start, options)

        end = ending(result)
        if result.status == "limit" and config.abs_gap and _within(result, config.abs_gap):
            end = "gap"
        x = None if end == "unbounded" else result.x
        answer = results.Results()
        answer.solver_name, answer.solver_version = "blockip", self.version()
        answer.solver_config = config
        answer.termination_condition = results.TerminationCondition[_CONDITIONS[end]]
        quality = "optimal" if end in ("optimal", "gap") else "feasible"
        answer.solution_status = results.SolutionStatus["noSolution" if x is None else quality]
        answer.solution_loader = _Loader(model, variables, x)
        if x is not None and result.objective is not None:
            answer.incumbent_objective = to_float(result.objective)
        answer.objective_bound = to_float(result.bound)
        answer.extra_info.proof, answer.extra_info.method = result.proof, result.method
        answer.timing_info.start_timestamp = stamp
        answer.timing_info.wall_time = time.perf_counter() - started
        answer.timing_info.timer = config.timer or HierarchicalTimer()
        if config.raise_exception_on_nonoptimal_result and end not in ("optimal", "gap"):
            raise util.NoOptimalSolutionError
        if config.load_solutions and x is not None:
            answer.solution_loader.load_solution()
        elif config.load_solutions and not isinstance(self, _Legacy):
            raise util.NoFeasibleSolutionError
        return answer


class _Legacy(base.LegacySolverWrapper, Blockip):
    """As with the old interface's own solvers, a model with no solution gets only a status."""

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, model: Any, *arguments: Any, warmstart: bool = False, **settings: Any) -> Any:
        # The wrapper writes each call's settings into the solver's, where they would stay.
        before, options = self.config(preserve_implicit=True), self.options.value()
        self.config.warmstart = warmstart or before.warmstart
        if settings.get("options"):
            settings["options"] = options | dict(settings["options"])
        try:
            return super().solve(model, *arguments, **settings)
        finally:
            self.config = before
            self.options.reset()
            self.options.set_value(options)


class _Loader(SolutionLoader):
    def __init__(self, model: Any, variables: list[Any], x: np.ndarray | None) -> None:
        self._pyomo_model, self._variables, self._x = model, variables, x

    def get_number_of_solutions(self) -> int:
        return int(self._x is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._x is None:
            raise util.NoSolutionError
        values = ComponentMap(zip(self._variables, self._x.tolist()))
        if vars_to_load is None:
            return values
        return ComponentMap((v, values[v]) for v in vars_to_load if v in values)

    def get_duals(self, cons_to_load: Any = None) -> Any:
        warnings.warn("blockip gives no duals and no reduced costs", stacklevel=2)
        return {}

    def get_reduced_costs(self, vars_to_load: Any = None) -> Any:
        return self.get_duals()


def _within(state: Any, gap: float) -> bool:
    return state.objective is not None and abs(state.objective - state.bound) <= gap


class _Columns(dict[int, int]):
    """Numbers the variables in the order in which they are met."""

    def __init__(self) -> None:
        self.variables: list[Any] = []

    def of(self, variables: Sequence[Any]) -> list[int]:
        for variable in variables:
            if id(variable) not in self:
                self[id(variable)] = len(self.variables)
                self.variables.append(variable)
        return [self[id(variable)] for variable in variables]


def _read(model: Any) -> tuple[list[Any], FloatModel]:
    for kind in model.collect_ctypes(active=True) - _UNDERSTOOD:
        for part in model.component_data_objects(kind, active=True):
            if hasattr(part, "deactivate"):
                raise util.IncompatibleModelError(
                    f"blockip does not take the {kind.__name__} '{part.name}'"
                )
    columns, rows = _Columns(), Rows()
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body, quadratic=False)
        if terms.nonlinear_expr is not None:
            raise util.IncompatibleModelError(f"constraint '{constraint.name}' is not linear")
        low, high = (None if side is None else side - terms.constant for side in (low, high))
        rows.add(columns.of(terms.linear_vars), terms.linear_coefs, low, high)
    objective = util.get_objective(model)
    terms = generate_standard_repn(0 if objective is None else objective.expr)
    if terms.nonlinear_expr is not None:
        raise util.IncompatibleModelError("the objective must be linear or separable quadratic")
    for first, second in terms.quadratic_vars:
        if first is not second:
            raise util.IncompatibleModelError(
                f"the objective must be separable, but it multiplies {first.name} by "
                f"{second.name}; to square a sum, give the sum a variable and an equation"
            )
    linear = columns.of(terms.linear_vars)
    squared = columns.of([first for first, _ in terms.quadratic_vars])
    variables = columns.variables
    c, q = np.zeros(len(variables)), np.zeros(len(variables))
    c[linear], q[squared] = terms.linear_coefs, terms.quadratic_coefs
    domains = {id(variable.domain): variable for variable in variables}
    for variable in domains.values():
        if not (variable.is_integer() or variable.is_continuous()):
            raise util.IncompatibleModelError(
                f"the domain of {variable.name} is neither an interval nor a range of integers"
            )
    whole = {key: variable.is_integer() for key, variable in domains.items()}
    bounds = [variable.bounds for variable in variables]
    return variables, FloatModel(
        *rows.arrays(len(variables)),
        lower=filled((low for low, _ in bounds), -math.inf),
        upper=filled((high for _, high in bounds), math.inf),
        integer=np.array([whole[id(variable.domain)] for variable in variables], bool),
        c=c,
        q=q,
        constant=terms.constant,
        maximize=objective is not None and objective.sense == pyo.maximize,
    )


SolverFactory.register("blockip", doc="Exact solver for block-structured programs")(
    Blockip, _Legacy
)
