"""The moves that the bricks of a choice can make within a budget of reduced cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.configuration.oracles.pricer import Points
from blockip.engines.configuration.relaxation import Relaxation
from blockip.engines.configuration.rounding import Choice
from blockip.engines.configuration.standard import NFold
from blockip.model import integers

# All groups together may list about this many points, and one group between the two bounds.
_ALL_POINTS = 20_000
_LEAST_POINTS = 48
_MOST_POINTS = 400
_SECOND_POINTS = 200_000
# Steps are spread over the bricks of a group one by one only up to this many bricks.
_MOST_SPREAD = 10_000


@dataclass(frozen=True, eq=False)
class Stages:
    """Stage k has the moves starts[k]:starts[k + 1], cheapest first, and comes repeats[k] times.

    `moves` gives their numbers in `Moves`. The stage with the cheapest move comes first.
    """

    moves: np.ndarray
    starts: np.ndarray
    repeats: np.ndarray
    costs: np.ndarray
    images: np.ndarray


class Moves:
    """Move k takes a brick of groups[k] to points[k], and adds images[k] to the linking rows.

    Where a group has too many points to list, single Graver steps stand in for them: step k may be
    taken lengths[k] times by each brick, whatever other steps it takes. That is a relaxation,
    because every point is a sum of such steps that costs at least what they cost one by one.
    A listed move has the length 0. `complete` is false if some group is described by neither.

    If moves of total cost c reach a choice, its reduced costs add up to at least c - `leak`.
    """

    def __init__(
        self, nfold: NFold, relaxation: Relaxation, choice: Choice, budget: int, limits: Limits
    ) -> None:
        self.nfold, self.choice, self.budget = nfold, choice, budget
        pricer, prices, centres = nfold.pricer, relaxation.prices, choice.points
        excess = relaxation.reduced_costs(centres)
        most = min(max(_ALL_POINTS // len(centres), _LEAST_POINTS), _MOST_POINTS)
        groups, points, cut_off = pricer.near(centres, excess, prices, budget, most, limits)
        again = cut_off[[pricer.graver(kind) is None for kind in centres.types[cut_off].tolist()]]
        if 0 < len(again) * most < _ALL_POINTS:
            # Without steps to stand in for them, these points are worth a longer listing.
            most, kept = _SECOND_POINTS // len(again), np.flatnonzero(~np.isin(groups, again))
            asked = (centres.take(again), excess[again], prices, budget, most, limits)
            owners, more, still = pricer.near(*asked)
            groups, points = (
                np.r_[groups[kept], again[owners]],
                Points.concatenate([points.take(kept), more]),
            )
            cut_off = np.r_[np.setdiff1d(cut_off, again), again[still]]
        costs = relaxation.reduced_costs(points)
        # A point with its centre's image changes nothing, unless it is cheaper than the centre.
        useful = (points.images != centres.images[groups]).any(axis=1) | (costs < excess[groups])
        useful = np.flatnonzero(useful)
        groups, points, costs = groups[useful], points.take(useful), costs[useful]
        lengths = np.zeros(len(groups), np.int64)

        self.stepping = np.zeros(len(centres), bool)
        self.leak, self.complete = 0, True
        which = pricer.oracle_of[centres.types[cut_off]]
        for wide in (cut_off[which == k] for k in np.unique(which)):
            oracle = pricer.graver(centres.types[wide[0]])
            if oracle is None:
                self.complete = False
                continue
            self.stepping[wide] = True
            part = centres.take(wide)
            owners, x, longest = oracle.single_steps(part.types, part.x, prices, budget, limits)
            ends, longest = pricer.points(part.types[owners], x), oracle.true_lengths(longest)
            change = ends.values(prices) - part.values(prices)[owners]
            # With rounded multipliers a step may gain a little. It counts as free instead.
            times = integers.multiply(longest, choice.counts[wide[owners]])
            self.leak += int(integers.matmul(np.maximum(-change, 0), times))
            groups, points = np.r_[groups, wide[owners]], Points.concatenate([points, ends])
            costs, lengths = np.r_[costs, np.maximum(change, 0)], np.r_[lengths, longest]
        self.groups, self.points, self.costs, self.lengths = groups, points, costs, lengths
        self.images = points.images - centres.images[groups]
        self.excess = excess

    def relaxing(self) -> np.ndarray:
        """The moves that stand for all choices."""
        return np.flatnonzero((self.lengths > 0) == self.stepping[self.groups])

    def listed(self) -> np.ndarray:
        """The moves of which any one for each brick can surely be made."""
        return np.flatnonzero(self.lengths == 0)

    def supply(self, moves: np.ndarray) -> np.ndarray:
        """How many times each of these moves can be made."""
        counts = self.choice.counts[self.groups[moves]]
        return integers.multiply(counts, np.maximum(self.lengths[moves], 1))

    def stages(self, moves: np.ndarray, costs: np.ndarray, images: np.ndarray) -> Stages:
        """These moves by stage, with the costs and images that they are to have there."""
        # A brick takes one listed move, but any number of different steps.
        stage = np.where(self.lengths[moves] > 0, len(self.stepping) + moves, self.groups[moves])
        order = np.argsort(costs, kind="stable")
        _, first, label = np.unique(stage[order], return_index=True, return_inverse=True)
        rank = first[label]
        order = order[np.argsort(rank, kind="stable")]
        starts = np.r_[np.flatnonzero(np.diff(np.sort(rank), prepend=-1)), len(order)]
        moves = moves[order]
        return Stages(moves, starts, self.supply(moves[starts[:-1]]), costs[order], images[order])

    def applied(self, picked: np.ndarray) -> Choice | None:
        """The choice after these moves, or None if steps carry a brick out of its bounds."""
        moves, times = np.unique(picked, return_counts=True)
        groups = self.groups[moves]
        crowded = np.bincount(groups, times)[groups] > self.choice.counts[groups]
        crowded = np.asarray(crowded, bool)
        all_groups, counts = [groups[~crowded]], [times[~crowded]]
        points = [self.points.take(moves[~crowded])]
        for group in np.unique(groups[crowded]).tolist():
            spread = self._spread(group, moves[groups == group], times[groups == group])
            if spread is None:
                return None
            points.append(spread)
            all_groups.append(np.full(len(spread), group))
            counts.append(np.ones(len(spread), np.int64))
        merged = np.concatenate(all_groups), Points.concatenate(points), np.concatenate(counts)
        return self.choice.changed(*merged)

    def _spread(self, group: int, moves: np.ndarray, times: np.ndarray) -> Points | None:
        """Deal more steps than there are bricks to the bricks of a group, in turn."""
        centres, count = self.choice.points, int(self.choice.counts[group])
        if count > _MOST_SPREAD:
            return None
        x, dealt = np.tile(centres.point(group), (count, 1)), 0
        for move, n in zip(moves.tolist(), times.tolist()):
            each = n // count + ((np.arange(count) - dealt) % count < n % count)
            x += each[:, None] * (self.points.point(move) - centres.point(group))
            dealt += n
        brick = self.nfold.types.program(centres.types[group])
        box = self.nfold.pricer.box
        if 0 < box < integers.magnitude(x) or not all(map(brick.admits, np.unique(x, axis=0))):
            return None
        return self.nfold.pricer.points(np.full(count, centres.types[group]), x.ravel())
