import numpy as np

from blockip._core.limits import Limits

PRIME: int
_Rows = tuple[np.ndarray, np.ndarray, np.ndarray]

def fractions(values: np.ndarray, margin: int) -> tuple[np.ndarray, np.ndarray]: ...

class Echelon:
    def __init__(
        self, price: np.ndarray, crowding: float, limits: Limits, budget: int = ...
    ) -> None: ...
    def insert(
        self,
        indptr: np.ndarray,
        indices: np.ndarray,
        data: np.ndarray,
        order: np.ndarray,
        join: bool = True,
        report: bool = False,
    ) -> tuple[np.ndarray, _Rows]: ...
    def form(self) -> tuple[np.ndarray, _Rows]: ...
