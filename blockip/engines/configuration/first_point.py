"""A feasible choice where the linking rows are too many for the complete search to reach one."""

from __future__ import annotations

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.configuration.moves import Moves
from blockip.engines.configuration.steinitz import search_all

# Each half of the search adds up this many moves, so that all of it covers twice as many.
_MOVES_PER_HALF = 2
# Each greedy move shortens the residual by a good share, so more than these would gain nothing.
_GREEDY_MOVES = 200


def meet_rows(moves: Moves, residual: np.ndarray, size: int, limits: Limits) -> np.ndarray | None:
    """Moves whose images add up to the residual, whatever they cost; or None.

    Greedy moves shorten the residual. Sums of short moves crowd around zero, so a few of the `size`
    shortest ones are then likely to meet what is left.
    """
    usable = moves.listed()
    if not len(usable) or residual.dtype == object:
        return None
    images = moves.images[usable].astype(np.float64)
    scale = 1 / np.maximum(np.sqrt((images**2).mean(axis=0)), 1)
    images *= scale
    lengths, groups = (images**2).sum(axis=1), moves.groups[usable]
    taken, residual = [], residual.copy()
    for _ in range(_GREEDY_MOVES):
        gains = 2 * images @ (residual * scale) - lengths
        best = int(gains.argmax())
        if gains[best] <= 0:
            break
        taken.append(usable[best])
        residual -= moves.images[usable[best]]
        lengths[groups == groups[best]] = np.inf
    shortest = np.argsort(lengths, kind="stable")[:size]
    short = usable[shortest[np.isfinite(lengths[shortest])]]
    stages = moves.stages(short, np.ones_like(short), moves.images[short])
    found = search_all(stages, np.zeros(0, np.int64), residual, _MOVES_PER_HALF, size**2, limits)
    return None if found.moves is None else np.r_[found.moves, np.array(taken, np.int64)]
