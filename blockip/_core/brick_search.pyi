import numpy as np

from blockip._core.box_oracle import BoxOracle
from blockip._core.bricks import BrickData
from blockip._core.limits import Limits

class Searches(BoxOracle):
    def __init__(self, data: BrickData, types: np.ndarray, limits: Limits) -> None: ...
