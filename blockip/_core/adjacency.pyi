import numpy as np

from blockip._core.limits import Limits

def adjacent_pairs(
    signs: np.ndarray, paired: int, dimension: int, max_pairs: int, limits: Limits
) -> np.ndarray: ...
