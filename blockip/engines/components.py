"""Solves the independent parts of a program one by one, since their difficulties only add up."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from blockip._core import arrange
from blockip._core.components import column_components
from blockip._core.limits import LimitReached
from blockip.engines.run import Run, Stalled, Unbounded
from blockip.model import integers
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.program import Program

# Smaller components stay together, as the bricks of one n-fold, which prices them all at once.
_LARGE_NONZEROS = 120
# Beyond this many parts, only those well above the usual size are worth a solve of their own.
_MOST_PARTS = 2000

Part = tuple[np.ndarray, Program]


def independent_parts(program: Program) -> list[Part] | None:
    """The columns and the program of each part, smallest first; None unless two are large."""
    matrix = program.matrix
    if matrix.nnz < 2 * _LARGE_NONZEROS or program.repeats is not None:
        return None
    # A row over most of the columns leaves no room for a second part worth the name.
    if matrix.row_lengths.max() > 0.6 * matrix.shape[1]:
        return None
    root = column_components(matrix.indptr, matrix.indices, matrix.shape[1])
    rows = np.flatnonzero(matrix.row_lengths)
    row_root = root[matrix.indices[matrix.indptr[rows]]]
    sizes = np.bincount(row_root, matrix.row_lengths[rows], minlength=len(root))
    large = np.flatnonzero(sizes >= _LARGE_NONZEROS)
    if len(large) > _MOST_PARTS:
        large = large[sizes[large] > 4 * np.median(sizes[large])]
    if len(large) < 2:
        return None
    label = np.zeros(len(root), np.int64)
    label[large[np.argsort(sizes[large], kind="stable")]] = np.arange(1, len(large) + 1)
    columns, starts = arrange.group(label[root], len(large) + 1)
    order, row_starts = arrange.group(label[row_root], len(large) + 1)
    position = np.empty(len(root), np.int64)
    position[columns] = np.arange(len(root)) - np.repeat(starts[:-1], np.diff(starts))
    parts = []
    for k in np.flatnonzero(np.diff(starts)).tolist():
        own, own_rows = (
            columns[starts[k] : starts[k + 1]],
            rows[order[row_starts[k] : row_starts[k + 1]]],
        )
        part = matrix.take(own_rows)
        shape = (len(own_rows), len(own))
        local = Matrix(shape, part.indptr, position[part.indices], part.data)
        sides = program.row_lower[own_rows], program.row_upper[own_rows]
        bounds = program.lower[own], program.upper[own]
        parts.append(
            (own, Program(local, *sides, *bounds, program.integer[own], program.costs.take(own)))
        )
    return parts


def solve_parts(run: Run, parts: list[Part], solve: Callable[[Run], None]) -> None:
    """Close the run by closing each part with `solve`. Raises as an engine does."""
    runs = [run.child(program) for _, program in parts]
    for (columns, _), inner in zip(parts, runs):
        inner.handovers, inner.notes = run.handovers, run.notes
        if run.x is not None and run.x.dtype != np.float64:
            inner.offer(run.x[columns])
    rays: list[Unbounded] = []
    waiting, stall = list(runs), None
    try:
        # Under a time limit every part first gets an equal share, so that each has a point.
        for is_last in (False, True):
            for k, inner in enumerate(list(waiting)):
                share = None if is_last else run.limits.remaining / (len(runs) - k + 0.5)
                inner.limits = run.limits.within(share)
                try:
                    solve(inner)
                    waiting.remove(inner)
                except LimitReached:
                    if is_last:
                        raise
                except Unbounded as ray:
                    rays.append(ray)
                    waiting.remove(inner)
                except Stalled as error:
                    stall = error
                    waiting.remove(inner)
                if inner.bound == math.inf:
                    run.method = inner.method
                    run.prove(math.inf, exact=inner.bound_is_exact)
                    return
                if waiting:
                    run.limits.check()
    finally:
        if not run.closed:
            _combine(run, parts, runs)
    if rays and run.x is not None:
        raise Unbounded(rays[0].exact and not isinstance(run.value, float))
    if not run.closed:
        raise stall or Stalled("a part of the model could not be finished")


def _combine(run: Run, parts: list[Part], runs: list[Run]) -> None:
    methods = [inner.method for inner in runs]
    run.method = "highs" if "highs" in methods else methods[-1]
    if all(inner.x is not None for inner in runs):
        in_floats = any(inner.x.dtype == np.float64 for inner in runs)
        values = [Rationals.of(inner.x).floats() if in_floats else inner.x for inner in runs]
        joined = np.concatenate(values)
        x = np.empty_like(joined)
        x[np.concatenate([columns for columns, _ in parts])] = joined
        if in_floats:
            run.offer_floats(x, math.fsum(float(inner.value) for inner in runs))
        else:
            run.offer(integers.compact(x) if run.program.pure else x)
    is_exact = all(inner.is_exact for inner in runs)
    if all(inner.closed for inner in runs):
        run.prove(run.value, exact=is_exact)
    elif all(inner.bound > -math.inf for inner in runs):
        run.prove(sum(inner.bound for inner in runs), exact=is_exact)
