"""The matrix before and after reordering, with its blocks coloured."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from blockip.model import display
from blockip.model.blocks import BlockTree
from blockip.model.errors import ModelError
from blockip.model.problem import Problem
from blockip.pictures.canvas import COLOURS, GREY, INK, sheet
from blockip.solve import detect
from blockip.structure.structure import Structure

# The most cells along an axis, so that a single nonzero is still a visible dot.
CELLS = 200
# The least share of an axis that the linking part gets; at scale it would be a hairline.
LINKING_SHARE = 0.06
# A close-up shows whole blocks up to about this many columns, if the matrix has many more.
CLOSE_UP_COLUMNS = 48
# Deeper levels of the tree are too small to be seen.
SORTED_LEVELS = 12

_PAINTS = ListedColormap(["white", INK, GREY, *COLOURS])
_LINKING, _LOOSE, _BLOCK = 1, 2, 3


def matrix(
    problem: Problem, structure: Structure | None = None, figure: Figure | None = None
) -> Figure:
    """The nonzeros as given, and reordered by blocks. A large matrix also gets a close-up.

    A nonzero has its block's colour. Linking rows and columns are black, and are drawn wider than
    they are. A column that meets only linking rows is grey. `structure` is `detect(problem)` by
    default.

    Examples
    --------
    >>> A = np.vstack([np.ones((1, 12)), np.kron(np.eye(4), [1, 2, 3])])
    >>> [axes.get_title(loc="left") for axes in matrix(Problem(A, row_upper=4, upper=9)).axes]
    ['As given', 'Reordered']
    """
    structure = detect(problem) if structure is None else structure
    tree = structure.tree
    if (len(tree.row_node), len(tree.column_node)) != problem.shape:
        raise ModelError("the structure is not of this problem's shape; use detect(problem)")
    # A block without rows is a column that meets only linking rows. These come last.
    has_rows = np.bincount(tree.block[tree.row_node] + 1, minlength=tree.n_blocks + 1)[1:] > 0
    rank = np.r_[np.argsort(np.argsort(~has_rows, kind="stable")), -1][tree.block]
    paints = np.where(rank < has_rows.sum(), _BLOCK + rank % len(COLOURS), _LOOSE)
    paints[0] = _LINKING
    rows, columns = problem.matrix.rows, problem.matrix.indices
    paint = paints[tree.row_node[rows]]
    paint = np.where(tree.column_node[columns] == 0, _LINKING, paint)
    paint = np.where(paints[tree.column_node[columns]] == _LOOSE, _LOOSE, paint)

    used = np.flatnonzero(problem.matrix.row_lengths)
    new_row = np.zeros(problem.shape[0], np.int64)
    new_row[used] = _places(tree, rank, tree.row_node[used])
    new_rows, new_columns = new_row[rows], _places(tree, rank, tree.column_node)[columns]
    row_rank, column_rank = rank[tree.row_node[used]], rank[tree.column_node]
    border = (int((row_rank < 0).sum()), int((column_rank < 0).sum()))
    widths = np.cumsum(np.bincount(column_rank[column_rank >= 0]))
    shown = max(int(np.searchsorted(widths, CLOSE_UP_COLUMNS, "right")), 2)
    close_up = tree.n_blocks > 4 * shown and problem.shape[1] > 4 * CLOSE_UP_COLUMNS

    figure = sheet(figure, 11.4 if close_up else 8.4, 4.3)
    panels = figure.subplots(1, 2 + close_up)
    _draw(panels[0], "As given", rows, columns, paint, problem.shape, (0, 0))
    size = (len(used), problem.shape[1])
    _draw(panels[1], "Reordered", new_rows, new_columns, paint, size, border)
    if close_up:
        size = (int((row_rank < shown).sum()), int((column_rank < shown).sum()))
        inside = (new_rows < size[0]) & (new_columns < size[1])
        entries = (new_rows[inside], new_columns[inside], paint[inside])
        _draw(panels[2], f"The first {shown} blocks", *entries, size, border)
    name = f"{display.plain(problem.name)}: " if problem.name else ""
    found = "no block structure" if structure.kind == "none" else str(structure).partition("\n")[0]
    figure.suptitle(name + found, parse_math=False, color=INK)
    return figure


def _places(tree: BlockTree, rank: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The new position of each row or column, given its node: parents first, block by block."""
    levels = range(min(int(tree.level.max()), SORTED_LEVELS), 0, -1)
    order = np.lexsort([*(tree.ancestors(nodes, level) for level in levels), rank[nodes]])
    return np.argsort(order)


def _cells(size: int, linking: int) -> tuple[np.ndarray, np.ndarray]:
    """The cell of each position along an axis, and the cells' edges between 0 and 1."""
    share = max(linking / size, LINKING_SHARE) if linking else 0.0
    cell, edges = [], [np.zeros(1)]
    for length, start, end in ((linking, 0.0, share), (size - linking, share, 1.0)):
        count = min(length, max(round(CELLS * (end - start)), 1))
        cell.append(sum(map(len, edges)) - 1 + np.arange(length) * count // max(length, 1))
        edges.append(np.linspace(start, end, count + 1)[1:])
    return np.concatenate(cell), np.concatenate(edges)


def _draw(
    axes: Any,
    title: str,
    rows: np.ndarray,
    columns: np.ndarray,
    paint: np.ndarray,
    shape: tuple[int, int],
    border: tuple[int, int],
) -> None:
    if len(paint):
        (row_cell, y), (column_cell, x) = map(_cells, shape, border)
        grid = np.zeros((len(y) - 1, len(x) - 1), np.int64)
        cells = (row_cell[rows], column_cell[columns])
        # Among blocks the last one written wins, so that no colour is favoured.
        grid[cells] = paint
        linking = paint == _LINKING
        grid[cells[0][linking], cells[1][linking]] = _LINKING
        top = _PAINTS.N - 0.5
        axes.pcolormesh(x, y, grid, cmap=_PAINTS, vmin=-0.5, vmax=top, rasterized=True)
    axes.set(xlim=(0, 1), ylim=(1, 0), xticks=[], yticks=[], box_aspect=1)
    axes.set_title(title, loc="left", fontsize=11, color=INK)
    axes.set_xlabel(f"{shape[1]:,} columns", color=INK)
    axes.set_ylabel(f"{shape[0]:,} rows", color=INK)
    axes.spines[:].set_color(GREY)
