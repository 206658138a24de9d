"""Prepares stages of moves for the two search kernels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from blockip._core import steinitz, tube
from blockip._core.limits import Limits
from blockip.engines.configuration.moves import Stages
from blockip.engines.configuration.oracles.pricer import LARGEST_VALUE
from blockip.engines.configuration.wide_search import search_wide
from blockip.model import integers

# No coordinate of a state may come near this, so that it fits in a word with its guard bit.
_LARGEST_STATE = 2.0**58
# A repeated stage is visited this many times in the tube, whose residual is small.
_TUBE_REPEATS = 24
# In the tube, using up the whole budget weighs as much as missing the target by this many moves.
_BUDGET_WEIGHT = 0.5


@dataclass(frozen=True, eq=False)
class Outcome:
    """The cheapest moves found, if any, and their cost.

    If the search was `complete`, no moves cost less than min(`cost`, the budget plus one).
    """

    complete: bool
    moves: np.ndarray | None
    cost: int
    work: int


def search_all(
    stages: Stages,
    moduli: np.ndarray,
    target: np.ndarray,
    budget: int,
    most_work: int,
    limits: Limits,
) -> Outcome:
    """The cheapest moves whose images add up to the target. None may exceed the budget alone."""
    if not target.any():
        return Outcome(True, stages.moves[:0], 0, 0)
    if not len(stages.moves):
        return Outcome(True, None, 0, 0)
    if budget > LARGEST_VALUE or object in (stages.images.dtype, target.dtype):
        return _outcome(stages, *search_wide(stages, moduli, target, budget, most_work, limits))
    stages = replace(stages, costs=stages.costs.astype(np.int64))
    k, first = len(moduli), stages.starts[:-1]
    cheapest = stages.costs[first]
    affordable = np.where(
        cheapest > 0, budget // np.maximum(cheapest, 1), integers.MACHINE_LIMIT - 1
    )
    repeats = np.minimum(stages.repeats, affordable).astype(np.int64)
    # More copies than this would end at the limit on work, so they need no room in a state.
    taken = np.minimum(repeats, most_work + 1)
    images, goal = stages.images[:, k:], target[k:]
    low = np.minimum(np.minimum.reduceat(images, first), 0)
    high = np.maximum(np.maximum.reduceat(images, first), 0)
    estimate = taken.astype(np.float64) @ np.maximum(-low, high) + np.abs(goal)
    if (estimate >= _LARGEST_STATE).any():
        return _outcome(stages, *search_wide(stages, moduli, target, budget, most_work, limits))
    reach = taken @ np.maximum(-low, high) + np.abs(goal)
    packing, guards = _packing(reach, k)

    boxes = np.zeros((2, len(first), 2, len(guards)), np.int64)
    for side, extent in enumerate((low, high)):
        # What the stages from each one on, and those up to it, can still add to a sum. A state from
        # which the target is further away than that is dropped.
        sign, total = 2 * side - 1, extent * taken[:, None]
        endless = (extent != 0) & (repeats > taken)[:, None]
        for half, way in enumerate((slice(None, None, -1), slice(None))):
            sums = np.cumsum(total[way], axis=0)[way]
            sums = np.where(np.cumsum(endless[way], axis=0)[way] > 0, sign * 2 * reach, sums)
            edge = np.clip(sums if half else goal - sums, -reach, reach)
            boxes[half, :, side if half else 1 - side] = edge @ packing[k:]
    arrays = (stages.images @ packing, moduli, guards, target @ packing, boxes)
    search = steinitz.Search(stages.starts, taken, stages.costs, *arrays, limits)
    return _outcome(stages, *search.run(budget, most_work), search.work)


def _outcome(stages: Stages, complete: bool, picked: np.ndarray | None, work: int) -> Outcome:
    if picked is None:
        return Outcome(complete, None, 0, work)
    return Outcome(complete, stages.moves[picked], integers.total(stages.costs[picked]), work)


def _packing(reach: np.ndarray, modular: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that packs coordinates into words, and each word's guard bits."""
    places, guards, used = [(word, 0) for word in range(modular)], [0] * modular, 64
    for size in reach.tolist():
        # A field holds the difference of two values within the reach.
        bits = (2 * size).bit_length() + 1
        if used + bits > 62:
            guards.append(0)
            used = 0
        places.append((len(guards) - 1, used))
        used += bits
        guards[-1] |= 1 << (used - 1)
    packing = np.zeros((len(places), len(guards)), np.int64)
    for coordinate, (word, shift) in enumerate(places):
        packing[coordinate, word] = 1 << shift
    return packing, np.array(guards, np.int64)


def search_tube(
    stages: Stages, target: np.ndarray, budget: int, goal: int, width: int, limits: Limits
) -> np.ndarray | None:
    """Moves within the budget whose images add up to the target, if a narrow search finds some."""
    if not target.any():
        return stages.moves[:0]
    if not len(stages.moves) or target.dtype == object:
        return None
    visits = np.minimum(stages.repeats, _TUBE_REPEATS).astype(np.int64)
    turn = integers.ranges(np.zeros_like(visits), visits)
    sequence = np.repeat(np.arange(len(visits)), visits)[np.argsort(turn, kind="stable")]
    sizes = np.abs(stages.images).astype(np.float64)
    if sizes.max() * len(sequence) + integers.magnitude(target) >= _LARGEST_STATE:
        return None
    # Each row is measured in its usual change, and a typical move has length one.
    usual = np.maximum(sizes.sum(axis=0), 1) / np.maximum((sizes > 0).sum(axis=0), 1)
    weights = 1 / (usual**2 * len(target))
    # The tube proves nothing, so the last digits of wide costs may be dropped.
    shift = max(budget.bit_length() - LARGEST_VALUE.bit_length(), 0)
    costs, budget, goal = (stages.costs >> shift).astype(np.int64), budget >> shift, goal >> shift
    goal = min(goal, budget + 1)
    moves = (stages.starts, np.ascontiguousarray(stages.images), costs)
    scoring = (weights, _BUDGET_WEIGHT / (budget + 1))
    picked = tube.search_tube(
        sequence, *moves, target, *scoring, budget, goal, width, tube_work(width), limits
    )
    return None if picked is None else stages.moves[picked]


def tube_work(width: int) -> int:
    """The most candidates that a search of this width looks at."""
    return 40_000 * width
