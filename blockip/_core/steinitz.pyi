from numpy import ndarray

from blockip._core.limits import Limits

class Search:
    work: int
    def __init__(
        self,
        starts: ndarray,
        repeats: ndarray,
        costs: ndarray,
        images: ndarray,
        moduli: ndarray,
        guards: ndarray,
        target: ndarray,
        boxes: ndarray,
        limits: Limits,
    ) -> None: ...
    def run(self, budget: int, most_work: int) -> tuple[bool, ndarray | None]: ...
