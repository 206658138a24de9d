"""Writes the outcomes as a Markdown table, as JSON and as a plot."""

from __future__ import annotations

import dataclasses
import json
import math
import os
import platform
import statistics
from collections.abc import Iterator
from fractions import Fraction
from importlib import metadata
from pathlib import Path

from bench.records import Outcome, Run, Target

MARKS = {
    "blockip": ("o", "#0b5cad"),
    "HiGHS": ("s", "#e69f00"),
    "SCIP": ("D", "#009e73"),
    "CP-SAT": ("^", "#cc79a7"),
    "GCG": ("v", "#d55e00"),
}


def machine() -> str:
    """The hardware and the versions that the figures depend on."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    installed = {(d.name or "").lower(): d.version for d in metadata.distributions()}
    peers = [f"{p} {installed[p]}" for p in ("highspy", "pyscipopt", "ortools") if p in installed]
    processor = names[0] if names else platform.machine()
    return ", ".join(
        [processor, f"{os.cpu_count()} cores", f"Python {platform.python_version()}", *peers]
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _time(seconds: float) -> str:
    return f"{_figure(seconds * 1000)} ms" if seconds < 0.1 else f"{_figure(seconds)} s"


def cell(run: Run) -> str:
    """A run's time, or why it has none."""
    if run.status in ("refused", "error"):
        return f"{'n/a' if run.status == 'refused' else 'error'} ({run.note})"
    if run.status == "limit":
        text = f"> {_time(run.seconds)}"
        if run.objective is not None and run.bound is not None and abs(run.bound) < 1e19:
            gap = abs(run.objective - run.bound) / max(1, abs(run.objective))
            text += f", gap {_figure(100 * float(gap))}%"
        return text
    text = _time(run.seconds) + (f", WRONG: {run.fault}" if run.fault else "")
    return f"{text} ({run.note})" if run.note else text


def ratio(outcome: Outcome) -> str:
    if outcome.ratio is None or outcome.rival is None:
        return ""
    if outcome.ratio < 1 and outcome.rival.finished:
        return f"{_figure(1 / outcome.ratio)} times slower"
    return f"{'' if outcome.rival.finished else '> '}{_figure(outcome.ratio)} times"


def verdict(outcome: Outcome) -> str:
    return "MISSED: " + "; ".join(outcome.misses) if outcome.misses else "met"


def line(outcome: Outcome) -> str:
    """One case for the terminal."""
    ours = outcome.runs[0]
    parts = [f"{run.solver} {cell(run)}" for run in outcome.runs]
    parts[0] += f" [{_answer(ours)}]" if _answer(ours) else ""
    return f"{outcome.case}: " + " | ".join(
        filter(None, [*parts, ratio(outcome), verdict(outcome)])
    )


def _answer(run: Run) -> str:
    value = run.objective
    if isinstance(value, Fraction | float):
        value = f"{float(value):.12g}"
    if value is None and run.status in ("infeasible", "unbounded"):
        value = run.status
    return ", ".join(str(part) for part in (value, run.proof, run.method) if part not in (None, ""))


def _target(target: Target) -> str:
    parts = [
        target.ratio and target.ratio >= 1 and f"{target.ratio:.3g} times faster",
        target.ratio and target.ratio < 1 and f"at most {1 / target.ratio:.3g} times slower",
        target.grace and f"{target.grace:g} s of grace",
        target.seconds and _time(target.seconds),
        target.megabytes and f"{target.megabytes:,.0f} MB",
        target.scales and f"{target.scales[1]:g} times {target.scales[0]}",
        target.proof,
    ]
    return ", ".join(part for part in parts if part)


def _table(outcomes: list[Outcome]) -> Iterator[str]:
    peers = list(dict.fromkeys(run.solver for o in outcomes for run in o.runs[1:]))
    head = ["Case", "Answer", "blockip", "MB", *peers, "Ratio", "Target", "Verdict"]
    rows = [head, ["---"] * len(head)]
    for outcome in outcomes:
        ours, others = outcome.runs[0], {run.solver: cell(run) for run in outcome.runs[1:]}
        memory = f"{ours.megabytes:,.0f}" if ours.megabytes else ""
        rows.append([f"`{outcome.case}`", _answer(ours), cell(ours), memory])
        rows[-1] += [others.get(peer, "") for peer in peers]
        rows[-1] += [ratio(outcome), _target(outcome.target), verdict(outcome)]
    for row in rows:
        yield "| " + " | ".join(text.replace("|", "\\|") for text in row) + " |"
    compared = [o for o in outcomes if o.ratio is not None]
    if len(compared) > 1:
        mean = statistics.geometric_mean(o.ratio for o in compared)
        ours, theirs = (
            sum(run.seconds for run in runs)
            for runs in zip(*((o.runs[0], o.rival) for o in compared))
        )
        least = "" if all(o.rival.finished for o in compared) else "at least "
        yield (
            f"\nOver the {len(compared)} cases with a ratio, blockip takes {_time(ours)} and the "
            f"fastest peer of each {least}{_time(theirs)}. The geometric mean of the ratios is "
            f"{least}{_figure(mean)}."
        )


def save(outcomes: list[Outcome], folder: Path, command: str) -> None:
    """Write results.md and results.json."""
    folder.mkdir(parents=True, exist_ok=True)
    hardware = machine()
    lines = ["# Benchmark results", "", f"`{command}` on {hardware}."]
    for suite in dict.fromkeys(outcome.suite for outcome in outcomes):
        lines += ["", f"## {suite}", "", *_table([o for o in outcomes if o.suite == suite])]
    (folder / "results.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
    cases = [dataclasses.asdict(o) | {"ratio": o.ratio} for o in outcomes]
    for run in (run for case in cases for run in case["runs"]):
        if isinstance(run["bound"], float) and not math.isfinite(run["bound"]):
            run["bound"] = None
    document = {"command": command, "machine": hardware, "cases": cases}
    (folder / "results.json").write_text(json.dumps(document, indent=1, default=str))


def plot(outcomes: list[Outcome], path: Path) -> None:
    """One line per case, with each solver's time on a logarithmic axis."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    figure = Figure(figsize=(9, 1.5 + 0.26 * len(outcomes)), layout="constrained")
    axes, legend = figure.subplots(), {}
    for y, outcome in enumerate(outcomes):
        for run in reversed(outcome.runs):
            if run.finished or run.status == "limit":
                marker, colour = MARKS.get(run.solver, ("P", "#555555"))
                fill = colour if run.finished else "none"
                axes.plot(run.seconds, y, marker, color=colour, markerfacecolor=fill)
                label = run.solver if run.solver in MARKS else "other baseline"
                legend[label] = Line2D([], [], color=colour, marker=marker, linestyle="")
    axes.set(xscale="log", xlabel="seconds (hollow: stopped unfinished)")
    axes.set_yticks(range(len(outcomes)), [o.case for o in outcomes], fontsize=8, parse_math=False)
    axes.set_ylim(len(outcomes) - 0.5, -0.5)
    axes.grid(color="#e4e4e4")
    labels = [label for label in (*MARKS, "other baseline") if label in legend]
    handles = [legend[label] for label in labels]
    figure.legend(handles, labels, loc="outside upper center", ncols=6, frameon=False)
    figure.savefig(path, dpi=130)
