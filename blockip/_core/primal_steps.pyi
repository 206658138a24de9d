import numpy as np

from blockip._core.step_search import StepSearch

class PrimalSearch(StepSearch):
    def search(
        self,
        low: np.ndarray,
        starts: np.ndarray,
        costs: np.ndarray,
        budget: np.ndarray,
        parent: np.ndarray,
        order: np.ndarray,
    ) -> np.ndarray | None: ...
