"""The method "large_entries": reduction to few variables, then lattice branching."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from blockip.engines.branching.linear import lattice_dimension, solve_linear, suits_lattice
from blockip.engines.large_entries import two_stage, uniform
from blockip.engines.run import Run
from blockip.model import integers
from blockip.model.program import Program
from blockip.structure.structure import Structure

__all__ = ["refusal", "solve", "worthwhile"]

# From this size on, an entry puts tables over partial sums and branching on columns out of reach.
_LARGE = 2**13
# Below this size the other block engines are usually faster than the reductions.
_LARGE_FOR_BLOCKS = 2**20
# Up to this dimension the lattice search takes a fraction of a second, with or without blocks.
_FEW_DIMENSIONS = 10
# An equation with fewer large entries is a big-M row, or is settled by propagation.
_LARGE_IN_A_ROW = 3


def refusal(program: Program, structure: Structure) -> str | None:
    if not program.pure:
        return "it needs every column to be integer"
    if not program.costs.is_linear:
        return "it needs a linear objective"
    if suits_lattice(program):
        return None
    if structure.kind in ("nfold", "tree_fold"):
        return uniform.refusal(program, structure)
    if structure.kind in ("two_stage", "multi_stage"):
        return two_stage.refusal(program, structure)
    return "it needs few variables, a uniform n-fold program or a two-stage program"


def worthwhile(program: Program, structure: Structure) -> bool:
    """Whether "auto" should start with this engine, which has not refused the program."""
    matrix = program.matrix
    largest = integers.magnitude(matrix.data)
    if largest < _LARGE:
        return False
    if _reduction(program, structure) is not None:
        return largest >= _LARGE_FOR_BLOCKS
    large = np.bincount(matrix.rows[abs(matrix.data) >= _LARGE], minlength=program.shape[0])
    thinning = (large >= _LARGE_IN_A_ROW) & (program.row_lower == program.row_upper)
    return bool(thinning.any()) and lattice_dimension(program) <= _FEW_DIMENSIONS


def solve(program: Program, structure: Structure, run: Run) -> None:
    reduction = _reduction(program, structure)
    if reduction is None:
        solve_linear(run, lattice_only=True)
    else:
        reduction(run, structure)


def _reduction(program: Program, structure: Structure) -> Callable[[Run, Structure], None] | None:
    if suits_lattice(program) and lattice_dimension(program) <= _FEW_DIMENSIONS:
        return None
    if structure.kind in ("nfold", "tree_fold") and not uniform.refusal(program, structure):
        return uniform.solve
    if structure.kind in ("two_stage", "multi_stage") and not two_stage.refusal(program, structure):
        return two_stage.solve
    return None
