from numpy import ndarray

from blockip._core.bricks import BrickData
from blockip._core.limits import Limits

class GraverWalk:
    def __init__(
        self,
        data: BrickData,
        basis_of: ndarray,
        basis_starts: ndarray,
        steps: tuple[ndarray, ndarray, ndarray],
        limits: Limits,
    ) -> None: ...
    def enter(self, types: ndarray, offsets: ndarray, x: ndarray) -> ndarray: ...
    def improve(
        self, types: ndarray, offsets: ndarray, x: ndarray, prices: ndarray, weight: int
    ) -> None: ...
    def near(
        self,
        types: ndarray,
        offsets: ndarray,
        x: ndarray,
        prices: ndarray,
        weight: int,
        budget: int,
        most: int,
    ) -> tuple[ndarray, ndarray, ndarray]: ...
    def steps(
        self,
        types: ndarray,
        offsets: ndarray,
        x: ndarray,
        prices: ndarray,
        weight: int,
        budget: int,
    ) -> tuple[ndarray, ndarray, ndarray]: ...
