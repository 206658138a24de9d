import numpy as np

from blockip._core.bricks import BrickData
from blockip._core.limits import Limits

class VertexTable:
    starts: np.ndarray
    reach: np.ndarray
    fault: int
    culprit: int
    def __init__(
        self, data: BrickData, integer: np.ndarray, unit: int, most_work: int, limits: Limits
    ) -> None: ...
    def cheapest(self, weight: float, prices: np.ndarray) -> np.ndarray: ...
    def values(self, weight: int, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...
    def gather(
        self, types: np.ndarray, vertices: np.ndarray, x: np.ndarray | None = ...
    ) -> np.ndarray: ...
