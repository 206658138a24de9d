"""Bribery under a scoring rule, with a price for each voter. Each voter is a brick."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockip.applications.common import Answer, amounts, compact, sequences
from blockip.model import display
from blockip.model.bricks import Brick, nfold
from blockip.model.errors import ModelError
from blockip.solve import solve

_RULES = {
    "plurality": lambda size: [1] + [0] * (size - 1),
    "veto": lambda size: [1] * (size - 1) + [0],
    "borda": lambda size: list(range(size))[::-1],
}


@dataclass(frozen=True, eq=False, repr=False)
class Bribery(Answer):
    """`ballots` maps each bribed voter to a new ranking, and `scores` are the totals after it."""

    ballots: dict[int, list[Hashable]] | None
    scores: dict[Hashable, int] | None

    def _rows(self) -> display.Table:
        rows = [(voter, " > ".join(map(str, b))) for voter, b in (self.ballots or {}).items()]
        return [("voter", "new ballot"), *rows]


def bribery(
    ballots: Sequence[Sequence[Hashable]],
    prices: Any,
    candidate: Hashable,
    rule: str | Sequence[int] = "borda",
    *,
    unique: bool = False,
    **options: Any,
) -> Bribery:
    """The cheapest voters whose changed ballots would make `candidate` win.

    That price measures how robust the election's outcome is.

    Parameters
    ----------
    ballots : each voter's ranking of all candidates, the favourite first
    prices : what it costs to replace each voter's ballot by any other
    rule : "borda", "plurality", "veto", or the points for each place
    unique : whether the candidate must win alone, and not only share the first place

    Examples
    --------
    >>> outcome = bribery(["abc", "abc", "bac", "acb"], [5, 3, 1, 4], candidate="c")
    >>> outcome.objective, sorted(outcome.ballots)
    (4, [1, 2])
    """
    names, ranks = _read_ballots(ballots, candidate)
    points = _points(rule, len(names))
    prices = compact(amounts(prices, "prices", "the price of voter {}", (len(ranks),)))
    given, rivals = points[ranks], len(names) - 1
    lead = given[:, :1] - given[:, 1:]

    # A bribed voter loses nothing by ranking the candidate first. The brick's columns are whether
    # the voter is bribed, and for each rival and each of the other scores whether they go together.
    levels, places = np.unique(points[1:], return_counts=True)
    eye = np.eye(rivals, dtype=np.int64)
    new_lead = np.kron(eye, points[0] - levels[None, :])
    one_score = np.kron(eye, np.ones((1, len(levels)), np.int64))
    per_score = np.tile(np.eye(len(levels), dtype=np.int64), rivals)
    local = np.column_stack([-np.r_[[1] * rivals, places], np.vstack([one_score, per_score])])
    linking = np.concatenate([-lead[:, :, None], np.tile(new_lead, (len(ranks), 1, 1))], axis=2)
    costs = np.zeros((len(ranks), linking.shape[2]), prices.dtype)
    costs[:, 0] = prices
    voters = Brick(linking, local, row_lower=0, row_upper=0, upper=1, objective=costs)
    needed = int(unique) - lead.astype(object).sum(axis=0)
    result = solve(nfold(voters, row_lower=needed), **options)
    if result.x is None:
        return Bribery._of(result, None, None)

    changed, x = {}, result.x.reshape(len(ranks), -1)
    for voter in np.flatnonzero(x[:, 0]).tolist():
        given[voter] = np.r_[points[0], x[voter, 1:].reshape(rivals, len(levels)) @ levels]
        changed[voter] = [names[k] for k in np.argsort(-given[voter], kind="stable")]
    return Bribery._of(result, changed, dict(zip(names, given.astype(object).sum(axis=0))))


def _read_ballots(ballots: Any, candidate: Hashable) -> tuple[list[Hashable], np.ndarray]:
    """The candidates, ours first, and the place that each voter gives to each."""
    ballots = sequences(ballots, "ballots", "ballot")
    names = list(dict.fromkeys(ballots[0]))
    if candidate not in names:
        raise ModelError(f"{candidate!r} is not a candidate; they are {names}")
    names.insert(0, names.pop(names.index(candidate)))
    ranks = []
    for voter, ballot in enumerate(ballots):
        place = {name: k for k, name in enumerate(ballot)}
        if len(ballot) != len(names) or place.keys() != set(names):
            raise ModelError(f"voter {voter} must rank each of {names} once, but ranks {ballot!r}")
        ranks.append([place[name] for name in names])
    return names, np.array(ranks)


def _points(rule: Any, size: int) -> np.ndarray:
    if isinstance(rule, str):
        if rule not in _RULES:
            raise ModelError(f"rule must be {', '.join(_RULES)} or a list of points, not {rule!r}")
        return np.array(_RULES[rule](size), np.int64)
    points = amounts(rule, "rule", "the score of place {}", 1, whole=True)
    if len(points) != size:
        raise ModelError(f"the rule has points for {len(points)} places, but {size} candidates run")
    for place in np.flatnonzero(np.diff(points) > 0)[:1]:
        raise ModelError(f"the rule gives place {place + 1} more points than place {place}")
    return compact(points)
