"""Graver bases of matrices and lattices."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from blockip._core import unimodular
from blockip._core.graver import Completion, sort_rows
from blockip._core.limits import Limits
from blockip.lattice import arguments, flint
from blockip.lattice.arguments import Progress
from blockip.lattice.kernel import fundamental_circuits, kernel_basis
from blockip.model import integers, numbers, sides
from blockip.model.errors import ModelError
from blockip.model.integers import MACHINE_LIMIT


class _Truncation(NamedTuple):
    lower: list[int] | None = None
    upper: list[int] | None = None
    max_norm: int | None = None


def graver_basis(
    A: Any = None,
    *,
    lattice: Any = None,
    lower: Any = None,
    upper: Any = None,
    max_norm: int | None = None,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> np.ndarray:
    """The Graver basis: the nonzero integer solutions of A g = 0 that are conformally minimal.

    Parameters
    ----------
    A : dense, scipy.sparse, or nested lists
    lattice : integer rows that generate a lattice, in place of the kernel of `A`
    lower, upper : scalar or one number per column, with lower <= 0 <= upper
        Only elements within these bounds are computed. `lower=0` gives the Hilbert basis.
    max_norm : only elements of at most this 1-norm are computed
    time_limit, memory_limit : seconds, and bytes (by default a quarter of the machine's)
    threads : by default all cores. The result does not depend on it.
    progress : function
        Gets the columns `lifted`, all `columns` and the `vectors` held as one object, about twenty
        times a second.

    Returns
    -------
    An integer array with one row for each pair g, -g. A row starts with a positive entry, unless
    only its other sign fits the bounds. Rows rise by 1-norm, then lexicographically.

    Raises
    ------
    blockip.lattice.LimitReached
        At the time or memory limit. A part of the basis is never returned.
    ModelError
        For a bad argument, or if the computation needs entries near 2**62 / columns.

    Examples
    --------
    >>> graver_basis([[1, 2, 3]])
    array([[ 1,  1, -1],
           [ 2, -1,  0],
           [ 1, -2,  1],
           [ 3,  0, -1],
           [ 0,  3, -2]])
    >>> graver_basis([[1, 2, -3]], lower=0)
    array([[1, 1, 1],
           [3, 0, 1],
           [0, 3, 2]])
    """
    if (A is None) == (lattice is None):
        raise ModelError("give either a matrix A or a lattice, and not both")
    arguments.check_progress(progress)
    with arguments.limited(time_limit, memory_limit, threads) as limits:
        if lattice is None:
            rows = arguments.dense_matrix(A, "A")
        else:
            rows = arguments.dense_matrix(lattice, "lattice", whole=True)
        truncation = _read_truncation(lower, upper, max_norm, rows.shape[1])
        try:
            generators = _kernel_generators(rows, limits) if lattice is None else rows
            elements = _complete(generators, limits, truncation, None, progress)
        except OverflowError:
            raise ModelError(arguments.TOO_WIDE) from None
    assert elements is not None  # No number of elements was too large.
    return elements


def graver_elements(
    matrix: np.ndarray, limits: Limits, max_elements: int | None = None
) -> np.ndarray | None:
    """`graver_basis` of a dense integer array, with no checks.

    None means that it has more than `max_elements` rows, or needs entries beyond 64 bits.
    """
    try:
        return _complete(_kernel_generators(matrix, limits), limits, _Truncation(), max_elements)
    except OverflowError:
        return None


def lattice_elements(generators: np.ndarray, limits: Limits) -> np.ndarray:
    """The Graver basis of the lattice of these rows, with no checks. Overflow raises."""
    elements = _complete(generators, limits, _Truncation(), None)
    assert elements is not None  # No number of elements was too large.
    return elements


def in_order(rows: np.ndarray) -> np.ndarray:
    """An integer array with the signs and the order of `graver_basis`. It may be overwritten."""
    if integers.magnitude(rows) * rows.shape[1] < MACHINE_LIMIT:
        rows = np.ascontiguousarray(rows, np.int64)
        sort_rows(rows)
        return rows
    signed = [max(row, [-entry for entry in row]) for row in rows.tolist()]
    return integers.compact(sorted(signed, key=lambda row: (sum(map(abs, row)), row)))


def _read_truncation(lower: Any, upper: Any, max_norm: Any, columns: int) -> _Truncation:
    if max_norm is not None:
        max_norm = arguments.whole_number(max_norm, "max_norm", 0)
    if lower is None and upper is None:
        return _Truncation(max_norm=max_norm)
    return _Truncation(
        _read_bounds(lower, "lower", -1, columns),
        _read_bounds(upper, "upper", 1, columns),
        max_norm,
    )


def _read_bounds(values: Any, name: str, sign: int, columns: int) -> list[Any]:
    values = sign * np.inf if values is None else values
    bounds = sides.objects(sides.of(numbers.vector(values, name, columns, "column"), name))
    for k in np.flatnonzero(sign * bounds < 0)[:1]:
        raise ModelError(f"{name}[{k}] is {bounds[k]}, but the bounds must allow 0")
    return [bound if isinstance(bound, float) else int(bound) for bound in bounds.tolist()]


def _kernel_generators(matrix: np.ndarray, limits: Limits) -> np.ndarray:
    if matrix.dtype == np.int64:
        try:
            return unimodular.kernel_generators(matrix, limits)
        except OverflowError:
            pass
    # Circuits are Graver elements. If they are too wide in any units of the columns, the Hermite
    # form, which can take long and cannot be interrupted, would be computed in vain.
    rays, _ = fundamental_circuits(matrix)
    if integers.magnitude(rays // np.maximum(np.gcd.reduce(rays, initial=0), 1)) >= MACHINE_LIMIT:
        raise OverflowError
    return kernel_basis(matrix)


def _complete(
    generators: np.ndarray,
    limits: Limits,
    truncation: _Truncation,
    max_elements: int | None,
    progress: Callable[[Progress], None] | None = None,
) -> np.ndarray | None:
    def run(basis: np.ndarray, pivots: list[int], truncation: _Truncation) -> np.ndarray | None:
        lower, upper = (_clipped(bounds) for bounds in truncation[:2])
        work = Completion(basis, pivots, limits, lower, upper, truncation.max_norm, max_elements)
        if progress is not None:
            limits.heartbeat = lambda: progress(Progress(*work.progress))
        return work.run()

    try:
        elements = run(*_echelon_basis(generators, limits), truncation)
    except OverflowError:
        # Dividing a column by a number keeps the conformal order. This takes every lattice of
        # rank 1, and those whose large entries come from the units of their columns.
        divisors = [integers.common_divisor(column) or 1 for column in generators.T]
        scales = np.array(divisors, object)
        lower, upper = (_divided(bounds, divisors) for bounds in truncation[:2])
        shrunk = integers.compact(generators // scales)
        elements = run(
            *_echelon_basis(shrunk, limits), truncation._replace(lower=lower, upper=upper)
        )
        if elements is not None:
            elements = elements * scales
            if truncation.max_norm is not None:
                elements = elements[np.abs(elements).sum(axis=1) <= truncation.max_norm]
            elements = in_order(elements)
    if elements is None or truncation.lower is None:
        return elements
    outside = sides.outside(elements, sides.of(truncation.lower), sides.of(truncation.upper))
    elements[outside.any(axis=1)] *= -1
    return elements


def _clipped(bounds: list[Any] | None) -> list[int] | None:
    return bounds and [max(-MACHINE_LIMIT, min(bound, MACHINE_LIMIT)) for bound in bounds]


def _divided(bounds: list[Any] | None, divisors: list[int]) -> list[Any] | None:
    return bounds and [
        bound if isinstance(bound, float) else abs(bound) // divisor * (1 if bound > 0 else -1)
        for bound, divisor in zip(bounds, divisors)
    ]


def _echelon_basis(generators: np.ndarray, limits: Limits) -> tuple[np.ndarray, list[int]]:
    if generators.dtype == np.int64:
        try:
            return unimodular.echelon_basis(generators, limits)
        except OverflowError:
            pass
    form = flint.hermite(generators)
    if form.dtype == object:
        raise OverflowError
    pivots = flint.pivot_columns(form).tolist()
    return form[: len(pivots)], pivots
