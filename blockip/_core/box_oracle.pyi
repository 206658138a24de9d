import numpy as np

from blockip._core.limits import Limits

class Undecided(Exception): ...

class BoxOracle:
    def best(
        self,
        types: np.ndarray,
        offsets: np.ndarray,
        prices: np.ndarray,
        weight: int,
        limits: Limits,
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def near(
        self,
        types: np.ndarray,
        offsets: np.ndarray,
        centres: np.ndarray,
        prices: np.ndarray,
        weight: int,
        budget: int,
        most: int,
        limits: Limits,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
