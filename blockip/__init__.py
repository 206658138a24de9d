"""An exact solver for block-structured integer programs."""

from blockip.adapters.scipy_milp import milp
from blockip.formats.reading import read
from blockip.formats.writing import write
from blockip.lattice import circuits, graver_basis
from blockip.model.blocks import BlockTree
from blockip.model.bricks import Brick, nfold
from blockip.model.errors import FormatError, ModelError
from blockip.model.objectives import PiecewiseLinear, Quadratic, Separable
from blockip.model.problem import Problem
from blockip.model.result import Result
from blockip.model.stages import Stage, four_block, multi_stage, two_stage
from blockip.model.tree_folds import tree_fold
from blockip.solve import detect, solve
from blockip.structure.elimination import treedepth
from blockip.structure.equivalent import precondition

__all__ = [
    "BlockTree",
    "Brick",
    "FormatError",
    "ModelError",
    "PiecewiseLinear",
    "Problem",
    "Quadratic",
    "Result",
    "Separable",
    "Stage",
    "circuits",
    "detect",
    "four_block",
    "graver_basis",
    "milp",
    "multi_stage",
    "nfold",
    "precondition",
    "read",
    "solve",
    "tree_fold",
    "treedepth",
    "two_stage",
    "write",
]
