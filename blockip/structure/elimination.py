"""The treedepth of a graph: local search from above, and an exact search from below."""

from __future__ import annotations

import heapq
import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from blockip._core import treedepth_search as search
from blockip._core.limits import Limits
from blockip._core.treedepth_exact import MAX_VERTICES, PieceSearch
from blockip.model import integers
from blockip.model.errors import ModelError
from blockip.model.numbers import to_float

# Steps of the first round on a component. A step takes a few nanoseconds.
FIRST_STEPS = 20_000
# Each round is this many times as long, so easy graphs end early and hard ones need few rounds.
GROWTH = 2
# With no time limit, a large component is left after a round of this many steps,
LAST_STEPS = 200_000_000
# and everything after this many seconds.
LONGEST_SECONDS = 60.0
# Up to this size the exact search usually ends, so it gets this many times the steps, and no last.
EXACT_VERTICES, EXACT_FAVOUR = 64, 8


@dataclass(frozen=True, repr=False)
class EliminationForest:
    """A rooted forest on a graph's nodes, in which every edge joins a node to an ancestor.

    Attributes
    ----------
    depth : the number of nodes on its longest path from a root
    parent : for each node, its parent, or None at a root
    lower_bound : no such forest is shallower than this
    """

    depth: int
    parent: dict[Hashable, Hashable | None]
    lower_bound: int

    @property
    def optimal(self) -> bool:
        """Whether `depth` is proved to be the treedepth."""
        return self.depth == self.lower_bound

    def __repr__(self) -> str:
        proof = "optimal" if self.optimal else f"lower bound {self.lower_bound}"
        return f"<EliminationForest: {len(self.parent):,} nodes, depth {self.depth}, {proof}>"


def treedepth(graph: Any, time_limit: float | None = None) -> EliminationForest:
    """A shallowest elimination forest of a graph, or the best that the time allows.

    Parameters
    ----------
    graph : networkx graph
        Directions, loops and repeated edges make no difference.
    time_limit : seconds
        The search ends earlier only with a proof, or at Ctrl-C. Without a limit it gives up on a
        large graph after a fixed effort of a few seconds, and on any graph after a minute.

    Returns
    -------
    An object with `depth`, `parent`, `optimal` and `lower_bound`. The forest is always valid.

    Examples
    --------
    >>> import networkx as nx
    >>> forest = treedepth(nx.path_graph("abc"))
    >>> forest.depth, forest.parent, forest.optimal
    (2, {'a': 'b', 'b': None, 'c': 'b'}, True)
    """
    if not (hasattr(graph, "nodes") and hasattr(graph, "edges")):
        raise ModelError(f"graph must be a networkx graph, not {type(graph).__name__}")
    limits = limits_of(time_limit, LONGEST_SECONDS)
    number = {node: k for k, node in enumerate(graph.nodes)}
    ends = np.fromiter((number[node] for edge in graph.edges() for node in edge), np.int64)
    parent, depth, lower = shallowest_forest(
        len(number), ends.reshape(-1, 2), limits, patient=time_limit is not None
    )
    labels = [*number, None]
    return EliminationForest(depth, dict(zip(number, (labels[k] for k in parent.tolist()))), lower)


def limits_of(time_limit: Any, default: float | None = None) -> Limits:
    """The limits for a caller's `time_limit`."""
    if time_limit is None:
        return Limits(default)
    if not isinstance(time_limit, numbers.Real) or not to_float(time_limit) >= 0:  # type: ignore[arg-type]
        raise ModelError(f"time_limit must be a number, at least 0; not {time_limit!r}")
    return Limits(to_float(time_limit))  # type: ignore[arg-type]


def shallowest_forest(
    size: int, edges: np.ndarray, limits: Limits, *, patient: bool = False
) -> tuple[np.ndarray, int, int]:
    """The parent of each vertex (-1 at a root), the depth, and a lower bound on any depth.

    `edges` has a row of two vertices for each edge. A limit ends the search without an exception.
    """
    if not size:
        return np.zeros(0, np.int64), 0, 0
    edges = edges[edges[:, 0] != edges[:, 1]]
    ends = np.concatenate([edges, edges[:, ::-1]])
    graph = scipy.sparse.csr_array((np.ones(len(ends), bool), tuple(ends.T)), shape=(size, size))
    parent, depth, lower = _first_forest(graph, limits)
    if depth.max() == lower:
        return parent, lower, lower

    count, label = scipy.sparse.csgraph.connected_components(graph, directed=False)
    members, starts = np.argsort(label, kind="stable"), integers.offsets(np.bincount(label))
    heights = np.maximum.reduceat(depth[members], starts[:-1])
    # Only the deepest component matters, so each round goes to that one.
    queue = list(zip((-heights).tolist(), range(count)))
    heapq.heapify(queue)
    parts: dict[int, _Component] = {}
    while -queue[0][0] > lower and not limits.expired():
        k = queue[0][1]
        vertices = members[starts[k] : starts[k + 1]]
        if k not in parts:
            parts[k] = _Component(graph, vertices, np.argsort(depth[vertices], kind="stable"))
        part = parts[k]
        if part.steps > LAST_STEPS and not (patient or len(vertices) <= EXACT_VERTICES):
            break
        lower = part.round(lower, limits)
        local = part.forest.best()[0]
        parent[vertices] = np.where(local < 0, -1, vertices[local])
        heapq.heapreplace(queue, (-part.forest.best_depth, k))
    return parent, -queue[0][0], lower


def _first_forest(
    graph: scipy.sparse.csr_array, limits: Limits
) -> tuple[np.ndarray, np.ndarray, int]:
    """The parents and depths of a forest that takes near-linear time, and a lower bound."""
    lists = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    # A subgraph has no greater treedepth, and that of a spanning forest is known exactly.
    ranks = search.tree_ranks(*search.depth_first(*lists))
    peeled, degeneracy = search.peel(*lists)
    lower = max(int(ranks.max()), degeneracy + 1)
    orders = np.argsort(-ranks, kind="stable"), peeled[::-1].copy()
    forests = (search.ForestSearch(*lists, order) for order in orders)
    forest = min(forests, key=lambda forest: forest.best_depth)
    if forest.best_depth > lower:
        forest.dissect_all(False, limits)
    return (*forest.best(), lower)


class _Component:
    """The two searches on one connected component."""

    def __init__(
        self, graph: scipy.sparse.csr_array, vertices: np.ndarray, order: np.ndarray
    ) -> None:
        rows = graph[vertices]
        self.lists = rows.indptr.astype(np.int64), np.searchsorted(vertices, rows.indices)
        self.size, self.steps = len(vertices), FIRST_STEPS
        self.forest = search.ForestSearch(*self.lists, order)
        self.exact = PieceSearch(*self.lists) if self.size <= MAX_VERTICES else None

    def round(self, lower: int, limits: Limits) -> int:
        """Work until the depth is `lower`, or the steps are used up. Returns the lower bound."""
        steps, self.steps = self.steps, min(GROWTH * self.steps, 2**56)
        if steps == FIRST_STEPS:
            self.forest.dissect_all(True, limits)
        self.forest.improve(lower, steps, limits)
        while self.exact is not None and self.forest.best_depth > lower:
            budget = steps * (EXACT_FAVOUR if self.size <= EXACT_VERTICES else 1)
            order = self.exact.decide(self.forest.best_depth - 1, limits, budget)
            if order is None:
                break
            if order is False:
                return self.forest.best_depth
            self.forest = search.ForestSearch(*self.lists, order)
        return lower
