"""The kinds of case that a suite is made of. Keywords that are not listed make its `Target`."""

from __future__ import annotations

import fnmatch
import importlib
import pkgutil
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import blockip
from bench import checks, families
from bench.peer_worker import peak_megabytes
from bench.peers import GENERAL, run_peers
from bench.processes import ChildFailed, forked, isolated, timed
from bench.records import Case, Run, Settings, Target, Value
from blockip import engines

# Beyond its time limit, our process needs this long to make a large instance and check the point.
SET_UP_SECONDS = 120


def model(
    name: str,
    data: Callable[[], Any],
    build: Callable[[Any], blockip.Problem] = lambda problem: problem,
    *,
    solve: Callable[..., Any] | None = None,
    textbook: Callable[[Any], blockip.Problem] | None = None,
    verify: Callable[[Any, Any], str] | None = None,
    optimum: Value | str | None = None,
    tolerance: float = 0.0,
    peers: Sequence[str] = GENERAL,
    options: dict[str, Any] | None = None,
    baseline: tuple[str, Callable[[Any], Any]] | None = None,
    **target: Any,
) -> Case:
    """A case that times `blockip.solve(build(data), **options)`, beside the peers.

    Parameters
    ----------
    data : makes the instance, in a child process and off the clock
    solve : `solve(data, **options)` returns a `Result`, and replaces building and solving
    textbook : makes the peers' `Problem` from the data, if it is not ours
    verify : `verify(data, result)` says what is wrong with our answer, or returns ""
    optimum : the known optimum, or "infeasible". `tolerance` is relative.
    options : for `blockip.solve`. A "time_limit" here replaces the command line's.
    baseline : (name, function of the data), which is timed as one more peer
    """
    goal = Target(**target)

    def ours(arguments: dict[str, Any]) -> Run:
        _import_engines()
        instance = data()

        def work() -> tuple[Any, Any]:
            if solve is not None:
                return None, solve(instance, **arguments)
            problem = build(instance)
            return problem, blockip.solve(problem, **arguments)

        seconds, (problem, result) = timed(work)
        run = Run("blockip", seconds, str(result.status), result.objective, result.bound)
        run.proof, run.method, run.megabytes = result.proof, result.method, peak_megabytes()
        if result.objective is not None and problem is not None and problem.counts is None:
            value, run.fault = checks.evaluate(problem, result.x)
            if value is not None and checks.differ(value, result.objective):
                run.fault = f"its point has the value {value}, not {result.objective}"
        if result.objective is not None and verify is not None:
            run.fault = run.fault or verify(instance, result)
        return run

    def theirs(chosen: Sequence[str], limit: float) -> tuple[list[Run], bool]:
        problem = (textbook or build)(data())
        return run_peers(problem, chosen, limit), problem.maximize

    def reference(label: str, function: Callable[[Any], Any]) -> Run:
        _import_engines()
        instance = data()
        return Run(label, timed(lambda: function(instance))[0])

    def measure(settings: Settings) -> list[Run]:
        arguments = {"time_limit": settings.time_limit, "threads": settings.threads}
        arguments |= options or {}
        patience = arguments["time_limit"] + SET_UP_SECONDS
        runs, maximize = [isolated("blockip", lambda: ours(arguments), patience)], False
        # A case without peers has no model that they could take, or is too large for them.
        chosen = peers if settings.peers is None or not peers else settings.peers
        if chosen:
            try:
                others, maximize = forked(
                    lambda: theirs(chosen, settings.peer_limit(runs[0], goal))
                )
            except ChildFailed as error:
                others = [Run(peer, 0.0, "error", note=str(error)) for peer in chosen]
            runs += others
        if baseline is not None:
            runs.append(isolated(baseline[0], lambda: reference(*baseline), patience))
        checks.settle(runs, optimum, tolerance, maximize)
        return runs

    return Case(name, measure, goal)


def _import_engines() -> None:
    """They load on first use. A peer's imports are not on its clock either."""
    for module in pkgutil.iter_modules(engines.__path__, "blockip.engines."):
        importlib.import_module(module.name)


def as_problem(instance: families.Instance) -> blockip.Problem:
    """A family's instance as a `Problem`, with no word about its structure."""
    return blockip.Problem(
        instance.A,
        row_lower=instance.row_lower,
        row_upper=instance.row_upper,
        lower=instance.lower,
        upper=instance.upper,
        objective=blockip.Quadratic(instance.q, instance.c) if instance.q.any() else instance.c,
        integer=instance.integer,
    )


def family(
    generator: str | Callable[..., families.Instance],
    size: int,
    seed: int = 1,
    shape: dict[str, int] | None = None,
    *,
    label: str = "",
    **keywords: Any,
) -> Case:
    """A `model` of `generator(size, seed, **shape)`, shuffled. `label` is added to its name."""
    make = families.FAMILIES[generator] if isinstance(generator, str) else generator
    shape = shape or {}
    shown = ({} if seed == 1 else {"seed": seed}) | shape
    name = f"{make.__name__}({', '.join([str(size), *(f'{k}={v}' for k, v in shown.items())])})"
    keywords.setdefault("optimum", checks.known_optimum(make.__name__, size, seed, **shape))
    keywords.setdefault("build", as_problem)
    keywords.setdefault("verify", _verify_instance)
    return model(
        f"{name} {label}".strip(),
        lambda: families.shuffled(make(size, seed, **shape), seed),
        **keywords,
    )


def _verify_instance(instance: families.Instance, result: blockip.Result) -> str:
    """A second check, by code that shares nothing with the solver."""
    if not instance.integer.all() or instance.c.dtype.kind == "f":
        return ""
    if not instance.admits(result.x):
        return "the instance does not admit its point"
    return "" if instance.value(result.x) == result.objective else "its objective is misreported"


def file(path: Path, name: str, answer: str = "", **keywords: Any) -> Case:
    """A `model` that is read from a file. `build(path)` may replace `blockip.read`."""
    if answer in ("infeasible", "unbounded"):
        keywords.setdefault("optimum", answer)
    elif answer:
        # A published answer is as good as its last digit, and no better than a solver's tolerance.
        digits = -int(Decimal(answer).as_tuple().exponent)
        rounding = 10.0**-digits / max(1, abs(float(answer))) if digits > 0 else 0
        keywords.setdefault("optimum", Fraction(answer))
        keywords.setdefault("tolerance", max(rounding, checks.AGREEMENT))
    keywords.setdefault("build", lambda path: blockip.read(path))
    return model(name, lambda: path, **keywords)


def corpus(pattern: str, *, label: str = "", **keywords: Any) -> list[Case]:
    """A `file` for each path in answers.tsv that matches; none without BLOCKIP_CORPUS."""
    folder = checks.corpus_folder()
    return [
        file(folder / path, f"{path} {label}".strip(), answer, **keywords)
        for path, answer in checks.corpus_answers().items()
        if folder and fnmatch.fnmatchcase(path, pattern)
    ]
