from enum import IntEnum

import numpy as np

from blockip._core.tableau import Tableau

class LpStatus(IntEnum):
    LP_OPTIMAL = 0
    LP_INFEASIBLE = 1
    LP_UNBOUNDED = 2
    LP_CUTOFF = 3
    LP_STOPPED = 4

class Simplex(Tableau):
    def solve(self, cutoff: float = ..., pivots: int = ...) -> LpStatus: ...
    def point(self) -> np.ndarray: ...
    def duals(self) -> np.ndarray: ...
    def unbounded_ray(self) -> np.ndarray: ...
