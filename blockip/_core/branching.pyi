from enum import IntEnum

import numpy as np

from blockip._core.steering import Steering

class Outcome(IntEnum):
    FINISHED = 0
    PAUSED = 1
    UNSETTLED = 2

class BranchAndBound(Steering):
    cut_after: int
    def load(
        self,
        indptr: np.ndarray,
        indices: np.ndarray,
        data: np.ndarray,
        row_lower: np.ndarray,
        row_upper: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        cost: np.ndarray,
        kinds: np.ndarray,
    ) -> None: ...
    def minimise(self, cost: np.ndarray, cutoff: int = ..., node_limit: int = ...) -> Outcome: ...
    def start(self, cutoff: int) -> None: ...
    def advance(self, cutoff: int, node_limit: int) -> Outcome: ...
    def bound(self) -> int: ...
    def box(self) -> tuple[np.ndarray, np.ndarray]: ...
    def solution(self) -> np.ndarray | None: ...
