from typing import Any

from numpy import ndarray

from blockip._core.bricks import BrickData
from blockip._core.limits import Limits

class Tables:
    sizes: ndarray
    def __init__(
        self, data: BrickData, types: ndarray, most_points: int, most_nodes: int, limits: Limits
    ) -> None: ...

def scan(
    tables: Tables,
    data: BrickData,
    table_of: ndarray,
    types: ndarray,
    prices: Any,
    budgets: ndarray | None,
    threads: int,
) -> tuple[ndarray, ndarray]: ...
