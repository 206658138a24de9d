"""Decompositions in the files of GCG: .dec lists the rows of each block, and .blk the columns."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from blockip.formats import files, spelling, tables
from blockip.formats.files import PathLike
from blockip.model import integers
from blockip.model.blocks import BlockTree
from blockip.model.errors import FormatError, ModelError
from blockip.model.matrix import Matrix
from blockip.model.problem import Problem

_LINKING, _UNLISTED = -1, -2
_SETTINGS = ("NBLOCKS", "PRESOLVED", "CONSDEFAULTMASTER", "INCOMPLETE")
# What each section lists, and whether the number of a block follows its keyword.
_SECTIONS = {
    "BLOCK": (None, True),
    "BLOCKCONSS": ("row", True),
    "BLOCKCONS": ("row", True),
    "BLOCKVARS": ("column", True),
    "BLOCKVAR": ("column", True),
    "MASTERCONSS": ("row", False),
    "MASTERCONS": ("row", False),
    "MASTERVARS": ("column", False),
    "MASTERVAR": ("column", False),
    "STATICVARS": ("column", False),
    "STATICVAR": ("column", False),
    "LINKINGVARS": ("column", False),
    "LINKINGVAR": ("column", False),
}


def read_decomposition(path: PathLike, problem: Problem) -> BlockTree | None:
    """The block tree that a .dec or .blk file gives a problem; None if it is of another model.

    In a .dec file unlisted rows link the blocks, and so does a column that two blocks use.
    In a .blk file unlisted columns are linking, and so is a row with columns of two blocks.
    """
    by_rows = files.suffix(path) != ".blk"
    listing = _Listing(path, problem, "row" if by_rows else "column")
    if not listing.read():
        return None
    rows, columns, matrix = listing.labels["row"], listing.labels["column"], problem.matrix
    if by_rows:
        rows = np.maximum(rows, _LINKING)
        columns = np.where(columns == _UNLISTED, _sole_block(matrix.T, rows), columns)
    else:
        columns = np.maximum(columns, _LINKING)
        rows = np.where(rows == _UNLISTED, _sole_block(matrix, columns), rows)
    ends = rows[matrix.rows], columns[matrix.indices]
    for k in np.flatnonzero((ends[0] != ends[1]) & (ends[0] >= 0) & (ends[1] >= 0))[:1]:
        row, column = matrix.rows[k], matrix.indices[k]
        raise FormatError(
            path,
            int(listing.lines["column"][column]),
            f"the blocks do not fit the matrix: {problem.row_label(row)} has an entry in "
            f"{problem.column_label(column)}, which belongs to another block",
        )
    # Blocks are renumbered, since the file may skip numbers or leave a block empty.
    labels = np.unique(np.r_[_LINKING, rows, columns], return_inverse=True)[1][1:] - 1
    return BlockTree.from_labels(labels[: len(rows)], labels[len(rows) :])


def decomposition_text(problem: Problem, names: bool) -> Iterator[str]:
    """The pieces of a .dec file with the top level of the problem's blocks."""
    if problem.blocks is None:
        raise ModelError("the problem has no blocks to write in a .dec file")
    row_names, _ = spelling.checked_names(problem, names, "a .dec file", _allows)
    labels, count = problem.blocks.block[problem.blocks.row_node], problem.blocks.n_blocks
    lines = (spelling.texts(row_names) + "\n")[np.argsort(labels, kind="stable")]
    starts = integers.offsets(np.bincount(labels + 1, minlength=count + 1))
    headings = spelling.texts([f"BLOCK {block + 1}\n" for block in range(count)])
    yield f"PRESOLVED\n0\nNBLOCKS\n{count}\n"
    yield from spelling.joined(np.insert(lines[starts[1] :], starts[1:-1] - starts[1], headings))
    yield "MASTERCONSS\n"
    yield from spelling.joined(lines[: starts[1]])


