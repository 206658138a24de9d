import numpy as np

from blockip._core.limits import Limits

def subset_ranks(columns: list[list[int]], limits: Limits) -> np.ndarray: ...

class DepthSearch:
    def __init__(
        self, ranks: np.ndarray, deletes: bool, contracts: bool, limits: Limits
    ) -> None: ...
    def step(self, columns: int, contracted: int) -> tuple[int, int]: ...
