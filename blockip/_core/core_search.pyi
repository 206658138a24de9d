from enum import IntEnum

import numpy as np

from blockip._core.core_lp import CoreLP
from blockip._core.limits import Limits

MOVE_BITS: int
MOST_BRICKS: int

class Pause(IntEnum):
    EXHAUSTED = 0
    INTERRUPTED = 1
    QUESTION = 2

class CoreSearch(CoreLP):
    nodes: int
    def __init__(
        self,
        starts: np.ndarray,
        counts: np.ndarray,
        centres: np.ndarray,
        parts: np.ndarray,
        losses: np.ndarray,
        moves: np.ndarray,
        inexact: np.ndarray,
        residual: list[int],
        noise: float,
        limits: Limits,
    ) -> None: ...
    def restart(self) -> None: ...
    def advance(self, cutoff: int, effort: int) -> Pause: ...
    def question(self) -> tuple[np.ndarray, ...]: ...
    def reject(self, kind: int, part: int, most: int) -> None: ...
