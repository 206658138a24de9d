from enum import IntEnum

import numpy as np

from blockip._core.limits import Limits

class LpStatus(IntEnum):
    LP_OPTIMAL = 0
    LP_INFEASIBLE = 1
    LP_UNBOUNDED = 2
    LP_CUTOFF = 3
    LP_STOPPED = 4

class Place(IntEnum):
    BASIC = 0
    AT_LOWER = 1
    AT_UPPER = 2
    AT_ZERO = 3

class Simplex:
    rows: int
    columns: int
    objective: float
    pivots: int
    limits: Limits | None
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
    ) -> None: ...
    def update(
        self,
        row_lower: np.ndarray,
        row_upper: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        cost: np.ndarray,
    ) -> None: ...
    def append_row(
        self, columns: np.ndarray, values: np.ndarray, lower: float, upper: float
    ) -> None: ...
    def append_column(
        self, rows: np.ndarray, values: np.ndarray, cost: float, lower: float, upper: float
    ) -> None: ...
    def set_bounds(self, column: int, lower: float, upper: float) -> None: ...
    def set_sides(self, row: int, lower: float, upper: float) -> None: ...
    def set_cost(self, column: int, cost: float) -> None: ...
    def solve(self, cutoff: float = ..., pivots: int = ...) -> LpStatus: ...
    def point(self) -> np.ndarray: ...
    def duals(self) -> np.ndarray: ...
    def unbounded_ray(self) -> np.ndarray: ...
    def basis(self) -> np.ndarray: ...
