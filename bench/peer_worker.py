"""Solves one saved model with one peer: `python peer_worker.py PEER FOLDER SECONDS`.

It imports neither blockip nor SciPy. GCG lives in an environment of its own, and OR-Tools carries
a copy of HiGHS that clashes with highspy's. Only the peer's solve call is timed.
"""

from __future__ import annotations

import json
import math
import os
import resource
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

# CP-SAT needs finite bounds, and rejects a model in which a row could overflow 64 bits.
CP_SAT_BOUND = 10**9


class Refused(Exception):
    """The peer cannot state this model."""


def peak_megabytes() -> float:
    """The peak resident memory of this process."""
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else []:
        if line.startswith("VmHWM:"):
            return int(line.split()[1]) / 2**10
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def clocked(solve: Any) -> tuple[float, Any]:
    print("solving", flush=True)
    start = time.perf_counter()
    value = solve()
    return time.perf_counter() - start, value


def rows_of(model: Any, data: np.ndarray) -> Any:
    indices, values, starts = model.indices.tolist(), data.tolist(), model.indptr.tolist()
    for i in range(len(starts) - 1):
        yield indices[starts[i] : starts[i + 1]], values[starts[i] : starts[i + 1]]


def highs(model: Any, limit: float) -> tuple[float, str, Any, float]:
    import highspy

    if model.q.any():
        raise Refused("a quadratic objective that unit increments cannot state")
    solver = highspy.Highs()
    options = {"output_flag": False, "mip_rel_gap": 0.0, "time_limit": limit}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = len(model.c), len(model.row_lower)
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model.c, model.lower, model.upper
    lp.row_lower_, lp.row_upper_ = model.row_lower, model.row_upper
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_ = model.indptr, model.indices
    lp.a_matrix_.value_ = model.data
    lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in model.integer]
    if solver.passModel(lp) == highspy.HighsStatus.kError:
        raise Refused("its numbers are too large")
    seconds, _ = clocked(solver.run)
    names = {"kOptimal": "optimal", "kInfeasible": "infeasible", "kUnbounded": "unbounded"}
    status = {**names, "kTimeLimit": "limit"}.get(solver.getModelStatus().name, "error")
    solution = solver.getSolution()
    x = solution.col_value if solution.value_valid else None
    return seconds, status, x, solver.getInfo().mip_dual_bound


def scip(model: Any, limit: float, decompose: bool = False) -> tuple[float, str, Any, float]:
    import pyscipopt

    if decompose:
        import pygcgopt

        if model.q.any():
            raise Refused("a quadratic objective that unit increments cannot state")
        solver = pygcgopt.Model()
    else:
        solver = pyscipopt.Model()
    solver.hideOutput()
    solver.setParam("limits/time", limit)

    def side(value: float) -> float | None:
        return value if math.isfinite(value) else None

    columns = [
        solver.addVar(vtype="I" if whole else "C", lb=side(low), ub=side(high), obj=cost)
        for whole, low, high, cost in zip(
            *(v.tolist() for v in (model.integer, model.lower, model.upper, model.c))
        )
    ]
    for j in np.flatnonzero(model.q):
        solver.addCons(model.q[j] * columns[j] * columns[j] <= solver.addVar(obj=1.0))
    blocks: dict[int, list[Any]] = {}
    for i, (indices, values) in enumerate(rows_of(model, model.data)):
        low, high = side(float(model.row_lower[i])), side(float(model.row_upper[i]))
        if low is not None or high is not None:
            total = pyscipopt.quicksum(a * columns[j] for j, a in zip(indices, values))
            row = solver.addCons(pyscipopt.scip.ExprCons(total, lhs=low, rhs=high), name=f"r{i}")
            blocks.setdefault(int(model.row_block[i]), []).append(row)
    linking = blocks.pop(-1, [])
    if decompose and blocks:
        solver.addDecompositionFromConss(linking, *blocks.values())
    seconds, _ = clocked(solver.optimize)
    status = {"timelimit": "limit"}.get(solver.getStatus(), solver.getStatus())
    if status not in ("optimal", "infeasible", "unbounded", "limit"):
        status = "error"
    best = solver.getBestSol() if solver.getNSols() else None
    x = None if best is None else [solver.getSolVal(best, column) for column in columns]
    return seconds, status, x, solver.getDualbound()


def gcg(model: Any, limit: float) -> tuple[float, str, Any, float]:
    return scip(model, limit, decompose=True)


def cp_sat(model: Any, limit: float) -> tuple[float, str, Any, float]:
    from ortools.sat.python import cp_model

    if not model.integral.all():
        raise Refused("continuous columns")
    if not len(model.whole_data) == len(model.data):
        raise Refused("its numbers are too large")
    program = cp_model.CpModel()
    lower = np.where(np.isfinite(model.lower), np.ceil(model.lower), -CP_SAT_BOUND)
    upper = np.where(np.isfinite(model.upper), np.floor(model.upper), CP_SAT_BOUND)
    columns = [program.new_int_var(int(a), int(b), "") for a, b in zip(lower, upper)]
    weighted = cp_model.LinearExpr.weighted_sum
    for (indices, values), low, high in zip(
        rows_of(model, model.whole_data), model.whole_lower.tolist(), model.whole_upper.tolist()
    ):
        program.add_linear_constraint(weighted([columns[j] for j in indices], values), low, high)
    terms, costs = list(columns), model.c.tolist()
    for j in np.flatnonzero(model.q):
        terms.append(program.new_int_var(0, int(max(-lower[j], upper[j])) ** 2, ""))
        costs.append(float(model.q[j]))
        program.add_multiplication_equality(terms[-1], [columns[j], columns[j]])
    if all(cost.is_integer() for cost in costs):
        costs = [int(cost) for cost in costs]
    program.minimize(weighted(terms, costs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = limit
    solver.parameters.num_workers = os.cpu_count() or 1
    seconds, code = clocked(lambda: solver.solve(program))
    if code == cp_model.MODEL_INVALID:
        raise Refused("its numbers are too large")
    status = {cp_model.OPTIMAL: "optimal", cp_model.INFEASIBLE: "infeasible"}.get(code, "limit")
    found = code in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    x = [solver.value(column) for column in columns] if found else None
    return seconds, status, x, solver.best_objective_bound if found else -math.inf


PEERS = {"HiGHS": highs, "SCIP": scip, "CP-SAT": cp_sat, "GCG": gcg}


def main(peer: str, folder: str, limit: str) -> None:
    model = SimpleNamespace(**np.load(Path(folder, "model.npz")))
    try:
        seconds, status, x, bound = PEERS[peer](model, float(limit))
        answer = {"seconds": seconds, "status": status, "bound": bound}
        answer |= {"x": None if x is None else list(x), "megabytes": peak_megabytes()}
    except (Refused, ModuleNotFoundError) as reason:
        answer = {"seconds": 0.0, "status": "refused", "note": str(reason)}
    Path(folder, f"{peer}.json").write_text(json.dumps(answer))
    # Freeing a large search tree can take longer than the search did.
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
