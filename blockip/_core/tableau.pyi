from enum import IntEnum

import numpy as np

from blockip._core.limits import Limits

class Place(IntEnum):
    BASIC = 0
    AT_LOWER = 1
    AT_UPPER = 2
    AT_ZERO = 3

class Tableau:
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
    def change_bounds(self, column: int, lower: float, upper: float) -> None: ...
    def change_cost(self, column: int, cost: float) -> None: ...
    def basis(self) -> np.ndarray: ...
