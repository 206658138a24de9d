"""Finds the block structure of a matrix."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from blockip._core.limits import Limits
from blockip.model.blocks import BlockTree
from blockip.model.program import Program
from blockip.structure.structure import Structure


def find_structure(program: Program, limits: Limits, given: BlockTree | None = None) -> Structure:
    """The n-fold structure that is left when the much longer rows are taken out."""
    matrix = program.matrix
    rows, columns = matrix.shape
    lengths = matrix.row_lengths
    linking = lengths > 4 * np.median(lengths) if rows else np.zeros(0, bool)
    local = matrix.keeping(~linking[matrix.rows])
    edges = (np.ones(local.nnz, np.int8), (local.rows, rows + local.indices))
    _, label = connected_components(sp.coo_array(edges, shape=(rows + columns,) * 2))
    label[:rows][linking | (lengths == 0)] = -1
    label = np.unique(np.r_[-1, label], return_inverse=True)[1][1:] - 1
    tree = BlockTree.from_labels(label[:rows], label[rows:])
    kind = "nfold" if tree.n_blocks > 1 else "none"
    return Structure(kind, tree, np.flatnonzero(linking), np.zeros(0, np.int64))
