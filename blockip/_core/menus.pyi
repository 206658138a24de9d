import numpy as np

def cheapest(
    starts: np.ndarray, costs: np.ndarray, scale: int, point_of: np.ndarray, earnings: np.ndarray
) -> np.ndarray: ...
