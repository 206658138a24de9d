from numpy import ndarray

from blockip._core.limits import Limits

class Master:
    multipliers: ndarray
    keys: ndarray
    basis: ndarray
    shares: ndarray
    ray: ndarray
    accuracy: float
    pivots: int
    ray_slot: int
    def __init__(
        self,
        starts: ndarray,
        images: ndarray,
        costs: ndarray,
        counts: ndarray,
        rhs: ndarray,
        multipliers: ndarray,
    ) -> None: ...
    def solve(self, limits: Limits) -> str: ...
