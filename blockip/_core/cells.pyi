from collections.abc import Iterable

import numpy as np

from blockip._core.box_oracle import BoxOracle
from blockip._core.bricks import BrickData
from blockip._core.limits import Limits

class Cells:
    def __init__(
        self,
        data: BrickData,
        oracles: Iterable[BoxOracle],
        shrinkable: np.ndarray,
        droppable: np.ndarray,
        largest_value: float,
    ) -> None: ...
    def enter(
        self,
        kinds: np.ndarray,
        boxes: tuple[np.ndarray, np.ndarray, np.ndarray],
        members: tuple[np.ndarray, np.ndarray],
        counts: np.ndarray,
        sides: tuple[np.ndarray, np.ndarray],
        limits: Limits,
    ) -> None: ...
    def tighten(self, by_dominance: bool) -> bool: ...
    def probe(self, weight: int, multipliers: list[int], slack: int) -> None: ...
