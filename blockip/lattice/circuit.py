"""Circuits: the kernel vectors of minimal support."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from blockip._core.adjacency import adjacent_pairs
from blockip._core.limits import Limits
from blockip.lattice import arguments
from blockip.lattice.arguments import Progress
from blockip.lattice.graver import in_order
from blockip.lattice.kernel import fundamental_circuits, primitive
from blockip.model import integers

# Bytes for each entry of a new circuit: its two parents, their multiples and their sum.
_BYTES_PER_ENTRY = 40
# Entries combined between two looks at the limits.
_ENTRIES_PER_LOOK = 2**17


def circuits(
    A: Any,
    *,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> np.ndarray:
    """The circuits: the solutions of A g = 0 with minimal support and coprime integer entries.

    The arguments, the order of the rows and the errors are those of `graver_basis`. Entries may
    have any size.

    Examples
    --------
    >>> circuits([[1, 2, 3]])
    array([[ 2, -1,  0],
           [ 3,  0, -1],
           [ 0,  3, -2]])
    """
    arguments.check_progress(progress)
    with arguments.limited(time_limit, memory_limit, threads) as limits:
        return circuit_elements(arguments.dense_matrix(A, "A"), limits, progress)


def circuit_elements(
    matrix: np.ndarray, limits: Limits, progress: Callable[[Progress], None] | None = None
) -> np.ndarray:
    """`circuits` of a dense integer array, with no checks.

    The kernel's projection to the free columns is the whole space, whose circuits are the unit
    vectors. Each further column keeps all circuits, and adds one on every two-dimensional face
    of an orthant that its hyperplane cuts.
    """
    columns = matrix.shape[1]
    rays, free = fundamental_circuits(matrix)
    lifted, dimension = free.tolist(), len(free)
    waiting = np.delete(np.arange(columns), free).tolist()
    if progress is not None:
        limits.heartbeat = lambda: progress(Progress(len(lifted), columns, len(rays)))
    while waiting and dimension > 1:
        column = waiting.pop(int(np.count_nonzero(rays[:, waiting], axis=0).argmin()))
        rays[rays[:, column] < 0] *= -1
        rays = rays[np.argsort(rays[:, column] == 0, kind="stable")]
        signs = np.ascontiguousarray(np.sign(rays[:, lifted]), np.int8)
        paired = int(np.count_nonzero(rays[:, column]))
        room = limits.memory // (_BYTES_PER_ENTRY * columns) - len(rays)
        pairs = adjacent_pairs(signs, paired, dimension, room, limits)
        parts = [rays]
        for part in np.array_split(pairs, 1 + len(pairs) * columns // _ENTRIES_PER_LOOK):
            limits.check()
            parts.append(_eliminated(rays[part[:, 0]], rays[part[:, 1]], column))
        rays = np.concatenate(parts)
        lifted.append(column)
    return in_order(rays)


def _eliminated(first: np.ndarray, second: np.ndarray, column: int) -> np.ndarray:
    left = integers.multiply(first, second[:, [column]])
    return primitive(integers.add(left, -integers.multiply(second, first[:, [column]])))
