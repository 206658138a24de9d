"""Finds points by fixing configurations of the master's point and solving what is left."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blockip.engines.configuration.many_rows.master import WHOLE, Master, Solution
from blockip.engines.configuration.many_rows.nodes import Node
from blockip.model import integers

# A dive may pass over its first choice only this near to its start, where it changes the most.
_CHOICE_DEPTH = 3
# Where the master counts in large units, this share of a unit of each amount is not trusted.
_MARGIN = 1e-3


@dataclass(frozen=True, eq=False)
class _Step:
    node: Node
    solution: Solution
    tabu: frozenset[int]
    depth: int
    discrepancies: int


def dives(master: Master, solution: Solution, discrepancies: int) -> Iterator[bool]:
    """Dive from a master's point with the root's cells. Yields whether a solve ended a dive.

    A dive may pass over its choice `discrepancies` times, and never fixes what it has passed over.
    """
    stack = [_Step(master.root, solution, frozenset(), 0, discrepancies)]
    while stack:
        step = stack.pop()
        solution = step.solution
        if solution.scale == 1 and solution.value > master.run.value - 1 + WHOLE:
            continue
        chosen, amounts = _choose(step)
        if not len(chosen):
            continue
        if step.discrepancies and step.depth < _CHOICE_DEPTH and solution.scale == 1:
            tabu = step.tabu | set(solution.numbers[chosen].tolist())
            stack.append(_Step(step.node, solution, tabu, step.depth, step.discrepancies - 1))
        node = step.node.fixing(solution.points.take(chosen), amounts)
        if (node.counts < 0).any() or master.offer_fixed(node) or not node.counts.any():
            continue
        after = master.solve(node, solution.start, diving=True)
        if after is None or master.offer(node, after):
            yield True
            continue
        depth = step.depth + (solution.scale == 1)
        stack.append(_Step(node, after, step.tabu, depth, step.discrepancies))
        yield False


def _choose(step: _Step) -> tuple[np.ndarray, np.ndarray]:
    """The whole parts of all amounts if there are any, and else the largest one, rounded up."""
    solution = step.solution
    if solution.scale > 1:
        safe = np.floor(solution.amounts - _MARGIN * solution.scale - 1)
        chosen = np.flatnonzero(safe > 0)
        return chosen, integers.compact([int(amount) for amount in safe[chosen]])
    # Idle bricks stay free, so that a dive that needs one more of them still ends in a point.
    allowed = solution.points.images.any(axis=1)
    allowed &= np.array([number not in step.tabu for number in solution.numbers.tolist()], bool)
    amounts = np.where(allowed, solution.amounts, 0)
    chosen = np.flatnonzero(amounts >= 1 - WHOLE)
    if len(chosen) or not allowed.any():
        return chosen, (amounts[chosen] + WHOLE).astype(np.int64)
    return np.array([amounts.argmax()]), np.ones(1, np.int64)
