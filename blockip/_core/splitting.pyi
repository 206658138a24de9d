import numpy as np

from blockip._core.limits import Limits

def row_weights(indptr: np.ndarray, data: np.ndarray, cap: float) -> np.ndarray: ...
def transposed(
    indptr: np.ndarray, indices: np.ndarray, column_lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]: ...

class Split:
    cost: float
    total: float
    linking_cost: float
    largest: float
    n_linking: int
    n_elements: int
    n_blocks: int
    is_deep: bool
    def __init__(
        self,
        indptr: np.ndarray,
        indices: np.ndarray,
        weight: np.ndarray,
        carriers: int,
        limits: Limits,
        split_share: float,
        deferred: np.ndarray | None = None,
        skipped: np.ndarray | None = None,
    ) -> None: ...
    def spread(self) -> tuple[float, float]: ...
    def arrays(self, dual: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
