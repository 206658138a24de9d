"""How fractional the optima of a mixed program can be."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.integralize.denominators import Declined, column_denominators
from blockip.lattice.arguments import whole_number
from blockip.model.errors import ModelError
from blockip.model.matrix import read_matrix
from blockip.model.problem import read_flags

# As for the bounds on Graver norms: a number of more bits is of no use to anyone.
_MOST_BITS = 10_000


def fractionality(A: Any, integer: Any = False) -> int:
    """A denominator that suffices for the continuous columns of every program with this matrix.

    If the sides, the bounds and the objective's breakpoints are whole, and the objective is linear
    between them, then some optimum becomes whole when it is multiplied by the result. That is the
    least common denominator of the inverses of all regular submatrices of the continuous columns,
    or a multiple of it where those columns form a large n-fold or two-stage matrix.

    Parameters
    ----------
    A : a matrix of integers, dense or sparse
    integer : one flag, or one per column, for the columns that do not count

    Raises
    ------
    ModelError
        If the continuous columns form a large block that is not made of small bricks.

    Examples
    --------
    Vertex cover is half-integral, and a determinant of 8 may need no more than 2:

    >>> fractionality([[1, 1, 0], [0, 1, 1], [1, 0, 1]]), fractionality(2 * np.eye(3))
    (2, 2)
    >>> fractionality([[2, -1, 0], [0, 2, -1], [0, 0, 2]], integer=[False, False, True])
    4
    """
    matrix, denominator = read_matrix(A, "A")
    if denominator != 1:
        raise ModelError("A must hold integers")
    continuous = np.flatnonzero(~read_flags(integer, "integer", matrix.shape[1]))
    try:
        found = column_denominators(matrix.take(None, continuous), math.inf, Limits())
    except Declined as reason:
        raise ModelError(f"the continuous columns of A: {reason}") from None
    return math.lcm(*set(found.tolist()))


def fractionality_bound(largest: int, depth: int) -> int | float:
    """The worst case of the largest denominator in an optimum: largest**d! * d!**(d! / 2).

    This is Theorem 2 of Brand, Koutecký and Ordyniak (2021), rounded down. A bound beyond 10,000
    bits is `math.inf`.

    Parameters
    ----------
    largest : the greatest magnitude of an entry of the matrix
    depth : d, the smaller of its primal and its dual treedepth

    Examples
    --------
    >>> fractionality_bound(2, 2), fractionality_bound(2, 3), fractionality_bound(2, 8)
    (8, 13824, inf)
    """
    largest, depth = whole_number(largest, "largest", 1), whole_number(depth, "depth", 1)
    size = math.factorial(min(depth, 20))
    if size * (math.log2(largest) + math.log2(size) / 2) > _MOST_BITS:
        return math.inf
    return math.isqrt(largest ** (2 * size) * size**size)
