"""The shallowest basis of a row space that can be found: exactly if it is small."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from blockip._core.limits import Limits
from blockip._core.matroid import DepthSearch, subset_ranks
from blockip.lattice import flint
from blockip.lattice.kernel import kernel_basis
from blockip.model import integers
from blockip.model.matrix import Matrix
from blockip.structure import row_space
from blockip.structure.detection import pattern_view
from blockip.structure.modular import Form

# The exact search takes 3**n steps on n columns, or 4**n for the incidence depth: about a second.
EXACT_COLUMNS = {"primal": 16, "dual": 16, "incidence": 12}
# The dual depth is clearly the better one if the sparsest basis has a row this many times longer.
CLEAR_FACTOR = 4


def sparse_bases(
    form: Form, original: Matrix, views: tuple[str, ...], below: int, limits: Limits
) -> Iterator[Matrix]:
    """Unchecked integer bases with a depth of at most `below` in some view, the best first."""
    found = []
    for view in views:
        dual = view == "dual"
        basis = (row_space.dual_basis if dual else row_space.primal_basis)(form, limits)
        structure = pattern_view(basis, dual, limits)
        found.append((structure.depth, dual, basis, structure.tree))
        if dual and basis.row_lengths.max() > CLEAR_FACTOR * structure.depth:
            break
    for depth, dual, basis, tree in sorted(found, key=lambda entry: entry[0]):
        if depth <= below:
            yield row_space.integer_basis(basis, tree, dual, original, limits)


def optimal_basis(A: np.ndarray, view: str, limits: Limits) -> tuple[int, np.ndarray]:
    """The matroid depth that matches the view, and a basis of the row space that attains it.

    `A` is a dense integer array of at most `EXACT_COLUMNS` columns.
    """
    A, width = flint.rref(A)[0], A.shape[1]
    if not width:
        return 0, A
    contracts = view != "primal"
    search = DepthSearch(subset_ranks(A.T.tolist(), limits), view != "dual", contracts, limits)
    kernel, bits = kernel_basis(A), 1 << np.arange(width)

    def rows(columns: int, contracted: int, apart: int) -> np.ndarray:
        """Rows that vanish on `apart`, and on `columns` are a basis of all such rows.

        The recursion is no deeper than the number of columns.
        """
        choice = search.step(columns, contracted)[1]
        parts = [A[:0]]
        if choice < 0:
            parts.append(rows(columns + choice, contracted, apart))
        for side in (choice, columns ^ choice) if choice > 0 else ():
            other = columns ^ side
            parts.append(rows(side, contracted | other * contracts, apart | other))
        found, inside = np.vstack(parts), (bits & columns) > 0
        zeros = np.eye(width, dtype=np.int64)[(bits & apart) > 0]
        pool = np.vstack([found, kernel_basis(np.vstack([kernel, zeros]))])
        return integers.compact(pool[flint.rref(pool[:, inside].T)[2]])

    everything = (1 << width) - 1
    return search.step(everything, 0)[0], rows(everything, 0, 0)
