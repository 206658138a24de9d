"""The primal, dual and incidence treedepth of a matrix as it is written."""

from __future__ import annotations

import numpy as np
import scipy

from blockip._core.limits import Limits
from blockip.model.matrix import Matrix
from blockip.structure.detection import pattern_view
from blockip.structure.elimination import shallowest_forest

# A graph of up to this many vertices is written out, and its treedepth is found in milliseconds.
SMALL_GRAPH = 32


def matrix_depth(matrix: Matrix, view: str, limits: Limits) -> int:
    """The treedepth of a small matrix, and an upper bound on that of a large one.

    `view` is "primal", "dual" or "incidence". Empty rows do not count.
    """
    matrix = matrix.take(np.flatnonzero(matrix.row_lengths))
    rows, columns = matrix.shape
    size = {"primal": columns, "dual": rows, "incidence": rows + columns}[view]
    if size > SMALL_GRAPH and view == "incidence":
        return 1 + min(matrix_depth(matrix, other, limits) for other in ("primal", "dual"))
    if size > SMALL_GRAPH:
        return pattern_view(matrix, view == "dual", limits).depth
    if view == "incidence":
        edges = np.column_stack([matrix.rows, rows + matrix.indices])
    else:
        entries = (np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr)
        pattern = scipy.sparse.csr_array(entries, shape=matrix.shape)
        edges = np.column_stack(
            (pattern @ pattern.T if view == "dual" else pattern.T @ pattern).nonzero()
        )
    return shallowest_forest(size, edges, limits)[1]
