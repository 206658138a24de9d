"""`blockip treedepth`."""

from __future__ import annotations

import argparse
import json
import sys
import time

from blockip.cli import common
from blockip.formats import files, pace
from blockip.structure import elimination

HELP = "Find a shallowest elimination forest of a graph."


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a graph in PACE format; it may be gzipped")
    parser.add_argument(
        "--time-limit", type=common.nonnegative, metavar="S", help="search this many seconds"
    )
    parser.add_argument("--output", metavar="TREE", help="write the forest here, in PACE format")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    started = time.perf_counter()
    limits = elimination.limits_of(args.time_limit, elimination.LONGEST_SECONDS)
    if args.output is not None:
        common.check_output(args.output, args.file)
    parent, depth, lower = elimination.shallowest_forest(
        *pace.read_graph(args.file), limits, patient=args.time_limit is not None
    )
    if args.output is not None:
        files.write_text(args.output, pace.forest_text(depth, parent))
    if args.json:
        fields = {"depth": depth, "lower_bound": lower, "optimal": depth == lower}
        seconds = round(time.perf_counter() - started, 6)
        print(json.dumps({**fields, "seconds": seconds, "parent": (parent + 1).tolist()}))
    else:
        if args.output is None:
            print(pace.forest_text(depth, parent), end="")
        proof = "optimal" if depth == lower else f"not proved optimal; the lower bound is {lower}"
        print(f"depth {depth}, {proof}", file=sys.stderr)
    return common.ANSWERED if depth == lower else common.STOPPED
