"""PACE 2020 graphs in 10 s each: proved up to 50 vertices, else within 15% of the best known."""

import networkx as nx

import blockip
from bench import checks
from bench.processes import isolated, timed
from bench.records import Case, Run, Target
from blockip.formats.pace import read_graph

SECONDS, PROVED_VERTICES, EXCESS = 10, 50, 1.15


def graph_case(name, published):
    def ours():
        size, edges = read_graph(checks.corpus_folder() / name)
        graph = nx.empty_graph(size)
        graph.add_edges_from(edges.tolist())
        seconds, forest = timed(lambda: blockip.treedepth(graph, SECONDS), repeats=1)
        run = Run("blockip", seconds, "done", forest.depth, forest.lower_bound)
        run.proof, run.note = "exact" if forest.optimal else "none", f"published {published}"
        tree = nx.empty_graph(size, nx.DiGraph)
        tree.add_edges_from((up, node) for node, up in forest.parent.items() if up is not None)
        above = {node: nx.ancestors(tree, node) for node in tree}
        if any(a not in above[b] and b not in above[a] for a, b in graph.edges):
            run.fault = "an edge joins two branches"
        elif forest.depth != 1 + nx.dag_longest_path_length(tree):
            run.fault = "its depth is misreported"
        elif forest.depth > EXCESS * published or forest.lower_bound > published:
            run.fault = f"its bounds do not fit the published depth {published}"
        elif size <= PROVED_VERTICES and not forest.optimal:
            run.status = "limit"
        return run

    return Case(name, lambda _: [isolated("blockip", ours, 6 * SECONDS)], Target(seconds=11))


CASES = [
    graph_case(name, int(answer.lstrip("<=")))
    for name, answer in checks.corpus_answers().items()
    if name.startswith("treedepth/")
]
