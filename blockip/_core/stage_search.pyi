from typing import Any

import numpy as np

from blockip._core.limits import Limits

INFEASIBLE: int

def bounds(stages: Any, low: np.ndarray, high: np.ndarray, limits: Limits) -> np.ndarray: ...
def recover(stages: Any, first_stage: np.ndarray, limits: Limits) -> np.ndarray: ...
def cut_bounds(
    cuts: np.ndarray, low: np.ndarray, high: np.ndarray, cutoff: int, bound: np.ndarray
) -> None: ...
