"""Supply 200 shops from two depots over roads that get dearer as they fill; then route a ring."""

import networkx as nx
import numpy as np

from blockip.applications import multicommodity_flow, transportation

rng = np.random.default_rng(1)
demands = {f"shop {k}": {"flour": rng.integers(1, 6), "sugar": 2} for k in range(200)}
supplies = {"north": {"flour": 250, "sugar": 300}, "south": {"flour": 450, "sugar": 120}}
roads = nx.DiGraph()
for shop in demands:
    for depot in supplies:
        roads.add_edge(depot, shop, weight=rng.integers(10, 90), capacity=8, congestion=2)
print(transportation(roads, supplies, demands))

ring = nx.cycle_graph("ABCDE")
nx.set_edge_attributes(ring, 1, "congestion")
print(multicommodity_flow(ring, {"coal": ("A", "C", 6), "ore": ("B", "D", 4)}))
