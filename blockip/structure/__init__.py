"""Block trees, treedepth, equal bricks and preconditioning."""

from blockip.structure.elimination import EliminationForest
from blockip.structure.equivalent import Preconditioned, Transformation
from blockip.structure.matroids import (
    CircuitForm,
    MatroidDepth,
    circuit_form,
    contraction_star_deletion_depth,
    contraction_star_depth,
    deletion_depth,
)
from blockip.structure.structure import Structure

__all__ = [
    "CircuitForm",
    "EliminationForest",
    "MatroidDepth",
    "Preconditioned",
    "Structure",
    "Transformation",
    "circuit_form",
    "contraction_star_deletion_depth",
    "contraction_star_depth",
    "deletion_depth",
]
