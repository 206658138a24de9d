from enum import IntEnum

import numpy as np

from blockip._core.cells import Cells
from blockip._core.column_pool import ColumnPool

class Ending(IntEnum):
    SOLVED = 0
    BEATEN = 1
    REFUTED = 2
    EMPTY = 3
    FAILED = 4
    GOING = 5

class Generation:
    estimate: float
    pricings: int
    pivots: int
    def __init__(self, cells: Cells, pool: ColumnPool, complements: bool) -> None: ...
    def solve(
        self,
        numbers: np.ndarray,
        places: np.ndarray,
        centre: np.ndarray,
        sizes: np.ndarray,
        radius: float,
        scale: float,
        cutoff: float,
        rounds: bool,
    ) -> Ending: ...
    def is_full(self) -> bool: ...
    def certificate(self) -> tuple[int, list[int], list[int]]: ...
    def check(self, weight: int, multipliers: list[int]) -> list[int] | None: ...
    def fullest(self, worth: np.ndarray) -> np.ndarray: ...
    def point(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
    def start(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
