"""`blockip graver`."""

from __future__ import annotations

import argparse
import json
import sys
import time
from collections.abc import Callable
from typing import Any

from blockip import lattice
from blockip.cli import common
from blockip.formats import fourti2
from blockip.lattice.arguments import Progress
from blockip.model.errors import FormatError

HELP = "Compute the Graver basis or the circuits of a matrix, from and to the files of 4ti2."

# Seconds between two lines of progress.
_PROGRESS_INTERVAL = 1.0


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="NAME.mat, NAME.lat or NAME; .lb, .ub and .sign are read too")
    kind = parser.add_mutually_exclusive_group().add_argument
    kind("--circuits", action="store_true", help="write the circuits, to NAME.cir")
    kind("--max-norm", type=common.positive_count, metavar="K", help="only up to this 1-norm")
    add("--output", metavar="PATH", help="NAME.gra by default")
    add("--json", action="store_true", help="print the summary as one JSON object")
    add("--time-limit", type=common.nonnegative, metavar="S", help="seconds")
    add("--memory-limit", type=common.megabytes, metavar="MB", help="megabytes")
    add("--threads", type=common.positive_count, metavar="N", help="all cores by default")
    add("-q", "--quiet", action="store_true", help="show no progress and no summary")
    add("-p", "--precision", metavar="P", help="ignored: entries widen as they need to")


def run(args: argparse.Namespace) -> int:
    started = time.perf_counter()
    project = fourti2.read_project(args.file)
    output = args.output
    if output is None:
        output = project.stem + (".cir" if args.circuits else ".gra")
    common.check_output(output, str(project.source))
    if args.circuits and (
        project.is_lattice or project.lower is not None or project.upper is not None
    ):
        raise FormatError(project.source, None, "circuits need a .mat file, and no bounds or signs")
    options: dict[str, Any] = {
        "time_limit": args.time_limit,
        "memory_limit": args.memory_limit,
        "threads": args.threads,
        "progress": None if args.quiet else _progress(started),
    }
    summary: dict[str, Any] = {"status": "limit", "elements": None, "output": None}
    try:
        if args.circuits:
            rows = lattice.circuits(project.rows, **options)
        else:
            options["lattice" if project.is_lattice else "A"] = project.rows
            rows = lattice.graver_basis(
                lower=project.lower, upper=project.upper, max_norm=args.max_norm, **options
            )
    except lattice.LimitReached as limit:
        message = f"stopped at the {limit.reason} limit; {output} was not written"
        print(f"blockip: {message}", file=sys.stderr)
    else:
        fourti2.write_rows(output, rows)
        summary = {"status": "complete", "elements": len(rows), "output": output}
    complete, seconds = summary["status"] == "complete", time.perf_counter() - started
    if args.json:
        print(json.dumps({**summary, "seconds": seconds}))
    elif complete and not args.quiet:
        common.print_fields({**summary, "seconds": f"{seconds:.3f}"})
    return common.ANSWERED if complete else common.STOPPED


def _progress(started: float) -> Callable[[Progress], None]:
    due = _PROGRESS_INTERVAL

    def show(progress: Progress) -> None:
        nonlocal due
        seconds = time.perf_counter() - started
        if seconds >= due:
            due = seconds + _PROGRESS_INTERVAL
            lifted = f"{progress.lifted} of {progress.columns} columns lifted"
            print(f"{seconds:7.1f} s  {lifted}, {progress.vectors:,} vectors", file=sys.stderr)

    return show
