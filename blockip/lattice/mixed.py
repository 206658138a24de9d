"""Mixed Graver bases, of matrices with integer and continuous columns.

The basis holds the circuits of the continuous columns, and the conformally minimal kernel
vectors whose integer part is whole and not zero. It is infinite in general: for the row (1, 1, 1)
with one integer column, every (-1, t, 1 - t) with 0 <= t <= 1 is minimal.
"""

from __future__ import annotations

import itertools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.lattice import arguments, flint
from blockip.lattice.circuit import circuit_elements
from blockip.lattice.graver import lattice_elements
from blockip.lattice.kernel import kernel_basis
from blockip.model import integers, numbers
from blockip.model.errors import ModelError
from blockip.model.numbers import Rationals
from blockip.model.problem import read_flags

# Integer parts tested at once, between two looks at the limits.
_PARTS_PER_LOOK = 1024


def mixed_graver_basis(
    A: Any,
    integer: Any,
    *,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
) -> np.ndarray:
    """The basic elements of the mixed Graver basis, of which there are finitely many.

    They are the circuits of the continuous columns, and all elements whose nonzero continuous
    entries lie in independent columns. If the continuous columns are independent, that is the
    whole basis. `in_mixed_graver_basis` decides for any other vector.

    Parameters
    ----------
    A : a small matrix; the work grows with the number of bases of its continuous columns
    integer : one flag per column

    Returns
    -------
    An array of int and `Fraction`, with the signs and the order of `graver_basis`.

    Examples
    --------
    >>> [[str(entry) for entry in row] for row in mixed_graver_basis([[1, 2, 3]], [1, 0, 0])]
    [['1', '0', '-1/3'], ['1', '-1/2', '0'], ['0', '3', '-2']]
    """
    with arguments.limited(time_limit, memory_limit, threads) as limits:
        matrix, whole, continuous = _read(A, integer)
        found: set[tuple[Any, ...]] = set()

        def keep(columns: list[int], rows: np.ndarray, denominators: list[int]) -> None:
            for row in rows.tolist():
                vector = [0] * matrix.shape[1]
                for column, entry, denominator in zip(columns, row, denominators):
                    vector[column] = numbers.simplest(Fraction(entry, denominator))
                found.add(max(tuple(vector), tuple(-entry for entry in vector)))

        keep(continuous, circuit_elements(matrix[:, continuous], limits), [1] * len(continuous))
        rank = flint.rank(matrix[:, continuous])
        for chosen in map(list, itertools.combinations(continuous, rank)):
            limits.check()
            if flint.rank(matrix[:, chosen]) == rank:
                keep(whole + chosen, *_over_basis(matrix[:, whole], matrix[:, chosen], limits))
    rows = sorted(found, key=lambda row: (sum(map(abs, row)), row))
    return np.array(rows, object).reshape(len(rows), matrix.shape[1])


def in_mixed_graver_basis(
    A: Any, integer: Any, vector: Any, *, time_limit: float | None = None
) -> bool:
    """Whether a rational vector is an element of the mixed Graver basis, decided exactly.

    The work grows with the number of integer vectors conformal to its integer part.

    Examples
    --------
    >>> in_mixed_graver_basis([[1, 1, 1]], [1, 0, 0], [-1, 0.25, 0.75])
    True
    >>> in_mixed_graver_basis([[1, 1, 1]], [1, 0, 0], [-2, 0.5, 1.5])
    False
    """
    with arguments.limited(time_limit, None, None) as limits:
        matrix, whole, continuous = _read(A, integer)
        point = Rationals.of(numbers.vector(vector, "vector", matrix.shape[1], "column"), "vector")
        entries, denominator = point.numerators.astype(object), point.denominator
        if not entries.any() or (matrix @ entries).any() or (entries[whole] % denominator).any():
            return False
        whole, continuous = ([j for j in part if entries[j]] for part in (whole, continuous))
        # With the signs moved into the matrix, "conformal" means between 0 and `sizes`.
        signed, sizes = integers.compact(matrix * np.sign(entries)), np.abs(entries)
        rays = circuit_elements(signed[:, continuous], limits)
        if not whole:
            return denominator == 1 and rays.tolist() == [sizes[continuous].tolist()]
        if (rays >= 0).all(axis=1).any():
            return False
        box = (sizes[whole] // denominator).tolist()
        scaled = integers.multiply(signed[:, whole], denominator)
        return not _splits(scaled, box, signed[:, continuous], sizes[continuous], limits)


def _read(A: Any, integer: Any) -> tuple[np.ndarray, list[int], list[int]]:
    matrix = arguments.dense_matrix(A, "A")
    flags = read_flags(integer, "integer", matrix.shape[1])
    return matrix, np.flatnonzero(flags).tolist(), np.flatnonzero(~flags).tolist()


def _over_basis(
    whole: np.ndarray, basis: np.ndarray, limits: Limits
) -> tuple[np.ndarray, list[int]]:
    """The elements that use only these independent continuous columns, and their denominators.

    The integer part fixes the rest, so these vectors form a lattice. Whatever is conformal to one
    of them has no larger support and lies in that lattice too, so its Graver basis is the answer.
    """
    parts = kernel_basis(integers.matmul(kernel_basis(basis.T), whole))
    solved = flint.solve(basis, -integers.matmul(whole, parts.T))
    assert solved is not None  # The images of these integer parts lie in the span of the basis.
    rest, denominator = solved
    try:
        elements = lattice_elements(np.hstack([parts, rest.T]), limits)
    except OverflowError:
        raise ModelError(arguments.TOO_WIDE) from None
    return elements, [1] * whole.shape[1] + [denominator] * basis.shape[1]


def _splits(
    whole: np.ndarray, box: list[int], continuous: np.ndarray, sizes: np.ndarray, limits: Limits
) -> bool:
    """Whether whole @ z + continuous @ y == 0 for some z in the box, not 0 or all of it.

    Here 0 <= y <= sizes. By Farkas's lemma there is such a y unless some combination of the rows
    rules it out, and it is enough to try those whose continuous part has minimal support.
    """
    equations = integers.matmul(kernel_basis(continuous.T), whole)
    normals = circuit_elements(kernel_basis(continuous), limits).astype(object)
    solved = flint.solve(continuous.T, integers.compact(normals.T))
    assert solved is not None  # The circuits of the kernel's complement lie in the row space.
    combinations, denominator = solved
    images = -integers.matmul(combinations.T, whole)
    low, high = (denominator * clip(normals, 0) @ sizes for clip in (np.minimum, np.maximum))
    # If z splits the vector, so does the rest of the box: the first half of the numbering will do.
    last = (math.prod(size + 1 for size in box) - 1) // 2
    for start in range(1, last + 1, _PARTS_PER_LOOK):
        limits.check()
        codes, digits = np.arange(start, min(start + _PARTS_PER_LOOK, last + 1), dtype=object), []
        for size in box:
            digits.append(codes % (size + 1))
            codes = codes // (size + 1)
        parts = integers.compact(np.array(digits))
        values = integers.matmul(images, parts).T
        within = ((low <= values) & (values <= high)).all(axis=1)
        if (within & (integers.matmul(equations, parts) == 0).all(axis=0)).any():
            return True
    return False
