"""Integer multicommodity flow and transportation on a networkx graph, with congestion costs."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockip.applications.common import Answer, amount, compact
from blockip.model import display
from blockip.model.blocks import BlockTree
from blockip.model.errors import ModelError
from blockip.model.matrix import Matrix
from blockip.model.numbers import Rationals
from blockip.model.objectives import Objective, Quadratic, Separable
from blockip.model.problem import Problem
from blockip.solve import solve

Amounts = Mapping[Hashable, Mapping[Hashable, int]]


@dataclass(frozen=True, eq=False, repr=False)
class Flow(Answer):
    """`flows[commodity][edge]` where it is not 0, and the volume `loads[edge]` on every edge.

    In `flows` an undirected edge is written in the direction of travel.
    """

    flows: dict[Hashable, dict[tuple[Hashable, ...], int]] | None
    loads: dict[tuple[Hashable, ...], int] | None

    def _rows(self) -> display.Table:
        rows = [
            (name, edge[0], edge[1], units)
            for name, edges in (self.flows or {}).items()
            for edge, units in edges.items()
        ]
        return [("commodity", "from", "to", "units"), *rows]


def multicommodity_flow(
    graph: Any, commodities: Mapping[Hashable, Any], volumes: Any = 1, **options: Any
) -> Flow:
    """Route whole units of several commodities through a network that they share, at least cost.

    Parameters
    ----------
    graph : a networkx graph, directed or not, and with or without parallel edges
        An edge may have a "weight" (the cost of a unit, or {commodity: cost}; 0 by default), a
        "capacity" for its load, and a "congestion" cost of its load: a number q for q * load**2,
        or any convex function that does not fall. An undirected edge's load counts both ways.
    commodities : {name: (source, target, units)}, or {name: {node: demand}}
        As in networkx, a negative demand is a supply.
    volumes : what one unit adds to an edge's load; one whole number, or {commodity: volume}

    Examples
    --------
    >>> import networkx as nx
    >>> roads = nx.DiGraph([("a", "c", {"congestion": 1}), ("a", "b", {"weight": 5}), ("b", "c")])
    >>> flow = multicommodity_flow(roads, {"coal": ("a", "c", 4), "ore": ("b", "c", 1)})
    >>> flow.objective, flow.flows["ore"]
    (14, {('b', 'c'): 1})
    """
    if not isinstance(commodities, Mapping):
        raise ModelError("commodities must have the form {name: (source, target, units)}")
    network = _Network(graph, list(commodities), volumes)
    for k, (name, given) in enumerate(commodities.items()):
        if isinstance(given, Mapping):
            for node, units in given.items():
                what = f"the demand for {name!r} at {node!r}"
                network.most[k, network.node(node)] = amount(units, what, whole=True, signed=True)
        elif hasattr(given, "__len__") and len(given) == 3:
            units = amount(given[2], f"the number of units of {name!r}", whole=True)
            network.most[k, network.node(given[0])] -= units
            network.most[k, network.node(given[1])] += units
        else:
            raise ModelError(f"commodity {name!r} must be (source, target, units) or a dict")
        if sum(network.most[k]):
            raise ModelError(f"the demands for {name!r} add up to {sum(network.most[k])}, not to 0")
    network.least = network.most
    edge = np.arange(len(network.edges))
    tails, heads = network.ends.T
    if not graph.is_directed():
        edge, tails, heads = np.r_[edge, edge], np.r_[tails, heads], np.r_[heads, tails]
    return network.solve(edge, tails, heads, None, options)


def transportation(
    graph: Any, supplies: Amounts, demands: Amounts, volumes: Any = 1, **options: Any
) -> Flow:
    """Ship whole units of several commodities from suppliers to consumers, at least cost.

    Parameters
    ----------
    graph : a networkx graph whose edges lead from suppliers to consumers
        Its edges have the attributes that `multicommodity_flow` describes.
    supplies : {supplier: {commodity: the most that it can ship}}
    demands : {consumer: {commodity: what it must get}}
    volumes : as for `multicommodity_flow`

    Examples
    --------
    >>> import networkx as nx
    >>> roads = nx.DiGraph([("mill", "shop", {"congestion": 1}), ("port", "shop", {"weight": 6})])
    >>> supplies = {"mill": {"rye": 9, "oats": 9}, "port": {"rye": 9}}
    >>> transportation(roads, supplies, {"shop": {"rye": 4, "oats": 2}}).flows["rye"]
    {('mill', 'shop'): 1, ('port', 'shop'): 3}
    """
    for noun, table in (("supplies", supplies), ("demands", demands)):
        if not isinstance(table, Mapping) or not all(
            isinstance(v, Mapping) for v in table.values()
        ):
            raise ModelError(f"{noun} must have the form {{node: {{commodity: units}}}}")
    for node in supplies.keys() & demands.keys():
        raise ModelError(f"{node!r} is both a supplier and a consumer; use multicommodity_flow")
    names = list(dict.fromkeys(k for t in (demands, supplies) for v in t.values() for k in v))
    network, index = _Network(graph, names, volumes), {name: k for k, name in enumerate(names)}
    for noun, table, sign in (("supply of", supplies, -1), ("demand for", demands, 1)):
        for node, units in table.items():
            for name, value in units.items():
                value = amount(value, f"the {noun} {name!r} at {node!r}", whole=True)
                network.least[index[name], network.node(node)] = sign * value
    network.most = np.maximum(network.least, 0)
    for name, needed, left in zip(names, network.most.sum(axis=1), network.least.sum(axis=1)):
        if left > 0:
            raise ModelError(
                f"the demand for {name!r} is {needed}, the supply only {needed - left}"
            )
    consumer = np.full(len(network.nodes), -1)
    consumer[[network.node(node) for node in demands]] = range(len(demands))
    tails, heads = network.ends.T
    if not graph.is_directed():
        tails, heads = np.where(consumer[heads] < 0, (heads, tails), (tails, heads))
    nodes = list(network.nodes)
    for edge, tail, head in zip(network.edges, tails, heads):
        if nodes[tail] not in supplies or nodes[head] not in demands:
            raise ModelError(f"edge {edge!r} does not lead from a supplier to a consumer")
    return network.solve(np.arange(len(tails)), tails, heads, consumer, options)


class _Network:
    """A graph's data as arrays. `least` and `most` bound each commodity's net inflow by node."""

    def __init__(self, graph: Any, names: list[Hashable], volumes: Any) -> None:
        if not hasattr(graph, "is_multigraph"):
            raise ModelError(f"graph must be a networkx graph, not {type(graph).__name__}")
        self.names, self.nodes = names, {node: k for k, node in enumerate(graph)}
        listed = graph.edges(data=True, **({"keys": True} if graph.is_multigraph() else {}))
        self.edges = [tuple(edge[:-1]) for edge in listed]
        ends = [self.nodes[node] for edge in self.edges for node in edge[:2]]
        self.ends = np.array(ends, np.int64).reshape(-1, 2)
        self.volumes = np.array(
            self._each(volumes, "the volume", whole=True, positive=True), object
        )
        self.least, self.most = np.zeros((2, len(names), len(self.nodes)), object)
        self.weights = np.zeros((len(self.edges), len(names)), object)
        self.capacities, self.congestion = np.zeros((2, len(self.edges)), object)
        for e, (*_, data) in enumerate(listed):
            place, jam = f"on edge {self.edges[e]!r}", data.get("congestion", 0)
            self.weights[e] = self._each(data.get("weight", 0), f"the weight {place}")
            self.capacities[e] = amount(
                data.get("capacity"), f"the capacity {place}", infinite=True
            )
            self.congestion[e] = jam if callable(jam) else amount(jam, f"the congestion {place}")

    def _each(self, given: Any, what: str, **rules: bool) -> list[Any]:
        if not isinstance(given, Mapping):
            return [amount(given, what, **rules)] * len(self.names)
        for name in (name for name in self.names if name not in given):
            raise ModelError(f"{what} is not given for {name!r}")
        return [amount(given[name], f"{what} for {name!r}", **rules) for name in self.names]

    def node(self, node: Hashable) -> int:
        if node not in self.nodes:
            raise ModelError(f"the graph has no node {node!r}")
        return self.nodes[node]

    def solve(
        self,
        edge: np.ndarray,
        tails: np.ndarray,
        heads: np.ndarray,
        consumer: np.ndarray | None,
        options: dict[str, Any],
    ) -> Flow:
        """The best flow along the arcs from `tails` to `heads`, each of which uses an `edge`."""
        result = solve(self._problem(edge, tails, heads, consumer), **options)
        if result.x is None:
            return Flow._of(result, None, None)
        x = result.x[: len(self.names) * len(edge)].reshape(len(self.names), len(edge))
        flows: dict[Hashable, Any] = {name: {} for name in self.names}
        loads, nodes = dict.fromkeys(self.edges, 0), list(self.nodes)
        for k, arc in zip(*np.nonzero(x)):
            used = self.edges[edge[arc]]
            flows[self.names[k]][nodes[tails[arc]], nodes[heads[arc]], *used[2:]] = int(x[k, arc])
            loads[used] += self.volumes[k] * int(x[k, arc])
        return Flow._of(result, flows, loads)

    def _problem(
        self, edge: np.ndarray, tails: np.ndarray, heads: np.ndarray, consumer: np.ndarray | None
    ) -> Problem:
        """Columns: flows by commodity and arc, then congested loads. Rows: balances, then loads.

        The bricks are the consumers if there are any, and otherwise the commodities.
        """
        goods, nodes = self.most.shape
        given = np.array([callable(jam) for jam in self.congestion], bool)
        squared = np.flatnonzero(~given & (self.congestion != 0))
        jammed = np.r_[squared, np.flatnonzero(given)]
        capped = np.flatnonzero((self.congestion == 0) & (self.capacities != math.inf))
        load_row = np.full(len(self.edges), -1)
        load_row[np.r_[jammed, capped]] = self.most.size + np.arange(len(jammed) + len(capped))
        k, arc = np.indices((goods, len(edge))).reshape(2, -1)
        column, counted = np.arange(len(k)), load_row[edge[arc]] >= 0
        ones, loads = np.ones(len(k), np.int64), len(k) + np.arange(len(jammed))
        rows = [k * nodes + heads[arc], k * nodes + tails[arc], load_row[edge[arc]][counted]]
        A = Matrix.from_entries(
            (self.most.size + len(jammed) + len(capped), len(k) + len(jammed)),
            np.concatenate([*rows, load_row[jammed]]),
            np.r_[column, column, column[counted], loads],
            np.r_[ones, -ones, compact(self.volumes)[k[counted]], np.full(len(jammed), -1)],
        )
        # No cost is negative, so some best flow has no cycle, and no arc carries more than all.
        wanted = np.maximum(self.most, 0)
        upper = wanted.sum(axis=1)[k] if consumer is None else wanted[k, heads[arc]]
        upper = np.where(tails[arc] == heads[arc], 0, upper)
        fullest = np.zeros(len(self.edges), object)
        np.add.at(fullest, edge[arc], upper * self.volumes[k])
        if consumer is None:
            row_block = np.r_[
                np.repeat(np.arange(goods), nodes), np.full(len(jammed) + len(capped), -1)
            ]
            column_block = np.r_[k, goods + np.arange(len(jammed))]
        else:
            row_block = np.r_[np.tile(consumer, goods), consumer[heads[np.r_[jammed, capped]]]]
            column_block = consumer[heads[np.r_[arc, jammed]]]
        costs = [
            Objective(Rationals.of(compact(self.weights[edge[arc], k]))),
            Quadratic(compact(self.congestion[squared])),
            Separable(list(self.congestion[given])),
        ]
        zeros = [0] * len(jammed)
        return Problem(
            A,
            row_lower=[*self.least.flat, *zeros] + [-math.inf] * len(capped),
            row_upper=[*self.most.flat, *zeros, *self.capacities[capped]],
            upper=[*upper, *np.minimum(fullest, self.capacities)[jammed]],
            objective=Objective.concatenate(costs),
            blocks=BlockTree.from_labels(row_block, column_block),
        )
