"""`blockip solve`."""

from __future__ import annotations

import argparse
import json
import math
import time
from fractions import Fraction
from typing import Any

import blockip
from blockip.cli import common
from blockip.engines import METHODS
from blockip.formats.solution import write_solution
from blockip.model.numbers import Number, simplest, to_float
from blockip.model.result import Result, Status

HELP = "Solve a model, and prove the answer."

# A fraction that is longer than this tells a reader no more than its decimal does.
_READABLE_FRACTION = 40


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help=common.MODEL_HELP)
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--time-limit", type=common.nonnegative, metavar="S", help="seconds, reading included")
    methods = ("auto", *METHODS)
    add("--method", choices=methods, default="auto", metavar="M", help=", ".join(methods))
    add("--output", metavar="SOLUTION", help="write the best point to this file")
    add("--gap", type=common.nonnegative, default=0, help="stop at this relative gap, such as 0.01")
    add("--threads", type=common.positive_count, metavar="N", help="all cores by default")
    add("--exact", action="store_true", help="refuse any step that trusts floating point")
    add("--quiet", action="store_true", help="show no progress on standard error")


def run(args: argparse.Namespace) -> int:
    started = time.perf_counter()
    if args.output is not None:
        common.check_output(args.output, args.file)
    problem = blockip.read(args.file)
    seconds = args.time_limit and max(0.0, args.time_limit - (time.perf_counter() - started))
    result = blockip.solve(
        problem,
        method=args.method,
        time_limit=seconds,
        gap=args.gap,
        threads=args.threads,
        exact=args.exact,
        verbose=not args.quiet,
    )
    try:
        if args.output is not None:
            write_solution(args.output, problem, result, fractions=args.exact)
    finally:
        # A full disk must not take the answer with it, nor a closed pipe the file.
        if args.json:
            print(json.dumps(_as_json(result), allow_nan=False))
        else:
            common.print_fields(_as_text(result))
    return common.STOPPED if result.status == Status.LIMIT else common.ANSWERED


def _as_json(result: Result) -> dict[str, Any]:
    exact = isinstance(result.objective, int | Fraction)
    return {
        "status": str(result.status),
        "proof": result.proof,
        "objective": _json_number(result.objective),
        "bound": _json_number(result.bound),
        "method": result.method,
        "seconds": result.seconds,
        "gap": _json_number(result.gap),
        "exact_objective": str(result.objective) if exact else None,
        "message": result.message,
    }


def _json_number(value: Number | None) -> int | float | None:
    """JSON has integers of any size, but neither fractions nor infinities."""
    value = simplest(value)
    if value is None or isinstance(value, int):
        return value
    return to_float(value) if math.isfinite(to_float(value)) else None


def _as_text(result: Result) -> dict[str, object]:
    unfinished = result.status == Status.LIMIT
    return {
        "status": f"{result.status}: {result.message}",
        "proof": result.proof,
        "objective": "" if result.objective is None else _readable(result.objective),
        "bound": _readable(result.bound) if unfinished else "",
        "gap": f"{100 * result.gap:.3g}%" if unfinished and math.isfinite(result.gap) else "",
        "method": result.method,
        "seconds": f"{result.seconds:.3f}",
    }


def _readable(value: Number) -> str:
    value = simplest(value)
    if isinstance(value, int):
        return str(value)
    decimal = f"{to_float(value):.15g}"
    if isinstance(value, float) or len(str(value)) > _READABLE_FRACTION:
        return decimal
    return decimal if Fraction(decimal) == value else f"{decimal} ({value})"
