"""The complete Steinitz search in Python integers, for budgets beyond the kernel's 64 bits."""

from __future__ import annotations

from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.configuration.moves import Stages

# One candidate here takes as long as this many in the kernel, and a state takes this many bytes.
_SLOWNESS = 30
_STATE_BYTES = 400

# For each partial sum, its least cost and the moves that reach it, as a linked list.
Table = dict[tuple[int, ...], tuple[int, Any]]


def search_wide(
    stages: Stages,
    moduli: np.ndarray,
    target: np.ndarray,
    budget: int,
    most_work: int,
    limits: Limits,
) -> tuple[bool, np.ndarray | None, int]:
    """(whether it was complete, the cheapest moves or None, the work), as the kernel gives them."""
    wraps = [*moduli.tolist(), *[0] * (len(target) - len(moduli))]
    costs, images, starts = stages.costs.tolist(), stages.images.tolist(), stages.starts.tolist()
    halves: list[Table] = [{(0,) * len(target): (0, None)}, {tuple(target.tolist()): (0, None)}]
    first, last, work = 0, len(stages.repeats), 0
    while first < last:
        side = int(len(halves[1]) < len(halves[0]))
        stage, sign, table = last - 1 if side else first, 1 - 2 * side, halves[side]
        first, last = first + 1 - side, last - side
        sources = dict(table)
        for _ in range(stages.repeats[stage]):
            changed: Table = {}
            for state, (cost, trail) in sources.items():
                for move in range(starts[stage], starts[stage + 1]):
                    total = cost + costs[move]
                    if total > budget:
                        break
                    work += _SLOWNESS
                    sums = (a + sign * b for a, b in zip(state, images[move]))
                    reached = tuple(a % wrap if wrap else a for a, wrap in zip(sums, wraps))
                    if reached not in table or total < table[reached][0]:
                        table[reached] = changed[reached] = total, (move, trail)
                if (
                    work > most_work
                    or 2 * len(table) * _STATE_BYTES > limits.memory
                    or limits.expired()
                ):
                    limits.check()
                    return False, None, work
            sources = changed
            if not sources:
                break
    met = [state for state in halves[0] if state in halves[1]]
    if not met:
        return True, None, work
    best = min(met, key=lambda state: halves[0][state][0] + halves[1][state][0])
    moves = []
    for table in halves:
        trail = table[best][1]
        while trail is not None:
            move, trail = trail
            moves.append(move)
    return True, np.array(moves, np.int64), work
