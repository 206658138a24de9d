"""What detection returns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blockip.model.blocks import BlockTree


@dataclass(frozen=True, eq=False)
class Structure:
    """A block tree of a matrix, and the shape that it has.

    Attributes
    ----------
    kind : "nfold", "tree_fold", "two_stage", "multi_stage", "four_block" or "none"
    tree : `BlockTree`
    linking_rows, linking_columns : index arrays of what joins the top-level blocks
    """

    kind: str
    tree: BlockTree
    linking_rows: np.ndarray
    linking_columns: np.ndarray

    @property
    def n_blocks(self) -> int:
        """The number of top-level blocks."""
        return self.tree.n_blocks
