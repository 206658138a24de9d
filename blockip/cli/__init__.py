"""The command line. Each subcommand is a module with `HELP`, `configure(parser)` and `run(args)`.

`run` returns the exit code, and lets the errors of bad input pass: `main` prints them.
"""

from __future__ import annotations

import argparse
import contextlib
import importlib
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from importlib import metadata

from blockip.cli.common import BAD_INPUT, STOPPED
from blockip.model.errors import FormatError, ModelError

COMMANDS: list[str] = [
    "solve",
    "inspect",
    "convert",
    "graver",
    "treedepth",
    "precondition",
]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Exit code 0: answered. 1: stopped at a limit. 2: bad input."""
    arguments = _parser().parse_args(argv)
    try:
        with _console():
            code = arguments.run(arguments)
            sys.stdout.flush()
            return int(code)
    except (FormatError, ModelError) as error:
        return _failure(BAD_INPUT, f"error: {error}")
    except BrokenPipeError:
        # The reader has gone. Python would complain again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return STOPPED
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _failure(BAD_INPUT, f"error: {place}{error.strerror or error}")
    except MemoryError:
        return _failure(STOPPED, "stopped: out of memory")
    except KeyboardInterrupt:
        return _failure(STOPPED, "stopped: interrupted")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="blockip",
        description="An exact solver for block-structured integer programs.",
        epilog="Exit code 0: answered, also infeasible or unbounded. 1: stopped at a limit. "
        "2: bad input.",
    )
    parser.add_argument("--version", action="version", version=f"blockip {_version()}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = importlib.import_module(f"blockip.cli.{name}")
        command = commands.add_parser(name, help=module.HELP, description=module.HELP)
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser


def _version() -> str:
    try:
        return metadata.version("blockip")
    except metadata.PackageNotFoundError:
        return "(not installed)"


@contextlib.contextmanager
def _console() -> Iterator[None]:
    """Show the library's warnings, and let any name and any number be printed."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler(sys.stderr)
    handler.setLevel(logging.WARNING)
    handler.setFormatter(logging.Formatter("blockip: warning: %(message)s"))
    logger, digits = logging.getLogger("blockip"), sys.get_int_max_str_digits()
    logger.addHandler(handler)
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(digits)
        logger.removeHandler(handler)


def _failure(code: int, message: str) -> int:
    print(f"blockip: {message}", file=sys.stderr)
    return code
