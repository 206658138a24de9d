from typing import Literal

import numpy as np

from blockip._core.limits import Limits

MAX_VERTICES: int

class PieceSearch:
    def __init__(self, indptr: np.ndarray, indices: np.ndarray) -> None: ...
    def decide(
        self, depth: int, limits: Limits, budget: int
    ) -> np.ndarray | Literal[False] | None: ...
