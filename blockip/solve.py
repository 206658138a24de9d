"""The solver from top to bottom: normalise, detect, choose, run, check."""

from __future__ import annotations

import math
import numbers
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from blockip._core.limits import LimitReached, Limits
from blockip.engines import METHODS, auto, engine
from blockip.engines.prepared import Prepared, prepare
from blockip.engines.run import Run, Stalled, Unbounded
from blockip.engines.watch import Watch, interrupts_stop, relative_gap
from blockip.model.errors import ModelError
from blockip.model.numbers import to_float
from blockip.model.presolve import is_contradictory
from blockip.model.problem import Problem
from blockip.model.program import normalise
from blockip.model.result import Progress, Result, Status
from blockip.structure.detection import find_structure
from blockip.structure.structure import Structure

LIMIT_MESSAGES = {
    "time": "stopped at the time limit",
    "memory": "stopped at the memory limit",
    "interrupt": "interrupted",
    "callback": "stopped by the callback",
    "gap": "stopped at the requested gap",
}


def solve(
    problem: Problem,
    method: str = "auto",
    time_limit: float | None = None,
    gap: float = 0,
    threads: int | None = None,
    exact: bool = False,
    start: Any = None,
    callback: Callable[[Progress], Any] | None = None,
    verbose: bool = False,
    client: Any = None,
    *,
    memory_limit: int | None = None,
) -> Result:
    """Solve a problem, and prove the answer.

    Parameters
    ----------
    problem : `Problem`
    method : str
        "auto" detects the structure and chooses among "configuration", "augment", "scenario",
        "few_rows", "integralize", "large_entries" and "highs".
    time_limit : seconds
    gap : float
        Stop, with status "limit", once the bound is within this share of the objective.
    threads : int
        All cores by default. The optimum does not depend on it.
    exact : bool
        Refuse any step that would make the proof "tolerance".
    start : a feasible point, or an earlier `Result`
        A point that is not feasible is ignored with a warning.
    callback : function
        Gets `seconds`, `objective`, `bound`, `gap` and `method` as one object whenever the
        incumbent or the bound improves. It stops the solve by returning true.
    verbose : bool
        Print the progress on standard error.
    client : `dask.distributed.Client`
        Its workers hold the bricks or scenarios.
    memory_limit : bytes
        What one search may take; a quarter of the machine's memory by default.

    Returns
    -------
    `Result`. A limit, Ctrl-C included, gives the best point and bound so far.

    Raises
    ------
    ModelError
        For a wrong argument, or a `method` that cannot take the problem.

    Examples
    --------
    >>> problem = Problem([[392, 1347]], row_upper=6000, lower=1, upper=[15, 4],
    ...                   objective=[392, 1347], maximize=True)
    >>> result = solve(problem)
    >>> result.status, result.objective, result.x
    ('optimal', 5830, array([8, 2]))
    """
    started = time.perf_counter()
    check_arguments(problem, method, time_limit, gap, threads, memory_limit, exact, callback)
    limits = Limits(time_limit, memory_limit and int(min(memory_limit, 2**60)), threads)
    with interrupts_stop(limits):
        prepared = prepare(problem, limits, exact=exact, keep_functions=method == "augment")
        run = Run(prepared.program, limits, exact, client, memory=problem.memory)
        run.resolution = int(prepared.scale.error)
        run.original = prepared.solved, prepared.scale
        run.method = "configuration" if method == "auto" else method
        watch = Watch(run, prepared.scale, started, gap, callback, verbose)
        try:
            ending = _search(prepared, run, method, start)
            return _result(prepared, run, ending, watch)
        finally:
            watch.release()


def detect(problem: Problem) -> Structure:
    """Find the block structure of a problem, or check and describe the one that it brings.

    Returns
    -------
    An object with `kind`, `linking_rows`, `linking_columns`, `n_blocks` and the block `tree`.

    Examples
    --------
    >>> import numpy as np
    >>> A = np.vstack([np.ones((1, 12)), np.kron(np.eye(4), [1, 2, 3])])
    >>> structure = detect(Problem(A, row_lower=4, row_upper=4, upper=9))
    >>> structure.kind, structure.linking_rows, structure.n_blocks
    ('nfold', array([0]), 4)
    """
    _check_problem(problem)
    program, _ = normalise(problem, may_round=True, keep_free_rows=True)
    return find_structure(program, Limits(), problem.blocks)


@dataclass(frozen=True)
class Plan:
    """The structure of a problem after presolve, the method that it would get first, and why."""

    structure: Structure
    method: str
    reason: str


def plan(problem: Problem) -> Plan:
    """What `solve` would do with a problem."""
    limits = Limits()
    prepared = prepare(problem, limits, exact=False, keep_functions=False)
    if problem.semicontinuous.any():
        return Plan(prepared.structure(limits), "highs", "some columns are semi-continuous")
    program, structure = prepared.shallowest(limits)
    if is_contradictory(program):
        return Plan(structure, "configuration", "presolve shows that the model is infeasible")
    step = next(auto.steps(program, structure), None)
    if step is None:
        return Plan(structure, "highs", "the bricks have to be written out")
    return Plan(structure, step.method, step.reason)


