import numpy as np

from blockip._core.step_search import StepSearch

class DualSearch(StepSearch):
    def set_tree(
        self,
        parent: np.ndarray,
        row_starts: np.ndarray,
        node_rows: np.ndarray,
        width: np.ndarray,
        place: np.ndarray,
    ) -> None: ...
    def search(
        self,
        low: np.ndarray,
        starts: np.ndarray,
        costs: np.ndarray,
        budget: np.ndarray,
        part_starts: np.ndarray,
        parts: np.ndarray,
        tube: np.ndarray,
    ) -> tuple[np.ndarray | None, bool]: ...
