import numpy as np

from blockip._core.limits import Limits

MAX_ROWS: int
MAX_COORDINATE: int
MAX_LATTICE_ENTRY: int

class Sums:
    over_budget: bool
    left_tube: bool
    work: int
    def __init__(
        self, lattice: np.ndarray, lattice_costs: np.ndarray, budget: int, limits: Limits
    ) -> None: ...
    def extend(
        self,
        vectors: np.ndarray,
        counts: np.ndarray,
        losses: np.ndarray,
        costs: np.ndarray,
        boxes: np.ndarray,
        tube: int,
        allowance: int,
        goal: np.ndarray | None,
    ) -> bool: ...
    def reached(self) -> np.ndarray: ...
    def look_up(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
    def steps(self, state: int) -> list[tuple[int, int]]: ...

def respond(
    columns: np.ndarray,
    terms: np.ndarray,
    whole: np.ndarray,
    y: np.ndarray,
    centre: np.ndarray,
    weight: float,
    x: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]: ...