def _search(prepared: Prepared, run: Run, method: str, start: Any) -> Exception | None:
    """Run the engines. Returns what ended them, unless they closed the gap."""
    try:
        if start is not None:
            _offer_start(prepared, run, start)
        if is_contradictory(run.program):
            run.prove(math.inf)
        elif run.program.shape[1] == 0:
            run.offer(prepared.start_point([]))
            run.prove(run.value)
        elif method == "auto" and not prepared.problem.semicontinuous.any():
            run.program, structure = prepared.shallowest(run.limits)
            if run.program is not prepared.program:
                run.notes.append("row operations revealed the structure")
            auto.solve_program(run, structure)
        else:
            _run_method(
                run.method if method != "auto" else "highs", run, prepared.structure(run.limits)
            )
    except (LimitReached, Stalled, Unbounded) as ending:
        return ending.with_traceback(None)
    except MemoryError:
        return LimitReached("memory")
    return None


def _run_method(method: str, run: Run, structure: Structure) -> None:
    if run.program.repeats is not None and method != "configuration":
        with run.written_out() as inner:
            _run_method(method, inner, find_structure(inner.program, inner.limits))
        return
    refusal = engine(method).refusal(run.program, structure)
    if refusal is not None:
        raise ModelError(f'method "{method}" cannot take this problem: {refusal}')
    auto.run_step(auto.Step(method, "the caller asked for it"), structure, run, impatient=False)


def _offer_start(prepared: Prepared, run: Run, start: Any) -> None:
    earlier = isinstance(start, Result)
    if earlier:
        start = start._x if start.exact_x is None else start.exact_x
    if start is not None and not prepared.offer(run, prepared.start_point(start)) and not earlier:
        warnings.warn("start is not feasible, and is ignored", stacklevel=4)


def _result(prepared: Prepared, run: Run, ending: Exception | None, watch: Watch) -> Result:
    problem, scale = prepared.problem, prepared.scale
    objective, fields = (None, {}) if run.x is None else prepared.point_fields(run.x)
    bound, is_exact = watch.progress().bound, run.is_exact and not scale.rounded
    if isinstance(ending, Unbounded):
        status, message = Status.UNBOUNDED, "the objective improves without end"
        bound, is_exact = scale.objective(-math.inf), ending.exact and not scale.rounded
    elif run.closed and objective is None:
        status, message, is_exact = Status.INFEASIBLE, "no point is feasible", run.is_exact
    elif run.closed and objective is not None:
        status, message = Status.OPTIMAL, "the bound meets the objective"
        if is_exact and not problem.integer.all():
            objective = Fraction(objective)
        bound = objective
    elif isinstance(ending, LimitReached):
        status, message = Status.LIMIT, LIMIT_MESSAGES.get(ending.reason, ending.reason)
    else:
        status, message = Status.LIMIT, f"no method could finish: {ending}"
    if status == Status.LIMIT and not run.bound_is_exact:
        bound = to_float(bound)
    if run.method == "highs" and status != Status.LIMIT:
        is_exact = False
        message += ", according to HiGHS"
    if watch.verbose:
        watch.show(always=True)
    return Result(
        status=status,
        proof="none" if status == Status.LIMIT else "exact" if is_exact else "tolerance",
        message="; ".join([message, *run.notes, *run.handovers]),
        objective=objective,
        bound=bound,
        gap=relative_gap(objective, bound),
        method=run.method,
        structure=run.structure or problem.memory.get("structure", (None, None))[1],
        seconds=time.perf_counter() - watch.started,
        history=watch.history,
        _blocks=problem.blocks,
        **fields,
    )


def _check_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise ModelError(f"problem must be a blockip.Problem, not {type(problem).__name__}")


def check_arguments(
    problem: Problem,
    method: Any,
    time_limit: Any,
    gap: Any,
    threads: Any,
    memory_limit: Any,
    exact: bool,
    callback: Any,
) -> None:
    """Raise a `ModelError` that names the first wrong argument of `solve`."""
    _check_problem(problem)
    if method != "auto" and method not in METHODS:
        raise ModelError(f"method must be one of auto, {', '.join(METHODS)}; not {method!r}")
    for name, value, kind, least in (
        ("time_limit", 0 if time_limit is None else time_limit, numbers.Real, 0),
        ("gap", gap, numbers.Real, 0),
        ("threads", 1 if threads is None else threads, numbers.Integral, 1),
        ("memory_limit", 1 if memory_limit is None else memory_limit, numbers.Real, 1),
    ):
        if not isinstance(value, kind) or not to_float(value) >= least:  # type: ignore[arg-type]
            noun = "a whole number" if kind is numbers.Integral else "a number"
            raise ModelError(f"{name} must be {noun}, at least {least}; not {value!r}")
    if callback is not None and not callable(callback):
        raise ModelError(f"callback must be callable, not {type(callback).__name__}")
    if exact and method == "highs":
        raise ModelError('method "highs" trusts floating point, which exact=True forbids')
    if problem.semicontinuous.any() and (exact or method not in ("auto", "highs")):
        column = problem.column_label(int(problem.semicontinuous.argmax()))
        raise ModelError(f'{column} is semi-continuous, which needs "highs" and exact=False')
