"""The files of 4ti2: the numbers of rows and of columns, and then the entries."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from blockip.formats import files
from blockip.formats.files import PathLike
from blockip.model import integers
from blockip.model.errors import FormatError

# Python converts no longer numbers by default, because the time grows with the square.
_INTEGER = re.compile(r"[-+]?[0-9]{1,4000}")
# Without rows no entry vouches for the number of columns, nor without columns for the rows.
_MAX_SIZE = 10**7
# Entries turned into text at once.
_ENTRIES_PER_PIECE = 2**16
_INPUTS = (".mat", ".lat")


@dataclass(frozen=True, eq=False)
class Project:
    """The input files that share one stem.

    `rows` is a matrix, or the generators of a lattice. A bound is None if no file gives it, and
    otherwise an array of integers and infinities.
    """

    source: Path
    stem: str
    rows: np.ndarray
    is_lattice: bool
    lower: np.ndarray | None
    upper: np.ndarray | None


def read_project(name: PathLike) -> Project:
    """Read NAME.mat or else NAME.lat, and any .lb, .ub and .sign beside it.

    The name may also be that of the matrix or lattice file.
    """
    stem = os.fspath(name)
    source = files.with_suffix(stem, *_INPUTS)
    if files.suffix(stem) in _INPUTS and (source is None or os.path.exists(stem)):
        source, stem = Path(stem), re.sub(r"\.[lm]at(\.gz)?$", "", stem, flags=re.IGNORECASE)
    if source is None:
        raise FormatError(stem, None, "is not a .mat or .lat file, and has none beside it")
    rows = read_rows(source)
    columns = rows.shape[1]
    _refuse_inequalities(stem)
    lower, upper = _bounds(stem, ".lb", -1, columns), _bounds(stem, ".ub", 1, columns)
    if path := files.with_suffix(stem, ".sign"):
        signs = _vector(path, columns, {})
        for k in np.flatnonzero(~np.isin(signs, (-1, 1, 2)))[:1]:
            raise FormatError(path, None, f"entry {k + 1} is {signs[k]}; only -1, 1 and 2 are read")
        if (signs != 2).any():
            lower = np.where(signs == 1, 0, np.array(-math.inf if lower is None else lower, object))
            upper = np.where(signs == -1, 0, np.array(math.inf if upper is None else upper, object))
    return Project(source, stem, rows, files.suffix(source) == ".lat", lower, upper)


def read_rows(path: PathLike) -> np.ndarray:
    """A matrix, a lattice or a basis, as an integer array."""
    return integers.compact(_table(path, {}))


def write_rows(path: PathLike, rows: np.ndarray) -> None:
    """Write an integer array. The file appears only once it is whole."""
    files.write_text(path, _pieces(rows))


def _pieces(rows: np.ndarray) -> Iterator[str]:
    count, columns = rows.shape
    yield f"{count} {columns}\n"
    line, batch = " ".join(["%d"] * columns) + "\n", 1 + _ENTRIES_PER_PIECE // max(1, columns)
    for start in range(0, count, batch):
        part = rows[start : start + batch]
        yield line * len(part) % tuple(part.ravel().tolist())


def _table(path: PathLike, symbols: dict[str, Any]) -> np.ndarray:
    """The entries as objects: integers, and what the symbols stand for."""
    text = files.read_text(path)
    words = text.split()

    def fail(position: int, reason: str) -> FormatError:
        counts = itertools.accumulate(len(line.split()) for line in text.split("\n"))
        line = next((k for k, count in enumerate(counts, 1) if count > position), None)
        return FormatError(path, line, reason)

    for k, word in enumerate(words):
        if not _INTEGER.fullmatch(word) and (k < 2 or word not in symbols):
            raise fail(k, f"expected an integer of up to 4000 digits, but found {word[:40]!r}")
    shape = [int(word) for word in words[:2]]
    if len(shape) < 2 or min(shape) < 0:
        raise fail(0, "the file must start with the numbers of rows and of columns")
    if max(shape) > _MAX_SIZE:
        raise fail(0, f"the header is beyond the limit of {_MAX_SIZE:,} rows or columns")
    size, found = math.prod(shape), len(words) - 2
    if found != size:
        reason = f"the header says {shape[0]} x {shape[1]}, but there are {found} entries"
        raise fail(min(size + 2, found + 1), reason)
    entries = [symbols[word] if word in symbols else int(word) for word in words[2:]]
    return np.array(entries, object).reshape(shape)


def _vector(path: Path, size: int, symbols: dict[str, Any]) -> np.ndarray:
    table = _table(path, symbols)
    if table.shape != (1, size):
        raise FormatError(path, 1, f"must be 1 x {size}, not {table.shape[0]} x {table.shape[1]}")
    return table.ravel()


def _bounds(stem: str, suffix: str, sign: int, columns: int) -> np.ndarray | None:
    path = files.with_suffix(stem, suffix)
    if path is None:
        return None
    bounds = _vector(path, columns, {"*": sign * math.inf})
    for k in np.flatnonzero(sign * bounds < 0)[:1]:
        raise FormatError(path, None, f"entry {k + 1} is {bounds[k]}, but bounds must allow 0")
    return bounds


def _refuse_inequalities(stem: str) -> None:
    """These files would change the answer, so they cannot be passed over."""
    path = files.with_suffix(stem, ".rel")
    if path and _table(path, {"=": 0, "<": 1, ">": 1}).any():
        reason = "only equations are read; give each inequality a slack column"
        raise FormatError(path, None, reason)
    if (path := files.with_suffix(stem, ".rhs")) and read_rows(path).any():
        raise FormatError(path, None, "a Graver basis has no right-hand side")
