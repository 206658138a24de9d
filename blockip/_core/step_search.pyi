import numpy as np

from blockip._core.limits import Limits

class StepSearch:
    @property
    def work(self) -> int: ...
    def __init__(
        self,
        indptr: np.ndarray,
        rows: np.ndarray,
        entries: np.ndarray,
        height: int,
        limits: Limits,
        max_work: int,
    ) -> None: ...
