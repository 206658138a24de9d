"""`blockip solve`."""

from __future__ import annotations

import argparse
import contextlib
import json
import math
import signal
import threading
import time
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import blockip
from blockip._core.limits import LimitReached
from blockip.cli import common
from blockip.engines import METHODS
from blockip.formats.solution import write_solution
from blockip.model.numbers import Number, simplest, to_float
from blockip.model.result import Result, Status
from blockip.solve import LIMIT_MESSAGES

HELP = "Solve a model, and prove the answer."

# A fraction that is longer than this tells a reader no more than its decimal does.
_READABLE_FRACTION = 40
# Seconds that reading gets under any time limit, so that a fault in a small file is still reported.
_LEAST_READING = 0.5
# The system's timer refuses an infinite time.
_LONGEST_ALARM = 10**8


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
    add("--memory-limit", type=common.megabytes, metavar="MB", help="for one search")
    add("--exact", action="store_true", help="refuse any step that trusts floating point")
    add("--quiet", action="store_true", help="show no progress on standard error")


def run(args: argparse.Namespace) -> int:
    started = time.perf_counter()
    if args.output is not None:
        common.check_output(args.output, args.file)
    try:
        with _interruptible(args.time_limit):
            problem = blockip.read(args.file)
    except LimitReached as limit:
        names, result = None, _unread(limit.reason, args.method, time.perf_counter() - started)
    else:
        names, spent = problem.column_names, time.perf_counter() - started
        result = blockip.solve(
            problem,
            method=args.method,
            time_limit=args.time_limit and max(0.0, args.time_limit - spent),
            gap=args.gap,
            threads=args.threads,
            exact=args.exact,
            verbose=not args.quiet,
            memory_limit=args.memory_limit,
        )
    try:
        if args.output is not None:
            write_solution(args.output, names, result, fractions=args.exact)
    finally:
        # A full disk must not take the answer with it, nor a closed pipe the file.
        if args.json:
            print(json.dumps(_as_json(result), allow_nan=False))
        else:
            common.print_fields(_as_text(result))
    return common.STOPPED if result.status == Status.LIMIT else common.ANSWERED


@contextlib.contextmanager
def _interruptible(time_limit: float | None) -> Iterator[None]:
    """Turn the time limit, Ctrl-C and a lack of memory into `LimitReached`, wherever they come."""

    def expire(*_: Any) -> None:
        raise LimitReached("time")

    try:
        with contextlib.ExitStack() as stack:
            if time_limit is not None and threading.current_thread() is threading.main_thread():
                stack.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, expire))
                stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
                seconds = min(max(time_limit, _LEAST_READING), _LONGEST_ALARM)
                signal.setitimer(signal.ITIMER_REAL, seconds)
            yield
    except KeyboardInterrupt:
        raise LimitReached("interrupt") from None
    except MemoryError:
        raise LimitReached("memory") from None


def _unread(reason: str, method: str, seconds: float) -> Result:
    message = f"{LIMIT_MESSAGES[reason]}, while the file was read"
    return Result(Status.LIMIT, "none", message, None, -math.inf, math.inf, method, None, seconds)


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
        "bound": _readable(result.bound) if unfinished and abs(result.bound) != math.inf else "",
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
