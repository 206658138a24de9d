"""Cutting stock and bin packing, with several stock sizes and costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from blockip.applications.common import Answer, amounts
from blockip.applications.patterns import Classes
from blockip.model import display
from blockip.model.bricks import Brick, nfold
from blockip.model.errors import ModelError
from blockip.model.numbers import Exact
from blockip.solve import solve


class Pattern(NamedTuple):
    """`count` bars of stock number `stock` are each cut into `pieces`, {item: how many}."""

    stock: int
    pieces: dict[int, int]
    count: int  # type: ignore[assignment]
    waste: Exact


class Bin(NamedTuple):
    """A bin of the given kind, and the indices of the items in it."""

    kind: int
    items: list[int]


@dataclass(frozen=True, eq=False, repr=False)
class CuttingPlan(Answer):
    """`patterns` yield exactly the demands, and `objective` is their cost."""

    patterns: list[Pattern] | None
    lengths: list[Exact]
    stock: list[Exact]

    def _rows(self) -> display.Table:
        def pieces(pattern: Pattern) -> str:
            parts = [f"{n} x {display.number(self.lengths[j])}" for j, n in pattern.pieces.items()]
            return display.listing(parts, len(parts))

        rows = [(p.count, self.stock[p.stock], pieces(p), p.waste) for p in self.patterns or []]
        return [("bars", "length", "pieces", "waste"), *rows]


@dataclass(frozen=True, eq=False, repr=False)
class Packing(CuttingPlan):
    """A `CuttingPlan` whose `bins` list the items one by one."""

    @property
    def bins(self) -> list[Bin] | None:
        if self.patterns is None:
            return None
        return [Bin(pattern.stock, sorted(pattern.pieces)) for pattern in self.patterns]

    def _rows(self) -> display.Table:
        rows = [
            (self.stock[p.stock], display.listing(sorted(p.pieces), len(p.pieces)), p.waste)
            for p in self.patterns or []
        ]
        return [("capacity", "items", "free"), *rows]


def cutting_stock(
    lengths: Any, demands: Any, stock: Any, costs: Any = 1, available: Any = None, **options: Any
) -> CuttingPlan:
    """Cut the demanded pieces from bars of stock, at least cost.

    Parameters
    ----------
    lengths, demands : each item's length, and how many pieces of it are needed
    stock : the length of a bar, or a list of the lengths on offer
    costs : the price of a bar of each stock length
    available : how many bars of each there are; None for no limit

    Examples
    --------
    >>> plan = cutting_stock([45, 36, 31, 14], [97, 610, 395, 211], stock=100)
    >>> plan
    <CuttingPlan: cost 453 (optimal)>
    >>> sum(pattern.count * pattern.pieces.get(1, 0) for pattern in plan.patterns)
    610
    """
    lengths = amounts(lengths, "lengths", "the length of item {}", 1, positive=True)
    demands = amounts(demands, "demands", "the demand for item {}", lengths.shape, whole=True)
    stock = amounts(_listed(stock), "stock", "the length of stock {}", 1, positive=True)
    return _cut(CuttingPlan, "stock", lengths, demands, stock, costs, available, options)


def bin_packing(
    sizes: Any, capacity: Any, costs: Any = 1, available: Any = None, **options: Any
) -> Packing:
    """Pack items into bins, at least cost. By default, that is into the fewest bins.

    Parameters
    ----------
    sizes : the size of each item
    capacity : what a bin holds, or a list with one entry for each kind of bin
    costs, available : as for `cutting_stock`

    Examples
    --------
    >>> packing = bin_packing([6, 5, 4, 3, 2], capacity=10)
    >>> sorted(items for _, items in packing.bins)
    [[0, 2], [1, 3, 4]]
    """
    sizes = amounts(sizes, "sizes", "the size of item {}", 1, positive=True)
    capacity = amounts(_listed(capacity), "capacity", "the capacity of bin {}", 1, positive=True)
    return _cut(Packing, "bin", sizes, [1] * len(sizes), capacity, costs, available, options)


def _listed(values: Any) -> Any:
    return values if np.iterable(values) else np.atleast_1d(values)


def _cut(
    answer: Any,
    noun: str,
    lengths: np.ndarray,
    demands: Any,
    stock: np.ndarray,
    costs: Any,
    available: Any,
    options: dict[str, Any],
) -> Any:
    costs = amounts(costs, "costs", f"the cost of {noun} {{}}", stock.shape)
    limit = f"the number available of {noun} {{}}"
    available = amounts(available, "available", limit, stock.shape, whole=True, infinite=True)
    items = Classes(lengths, demands)
    longest = max(stock[available > 0], default=0)
    for j in items.first[lengths[items.first] > longest][:1]:
        raise ModelError(
            f"item {j} measures {display.number(lengths[j])}, which is more than any available "
            f"{noun} (at most {display.number(longest)})"
        )
    sizes, wanted = lengths[items.first], items.totals
    bricks = []
    for length, cost, most in zip(stock, costs, available):
        fit = np.minimum(length // sizes, wanted)
        # Whatever this stock is given could be cut from this many bars, one item to a bar.
        enough = sum(-(-wanted[fit > 0] // fit[fit > 0]))
        bricks.append(
            Brick(
                np.eye(len(sizes), len(sizes) + 1, dtype=np.int64),
                [[*sizes, -length]],
                row_upper=0,
                upper=[*fit, 1],
                objective=[0] * len(sizes) + [cost],
                count=min(most, enough),
            )
        )
    result = solve(nfold(bricks, row_lower=wanted), **options)
    patterns = None
    if result.configurations is not None:
        patterns = [
            Pattern(kind, pieces, count, stock[kind] - sum(lengths[j] * pieces[j] for j in pieces))
            for kind, pieces, count in items.hand_out(result.configurations)
            if pieces
        ]
    # Short of the optimum, the solver's point may pay for bars that yield only surplus.
    cost = None if patterns is None else sum(costs[p.stock] * p.count for p in patterns)
    fields = (patterns, lengths.tolist(), stock.tolist())
    return answer(result.status, result.proof, cost, result.bound, result, *fields)
