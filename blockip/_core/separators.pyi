import numpy as np

class Separators:
    def __init__(self, indptr: np.ndarray, indices: np.ndarray) -> None: ...
