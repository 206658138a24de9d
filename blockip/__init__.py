"""An exact solver for block-structured integer programs."""

from blockip.formats.reading import read
from blockip.model.blocks import BlockTree
from blockip.model.errors import FormatError, ModelError
from blockip.model.objectives import PiecewiseLinear, Quadratic, Separable
from blockip.model.problem import Problem
from blockip.model.result import Result

__all__ = [
    "BlockTree",
    "FormatError",
    "ModelError",
    "PiecewiseLinear",
    "Problem",
    "Quadratic",
    "Result",
    "Separable",
    "read",
]
