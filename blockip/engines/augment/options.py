"""What `blockip.augmentation` and the engine tell each other, through the run's memory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockip.model.numbers import Number

# The keys of `Run.memory`.
OPTIONS, BASIS = "augment options", "augment basis"


@dataclass(frozen=True, eq=False)
class Step:
    """One step, length * direction, and the point `x` that it led to.

    While a first feasible point is sought, `objective` is None and `violation` says how far `x`
    is from one. After that `violation` is 0.
    """

    length: int
    direction: np.ndarray
    x: np.ndarray
    objective: Number | None
    violation: int


@dataclass(frozen=True)
class Options:
    source: str = "auto"
    best: bool = False
    proximity: bool = True
    on_step: Callable[[Step], Any] | None = None
