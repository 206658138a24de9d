from typing import Any

import numpy as np

from blockip._core.limits import Limits

class Relaxations:
    def __init__(self, stages: Any, groups: np.ndarray, shift: int, bits: int) -> None: ...
    def cuts(
        self, points: np.ndarray, groups: slice, limits: Limits, primal: np.ndarray | None = None
    ) -> list[tuple[bool, list[int], bool, bool] | None]: ...
