"""What detection returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blockip.model import display
from blockip.model.blocks import BlockTree


@dataclass(frozen=True, eq=False, repr=False)
class Structure:
    """A block tree of a matrix, and the shape that it has. `print` shows the tree.

    Attributes
    ----------
    kind : "nfold", "tree_fold", "two_stage", "multi_stage", "four_block" or "none"
    tree : `BlockTree`
        In an n-fold or a tree-fold only leaves own columns, and a column that meets only linking
        rows is a leaf of its own. In the stage kinds a row lies with the deepest of its columns.
        Empty rows lie at the root.
    linking_rows, linking_columns : index arrays of what joins the top-level blocks
        An empty row joins nothing, and neither does a row that holds only first-stage columns.
    reason : why this structure was chosen
    """

    kind: str
    tree: BlockTree
    linking_rows: np.ndarray
    linking_columns: np.ndarray
    reason: str = ""

    @property
    def n_blocks(self) -> int:
        """The number of top-level blocks."""
        return self.tree.n_blocks

    @property
    def depth(self) -> int:
        """The most rows on a path from the root, or the most columns for the stage kinds.

        It bounds the dual or the primal treedepth. A 4-block program adds its linking columns.
        """
        if self.kind in ("two_stage", "multi_stage"):
            return int(self.tree.path_counts(self.tree.column_node).max())
        row_node = self.tree.row_node
        below = int(self.tree.path_counts(row_node[row_node > 0]).max())
        return len(self.linking_rows) + len(self.linking_columns) + below

    @property
    def height(self) -> int:
        """The topological height: the most nodes on a path that own what `depth` counts."""
        stages = self.kind in ("two_stage", "multi_stage")
        owners = np.unique(self.tree.column_node if stages else self.tree.row_node)
        at_root = bool(len(self.linking_rows) + len(self.linking_columns))
        return at_root + int(self.tree.path_counts(owners[owners > 0]).max())

    def __repr__(self) -> str:
        return f"<Structure: {self._summary()}>"

    def __str__(self) -> str:
        if self.kind == "none":
            return self._summary()
        head = f"{self._summary()}, depth {self.depth}, height {self.height}"
        return "\n".join([head, *self._levels()])

    def _repr_html_(self) -> str:
        title, *levels = str(self).splitlines()
        return display.as_html(title, [line.split(": ", 1) for line in levels])

    def _summary(self) -> str:
        if self.kind == "none":
            return "none"
        parts = [self.kind, _span([self.n_blocks], "block")]
        if self.kind in ("nfold", "tree_fold", "four_block"):
            parts.append(_span([len(self.linking_rows)], "linking row"))
        if self.kind not in ("nfold", "tree_fold"):
            parts.append(_span([len(self.linking_columns)], "linking column"))
        return ", ".join(parts)

    def _levels(self) -> list[str]:
        """One line for each sort of node on each level."""
        tree = self.tree
        rows, columns, children = (
            np.bincount(owner, minlength=len(tree.parent))
            for owner in (tree.row_node, tree.column_node, tree.parent[1:])
        )
        if self.kind not in ("two_stage", "multi_stage"):
            rows[0] = len(self.linking_rows)
        lines = [f"root: {_span(rows[:1], 'row')}, {_span(columns[:1], 'column')}"]
        sort = 3 * tree.level + np.where(children > 0, 2, rows > 0)
        for value in np.unique(sort[1:]).tolist():
            nodes = sort == value
            line = f"{'  ' * (value // 3)}{_span([nodes.sum()], 'block')}: "
            line += f"{_span(rows[nodes], 'row')}, {_span(columns[nodes], 'column')}"
            lines.append(line + (f", {_span(children[nodes], 'block')} below" * (value % 3 == 2)))
        return lines


def _span(counts: np.ndarray | list[int], noun: str) -> str:
    least, most = int(np.min(counts)), int(np.max(counts))
    amount = f"{most:,}" if least == most else f"{least:,} to {most:,}"
    return f"{amount} {noun}{'' if amount == '1' else 's'}"
