"""What the subcommands share: exit codes, types of arguments, and the layout of a report."""

from __future__ import annotations

import argparse
import errno
import math
import os
from collections.abc import Mapping

from blockip.formats import files

ANSWERED, STOPPED, BAD_INPUT = 0, 1, 2

MODEL_HELP = "an MPS or LP file, or the core file of an SMPS set; it may be gzipped"


def nonnegative(text: str) -> float:
    """The type of an argument such as a time limit."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not value >= 0:
        raise argparse.ArgumentTypeError(f"must be a number, at least 0, not {text!r}")
    return value


def positive_count(text: str) -> int:
    """The type of an argument such as a number of threads."""
    if not (text.isascii() and text.isdigit() and 0 < len(text.lstrip("0")) < 10):
        raise argparse.ArgumentTypeError(f"must be a whole number, at least 1, not {text!r}")
    return int(text)


def megabytes(text: str) -> int:
    """The type of a memory limit. The value is in bytes."""
    return positive_count(text) * 2**20


def check_output(path: str, source: str) -> None:
    """Raise an `OSError` now, before the work is done, if the output could not be written."""
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isfile(path) and os.path.exists(source) and os.path.samefile(path, source):
        raise OSError(errno.EEXIST, "the output would replace the input", path)
    if os.path.isdir(path) or not path:
        raise OSError(errno.EISDIR, "is a folder, not a file", path)
    if not os.path.isdir(folder):
        raise OSError(errno.ENOENT, "its folder does not exist", path)
    if not os.access(path if files.is_stream(path) else folder, os.W_OK):
        raise OSError(errno.EACCES, "may not be written", path)


def print_fields(fields: Mapping[str, object]) -> None:
    """Print labels, and beside them values of one or more lines. An empty value is left out."""
    width = max(map(len, fields)) + 2
    for label, value in fields.items():
        for k, line in enumerate(str(value).splitlines()):
            print(f"{'' if k else label:<{width}}{line}")
