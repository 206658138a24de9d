from numpy import ndarray

from blockip._core.bricks import BrickData
from blockip._core.limits import Limits

class BudgetedSearch:
    def __init__(
        self,
        data: BrickData,
        types: ndarray,
        offsets: ndarray,
        x: ndarray,
        prices: ndarray,
        weight: int,
        limits: Limits,
    ) -> None: ...
    def first_points(self, most_nodes: int) -> tuple[ndarray, ndarray]: ...
    def improve(self) -> None: ...
    def near(self, budget: int, most: int) -> tuple[ndarray, ndarray, ndarray]: ...
