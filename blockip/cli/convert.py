"""`blockip convert`."""

from __future__ import annotations

import argparse

import blockip
from blockip.cli import common

HELP = "Write a model in another format, exactly."


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=common.MODEL_HELP)
    parser.add_argument("output", metavar="OUTPUT", help="ends in .mps, .lp or .dec, or in .gz")
    parser.add_argument(
        "--no-names", action="store_true", help="number the rows and columns, whatever their names"
    )


def run(args: argparse.Namespace) -> int:
    common.check_output(args.output, args.file)
    blockip.write(blockip.read(args.file), args.output, names=not args.no_names)
    return common.ANSWERED
