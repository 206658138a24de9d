"""`blockip precondition`."""

from __future__ import annotations

import argparse
from pathlib import Path

import blockip
from blockip.cli import common
from blockip.formats import files
from blockip.model.errors import ModelError

HELP = "Write an equivalent model with a shallower matrix, and its blocks in a .dec file."


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=common.MODEL_HELP)
    parser.add_argument("output", metavar="OUTPUT", help="ends in .mps or .lp, or in .gz")
    parser.add_argument(
        "--depth", choices=["best", "dual", "primal"], default="best", help="the treedepth to lower"
    )
    parser.add_argument(
        "--time-limit", type=common.nonnegative, metavar="S", help="search this many seconds"
    )


def run(args: argparse.Namespace) -> int:
    if files.suffix(args.output) not in (".mps", ".qps", ".lp"):
        raise ModelError(f"OUTPUT must end in .mps or .lp, but is {args.output!r}")
    output = Path(args.output)
    blocks = (output.with_suffix("") if output.suffix.lower() == ".gz" else output).with_suffix(
        ".dec"
    )
    common.check_output(args.output, args.file)
    common.check_output(str(blocks), args.file)
    own = files.beside(args.file, [".dec"]) or Path(args.file).with_suffix(".dec")
    if own.resolve() == blocks.resolve():
        raise ModelError(f"{blocks} would be read with the input too; give OUTPUT another name")
    problem = blockip.read(args.file)
    before = blockip.detect(problem)
    better = blockip.precondition(problem, depth=args.depth, time_limit=args.time_limit)
    after = blockip.detect(better)
    better.blocks = after.tree
    blockip.write(better, output)
    blockip.write(better, blocks)
    common.print_fields(
        {
            "before": before,
            "after": after if better.changed else "no better rows were found",
            "wrote": f"{output}\n{blocks}",
        }
    )
    return common.ANSWERED
