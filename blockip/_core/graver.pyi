from collections.abc import Sequence

import numpy as np

from blockip._core.limits import Limits

class Completion:
    def __init__(
        self,
        basis: np.ndarray,
        pivots: Sequence[int],
        limits: Limits,
        lower: Sequence[int] | None = None,
        upper: Sequence[int] | None = None,
        max_norm: int | None = None,
        max_elements: int | None = None,
    ) -> None: ...
    @property
    def progress(self) -> tuple[int, int, int]: ...
    def run(self) -> np.ndarray | None: ...

def sort_rows(rows: np.ndarray) -> None: ...
