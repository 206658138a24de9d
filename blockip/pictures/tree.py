"""The block tree, with the first few children of each node."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from blockip.model.display import counted
from blockip.pictures.canvas import COLOURS, GREY, INK, PALE, sheet
from blockip.structure.structure import Structure

# By the height of the tree, the children drawn of each node. About a dozen boxes fit in a row.
CHILDREN = {1: 7, 2: 3, 3: 2}


@dataclass
class _Box:
    text: str
    colour: str | None
    level: int
    children: list[_Box]
    x: float = 0.0


def block_tree(structure: Structure, figure: Figure | None = None) -> Figure:
    """The tree of a `Structure`. Each node shows the rows and columns that it owns.

    Examples
    --------
    >>> import blockip
    >>> A = np.vstack([np.ones((1, 12)), np.kron(np.eye(4), [1, 2, 3])])
    >>> picture = block_tree(blockip.detect(blockip.Problem(A, row_upper=4, upper=9)))
    >>> len(picture.axes[0].texts)
    5
    """
    tree = structure.tree
    rows, columns = (
        np.bincount(owner, minlength=len(tree.parent))
        for owner in (tree.row_node, tree.column_node)
    )
    if structure.kind not in ("two_stage", "multi_stage"):
        rows[0] = len(structure.linking_rows)
    branches = np.bincount(tree.parent[1:], minlength=len(tree.parent)) > 0
    height = min(max(int(tree.level.max()), 1), max(CHILDREN))

    def box(node: int, level: int, colour: str) -> _Box:
        owned = [
            counted(n, noun) for n, noun in ((rows[node], "row"), (columns[node], "column")) if n
        ]
        below = np.flatnonzero(tree.parent == node)
        below = below[np.lexsort((rows[below] == 0, ~branches[below]))]
        drawn = below[: CHILDREN[height] if level < height else 0].tolist()
        children = [
            box(child, level + 1, colour if level else COLOURS[k]) for k, child in enumerate(drawn)
        ]
        if len(below) > len(drawn):
            rest = f"{len(below) - len(drawn):,}\n{'more' if drawn else 'below'}"
            children.append(_Box(rest, None, level + 1, []))
        return _Box("\n".join(owned) or "empty", colour, level, children)

    boxes = _laid_out(box(0, 0, INK), 0)
    width, depth = max(b.x for b in boxes) + 1, max(b.level for b in boxes) + 1
    figure = sheet(figure, max(0.95 * width, 7), 0.6 + 1.05 * depth)
    axes = figure.subplots()
    for parent in boxes:
        for child in parent.children:
            x, y = [parent.x, parent.x, child.x, child.x], parent.level + np.array([0, 0.5, 0.5, 1])
            axes.plot(x, y, color=GREY, linewidth=1)
        edge = parent.colour or PALE
        fill = INK if parent.level == 0 else 0.8 + 0.2 * np.array(to_rgba(edge))
        frame = {"boxstyle": "round,pad=0.45", "facecolor": fill, "edgecolor": edge}
        ink = "white" if parent.level == 0 else INK
        style = {"ha": "center", "va": "center", "fontsize": 9, "color": ink, "bbox": frame}
        axes.text(parent.x, parent.level, parent.text, style)
    axes.set(xlim=(-0.5, width - 0.5), ylim=(depth - 0.6, -0.4))
    axes.set_axis_off()
    figure.suptitle(str(structure).partition("\n")[0], color=INK)
    return figure


def _laid_out(box: _Box, left: float) -> list[_Box]:
    """The box and all below it, with the leaves side by side from `left` on."""
    boxes = [box]
    for child in box.children:
        boxes += _laid_out(child, left)
        left = max(below.x for below in boxes[1:]) + 1
    box.x = (box.children[0].x + box.children[-1].x) / 2 if box.children else left
    return boxes
