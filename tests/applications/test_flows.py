import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from blockip import ModelError
from blockip.applications import multicommodity_flow, transportation

VOLUMES = {"coal": 1, "ore": 2}


def with_attributes(graph, seed):
    rng = np.random.default_rng(seed)
    for *_, data in graph.edges(data=True):
        data["weight"] = {name: int(rng.integers(0, 9)) for name in VOLUMES}
        data["capacity"] = [3, 4, math.inf][rng.integers(3)]
        data["congestion"] = [0, 1, 0.5, lambda load: load**3][rng.integers(4)]
    return graph


def cost(graph, trips):
    """Of (commodity, arc) pairs, one for each unit on each edge."""
    loads, total = Counter(), 0
    for name, arc in trips:
        loads[frozenset(arc) if not graph.is_directed() else arc] += VOLUMES[name]
        total += graph.edges[arc]["weight"][name]
    for edge, load in loads.items():
        data = graph.edges[tuple(edge)]
        jam = data["congestion"]
        total += jam(load) if callable(jam) else jam * load**2
        total += math.inf if load > data["capacity"] else 0
    return total


def check(flow, graph, best):
    assert flow.objective == (None if best == math.inf else best)
    if flow.flows is not None:
        trips = [(k, arc) for k, arcs in flow.flows.items() for arc in Counter(arcs).elements()]
        assert cost(graph, trips) == best


@pytest.mark.parametrize("seed", range(10))
def test_flows_agree_with_brute_force(seed):
    kind = nx.DiGraph if seed % 2 else nx.Graph
    graph = with_attributes(kind([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 0)]), seed)
    units = [("coal", 0, 3)] * 3 + [("ore", 1, 0)] * 2
    routes = [
        [[(name, arc) for arc in path] for path in nx.all_simple_edge_paths(graph, source, target)]
        for name, source, target in units
    ]
    best = min(cost(graph, itertools.chain(*choice)) for choice in itertools.product(*routes))
    check(
        multicommodity_flow(graph, {"coal": (0, 3, 3), "ore": {1: -2, 0: 2}}, VOLUMES), graph, best
    )


@pytest.mark.parametrize("seed", range(10))
def test_transportation_agrees_with_brute_force(seed):
    graph = nx.DiGraph() if seed % 2 else nx.empty_graph("xyz")
    graph.add_edges_from(itertools.product("ab", "xyz"))
    with_attributes(graph, seed)
    supplies = {"a": {"coal": 3, "ore": 1}, "b": {"coal": 2, "ore": 3}}
    demands = {"x": {"coal": 2, "ore": 1}, "y": {"coal": 2}, "z": {"ore": 2}}
    units = [(k, to) for to, wanted in demands.items() for k in Counter(wanted).elements()]
    best = math.inf
    for sources in itertools.product("ab", repeat=len(units)):
        shipped = Counter((source, k) for source, (k, _) in zip(sources, units))
        if all(n <= supplies[source][k] for (source, k), n in shipped.items()):
            best = min(best, cost(graph, [(k, (s, to)) for s, (k, to) in zip(sources, units)]))
    check(transportation(graph, supplies, demands, VOLUMES), graph, best)


def test_parallel_edges_and_loops():
    graph = nx.MultiDiGraph([(0, 1, {"capacity": 2}), (0, 1, {"weight": 3}), (1, 1)])
    flow = multicommodity_flow(graph, {"coal": (0, 1, 5)})
    assert (flow.objective, flow.loads) == (9, {(0, 1, 0): 2, (0, 1, 1): 3, (1, 1, 0): 0})


def test_bad_input_is_named():
    graph = nx.DiGraph([("a", "x")])
    for commodity, message in [
        (("a", "q", 1), "no node 'q'"),
        (("a", "x", -1), "units of 'ore' is -1"),
        ({"a": -1, "x": 2}, "demands for 'ore' add up to 1"),
    ]:
        with pytest.raises(ModelError, match=message):
            multicommodity_flow(graph, {"ore": commodity})
    for demand, message in [(-3, "demand for 'ore' at 'x' is -3"), (3, "is 3, the supply only 2")]:
        with pytest.raises(ModelError, match=message):
            transportation(graph, {"a": {"ore": 2}}, {"x": {"ore": demand}})
    with pytest.raises(ModelError, match="does not lead from a supplier"):
        transportation(graph, {"x": {"ore": 2}}, {"a": {"ore": 1}})
    graph.edges["a", "x"]["capacity"] = -1
    with pytest.raises(ModelError, match=r"capacity on edge \('a', 'x'\) is -1"):
        multicommodity_flow(graph, {"ore": ("a", "x", 1)})
