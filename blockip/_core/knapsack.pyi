import numpy as np

from blockip._core.box_oracle import BoxOracle
from blockip._core.bricks import BrickData

class Knapsacks(BoxOracle):
    served: np.ndarray
    def __init__(self, data: BrickData, types: np.ndarray) -> None: ...
