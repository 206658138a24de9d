from fractions import Fraction

import numpy as np

NO_LIMIT: int

class IntegerLP:
    rows: int
    columns: int
    def load(
        self,
        indptr: np.ndarray,
        indices: np.ndarray,
        data: np.ndarray,
        row_lower: np.ndarray,
        row_upper: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        cost: np.ndarray,
    ) -> None: ...
    def bound(self, y: np.ndarray) -> Fraction | None: ...
    def is_refuted_by(self, ray: np.ndarray) -> bool: ...