def _allows(name: str) -> bool:
    return name == name.strip() and name.upper().split()[0] not in (*_SETTINGS, *_SECTIONS)


def _sole_block(matrix: Matrix, labels: np.ndarray) -> np.ndarray:
    """For each row, the one block among the labels of its columns; else `_LINKING`."""
    inside = labels[matrix.indices] >= 0
    rows, blocks = matrix.rows[inside], labels[matrix.indices[inside]]
    result = np.full(matrix.shape[0], _LINKING)
    result[rows] = blocks
    result[rows[result[rows] != blocks]] = _LINKING
    return result


class _Listing:
    """The block that a file gives each row and column, and the line that does so."""

    def __init__(self, path: PathLike, problem: Problem, subject: str) -> None:
        self.path, self.subject = path, subject
        names = {"row": problem.row_names or [], "column": problem.column_names or []}
        self.index = {kind: {name: k for k, name in enumerate(names[kind])} for kind in names}
        self.labels = {kind: np.full(len(names[kind]), _UNLISTED) for kind in names}
        self.lines = {kind: np.zeros(len(names[kind]), np.int64) for kind in names}
        self.settings: dict[str, tuple[int, int]] = {}
        self.blocks: set[int] = set()

    def read(self) -> bool:
        """Fill in the labels. False if the file describes a presolved model that differs."""
        words, kind, block = self._words(), None, _LINKING
        for line, word in words:
            keyword = "" if kind and word in self.index[kind] else word.upper()
            if keyword in _SETTINGS:
                self.settings[keyword] = self._count(words, line, word), line
            elif keyword in _SECTIONS:
                listed, numbered = _SECTIONS[keyword]
                kind = listed or self.subject
                block = self._count(words, line, word) if numbered else _LINKING
                self.blocks.add(block)
            elif kind is None:
                raise FormatError(self.path, line, f"expected NBLOCKS or BLOCK, not {word[:60]!r}")
            elif not self._assign(kind, word, block, line):
                return False
        if not self.blocks and "NBLOCKS" not in self.settings:
            raise FormatError(self.path, None, "no block is listed")
        found = len(self.blocks - {_LINKING})
        claimed, line = self.settings.get("NBLOCKS", (found, 0))
        if claimed != found:
            raise FormatError(self.path, line, f"NBLOCKS is {claimed}, but {found} are listed")
        return True

    def _words(self) -> Iterator[tuple[int, str]]:
        for line, text in enumerate(files.read_text(self.path).split("\n"), 1):
            text = text.strip()
            if text in self.index["row"] or text in self.index["column"]:
                yield line, text
            else:
                yield from ((line, word) for word in text.partition("\\")[0].split())

    def _count(self, words: Iterator[tuple[int, str]], line: int, keyword: str) -> int:
        line, word = next(words, (line, ""))
        if not (word.isascii() and word.isdigit() and len(word) < 19):
            raise FormatError(self.path, line, f"{keyword} needs a number, not {word[:60]!r}")
        return int(word)

    def _assign(self, kind: str, name: str, block: int, line: int) -> bool:
        presolved = self.settings.get("PRESOLVED", (0, 0))[0]
        k = self.index[kind].get(name)
        if k is None and presolved:
            # SCIP puts this before the names in a presolved model.
            k = self.index[kind].get(name.removeprefix("t_"))
            if k is None:
                text = f"not used: it is of a presolved model, with the {kind} {name[:60]!r}"
                tables.warn(self.path, line, text)
                return False
        if k is None:
            raise FormatError(self.path, line, f"unknown {kind} {name[:60]!r}")
        if self.labels[kind][k] not in (_UNLISTED, block):
            if kind == "row":
                first = self.lines[kind][k]
                reason = f"row {name!r} is already in another block, on line {first}"
                raise FormatError(self.path, line, reason)
            block = _LINKING
        self.labels[kind][k], self.lines[kind][k] = block, line
        return True
