"""Treedepth by its definition, and the graphs of a matrix."""

import functools

import networkx as nx
import numpy as np


def treedepth_by_definition(graph):
    nodes = list(graph)
    near = [sum(1 << nodes.index(other) for other in graph[node]) for node in nodes]

    @functools.cache
    def depth(left):
        if not left:
            return 0
        part, before = left & -left, 0
        while part != before:
            before = part
            for k, mask in enumerate(near):
                part |= mask & left if part >> k & 1 else 0
        if part != left:
            return max(depth(part), depth(left ^ part))
        return 1 + min(depth(left ^ 1 << k) for k in range(len(nodes)) if left >> k & 1)

    return depth((1 << len(nodes)) - 1)


def graph_of(A, view):
    """The "primal", "dual" or "incidence" graph. Zero rows are left out."""
    pattern = (np.asarray(A) != 0).astype(int)
    pattern = pattern[pattern.any(axis=1)]
    rows, columns = pattern.shape
    if view == "incidence":
        blocks = [[np.zeros((rows, rows)), pattern], [pattern.T, np.zeros((columns, columns))]]
        return nx.from_numpy_array(np.block(blocks))
    return nx.from_numpy_array(pattern @ pattern.T if view == "dual" else pattern.T @ pattern)
