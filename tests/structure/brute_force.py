"""Treedepth by its definition, and the graphs of a matrix."""

import functools
import itertools

import networkx as nx
import numpy as np
import scipy.linalg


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


def least_depths(A):
    """The least treedepth of each graph over all row-equivalent matrices.

    A row of a basis can always be replaced by a vector of minimal support within its own, so it
    is enough to try the bases of those. Floating point is safe at these sizes.
    """
    A = np.asarray(A, float)
    rank, minimal = np.linalg.matrix_rank(A), {}
    space = np.linalg.svd(A)[2][:rank]
    for zeros in itertools.combinations(range(A.shape[1]), rank - 1):
        left = scipy.linalg.null_space(np.c_[space[:, zeros], np.zeros(rank)].T, rcond=1e-9)
        if left.shape[1] == 1:
            row = (left[:, 0] @ space).round(9)
            minimal[tuple(row != 0)] = row
    bases = [
        np.array(rows)
        for rows in itertools.combinations(minimal.values(), rank)
        if np.linalg.matrix_rank(rows, tol=1e-6) == rank
    ]
    views = ("primal", "dual", "incidence")
    return {view: min(treedepth_by_definition(graph_of(B, view)) for B in bases) for view in views}
