from typing import Any

from numpy import ndarray

class BrickData:
    size: int
    linking_rows: int
    def __init__(
        self,
        starts: ndarray,
        row_starts: ndarray,
        bounds: tuple[ndarray, ...],
        linking: Any,
        local: Any,
        linear: ndarray,
        quadratic: ndarray | None,
        hinges: tuple[ndarray, ...] | None,
    ) -> None: ...
    def reach(self) -> tuple[int, int, ndarray]: ...
    def evaluate(
        self, types: ndarray, x: ndarray, threads: int = ...
    ) -> tuple[ndarray, ndarray]: ...
