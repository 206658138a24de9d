import numpy as np

from blockip._core.bricks import BrickData

class ColumnPool:
    def __init__(self, data: BrickData) -> None: ...
    def points(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...
