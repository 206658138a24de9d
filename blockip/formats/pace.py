"""Graphs and elimination forests in the files of the PACE 2020 challenge."""

from __future__ import annotations

import itertools
import re

import numpy as np

from blockip.formats import files
from blockip.model.errors import FormatError

# A file of a few bytes may announce any number of vertices, and each takes about 100 bytes.
MAX_VERTICES = 10**7

_COMMENT = re.compile(r"^[ \t]*[cC].*$", re.MULTILINE)
_HEADER = re.compile(r"(?im)[ \t]*p[ \t]+\w+[ \t]+([0-9]{1,18})[ \t]+([0-9]{1,18})[ \t]*$")
_FILLED = re.compile(r"^[ \t]*[^ \t\n]", re.MULTILINE)
_NO_EDGE = re.compile(r"^(?![ \t]*+([0-9]{1,18}[ \t]+[0-9]{1,18}[ \t]*)?$)", re.MULTILINE)


def read_graph(path: files.PathLike) -> tuple[int, np.ndarray]:
    """The number of vertices, and a row of two vertices for each edge, counted from 0."""
    text = _COMMENT.sub("", files.read_text(path))

    def error(position: int, reason: str) -> FormatError:
        return FormatError(path, text.count("\n", 0, position) + 1, reason)

    first = _FILLED.search(text)
    start = first.start() if first else 0
    header = _HEADER.match(text, start)
    if header is None:
        raise error(start, 'expected "p tdp", the number of vertices and the number of edges')
    size, count = map(int, header.groups())
    if size > MAX_VERTICES:
        raise error(start, f"{size:,} vertices are more than the limit of {MAX_VERTICES:,}")
    if bad := _NO_EDGE.search(text, header.end()):
        raise error(bad.start(), "expected an edge: two vertices, counted from 1")
    body = text[header.end() :].strip()
    edges = np.fromstring(body, np.int64, sep=" ").reshape(-1, 2)
    for k in np.flatnonzero(((edges < 1) | (edges > size)).any(axis=1))[:1]:
        line = next(itertools.islice(_FILLED.finditer(text, header.end()), k, None))
        raise error(line.start(), f"the vertices are numbered from 1 to {size}")
    if len(edges) != count:
        raise error(start, f"{count:,} edges are announced, but {len(edges):,} follow")
    return size, edges - 1


def forest_text(depth: int, parent: np.ndarray) -> str:
    """The depth, then a line for each vertex with its parent counted from 1, or 0 at a root."""
    return "\n".join(map(str, [depth, *(parent + 1).tolist()])) + "\n"
