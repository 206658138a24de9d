import numpy as np

from blockip._core.box_oracle import BoxOracle
from blockip._core.bricks import BrickData
from blockip._core.limits import Limits

class Paths(BoxOracle):
    built: np.ndarray
    def __init__(
        self,
        data: BrickData,
        shapes: np.ndarray,
        diagram_of: np.ndarray,
        most_work: np.ndarray,
        limits: Limits,
    ) -> None: ...
